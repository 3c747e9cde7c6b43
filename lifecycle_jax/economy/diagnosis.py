"""Why there is no equilibrium, in words."""

from collections.abc import Mapping
from typing import Any, NoReturn

import jax
import numpy as np
from jaxtyping import Array

from ..base.checks import is_traced
from ..base.errors import NoSolutionError, ParameterError
from ..base.progress import is_tracing
from ..base.years import name_year
from ..core.params import Params
from ..core.solve import solve
from ..core.status import Status
from ..models.generations import name_cohort
from ..numerics.implicit import Root
from .consistency import check_values
from .debt import closing_instrument
from .economy import Economy, instruments_of
from .markets import books_of
from .results import Transition
from .setting import CLOSURES, Setting, conflicts, features_of, setting_of
from .status import EquilibriumStatus
from .steady import End, Settled, settle
from .world import World

_SCAN = np.linspace(0, 1, 21)[:-1]


def explain_inputs(economy: Economy, end: End) -> None:
    """Raise if the inputs behind an `end` are known to be at fault, alone or together."""
    if is_traced(end.valid) or end.valid or is_tracing(end):
        return
    check_values(economy)
    for years, field, message in conflicts(setting_of(economy, features_of(economy), float)[0]):
        if years.any():
            place = f" in {name_year(np.argmax(years) + 1)}" if len(years) > 1 else ""
            raise ParameterError(message.format(place), field=field)


def explain_steady_state(subject: str, end: End, settled: Settled) -> NoReturn:
    """Raise an account of a search that did not end in a steady state."""
    state, prices, first_age = settled.state, settled.prices, settled.state.plan.first_age
    _explain_budget(subject, end, first_age)
    place = f"interest {prices.interest:.6g} and wage {prices.wage:.6g}"
    if state.status == EquilibriumStatus.NO_PLAN:
        index, reason = _first_without_plan(state.params, state.plan.status)
        raise NoSolutionError(
            f"{subject} has no steady state: the capital market cannot clear at any prices at "
            f"which households{''.join(f' of type {i}' for i in index)} have a plan. The search "
            f"ended at {place}. {reason}",
            field="capital",
        )
    market, _, miss = _worst_residual(settled.residuals, end.setting)
    raise NoSolutionError(
        f"{subject} has no steady state: {_describe(market, miss)}, at {place}. Check that "
        "wealth_floor, the pension and the taxes leave households room and reason to save enough "
        "for both capital and the debt, and use float64.",
        field=market,
        value=miss,
    )


def explain_transition(result: Transition, world: World, root: Root) -> NoReturn:
    """Raise an account of a search that failed between two steady states."""
    setting = jax.device_get(world.setting)
    growth = float((setting.trend * (1 + setting.birth_growth))[-1]) - 1
    if (
        world.authority is not None
        and (interest := np.asarray(result.interest)[-1]) < growth + 1e-3
    ):
        raise NoSolutionError(
            f"No compensated transition was found. Interest ends at {interest:.4g}, and growth is "
            f"{growth:.4g}: unless interest is clearly higher, lump sums have no present value.",
            field="compensate",
        )
    if result.status == EquilibriumStatus.NO_PLAN:
        params = result.cohorts.params
        (*types, row), reason = _first_without_plan(params, result.cohorts.plan.status)
        cohort = name_cohort(row, params.periods, params.first_age)
        raise NoSolutionError(
            f"No transition was found. {cohort}{''.join(f', of type {i}' for i in types)}, at the "
            f"last prices tried, has no plan. {reason} Phase the change in, or set a wealth_floor "
            "that keeps the old out of debt.",
            field=getattr(reason, "field", None),
            period=getattr(reason, "period", None),
            value=getattr(reason, "value", None),
        )
    market, year, miss = _worst_residual(
        books_of(world, root.unknowns, root.outcome).residuals, setting
    )
    advice = "Phase the change in over more years, lengthen the horizon, and use float64."
    if market == "budget":
        closes = closing_instrument(setting)
        rate = np.asarray(getattr(result, instruments_of(closes)[0]))[year - 1]
        advice = (
            f"No {closes} was found that closes it: the search ended at {rate:.3g}, and the year "
            "may be beyond the top of the Laffer curve. Let debt change more slowly, or phase the "
            "change in."
        )
    raise NoSolutionError(
        f"No transition was found in {result.steps} steps: in {name_year(year)}, "
        f"{_describe(market, miss)}. {advice}",
        field=market,
        period=year,
        value=miss,
    )


