"""Solving the life-cycle household under wage risk."""

import functools
import warnings

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ...base.checks import NONNEGATIVE, Numbers, as_floats, count, is_traced, name_period, require
from ...base.errors import NoSolutionError, ParameterError
from ...base.status import first_failure
from ...core import status as core_status
from ...core.batch import checked
from ...core.life import Life, life_of
from ...core.params import Params, batch_shape
from ...core.validation import is_valid, report
from ...numerics.isolation import isolating
from .. import markov
from ..limits import MAX_CELLS, MAX_ENTRIES, MAX_GRID_POINTS, limit_size
from ..status import RiskWarning, Status, all_finite, or_nan
from . import induction
from .ages import Age, ages_of, find_floors, find_grids
from .result import LifeCycle, held_back

Start = tuple[Float[Array, " states"], Float[Array, ""]]
"""The most that a newborn in each state can spend, and the floor that it must leave."""


def solve_life_cycle(
    params: Params,
    shock: Numbers,
    transition: Numbers,
    *,
    initial_shares: Numbers | None = None,
    grid_points: int = 200,
) -> LifeCycle:
    """The household of `params`, with its wage D_s multiplied by a Markov shock.

        A_s k_{s+1} = B_s k_s + D_s shock(z_s) l_s - E_s c_s + F_s

    It sees z_s before it chooses, and maximizes expected utility. It borrows no more than
    `k_min` allows, nor more than it can repay with the worst wages. `shock` has shape (states,)
    or (S, states), and `initial_shares` are the chain's long-run shares unless given. Each
    period gets its own grid, which no household can outrun.

    A failure raises; under a JAX transformation it gives a `status` and NaN.

    >>> chain = rouwenhorst(5, 0.95, shock_sd=0.15)
    >>> life = solve_life_cycle(params, chain.levels(mean=1), chain.transition)
    >>> life.mean_wealth  # (S + 1,)
    """
    params = checked(params)
    if batch_shape(params):
        raise ParameterError("params holds a batch. Map over its households with jax.vmap.")
    transition = markov.require_transition(transition)
    periods, states = params.periods, len(transition)
    points = count("grid_points", grid_points, 2, MAX_GRID_POINTS)
    limit_size(MAX_CELLS, states=states, grid_points=points)
    limit_size(MAX_ENTRIES, periods=periods, states=states, grid_points=points)
    shock = _shaped("shock", shock, (states,), (periods, states))
    lived = (params.beta != 0)[:, None] if shock.ndim == 2 else True
    hint = "It is a level: for a chain of logs, pass chain.levels(mean=1)."
    shock = require("shock", shock, NONNEGATIVE, where=lived, hint=hint)
    if initial_shares is None:
        shares = markov.long_run_shares(transition)
        if not is_traced(shares) and np.isnan(shares).any():
            message = f"{markov.describe_groups(transition)} Give initial_shares."
            raise NoSolutionError(message, field="initial_shares")
    else:
        shares = _shaped("initial_shares", initial_shares, (states,))
        shares = markov.require_shares("initial_shares", shares)

    risk = (jnp.broadcast_to(shock, (periods, states)), transition, shares)
    result, shortfall = _solve((params, *(jnp.asarray(x, params.beta.dtype) for x in risk)), points)
    if not is_traced(result):
        if result.status:
            raise _diagnosis(result, *shortfall)
        for message in held_back(result):
            warnings.warn(message, RiskWarning, stacklevel=2)
    return result


def _shaped(name: str, value: Numbers, *shapes: tuple[int, ...]) -> Float[Array, "..."]:
    array = as_floats(name, value)
    if array.shape not in shapes:
        raise ParameterError(
            f"{name} has shape {array.shape}, but transition has {shapes[0][0]} states, so it "
            f"must be {' or '.join(map(str, shapes))}.",
            field=name,
        )
    return array


@functools.partial(jax.jit, static_argnums=1)
def _solve(inputs: tuple[Params, Array, Array, Array], points: int) -> tuple[LifeCycle, Start]:
    life, start = isolating(functools.partial(_life_cycle, points=points))(*inputs)
    return eqx.tree_at(lambda x: x.transition, life, markov.rescaled(inputs[2])), start


