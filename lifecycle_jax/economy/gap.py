"""The fiscal gap: the lasting change in one instrument that leaves debt at a given ratio."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..base.checks import FINITE, Numbers, namespace, on_host, require, whole_number
from ..base.display import Result, Table, require_one
from ..base.errors import NoSolutionError, ParameterError, suggest
from ..base.progress import is_tracing, report, watching
from ..base.years import checked_start, dated, name_year
from ..numerics.implicit import largest_residual
from . import unused
from .debt import DebtRule, floating_for, from_year_zero
from .economy import Economy, instruments_of, require_economy
from .results import Transition
from .scenario import Hold, Scenario, scenario_of
from .setting import CLOSURES, INSTRUMENTS
from .solving import Attempt, attempt, solve

Scalar = Float[Array, ""]
_OF_PENSIONS = ("pension_tax", "replacement_rate")
_MAX_TRIALS, _MAX_FAILURES = 24, 7
_TIGHTER = 0.02  # of output a year: the step after a trial with no path, until one has been found
_COARSE = 1e-3  # a trial's tolerance, over the miss in debt that is expected of it


class FiscalGap(Result):
    """The change that closes the gap, and the path on which it is made."""

    change: Scalar
    """What is added to the instrument: 0.03 is three points of a tax. NaN if none was found."""
    share_of_output: Scalar
    """What that brings in, or saves, in its first year. It leaves out the effect on other taxes."""
    path: Transition
    instrument: str = eqx.field(static=True)

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether it was found."""
        return self.path.ok & ~jnp.isnan(self.change)

    def table(self) -> Table:
        """The change, and its worth as a share of output."""
        require_one(self.change)
        values = {
            name: np.atleast_1d(getattr(self, name)) for name in ("change", "share_of_output")
        }
        return Table("Fiscal gap", {"instrument": [self.instrument], **values})


class Aim(NamedTuple):
    """What a gap is measured by. Its years count from 1."""

    instrument: str
    first: int
    last: int
    debt: Any
    """None is that of year 0."""


def fiscal_gap(
    before: Economy,
    after: Economy,
    instrument: str | None = None,
    *,
    by_year: int,
    from_year: int | None = None,
    debt: Numbers | None = None,
    years: int = 300,
    hold: Hold = "share",
    debt_rule: DebtRule | None = None,
    start_year: int | None = None,
    progress: bool = False,
) -> FiscalGap:
    """The lasting change in `instrument`, made in `from_year`, that leaves `debt` in `by_year`.

    Until then debt floats, as under `debt_rule` but whatever its `free_years`, and households and
    prices respond to the change. By default the instrument is the one that closes the budget, the
    change is made at once, and debt is to be as in year 0. With a `start_year`, both years are
    calendar years. The other arguments, derivatives and failures are those of `transition`.

        gap = fiscal_gap(today, ageing, "pension_tax", by_year=2075, start_year=2026)
    """
    require_economy(after)
    start_year = checked_start(start_year)
    aim = aim_of(after, instrument, from_year, by_year, debt, years, start_year)
    rule = DebtRule(0) if debt_rule is None else debt_rule
    scenario = scenario_of(before, after, years, hold=hold, debt_rule=rule, start_year=start_year)
    unused.warn_of_unused(before, after, hold, rule.replace(free_years=aim.last - 1))
    balanced = dataclasses.replace(scenario, setting=floating_for(scenario.setting, 0))
    with watching(progress):
        return close_gap(scenario, aim, solve(balanced))[0]


