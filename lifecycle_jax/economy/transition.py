"""The path from one steady state to another, after a surprise."""

import functools
import operator
import warnings
from numbers import Real
from typing import NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..base.checks import count, is_traced
from ..base.errors import NoSolutionError, ParameterError
from ..core.plan import Plan
from ..core.solve import solve
from ..core.status import Status
from ..models.generations import Cohorts, name_cohort
from ..models.inputs import MAX_PERIODS, explain_failure
from ..models.lexis import run_on
from ..numerics.implicit import largest_miss, target_miss
from ..numerics.isolation import blank_unless, isolating
from . import diagnosis, markets, path, steady
from .economy import Economy, check_shapes, years_given
from .markets import Setting, Unknowns
from .results import Misses, SteadyState, Transition
from .status import SETTLED_WITHIN, EquilibriumStatus, HorizonWarning, status_of

End = tuple[Setting, Bool[Array, ""]]
"""The setting of a steady state, and whether the inputs behind it were valid."""


def transition(
    before: Economy, after: Economy, years: int = 300, *, tolerance: float | None = None
) -> Transition:
    """Years 1..`years` of an economy that was in the steady state of `before` until year 0.

    In year 1, everyone learns the whole path of `after`. Those alive plan again from the wealth
    that they hold, so year 1's capital, and its people but for the newborn, were set in year 0.
    Beyond `years`, households expect the prices of the new steady state. If the path has not
    reached it, a `HorizonWarning` says by how much, as do `horizon_gap` and `settled`.

    It needs no guess and no damping, and derivatives come from the implicit function theorem, in
    both modes. `tolerance` is the largest miss sought in a market, as a share of demand: by default
    2e-12 in float64. A failure raises `NoSolutionError`, which names the market, the year and the
    miss; under a JAX transformation it gives a status and NaN.

        reform = transition(economy, economy.replace(pension_tax=jnp.linspace(0.1, 0.05, 20)))
    """
    years = count("years", years, 1, MAX_PERIODS)
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        message = f"tolerance must be one number between 0 and 1, but it is {tolerance!r:.80}."
        raise ParameterError(message, field="tolerance")
    ends, setting, sought = _prepare(before, after, tolerance, years)
    first_age = after.first_age if before.first_age is None else before.first_age
    (old, old_end), (new, new_end) = _steady_states(ends, first_age)
    result = _travel(ends[0][0], setting, old, new, sought)
    if is_traced(result.horizon_gap):
        return result
    if int(result.status):
        diagnosis.explain_inputs(before)
        diagnosis.explain_inputs(after)
        if not old.ok:
            steady.explain("`before`", ends[0][0], old, old_end)
        if not new.ok:
            steady.explain("`after`, at its last values,", ends[1][0], new, new_end)
        _explain(result)
    if (gap := float(result.horizon_gap)) > SETTLED_WITHIN:
        warnings.warn(
            f"years={years} is too few: at the end, capital or labor per person is still "
            f"{100 * gap:.3g}% from the new steady state, whose prices households expect from then "
            f"on. Try years={2 * max(years, 2 * after.ages)}.",
            HorizonWarning,
            stacklevel=2,
        )
    return result


# The three stages are compiled apart. The costly two then see the same shapes however the inputs
# vary by year, and one of them is shared with `steady_state`.


@functools.partial(jax.jit, static_argnames="years")
def _prepare(
    before: Economy, after: Economy, tolerance: float | None, years: int
) -> tuple[list[End], Setting, Array]:
    """The two ends, the setting of each year, and the tolerance, all in one float type."""
    _check_pair(before, after, years)  # of shapes, so once for each compilation
    dtype = jnp.result_type(*jax.tree.leaves((before, after)))
    economies = jax.tree.map(lambda x: x.astype(dtype), (before, after))
    (start, start_valid), (setting, valid) = map(markets.setting_of, economies)
    ends = [(start.last(), start_valid), (setting.last(), valid)]
    if (start.wealth_floor is None) != (setting.wealth_floor is None):
        no_floor = jnp.full(before.ages, -jnp.inf, dtype)
        ends = [
            (x._replace(wealth_floor=no_floor) if x.wealth_floor is None else x, valid)
            for x, valid in ends
        ]
    sought = jnp.asarray(target_miss(dtype) if tolerance is None else tolerance, dtype)
    return ends, jax.tree.map(lambda x: run_on(x, years), setting), sought


