"""Solving the life-cycle household under risk."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...base.checks import Numbers, count, is_traced, name_period
from ...base.errors import NoSolutionError, ParameterError, warn
from ...core import status as core_status
from ...core.batch import checked
from ...core.life import Life, life_of
from ...core.params import Params, batch_shape
from ...core.validation import report
from ...numerics.isolation import isolating
from ..limits import MAX_CELLS, MAX_ENTRIES, MAX_GRID_POINTS, limit_size
from ..status import RiskWarning, Status, or_nan
from .floors import find_limits, has_room
from .induction import find_values, share_at_floor
from .result import LifeCycle, doubts
from .risks import Risks, read_risks
from .solution import Solution, rescaled, solve, status_of_life

Shortfall = tuple[Float[Array, " states"], Float[Array, " states"]]
"""What a newborn in each state has beyond the least that it needs, and the floor it must leave."""


def solve_life_cycle(
    params: Params,
    shock: Numbers,
    transition: Numbers,
    *,
    initial_shares: Numbers | None = None,
    grid_points: int = 200,
    transfer: Numbers | None = None,
    health_share: Numbers | None = None,
    survival: Numbers | None = None,
) -> LifeCycle:
    """The household of `params`, whose wage and other fortunes follow a Markov state z.

        A_s k_{s+1} = B_s k_s + D_s shock(z_s) l_s - T(y_s) - E_s c_s + F_s + transfer(z_s)

    It sees z_s before it chooses, and maximizes expected utility. It borrows no more than
    `k_min` allows, nor more than it can repay in the worst history that its state can lead to.

    `health_share` replaces q. `survival` is the chance of living to the next period, on top of
    any mortality that `params` holds. Those two, `shock` and `transfer` have shape (states,) or
    (S, states). `transition` is one matrix, or one for leaving each period: (S, states, states).
    `initial_shares` are the first matrix's long-run shares unless given.

    Each period's grid is placed where households are, and a `RiskWarning` says if it may leave
    the means more than 0.5% off. A failure raises; under a JAX transformation it gives a `status`
    and NaN.

    >>> chain = rouwenhorst(5, 0.95, shock_sd=0.15)
    >>> life = solve_life_cycle(params, chain.levels(mean=1), chain.transition)
    >>> life.mean_wealth, life.gini("wealth")  # (S + 1,), (S,)
    """
    params = checked(params)
    if batch_shape(params):
        raise ParameterError("params holds a batch. Map over its households with jax.vmap.")
    if params.pension is not None:
        raise ParameterError(
            "Under risk an EarnedPension would need a second state, the pension earned so far, so "
            "params.pension cannot be honored. Give a fixed pension in F, or one that depends on "
            "the Markov state in transfer.",
            field="pension",
        )
    by_state = {"shock": shock, "transfer": transfer}
    by_state |= {"health_share": health_share, "survival": survival}
    lived = (params.beta if is_traced(params.beta) else np.asarray(params.beta)) != 0
    risks = read_risks(
        transition, initial_shares, by_state, lived=lived, first_age=params.first_age
    )
    points = require_points(grid_points, params.periods, len(risks.shares))
    result, shortfall = _solve(params, risks, points)
    if not is_traced(result):
        if result.status:
            raise _diagnosis(result, *shortfall)
        for message in doubts(result):
            warn(message, RiskWarning)
    return result


def require_points(grid_points: int, periods: int, states: int) -> int:
    """A number of grid points that leaves the problem within its limits."""
    points = count("grid_points", grid_points, 2, MAX_GRID_POINTS)
    limit_size(MAX_CELLS, states=states, grid_points=points)
    limit_size(MAX_ENTRIES, periods=periods, states=states, grid_points=points)
    return points


@functools.partial(jax.jit, static_argnums=2)
def _solve(params: Params, risks: Risks, points: int) -> tuple[LifeCycle, Shortfall]:
    def life_cycle(params: Params, risks: Risks) -> tuple[LifeCycle, Shortfall]:
        life = life_of(params)
        found = solve(life, risks, points)
        floors = found.course.rules.rung.floor[life.first.argmax(), :, 0]
        return result_of(params, risks, found), (found.spare, floors)

    risks = risks.fitted_to(params.beta)
    result, shortfall = isolating(life_cycle)(params, risks)
    # Passed around `isolating`, a matrix that is held fixed is still known to have no derivative.
    return eqx.tree_at(lambda x: x.transition, result, rescaled(risks).transition), shortfall


def result_of(params: Params, risks: Risks, found: Solution) -> LifeCycle:
    """All that a user may read. A compiled program skips the parts that it does not."""
    life, course, risks = life_of(params), found.course, rescaled(risks)
    rules, (outlay, saved, _) = course.rules, course.choices
    value, floors = find_values(rules.age, course.choices), rules.rung.floor[:, :, 0]
    on_floor = (course.mass * share_at_floor(rules, course.grids)).sum(2)
    paths = {f"mean_{name}": path for name, path in course.means().items()} | {
        "wealth_grid": course.grids,
        "wealth_floor": floors.min(1),
        "state_floors": floors,
        "consumption": outlay.consumption,
        "labor": outlay.labor,
        "next_wealth": saved,
        "value": value,
        "distribution": course.mass,
        "mean_tax": course.mean(outlay.tax),
        "share_at_floor": on_floor.sum(1),
        "share_held_back": jnp.where(_too_strict(life, found), on_floor, 0).sum(1),
        "survivors": jnp.cumprod(course.survivors) / course.survivors,
        "thresholds": rules.thresholds,
    }
    fields = {
        name: jnp.where(life.lived.reshape(-1, *[1] * (x.ndim - 1)), x, 0)
        for name, x in paths.items()
    }
    fields["mean_wealth"] = course.wealth(life)
    first = life.first.argmax()
    fields["utility"] = life.beta[first] * (course.mass[first] * value[first]).sum()
    return LifeCycle(
        **or_nan(found.status, fields),
        status=found.status,
        params=params,
        shock=risks.shock,
        transition=risks.transition,
        _risks=risks,
        _rungs=rules.rung,
        _sketches=found.sketches,
    )


def _too_strict(life: Life, found: Solution) -> Array | bool:
    """Where a state's floor is another's natural limit."""
    if has_room(*found.course.mass.shape[1:]):
        return False
    rules = found.course.rules
    own = find_limits(life, rules.age, found.sketches.scale[0], shared=False)
    return (rules.rung.floor > own.floor)[:, :, 0]


def _diagnosis(result: LifeCycle, spare: Array, floors: Array) -> ParameterError:
    params, status = result.params, Status(int(result.status))
    if status_of_life(life_of(params)):
        report(params, core_status.Status.INVALID)  # raises, naming the field and the period
    if status == Status.NOT_CONCAVE:
        return ParameterError(status.message, field="preferences")
    if status != Status.INFEASIBLE:
        return NoSolutionError(status.message)
    first, state = int(np.flatnonzero(params.beta)[0]), int(spare.argmin())
    return NoSolutionError(
        f"The household cannot afford to live if it starts in state {state} and then meets the "
        f"worst that can follow. It must carry {float(floors[state]):.6g} out of "
        f"{name_period(first, params.first_age)} to meet its later costs and floors, and with "
        f"full-time work and no consumption its wealth is {-float(spare[state]) + 0:.6g} short. "
        "Raise k1, other income F or the worst shock, lower k_min, or give initial_shares.",
        field="k1",
        period=first + 1,
        value=float(spare[state]),
    )
