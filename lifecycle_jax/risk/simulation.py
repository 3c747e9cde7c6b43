"""Seeded panels of households, for both horizons."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from ..base.checks import SHARE, Numbers, as_floats, count, require
from ..base.display import require_one
from ..base.errors import ParameterError
from ..base.labels import by_age
from ..numerics.compiling import program
from ..numerics.incomplete import flag_incomplete
from .chains import Chain
from .finite.histories import histories
from .finite.result import LifeCycle
from .infinite.distribution import stationary
from .infinite.policy import Policy, stationary_period
from .infinite.population import Stationary
from .inputs import assets_within, require_index
from .limits import MAX_ENTRIES, limit_size
from .markov import draw, draw_next
from .panel import Panel
from .pooling import Pool
from .status import RiskWarning

_HELD_FIXED = (
    "This derivative through lc.risk.simulate is incomplete: it holds the drawn {drawn} fixed, but "
    "{source} changes too. Use the distribution's own statistics, such as the means, sd, quantile "
    "and gini of lc.risk.stationary or solve_life_cycle."
)

_BYTES = 150  # for a household in a period


def simulate(
    solution: Policy | Stationary | LifeCycle | Pool,
    *,
    households: int = 1000,
    periods: int | None = None,
    seed: int | PRNGKeyArray = 0,
    initial_assets: Numbers | None = None,
    initial_state: Numbers | None = None,
    mortality: Numbers | None = None,
) -> Panel:
    """Draw histories of the state, and follow the policy along them, off the grid.

    Households that live for ever run for `periods` (100 unless given), and start from the
    stationary distribution. With `initial_assets` they start there instead, in `initial_state` or
    in states drawn from the chain's long-run shares; each is one number, or one a household.
    A life cycle or a pool sets its own periods and start. Its people die by any `survival` that it
    was solved with, and by `mortality`, the chance of dying after each age, which `Params` do not
    hold. `Panel.rows()` has a row for each person and age.

    `seed` is an integer or a JAX key. Derivatives hold the drawn states fixed, so they miss the
    effect of `transition` on those draws, and of any parameter on a stationary start. Either
    draws a `RiskWarning`.

    >>> simulate(policy, households=500, periods=200, seed=1, initial_assets=1.0).consumption
    """
    if not isinstance(solution, Policy | Stationary | LifeCycle | Pool):
        raise TypeError(
            "Expected the result of lc.risk.solve, stationary, solve_life_cycle or pool, not "
            f"{type(solution).__name__}."
        )
    require_one(solution.status)
    households = count("households", households, 1, MAX_ENTRIES)
    start_key, key = jax.random.split(_key(seed))
    if isinstance(solution, LifeCycle | Pool):
        if any(x is not None for x in (periods, initial_assets, initial_state)):
            raise ParameterError(
                "A life cycle sets its own periods and start. Give k1 in params, and "
                "initial_shares to solve_life_cycle."
            )
        return _of_lives(solution, start_key, key, households, mortality)
    if mortality is not None:
        raise ParameterError(
            "These households live for ever, and have no mortality.", field="mortality"
        )

    periods = count("periods", 100 if periods is None else periods, 1, MAX_ENTRIES)
    limit_size(MAX_ENTRIES, _BYTES, periods=periods, households=households)
    policy = solution if isinstance(solution, Policy) else solution.policy
    grid, transition = policy.asset_grid, policy.household.transition
    if initial_assets is None:
        if initial_state is not None:
            raise ParameterError("initial_state needs initial_assets.", field="initial_assets")
        start = stationary(policy.household, policy) if isinstance(solution, Policy) else solution
        mass = _held_fixed(start.distribution, "starts", "the stationary distribution")
        cell = _first_draw(start_key, mass.ravel(), households)
        state, assets = cell // len(grid), jnp.where(start.ok, grid[cell % len(grid)], jnp.nan)
    else:
        assets = _each("initial_assets", initial_assets, households)
        assets = assets_within("initial_assets", assets, grid)
        if initial_state is None:
            shares = Chain(jnp.zeros(len(transition)), transition).shares
            state = jnp.where(jnp.isnan(shares[0]), -1, _first_draw(start_key, shares, households))
        else:
            state = _each("initial_state", initial_state, households)
            state = require_index("initial_state", state, len(transition))
    _held_fixed(transition, "states", "the transition matrix")
    return _for_ever(policy, state, assets, key, periods)


def _held_fixed(chances: Array, drawn: str, source: str) -> Array:
    return flag_incomplete(chances, _HELD_FIXED.format(drawn=drawn, source=source), RiskWarning)


def _key(seed: int | PRNGKeyArray) -> PRNGKeyArray:
    if isinstance(seed, jax.Array) and jnp.issubdtype(seed.dtype, jax.dtypes.prng_key):
        return seed
    if isinstance(seed, jax.Array) and seed.dtype == jnp.uint32 and seed.shape == (2,):
        return jax.random.wrap_key_data(seed)
    if isinstance(seed, jax.Array) and jnp.issubdtype(seed.dtype, jnp.integer) and not seed.ndim:
        return jax.random.key(seed)
    return jax.random.key(count("seed", seed, 0, 2**31 - 1))


def _each(name: str, value: Numbers, households: int) -> Float[Array, " households"]:
    array = as_floats(name, value)
    if array.shape not in ((), (households,)):
        raise ParameterError(
            f"{name} has shape {array.shape}, but there are {households:,} households: give one "
            "number, or one for each.",
            field=name,
        )
    return jnp.broadcast_to(array, (households,))


_first_draw = program(draw)


@program
def _for_ever(policy: Policy, state: Array, assets: Array, key: Array, periods: int) -> Panel:
    period, grids, rule = stationary_period(policy)
    known = policy.ok & (state >= 0) & (assets >= grids.wealth[0]) & (assets <= grids.wealth[-1])

    def step(now: tuple[Array, Array], key: Array) -> tuple[tuple[Array, Array], tuple]:
        state, assets = now
        choice = period.saving.decide(grids, rule, assets[:, None], state[:, None])
        consumption, labor, saved = (x[:, 0] for x in (*choice.outlay[:2], choice.saved))
        return (draw_next(key, period.markov.transition, state), saved), (
            *now,
            consumption,
            labor,
            saved,
        )

    start = jnp.maximum(state, 0), jnp.where(known, assets, grids.wealth[0])
    _, (state, *paths) = lax.scan(step, start, jax.random.split(key, periods))
    return Panel(state.T, *(jnp.where(known[:, None], path.T, jnp.nan) for path in paths))


def _of_lives(
    solution: LifeCycle | Pool, start_key: Array, key: Array, households: int, mortality: Numbers
) -> Panel:
    is_pool = isinstance(solution, Pool)
    lives, ages = solution.lives if is_pool else (solution,), solution._ages()
    limit_size(
        MAX_ENTRIES,
        _BYTES,
        periods=len(ages),
        types=sum(x.status.size for x in lives),
        households=households,
    )
    staying = None
    if mortality is not None:
        dying = require("mortality", by_age("mortality", mortality, ages[0], len(ages)), SHARE)
        if dying.shape not in ((), (len(ages),)):
            message = f"mortality has shape {dying.shape}, but there are {len(ages)} ages."
            raise ParameterError(message, field="mortality")
        staying = jnp.broadcast_to(1 - dying, len(ages))
    for life in lives:
        _held_fixed(life.transition, "states", "the transition matrix")
        if not (risks := life._kept.risks).is_concave:
            _held_fixed(life.consumption, "choices", "the chance of each")
        for name, shock in risks.shocks.items():
            _held_fixed(shock.chances, f"{name} shocks", "the chance of each")
    names, first_age = lives[0].option_names, lives[0].params.first_age
    if not is_pool:
        found = histories(solution, start_key, key, staying, households)
        is_long = staying is not None or not solution._kept.risks.is_plain
        return Panel(**found, first_age=first_age, option_names=names, is_long=is_long)

    # Everyone lives the life of each type, and keeps that of their own.
    people = _held_fixed(solution.population, "types", "their shares")
    own = _first_draw(jax.random.fold_in(start_key, 2), people[:, 0], households)
    own_staying = jnp.roll(people, -1, 1) / jnp.where(people > 0, people, 1)
    own_staying *= 1 if staying is None else staying[None, :]
    found: dict[str, Any] = {}
    for index, life in enumerate(solution.each_type()):
        for name, x in histories(life, start_key, key, own_staying[index], households).items():
            found[name] = jnp.where(
                (own == index)[:, None],
                x,
                found.get(name, jnp.full_like(x, name == "permanent_income")),
            )
    names = names if len({life.option_names for life in lives}) == 1 else ()
    return Panel(**found, type=own, first_age=first_age, option_names=names, is_long=True)
