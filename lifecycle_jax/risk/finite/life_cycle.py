"""Solving the life-cycle household under risk."""

import numpy as np
from jaxtyping import Array

from ...base.checks import Numbers, count, is_traced, name_period
from ...base.errors import NoSolutionError, ParameterError, warn
from ...core import status as core_status
from ...core.batch import checked
from ...core.life import life_of
from ...core.params import Params, batch_shape
from ...core.validation import report
from ..limits import MAX_CELLS, MAX_ENTRIES, MAX_GRID_POINTS, limit_size
from ..status import RiskWarning, Status
from .result import LifeCycle, grid_warnings, life_cycle
from .risks import read_risks
from .solution import status_of_life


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
    result, spare = life_cycle(params, risks, points)
    if not is_traced(result):
        if int(result.status):
            raise _diagnosis(result, spare)
        for message in grid_warnings(result):
            warn(message, RiskWarning)
    return result


def require_points(grid_points: int, periods: int, states: int) -> int:
    """A number of grid points that leaves the problem within its limits."""
    points = count("grid_points", grid_points, 2, MAX_GRID_POINTS)
    limit_size(MAX_CELLS, states=states, grid_points=points)
    limit_size(MAX_ENTRIES, periods=periods, states=states, grid_points=points)
    return points


def _diagnosis(result: LifeCycle, spare: Array) -> ParameterError:
    params, status = result.params, Status(int(result.status))
    if status_of_life(life_of(params)):
        report(params, core_status.Status.INVALID)  # raises, naming the field and the period
    if status == Status.NOT_CONCAVE:
        return ParameterError(status.message, field="preferences")
    if status != Status.INFEASIBLE:
        return NoSolutionError(status.message)
    first, state = int(np.flatnonzero(params.beta)[0]), int(np.argmin(spare))
    floors = np.asarray(result._grids.floor)[first, :, 0]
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
