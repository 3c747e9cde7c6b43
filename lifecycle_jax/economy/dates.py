"""Putting inputs that are labelled by calendar year in step with a transition's `start_year`."""

from typing import Any

import numpy as np

from ..base.checks import namespace
from ..base.errors import ParameterError
from .consistency import entries_of
from .debt import DebtRule
from .economy import Economy


def from_start(before: Economy, after: Economy, start_year: int | None) -> Economy:
    """`after`, with row 0 of each dated input in `start_year`. Until its first, it is as before."""
    late = {name: year - start_year for name, year in after.first_years if start_year}
    if years := late.pop("first_migration", 0):
        first = dict(after.first_years)["first_migration"]
        raise ParameterError(
            f"The projection starts in {first - 1}, which is year 0, but start_year is "
            f"{start_year}. Set start_year={first}, or give a projection that starts in "
            f"{first - years - 1}.",
            field="start_year",
        )
    old, changes = {x.name: x for x in entries_of(before)}, {}
    for entry in (x for x in entries_of(after) if x.years and late.get(x.name)):
        rows, waiting = entry.rows(after.ages), None
        if late[entry.name] > 0:
            waiting = old[entry.name].rows(after.ages) if entry.name in old else None
            if waiting is None or waiting.shape[1:] != rows.shape[1:]:
                raise ParameterError(
                    f"{entry.name} is given from {dict(after.first_years)[entry.name]}, and has no "
                    f"such value in `before` to keep until then. Give it from {start_year} on.",
                    field=entry.name,
                )
        changes[entry.name] = _shifted(rows, late[entry.name], waiting)
    return after.replace(**changes) if changes else after


def rule_from_start(rule: Any, start_year: int | None) -> Any:
    """`from_start`, for the setting of a `DebtRule`."""
    if not isinstance(rule, DebtRule) or rule.first_year is None or rule.setting is None:
        return rule
    late = rule.first_year - (start_year or rule.first_year)
    return rule.replace(
        setting=_shifted(rule.setting, late, np.full(1, np.nan, rule.setting.dtype))
    )


def _shifted(rows: Any, late: int, waiting: Any) -> Any:
    xp = namespace((rows, waiting))
    if late <= 0:
        return xp.asarray(rows)[min(-late, len(rows) - 1) :]
    return xp.concatenate([xp.repeat(waiting, late, 0), rows])
