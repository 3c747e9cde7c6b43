"""Loading a study: checking it, and putting numbers in place of its files."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...base.errors import StudyError, require_type
from ..errors import within
from . import document
from .catalog import locate
from .combinations import check_pensions, check_size, model_of
from .forms import merged, nested
from .keywords import HOUSEHOLDS, rules_in
from .paths import PathReader
from .provenance import describe
from .rows import read_types
from .scenarios import check_dates, checked_changes, read_projection
from .schema import StudyFile, TypesInFile
from .sections import Role, checked, checked_choice, checked_shocks
from .shocks import flat_shocks, shock_rules
from .targets import read_targets


@dataclass(frozen=True)
class Study:
    """A study that is ready to run."""

    name: str
    model: str
    """The name of its model's table, such as "household"."""
    content: StudyFile
    """With every default filled in, and numbers in place of files."""
    files: tuple[Path, ...]
    """What it was read from. No output replaces these."""
    notes: tuple[str, ...]
    """What a reader should know of how its tables were read."""
    sources: tuple[dict[str, Any], ...] = ()
    """For its own file and each use of a table: the `key`, `file`, `columns` and `sha256`."""
    estimates: dict[str, Any] | None = None
    """If it was read from the record of a calibration, what that found."""
    fit: dict[str, Any] = field(default_factory=dict)
    """Likewise, the whole of its summary."""
    settings: tuple[str, ...] = ()
    """Those that it was loaded with."""

    @property
    def inputs(self) -> dict[str, Any]:
        """The content of the model's table."""
        return getattr(self.content, self.model)


def require_study(study: object) -> None:
    """Raise if a command is given anything else, such as a study's name."""
    require_type("study", study, Study, "study.load(name)")


def load(study: str | os.PathLike[str], *, settings: Iterable[str] = ()) -> Study:
    """Read a study file, a saved `record.json`, or a study that ships with the package.

    `settings` change it as `--set` does. A mistake in it, or in its tables, raises `StudyError`.

        study = load("us", settings=["household.gamma=0.4"])
    """
    path = locate(study)
    with within(file=path.name):
        notes: list[str] = []
        (data, fit), settings = document.read(path, notes), tuple(settings)
        document.apply_settings(data, settings, path.parent)
        found = _resolve(document.validate(StudyFile, data), path, notes)
        return replace(found, estimates=fit.get("estimate"), fit=fit, settings=settings)


def _resolve(content: StudyFile, path: Path, notes: list[str]) -> Study:
    model = model_of(content)

    own = checked(getattr(content, model), model, "model", {}, model)
    if content.population is not None:
        if "initial_wealth" in getattr(content, model):
            raise StudyError(
                "textbook.initial_wealth: [population] makes it lognormal. Remove one of the two, "
                "or set population.log_wealth_mean."
            )
        del own["initial_wealth"]
    choice = {} if content.retirement is None else checked_choice(content.retirement)
    tables = {model: own} | ({"retirement": choice} if choice else {})
    if choice:
        del own["retirement_age"]
    own = own | choice
    shocks = {"shocks": flat_shocks(content.shocks)}

    def check(data: dict[str, Any], role: Role, base: dict[str, Any], *place: str | int) -> Any:
        if "shocks" in data and model in HOUSEHOLDS:
            key = document.name_key(*place, "shocks")
            shocks[key] = checked_shocks(content.shocks, data["shocks"], *place)
            data = {name: x for name, x in data.items() if name != "shocks"}
        return checked(data, model, role, base, *place)

    types = {
        document.name_key("type", i): check(data, "type", own, "type", i)
        for i, data in enumerate(content.type)
    }
    changes, base = checked_changes(content, own, check)
    bases = dict.fromkeys(changes, base) | dict.fromkeys([*tables, *types, "baseline"], own)
    check_size(content, model, own, changes)
    check_pensions(content, model, own, {"retirement": choice} | changes)

    reader = PathReader(model, own, [*types.values(), *changes.values()], path.parent, content)
    resolved: dict[str, Any] = {
        key: nested(reader.resolve(key, x, rules_in(model, merged(bases[key], x))))
        for key, x in (tables | changes | types).items()
    }
    for key, x in shocks.items():
        table = nested(reader.resolve(key, x, shock_rules(x)))
        if key != "shocks":
            resolved[key.removesuffix(".shocks")]["shocks"] = table
        elif content.shocks is not None:
            resolved[key] = content.shocks.model_copy(update=table)
    resolved["type"] = [{"name": key} | resolved.pop(key) for key in types]
    resolved["reform"] = [resolved.pop(key) for key in changes if key.startswith("reform.")]
    check_dates(changes, content.start_year)
    if content.projection is not None:
        resolved["projection"] = read_projection(content, own, reader)
    if len({x["name"] for x in resolved["type"]}) < len(types):
        raise StudyError("two types have the same name. Rename one.")
    notes += dict.fromkeys(reader.notes)
    if isinstance(content.types, TypesInFile):
        reader.key = "types"
        resolved["types"] = read_types(content.types, own, reader, notes)
    resolved |= read_targets(content, reader, notes)
    name = path.parent.resolve().name if path.stem in ("study", "record") else path.stem
    files = (path, *(file for _, file in reader.uses.values()))
    sources = describe(path, reader.uses, resolved.get("types"))
    content = content.model_copy(update=resolved)
    return Study(name or path.stem, model, content, files, tuple(notes), sources)