def explain_debt(longest: Transition, setting: Setting, reached: int, wanted: int) -> NoReturn:
    """Raise, where debt can float for the `reached` years of the `longest` path and no more."""
    debt, closes = float(np.asarray(longest.debt)[reached]), closing_instrument(setting)
    turn = "cut the deficit" if debt > float(np.asarray(longest.debt)[0]) else "cut the surplus"
    raise NoSolutionError(
        f"Debt cannot be brought back if it floats until {name_year(wanted)}: the rule must start "
        f"by {name_year(reached + 1)}, when debt is {debt:.0%} of output. For any later start, no "
        f"{closes} was found that brings it back. Set free_years to {reached} or less, lower the "
        f"speed, or {turn} in those years, as the rule's setting can.",
        field="free_years",
        period=reached + 1,
        value=debt,
    )


def _explain_budget(subject: str, end: End, first_age: int | None) -> None:
    """Raise if no rate of the tax that closes the budget pays for the spending.

    It traces the Laffer curve, by letting spending close the budget at one rate after another.
    """
    setting = jax.device_get(end.setting)
    closes = closing_instrument(setting)
    if not closes.endswith("_tax"):
        return
    open_ended = setting.replace(closes=setting.closes * 0 + CLOSURES.index("spending"))

    def rate_at(share: float) -> float:
        return share / (1 - share) if closes == "consumption_tax" else share

    def surplus(share: float) -> float:
        """Over the spending asked for, per person."""
        rates = dict.fromkeys(instruments_of(closes), setting.wage_tax * 0 + rate_at(share))
        found = jax.device_get(settle(end._replace(setting=open_ended.replace(**rates)), first_age))
        scale = setting.held_output / found.output_per_person if setting.held_output else 1
        return float(found.state.spending - setting.spending * scale) if found.state.ok else -np.inf

    best = max(_SCAN.tolist(), key=surplus)
    nearby = best + np.linspace(-0.045, 0.045, 19)
    best = max(nearby[nearby >= 0].tolist(), key=surplus)
    if -np.inf < (gap := surplus(best)) < 0:
        raise NoSolutionError(
            f"{subject} has no steady state, since no {closes} closes the budget: it is beyond the "
            f"top of the Laffer curve. The best rate, about {rate_at(best):.3g}, still leaves a "
            f"deficit of {-100 * gap:.3g}% of output. Lower spending, transfers or debt, or raise "
            "another tax.",
            field="budget",
            value=-gap,
        )


def _first_without_plan(params: Params, status: Array) -> tuple[list[int], Any]:
    """The index of the first household that has no plan, and the solver's account of it."""
    index = np.argwhere(np.asarray(status)[None] != Status.OK)[0, 1:].tolist()
    code = Status(int(status[tuple(index)]))
    if code != Status.OVERFLOW:
        try:
            solve(params.select(tuple(index)) if index else params)
        except ParameterError as error:
            return index, error
    return index, code.message


def _worst_residual(residuals: Mapping[str, Array], setting: Setting) -> tuple[str, int, float]:
    """The market, the year and the size of the largest miss."""
    table = np.stack(
        [np.atleast_1d(x) for x in jax.device_get([residuals[k] for k in setting.markets])]
    )
    market, row = np.unravel_index(np.argmax(np.abs(table)), table.shape)
    return setting.markets[market], int(row) + 1, float(table[market, row])


def _describe(market: str, miss: float) -> str:
    side, size = "exceeds" if miss > 0 else "falls short of", f"{100 * abs(miss):.3g}%"
    if market == "budget":
        return f"the government's outlay {side} its means by {size} of output"
    if market == "pensions":
        return f"the cost of earned pensions {side} their tax by {size} of earnings"
    if market == "compensation":
        return f"what later cohorts pay {side} the cost of compensation by {size} of consumption"
    if market == "inheritances":
        return f"what is bequeathed {side} what is inherited by {size} of output"
    return f"in the {market} market, supply {side} demand by {size}"