def aim_of(
    after: Economy,
    instrument: str | None,
    from_year: int | None,
    by_year: int,
    debt: Numbers | None,
    years: int,
    start_year: int | None,
) -> Aim:
    """The arguments of `fiscal_gap`, checked."""
    instrument = after.closes if instrument is None else instrument
    choices = (*CLOSURES, "replacement_rate")
    if instrument not in choices:
        message = f"{instrument!r:.60} cannot close a fiscal gap. {suggest(instrument, choices)}"
        raise ParameterError(message, field="instrument")
    if instrument in _OF_PENSIONS and (
        not after.pensions_in_budget or getattr(after, instrument) is None
    ):
        message = f"{instrument} moves the debt only if it is given, with pensions_in_budget."
        raise ParameterError(message, field="instrument")
    offset = (start_year or 1) - 1
    first = 1 if from_year is None else whole_number("from_year", from_year) - offset
    last = whole_number("by_year", by_year) - offset
    if not 1 <= first < last <= years:
        raise ParameterError(
            f"The gap runs from {first + offset} to {last + offset}, but must start before it "
            f"ends, and lie within the transition's years, {1 + offset} to {years + offset}.",
            field="by_year",
        )
    if debt is not None and (debt := require("debt", debt, FINITE)).ndim:
        raise ParameterError(f"debt has shape {debt.shape}, but must be one ratio.", field="debt")
    return Aim(instrument, first, last, debt)


def changed(scenario: Scenario, aim: Aim, change: Any) -> Scenario:
    """The scenario with a lasting `change`, in which debt floats until the aim's last year."""
    setting, end = floating_for(scenario.setting, aim.last - 1), scenario.last.setting
    xp = namespace(change)
    change = xp.asarray(change, end.tfp.dtype)
    lasting = xp.where(np.arange(1, len(setting.tfp) + 1) >= aim.first, change, 0)
    for name in instruments_of(aim.instrument):
        setting = setting.replace(**{name: getattr(setting, name) + lasting})
        end = end.replace(**{name: xp.asarray(getattr(end, name) + change)})
    return dataclasses.replace(scenario, setting=setting, last=scenario.last._replace(setting=end))


def miss_of(path: Transition, aim: Aim) -> Scalar:
    """Debt in the last year, less what it is to be."""
    xp = namespace((path.debt, aim.debt))
    target = path.initial.debt if aim.debt is None else aim.debt
    return xp.asarray(path.debt)[aim.last - 1] - xp.asarray(target)


def close_gap(
    scenario: Scenario, aim: Aim, near: Attempt, tolerance: float | None = None
) -> tuple[FiscalGap, Attempt]:
    """The gap, by the secant method. `near` is the scenario's path under any rule.

    `tolerance` is the miss that is allowed in the ratio of debt.
    """
    tolerance = tolerance or 10 * largest_residual(scenario.tolerance.dtype)
    if is_tracing(scenario):
        change = _traced_change(scenario, aim, near.path, tolerance)
        found = attempt(changed(scenario, aim, change))
    else:
        change, found = _known_change(scenario, aim, near, tolerance)
    base = base_of(on_host(found.path), aim.instrument)[aim.first - 1]
    return FiscalGap(change, change * base, found.path, aim.instrument), found


class _Secant(NamedTuple):
    trial: Scalar
    """The change to try next."""
    change: Scalar
    """The last that had a path, and NaN until there is one."""
    miss: Scalar
    slope: Scalar
    tighter: Scalar
    trials: Any


def _first_secant(scenario: Scenario, aim: Aim, path: Any) -> _Secant:
    """From the government's arithmetic, at the prices and tax bases of another `path`."""
    xp, years = namespace((scenario, path)), slice(aim.last - 1)
    setting = from_year_zero(scenario.setting, path.initial)
    closing = setting.replace(closes=setting.closes[-1])
    carried = ((1 + path.interest) / setting.trend)[years]
    # What a deficit in each year adds to the last year's debt.
    worth = xp.cumprod(carried[::-1])[::-1] / carried * (path.output / setting.trend)[years]
    worth /= path.output[aim.last - 1]
    forgone: Any = sum(
        closing.moves(x) * base_of(path, x) * (getattr(path, x) - getattr(setting, x))
        for x in INSTRUMENTS
    )
    base = base_of(path, aim.instrument)
    slope = -xp.sum((worth * base[years])[aim.first - 1 :])
    miss = miss_of(path, aim) + xp.sum(worth * forgone[years])
    return _Secant(-miss / slope, miss * np.nan, miss, slope, _TIGHTER / base[0], 0)