def _life_cycle(
    params: Params, shock: Array, transition: Array, shares: Array, points: int
) -> tuple[LifeCycle, Start]:
    life = life_of(params)
    valid = _is_valid(life, shock) & markov.are_shares(transition)
    unique = markov.are_shares(shares) | markov.reached_by_all(transition).any()
    status = first_failure(
        Status.OK,
        (valid, Status.INVALID),
        (unique, Status.NOT_UNIQUE),
        (markov.are_shares(shares), Status.INVALID),
    )
    transition, shares = markov.rescaled(transition), markov.rescaled(shares)

    ages = ages_of(life, shock)
    floors, too_strict = find_floors(life, ages, transition)
    grids = find_grids(life, ages, floors, points)
    choice, lotteries, thresholds = induction.find_policies(ages, grids, transition, life.gamma)
    mass = induction.find_distributions(life, lotteries, transition, shares)
    value = induction.find_values(life, ages, choice.consumption, lotteries, transition)
    spare = _spare(life, ages, floors, shares)
    status = first_failure(
        status,
        (~(spare <= 0).any(), Status.INFEASIBLE),
        (all_finite((choice, thresholds, mass)), Status.OVERFLOW),
    )

    def mean(values: Array) -> Float[Array, " S"]:
        return (mass * values).sum((1, 2))

    on_floor = ages.goes_on[:, None, None] & (choice.next_assets <= floors[:, None, None])
    paths = {
        "wealth_grid": grids,
        "wealth_floor": floors,
        "consumption": choice.consumption,
        "labor": choice.labor,
        "next_wealth": choice.next_assets,
        "value": value,
        "distribution": mass,
        "mean_consumption": mean(choice.consumption),
        "mean_labor": mean(choice.labor),
        "mean_earnings": mean(ages.wage[:, :, None] * choice.labor),
        "mean_wealth": mean(grids[:, None, :]),
        "share_at_floor": mean(on_floor),
        "share_held_back": mean(on_floor & too_strict[:, :, None]),
        "thresholds": thresholds,
    }
    found = {
        name: jnp.where(life.lived.reshape(-1, *[1] * (x.ndim - 1)), x, 0)
        for name, x in paths.items()
    }
    found["mean_wealth"] = jnp.pad(found["mean_wealth"], (0, 1))
    first = life.first.argmax()
    found["utility"] = life.beta[first] * (shares * value[first, :, 0]).sum()
    result = LifeCycle(
        **or_nan(status, found), status=status, params=params, shock=shock, transition=transition
    )
    return result, (spare, floors[first])


def _is_valid(life: Life, shock: Array) -> Bool[Array, ""]:
    return is_valid(life) & (NONNEGATIVE.holds(shock) | ~life.lived[:, None]).all()


def _spare(life: Life, ages: Age, floors: Array, shares: Array) -> Float[Array, " states"]:
    """The most that a newborn in each state can spend, or inf if none is born in it."""
    first = life.first.argmax()
    age = Age(*(x[first] for x in ages))
    spare = age.cash(life.k1) + age.wage * age.lbar - age.A * floors[first]
    return jnp.where(shares > 0, spare, jnp.inf)


def _diagnosis(result: LifeCycle, spare: Array, floor: Array) -> ParameterError:
    params, status = result.params, Status(int(result.status))
    if status == Status.INVALID:
        report(params, core_status.Status.INVALID)  # raises, naming the field and the period
    if status != Status.INFEASIBLE:
        return NoSolutionError(status.message)
    first = int(np.flatnonzero(params.beta)[0])
    return NoSolutionError(
        f"The household cannot afford to live if it starts in state {int(spare.argmin())} and then "
        f"draws the worst wages. It must carry {float(floor):.6g} out of "
        f"{name_period(first, params.first_age)} to meet its later costs and floors, and with "
        f"full-time work and no consumption it is {-float(spare.min()) + 0:.6g} short. Raise k1, "
        "other income F or the worst shock, or lower k_min.",
        field="k1",
        period=first + 1,
        value=float(spare.min()),
    )
