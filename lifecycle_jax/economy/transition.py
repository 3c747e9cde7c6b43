"""The path from one steady state to another, after a surprise."""

import functools
import warnings

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..core.checks import Domain, is_traced, require
from ..core.errors import NoSolutionError, ParameterError
from ..core.plan import Plan
from ..core.status import Status
from ..models.generations import Cohorts, name_cohort
from ..models.inputs import MAX_PERIODS, count, explain_failure
from ..models.isolation import blank_unless, isolating
from . import diagnosis, markets, path, steady
from .economy import Economy, check_shapes, years_given
from .implicit import largest_miss, target_miss
from .markets import Setting
from .results import Misses, SteadyState, Transition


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
    _check_pair(before, after, years)
    if tolerance is not None and not is_traced(tolerance):
        tolerance = float(require("tolerance", tolerance, Domain(0, 1)))
    result = _transition(before, after, tolerance, years)
    if is_traced(result):
        return result
    status, gap = jax.device_get((result.status, result.horizon_gap))
    if status:
        _explain(before, after, result)
    if gap > diagnosis.SETTLED_WITHIN:
        warnings.warn(
            f"{years} years are too few: at their end, capital or labor per person is still "
            f"{100 * gap:.3g}% from the new steady state, whose prices households expect from then "
            f"on. Try years={2 * max(years, 2 * after.ages)}.",
            diagnosis.HorizonWarning,
            stacklevel=2,
        )
    return result


@functools.partial(jax.jit, static_argnames="years")
def _transition(before: Economy, after: Economy, tolerance: Array | None, years: int) -> Transition:
    dtype = jnp.result_type(*jax.tree.leaves((before, after)), float)
    tolerance = jnp.asarray(target_miss(dtype) if tolerance is None else tolerance)
    inputs = jax.tree.map(lambda x: x.astype(dtype), (before, after, tolerance))
    return isolating(functools.partial(_solve, years=years))(*inputs)


def _solve(before: Economy, after: Economy, tolerance: Array, *, years: int) -> Transition:
    (start, start_valid), (setting, valid) = map(markets.setting_of, (before, after))
    first_age = after.first_age if before.first_age is None else before.first_age
    old, new = _steady_states((start.last(), start_valid), (setting.last(), valid), first_age)
    problem = path.pose(start.last(), setting, old, new, years, tolerance)
    root = path.find_path(problem)

    plan: Plan = root.outcome
    params, prices = path.households_at(problem, root.unknowns)
    capital, labor = path.supply(problem, plan)
    output = markets.output(problem.setting, capital, labor)
    consumption = path.total(problem, plan.consumption)
    next_capital = path.total(problem, params.A * plan.wealth[:, 1:])
    investment = next_capital - (1 - problem.setting.depreciation) * capital

    misses = markets.excess_supply(root.unknowns, capital, labor)
    accepted = jnp.maximum(tolerance, largest_miss(capital.dtype))
    status = diagnosis.status_of(
        start_valid & valid, plan.ok.all(), misses, accepted, anchored=old.ok & new.ok
    )
    values = prices._asdict() | {
        "capital": capital,
        "labor": labor,
        "output": output,
        "consumption": consumption,
        "investment": investment,
        "horizon_gap": _horizon_gap(capital, labor, problem.people, new),
    }
    plan_status = jnp.where((status > 0) & plan.ok, int(Status.INVALID), plan.status)
    plan = Plan(plan.consumption, plan.labor, plan.wealth, plan_status, first_age)
    return Transition(
        **blank_unless(status == 0, values),
        misses=Misses(*misses, goods=1 - (consumption + investment) / output),
        status=status,
        cohorts=Cohorts(
            params, blank_unless(status == 0, plan), problem.people, old.params, old.plan
        ),
        initial=old,
        final=new,
        steps=root.steps,
    )


def _steady_states(
    old: tuple[Setting, Array], new: tuple[Setting, Array], first_age: int | None
) -> tuple[SteadyState, SteadyState]:
    """Both ends, from one compiled search."""
    ends = [old, new]
    if any(setting.wealth_floor is not None for setting, _ in ends):
        no_floor = jnp.full_like(old[0].survival, -jnp.inf)
        ends = [
            (x._replace(wealth_floor=no_floor) if x.wealth_floor is None else x, valid)
            for x, valid in ends
        ]
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *ends)
    both = jax.lax.map(lambda end: steady.settle(*end, first_age), stacked)
    return jax.tree.map(lambda x: x[0], both), jax.tree.map(lambda x: x[1], both)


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


def _explain(before: Economy, after: Economy, result: Transition) -> None:
    """Raise an account of a transition that failed."""
    diagnosis.explain_inputs(before)
    diagnosis.explain_inputs(after)
    if not result.initial.ok:
        steady.explain(before, "`before`")
    if not result.final.ok:
        steady.explain(after.long_run(), "`after`, at its last values,")
    if result.status == diagnosis.EquilibriumStatus.NO_PLAN:
        params = result.cohorts.params

        def who(row: int) -> str:
            return f"{name_cohort(row, params.periods, params.first_age)}, at the prices tried,"

        explain_failure(params, path.solve(params), who)
    market, year, miss = diagnosis.worst_miss(jnp.stack(result.misses[:2]))
    raise NoSolutionError(
        f"No transition was found in {result.steps} steps: in year {year}, "
        f"{diagnosis.describe_miss(market, miss)}. Phase the change in over more years, lengthen "
        "the horizon, and use float64.",
        field=market,
        period=year,
        value=miss,
    )
