"""Solving the life-cycle household under risk."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Array

from ...base.checks import Numbers, count, is_traced, name_period
from ...base.errors import InputWarning, NoSolutionError, ParameterError, warn
from ...core import status as core_status
from ...core.batch import checked
from ...core.life import life_of
from ...core.params import Params, batch_shape
from ...core.validation import report
from ..limits import MAX_CELLS, MAX_ENTRIES, MAX_GRID_POINTS, limit_size
from ..options import Menu, Option
from ..shocks import Shock
from ..status import RiskWarning, Status
from .extensions import with_extensions
from .result import LifeCycle, grid_warnings, life_cycle
from .risks import read_risks
from .solution import status_of_life

_BYTES = 900, 600, 150  # for a cell, with its check: with options, with more shocks, and with one
_NEXT_TO_NOTHING = 1e-3  # of the scale of wealth: a shortfall that is only the floors' margins


def solve_life_cycle(
    params: Params,
    shock: Numbers | None = None,
    transition: Numbers | None = None,
    *,
    initial_shares: Numbers | None = None,
    grid_points: int = 200,
    transfer: Numbers | None = None,
    health_share: Numbers | None = None,
    survival: Numbers | None = None,
    permanent: Shock | None = None,
    transitory: Shock | None = None,
    stocks: Shock | None = None,
    initial_wealth: Shock | None = None,
    risk_aversion: Numbers | None = None,
    options: Sequence[Option] | Menu | None = None,
    taste_scale: Numbers = 0,
    consumption_floor: Numbers | None = None,
) -> LifeCycle:
    """The household of `params`, whose wage and other fortunes follow a Markov state z.

        A_s k_{s+1} = B_s k_s + D_s shock(z_s) l_s - T(y_s) - E_s c_s + F_s + transfer(z_s)

    It sees z_s before it chooses, and maximizes expected utility. It borrows no more than
    `k_min` allows, nor more than it can repay in the worst history that its state can lead to.

    `health_share` replaces q. `survival` is the chance of living to the next period, on top of
    any mortality that `params` holds. Those two, `shock` and `transfer` have shape (states,) or
    (S, states). `transition` is one matrix, or one for leaving each period: (S, states, states).
    `initial_shares` are the first matrix's long-run shares unless given.

    `permanent` multiplies permanent income P from the second period on, wherever D > 0, and all
    income and floors grow with P. `transitory` multiplies the wage. `stocks` is the gross return
    on a second asset, and `initial_wealth` replaces k1. `risk_aversion` makes utility Epstein-Zin.

    Having seen its state, the household picks one of `options`, with extreme-value shocks of
    `taste_scale`. With a `consumption_floor` it may instead consume that, not work, and
    save nothing.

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
    if health_share is not None and not is_traced(params) and np.asarray(params.q).any():
        warn(
            "The health_share by state replaces the household's own (q), which has no effect. Add "
            "it to each state's if you meant both, and else leave it out.",
            InputWarning,
        )
    if transition is None and np.shape(shock if shock is not None else [1])[-1:] != (1,):
        raise ParameterError(
            "shock has several states, so it needs a transition.", field="transition"
        )
    if transition is None:
        transition, initial_shares = [[1.0]], [1.0] if initial_shares is None else initial_shares
    risks = read_risks(
        transition,
        initial_shares,
        by_state,
        lived=lived,
        first_age=params.first_age,
        options=options,
    )
    extensions = {"permanent": permanent, "transitory": transitory, "stocks": stocks}
    extensions |= {"initial_wealth": initial_wealth, "risk_aversion": risk_aversion}
    extensions |= {"taste_scale": taste_scale, "consumption_floor": consumption_floor}
    risks = with_extensions(risks, params, lived, extensions)
    each = _BYTES[risks.has_one_shock + risks.is_concave]
    points = require_points(grid_points, params.periods, risks.rows, each)
    result, spare = life_cycle(params, risks, points)
    if not is_traced(result):
        if int(result.status):
            raise _diagnosis(result, spare)
        for message in grid_warnings(result):
            warn(message, RiskWarning)
    return result


def require_points(grid_points: int, periods: int, states: int, bytes_each: int = 0) -> int:
    """A number of grid points that leaves the problem within its limits."""
    points = count("grid_points", grid_points, 2, MAX_GRID_POINTS)
    limit_size(MAX_CELLS, states=states, grid_points=points)
    limit_size(MAX_ENTRIES, bytes_each, periods=periods, states=states, grid_points=points)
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
    floors, scale = (
        np.asarray(result._kept.grids.floor)[first, :, 0],
        result._kept.probes.scale[first],
    )
    if -spare[state] < _NEXT_TO_NOTHING * scale:
        return NoSolutionError(
            f"A household that starts in state {state} has nothing to consume at "
            f"{name_period(first, params.first_age)}, or in the worst that can follow: no income, "
            "and no wealth above its floor. Give it some initial wealth k1 or a transfer, or give "
            "initial_shares that start no one there.",
            field="k1",
            period=first + 1,
            value=0.0,
        )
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