def _steady_states(ends: list[End], first_age: int | None) -> list[tuple[SteadyState, Unknowns]]:
    """`steady.settle` at both ends."""
    if not all(map(is_traced, ends)):
        return [steady.settle(*end, first_age) for end in ends]
    # Inside a larger program, two calls would be compiled twice.
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *ends)
    both = jax.lax.map(lambda end: steady.settle(*end, first_age), stacked)
    return [jax.tree.map(operator.itemgetter(i), both) for i in range(len(ends))]


@jax.jit
@isolating
def _travel(
    start: Setting, setting: Setting, old: SteadyState, new: SteadyState, tolerance: Array
) -> Transition:
    problem = path.pose(start, setting, old, new, tolerance)
    root = path.find_path(problem)

    plan, (capital, labor) = root.outcome
    params, prices = path.households_at(problem, root.unknowns)
    output = markets.output(problem.setting, capital, labor)
    consumption = path.total(problem, plan.consumption)
    next_capital = path.total(problem, params.A * plan.wealth[:, 1:])
    investment = next_capital - (1 - problem.setting.depreciation) * capital

    misses = markets.excess_supply(root.unknowns, capital, labor)
    accepted = jnp.maximum(tolerance, largest_miss(capital.dtype))
    valid = ~jnp.any(jnp.stack([old.status, new.status]) == int(EquilibriumStatus.INVALID))
    anchored = old.ok & new.ok
    status = status_of(valid, plan.ok.all(), misses, accepted, anchored)
    values = prices._asdict() | {
        "capital": capital,
        "labor": labor,
        "output": output,
        "consumption": consumption,
        "investment": investment,
        "horizon_gap": _horizon_gap(capital, labor, problem.people, new),
    }
    plan_status = jnp.where((status > 0) & plan.ok, int(Status.INVALID), plan.status)
    plan = Plan(plan.consumption, plan.labor, plan.wealth, plan_status, plan.first_age)
    misses = Misses(*misses, goods=1 - (consumption + investment) / output)
    values, plan = blank_unless(status == 0, (values, plan))
    misses, params, people = blank_unless(anchored, (misses, params, problem.people))
    return Transition(
        **values,
        misses=misses,
        status=status,
        cohorts=Cohorts(params, plan, people, old.params, old.plan),
        initial=old,
        final=new,
        steps=root.steps,
    )


def _horizon_gap(
    capital: Array, labor: Array, people: Float[Array, "years ages"], final: SteadyState
) -> Float[Array, ""]:
    """The gap over an eighth of a lifetime, since a path may swing through the steady state."""
    last = -max(people.shape[1] // 8, 1)
    scale = people[last:].sum(1) / final.population.sum()
    ratios = jnp.stack([capital[last:] / final.capital, labor[last:] / final.labor]) / scale[None]
    return jnp.max(jnp.abs(ratios - 1))


def _check_pair(before: Economy, after: Economy, years: int) -> None:
    diagnosis.require_constant(before, "`before`")
    check_shapes(after)
    first_ages = {before.first_age, after.first_age} - {None}
    if before.ages != after.ages or len(first_ages) > 1:
        raise ParameterError(
            f"`before` has {before.ages} ages from first_age={before.first_age}, and `after` has "
            f"{after.ages} from first_age={after.first_age}, but they must agree.",
            field="after",
        )
    for name, rows in years_given(after).items():
        if rows > years:
            raise ParameterError(
                f"{name} is given for {rows} years, but the transition has only {years}. Try "
                f"years={rows + 3 * after.ages}, which leaves time to reach the new steady state.",
                field="years",
                value=years,
            )


def _explain(result: Transition) -> NoReturn:
    """Raise an account of a search that failed between two steady states."""
    if result.status == EquilibriumStatus.NO_PLAN:
        params = result.cohorts.params

        def who(row: int) -> str:
            cohort = name_cohort(row, params.periods, params.first_age)
            return f"No transition was found. {cohort}, at the last prices tried,"

        advice = "Phase the change in, or set a wealth_floor that keeps the old out of debt."
        explain_failure(params, solve(params), who, advice)
    market, year, miss = diagnosis.worst_miss(np.stack(result.misses[:2]))
    raise NoSolutionError(
        f"No transition was found in {result.steps} steps: in year {year}, "
        f"{diagnosis.describe_miss(market, miss)}. Phase the change in over more years, lengthen "
        "the horizon, and use float64.",
        field=market,
        period=year,
        value=miss,
    )
