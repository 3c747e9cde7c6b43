"""Warnings of an economy's inputs that have no effect. Traced values are given no warning."""

from collections.abc import Iterator
from dataclasses import MISSING, fields
from typing import Any

import jax
import numpy as np

from ..base.checks import differs, is_traced, is_zero
from ..base.errors import warn_unused
from ..base.years import name_year
from ..models.generations import same_plans
from ..models.lexis import run_on
from .consistency import entries_of
from .debt import DebtRule
from .economy import Economy, instruments_of
from .government import RATES
from .results import Transition

Reason = tuple[str, str]
"""Why an input has no effect, and what to do."""
_REMOVE = "Leave it out."
_DEFAULTS = {x.name: x.default for x in fields(Economy) if x.default is not MISSING}


def warn_of_unused(
    before: Economy, after: Economy | None = None, hold: str = "share", rule: DebtRule | None = None
) -> bool:
    """Warn of what is set, or what a reform changes, to no effect. True if there was any."""
    old = dict(_ignored(before))
    new = old if after is None else dict(_ignored(after))
    changed = [] if after is None else _changed(before, after)
    found = {k: x for k, x in old.items() if (k in new or k in changed) and _is_set(before, k)}
    if after is not None:
        found |= {f"The change to {k}": x for k, x in new.items() if k in changed}
        outlays = {"spending", "transfers", "debt"} - {after.closes}
        if hold == "level" and all(is_zero(getattr(after, name)) for name in outlays):
            found['hold="level"'] = "no spending, transfers or debt are given to hold", _REMOVE
    if before.first_migration is not None:
        found["first_migration"] = "a steady state has no first year", "Set it in `after`."
    if rule is not None and after is not None:
        for name in (f"The change to {x}" for x in instruments_of(after.closes)):
            if name in found:
                found[name] = found[name][0], "While debt floats, the rule's `setting` gives it."
        if rule.setting is not None and is_zero(rule.free_years):
            found["The debt rule's setting"] = "it has no free years", "Give it some."
        elif _moves_too_late(rule):
            found[f"The change to {after.closes} after {name_year(int(rule.free_years))}"] = (
                "debt floats only until then, and later it is whatever brings debt back",
                "Make the change sooner, or let debt float for longer.",
            )
    for name, reason in found.items():
        warn_unused(name, *reason)
    return bool(found)


def _moves_too_late(rule: DebtRule) -> bool:
    """Whether a setting that starts in year 1 still changes once debt has stopped floating."""
    if rule.setting is None or rule.first_year is not None or is_traced(rule):
        return False
    return len(np.unique(np.atleast_1d(rule.setting)[int(rule.free_years) - 1 :])) > 1


def warn_if_unmoved(before: Economy, after: Economy, path: Transition) -> None:
    """Warn of a reform that has left everything as it was, such as a floor that no one reaches."""
    if not _same_prices(path, path.initial):
        return
    people, first = np.asarray(path.population), np.asarray(path.initial.population)
    growth = (1 + np.asarray(before.birth_growth).item()) ** (1 + path.year - path.year[0])[:, None]
    steady = np.allclose(people, growth * np.expand_dims(first, -2), rtol=1e-9, atol=0)
    if steady and same_plans(path.cohorts.plan, path.initial.plan):
        for name in _changed(before, after):
            if name not in (
                "productivity_growth",
                "first_migration",
            ) and name not in instruments_of(before.closes):
                warn_unused(f"The change to {name}", "it alters no price and no one's plan")


def are_same(path: Transition, other: Transition) -> bool:
    """Whether two known paths have the same prices, people and consumption."""
    pairs = ((x.population, x.cohorts.plan.consumption) for x in (path, other))
    return _same_prices(path, other) and all(map(_is_close, *pairs))


def _same_prices(path: Transition, other: Any) -> bool:
    names = ("interest", "wage", "pension", "spending", "transfers", "debt", *RATES)
    return all(_is_close(getattr(path, name), getattr(other, name)) for name in names)


def _is_close(x: Any, y: Any) -> bool:
    return np.allclose(np.asarray(x), np.asarray(y), rtol=1e-9, atol=1e-11)


def _ignored(e: Economy) -> Iterator[tuple[str, Reason]]:
    """The inputs that this economy would ignore, whatever their values."""
    for name in instruments_of(e.closes):
        advice = "To set it, let another instrument close the budget."
        yield name, (f'it comes out as what balances the budget, with closes="{e.closes}"', advice)
    for name in ("replacement_rate", "pension_accrual"):
        if getattr(e, name) is not None and not e.pensions_in_budget:
            advice = f"Change {name} instead, or set pensions_in_budget."
            yield "pension_tax", (f"it comes out as what pays for the {name}", advice)
    if e.annuities:
        yield "heirs", ("with annuities no one leaves an estate", "Set annuities to false.")
    elif not e.heirs.ndim or e.heirs.shape[-1] == 1:
        yield "heirs", ("it is relative to other ages, and is the same at all", "Give it by age.")
    if e.shock is None:
        yield "grid_points", ("households with no shock are solved with no grid", _REMOVE)
    if is_zero(e.alpha):
        yield "leisure_weight", ("it multiplies alpha, which is 0", "Give alpha a value.")
    for name in e.types.inputs().keys() - {"efficiency"} if e.types else ():
        yield name, ("the types have their own", f"Set types.{name} instead.")
    if e.retirement_age is not None and not is_traced((e.efficiency, e.retirement_age)):
        first = int(np.asarray(e.retirement_age).min()) - (e.first_age or 0)
        efficiency = np.broadcast_to(e.efficiency, (*e.efficiency.shape[:-1], e.ages))
        if first >= 0 and not efficiency[..., first:].any():
            advice = "Give efficiency at the ages that are to be worked."
            yield "retirement_age", ("no one has any efficiency from that age on", advice)
    if e.replacement_rate is not None and e.retirement_age is None:
        factors = [e.efficiency, *([e.types.efficiency] if e.types else [])]
        if not is_traced(factors) and all(np.all(x) for x in jax.device_get(factors)):
            yield "replacement_rate", ("no one is retired", "Set retirement_age.")


def _is_set(economy: Economy, name: str) -> bool:
    """Whether an input has other than its default. One that is needed has none, and is excused."""
    if name == "retirement_age":  # which may just say again where efficiency ends
        return differs(
            np.maximum(np.asarray(economy.retirement_age), end := _end_of_work(economy)), end
        )
    return name in _DEFAULTS and differs(getattr(economy, name), _DEFAULTS[name])


def _end_of_work(economy: Economy) -> int:
    works = np.broadcast_to(economy.efficiency, (1, economy.ages))[0] > 0
    return (economy.first_age or 0) + len(np.trim_zeros(works, "b"))


def _changed(before: Economy, after: Economy) -> list[str]:
    """The inputs that `after` is known to give other values."""

    def rows(economy: Economy) -> dict[str, Any]:
        known = (x for x in entries_of(economy) if not is_traced(x.value))
        return {x.name: x.rows(economy.ages) for x in known}

    old, new = rows(before), rows(after)
    traced = {x.name for x in entries_of(before)} - old.keys()

    def is_new(name: str, x: Any) -> bool:
        if name not in old:
            return name not in traced
        return x.shape[1:] != old[name].shape[1:] or differs(x, run_on(old[name], len(x)))

    changed = [name for name, x in new.items() if is_new(name, x)]
    return changed + ["grid_points"] * (before.grid_points != after.grid_points)