def base_of(path: Any, instrument: str) -> Float[Array, " years"]:
    """What one more unit of an instrument brings in, as a share of output."""
    earnings, interest = path.wage * path.labor, path.interest * path.wealth
    bases = {
        "wage_tax": earnings,
        "pension_tax": earnings,
        "interest_tax": interest,
        "income_tax": earnings + interest,
        "consumption_tax": path.consumption,
        "replacement_rate": -earnings * path.retirees_per_worker,
    }
    return bases.get(instrument, -path.output) / path.output


def _learn(s: _Secant, miss: Any) -> _Secant:
    """After a trial, whose `miss` is NaN if it had no path."""
    xp = namespace((s, miss))
    secant = (miss - s.miss) / xp.where(s.trial == s.change, np.nan, s.trial - s.change)
    slope = xp.where(secant * s.slope > 0, secant, s.slope)
    back = xp.where(xp.isnan(s.change), s.trial + s.tighter, (s.trial + s.change) / 2)
    new = _Secant(s.trial - miss / slope, s.trial, miss, slope, s.tighter, s.trials + 1)
    old = s._replace(trial=back, trials=s.trials + 1)
    return _Secant(*(xp.where(xp.isnan(miss), *pair) for pair in zip(old, new, strict=True)))


def _is_open(s: _Secant, tolerance: float) -> Any:
    return namespace(s).isnan(s.change) | (abs(s.miss) > tolerance)


def _known_change(
    scenario: Scenario, aim: Aim, near: Attempt, tolerance: float
) -> tuple[Any, Attempt]:
    s, expected = _first_secant(scenario, aim, on_host(near.path)), 1.0
    failures = 0
    while s.trials < _MAX_TRIALS and failures < _MAX_FAILURES:
        loose = np.maximum(scenario.tolerance, _COARSE * expected / aim.last)
        trial = dataclasses.replace(changed(scenario, aim, s.trial), tolerance=np.asarray(loose))
        found = attempt(trial, near)
        miss = np.nan if found.failed else miss_of(found.path, aim)
        s, failures = _learn(s, np.asarray(miss, loose.dtype)), failures + found.failed
        report("Fiscal gap", int(s.trials), note=f"debt misses by {miss:.0e} of output")
        if not found.failed:
            near, expected = found, max(min(abs(float(miss)), 1) / 30, tolerance)
            if not _is_open(s, tolerance) and loose <= max(
                scenario.tolerance, tolerance / aim.last
            ):
                return s.change[()], found
    with dated(scenario.start_year):
        span = f"made in {name_year(aim.first)}, leaves debt at its target in {name_year(aim.last)}"
    best = "None of those tried has a path."
    if not np.isnan(s.change):
        best = f"A change of {s.change:+.3g} still misses by {s.miss:+.1%} of output."
    raise NoSolutionError(
        f"No change in {aim.instrument} was found that, {span}. {best} Start earlier, end sooner, "
        "or use another instrument.",
        field="instrument",
        period=aim.last,
        value=float(s.miss),
    )


def _traced_change(scenario: Scenario, aim: Aim, near: Transition, tolerance: float) -> Scalar:
    def miss(change: Scalar) -> Scalar:
        return miss_of(attempt(changed(scenario, aim, change)).path, aim)

    def search(miss: Any, _: Scalar) -> Scalar:
        end = jax.lax.while_loop(
            lambda s: _is_open(s, tolerance) & (s.trials < _MAX_TRIALS),
            lambda s: _learn(s, miss(s.trial)),
            first,
        )
        return jnp.where(_is_open(end, tolerance), jnp.nan, end.change)

    first = jax.lax.stop_gradient(_first_secant(scenario, aim, near))
    return jax.lax.custom_root(miss, first.trial, search, lambda f, y: y / f(jnp.ones_like(y)))
