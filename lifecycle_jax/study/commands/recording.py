"""Turning what a command finds, and warns of, into a record."""

import functools
import re
import warnings
from collections.abc import Callable
from importlib.metadata import version

from ...base.errors import InputWarning
from ...economy import HorizonWarning
from ...estimation import CalibrationWarning
from ...risk import RiskWarning
from ..errors import within
from ..files.loading import Study, require_study
from ..files.schema import StudyFile, Units
from ..kinds.base import Findings
from ..output.record import Record, plain
from ..output.series import Panel
from .free import unused_estimates

_OURS = (CalibrationWarning, HorizonWarning, InputWarning, RiskWarning)


def record(command: str, study: Study, find: Callable[[], Findings]) -> Record:
    """Run `find`. The library's warnings go into the record, and any other is issued as usual."""
    require_study(study)
    with within(file=study.files[0].name), warnings.catch_warnings(record=True) as caught:
        for category in _OURS:
            warnings.simplefilter("always", category)
        found = find()
    ours = [str(w.message) for w in caught if issubclass(w.category, _OURS)]
    for other in (w for w in caught if not issubclass(w.category, _OURS)):
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    unused = [] if command in ("calibrate", "compare") else unused_estimates(study)
    cautions = list(dict.fromkeys([*study.notes, *unused, *found.warnings, *ours]))
    figures = {
        k: [_in_units(x, study.content) for x in panels] for k, panels in found.figures.items()
    }
    return Record(
        command=command,
        name=study.name,
        study=plain(study.content),
        summary=plain(found.summary | {"warnings": cautions}),
        tables=plain(found.tables | found.details),
        headline=list(found.tables),
        figures=plain(figures),
        warnings=cautions,
        versions=_versions(),
        sources=plain(study.sources),
    )


def _in_units(panel: Panel, content: StudyFile) -> Panel:
    """Its axes in the study's own words."""
    units = content.units or Units.model_construct()

    def named(label: str) -> str:
        if content.large_rates:  # so a period is longer than a year
            label = label.replace("Year", "Period").replace("year", "period")
        return re.sub(r"(?<=nits of )(money|time)\b", lambda word: getattr(units, word[0]), label)

    return panel._replace(xlabel=named(panel.xlabel), ylabel=named(panel.ylabel))


@functools.cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("lifecycle-jax", "jax")}
