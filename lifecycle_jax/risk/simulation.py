"""Seeded panels of households, for both horizons."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ..base.checks import Numbers, as_floats, count
from ..base.display import Result, Table, period_labels, require_one
from ..base.errors import ParameterError
from ..numerics.compiling import program
from ..numerics.incomplete import flag_incomplete
from .chains import Chain
from .engine.period import Solved, scan
from .finite.result import LifeCycle, solved
from .grids import locate
from .infinite.distribution import stationary
from .infinite.policy import Policy, stationary_period
from .infinite.population import Stationary
from .inputs import assets_within, require_index
from .limits import MAX_ENTRIES, limit_size
from .status import RiskWarning, or_else, or_nan

History = Float[Array, "households periods"]

_HELD_FIXED = (
    "This derivative through lc.risk.simulate is incomplete: it holds the drawn {drawn} fixed, but "
    "{source} changes too. Use the distribution's own statistics, such as the means, sd, quantile "
    "and gini of lc.risk.stationary or solve_life_cycle."
)


class Panel(Result):
    """Simulated households, a row each. Its table holds their means by period."""

    state: Int[Array, "households periods"]
    assets: History
    """At the start of the period."""
    consumption: History
    labor: History
    next_assets: History
    first_age: int | None = eqx.field(static=True, default=None, kw_only=True)

    def table(self) -> Table:
        require_one(self.state, 2)
        households, periods = self.state.shape
        means = {n: np.mean(getattr(self, n), axis=0) for n in ("consumption", "labor", "assets")}
        title = f"Means of {households:,} simulated households"
        return Table(title, period_labels(periods, self.first_age) | means)


def simulate(
    solution: Policy | Stationary | LifeCycle,
    *,
    households: int = 1000,
    periods: int | None = None,
    seed: int | PRNGKeyArray = 0,
    initial_assets: Numbers | None = None,
    initial_state: Numbers | None = None,
) -> Panel:
    """Draw histories of the state, and follow the policy along them, off the grid.

    Households that live for ever run for `periods` (100 unless given), and start from the
    stationary distribution. With `initial_assets` they start there instead, in `initial_state` or
    in states drawn from the chain's long-run shares; each is one number, or one a household.
    A life cycle sets its own periods and start, and no one in its panel dies early.

    `seed` is an integer or a JAX key. Derivatives hold the drawn states fixed, so they miss the
    effect of `transition` on those draws, and of any parameter on a stationary start. Either
    draws a `RiskWarning`.

    >>> simulate(policy, households=500, periods=200, seed=1, initial_assets=1.0).consumption
    """
    if not isinstance(solution, Policy | Stationary | LifeCycle):
        raise TypeError(
            "Expected the result of lc.risk.solve, stationary or solve_life_cycle, not "
            f"{type(solution).__name__}."
        )
    require_one(solution.status)
    households = count("households", households, 1, MAX_ENTRIES)
    start_key, key = jax.random.split(_key(seed))
    if isinstance(solution, LifeCycle):
        if any(x is not None for x in (periods, initial_assets, initial_state)):
            raise ParameterError(
                "A life cycle sets its own periods and start. Give k1 in params, and "
                "initial_shares to solve_life_cycle."
            )
        if solution._risks.survival is not None:
            raise ParameterError(
                "No one dies in a panel, so it cannot honor survival by state. Use the "
                "distribution's own statistics, such as mean and quantile.",
                field="survival",
            )
        limit_size(MAX_ENTRIES, periods=solution.params.periods, households=households)
        _held_fixed(solution.transition, "states", "the transition matrix")
        return _life_cycle(solution, start_key, key, households)

    periods = count("periods", 100 if periods is None else periods, 1, MAX_ENTRIES)
    limit_size(MAX_ENTRIES, periods=periods, households=households)
    policy = solution if isinstance(solution, Policy) else solution.policy
    grid, transition = policy.asset_grid, policy.household.transition
    if initial_assets is None:
        if initial_state is not None:
            raise ParameterError("initial_state needs initial_assets.", field="initial_assets")
        start = stationary(policy.household, policy) if isinstance(solution, Policy) else solution
        mass = _held_fixed(start.distribution, "starts", "the stationary distribution")
        cell = _draw(start_key, mass.ravel(), households)
        state, assets = cell // len(grid), jnp.where(start.ok, grid[cell % len(grid)], jnp.nan)
    else:
        assets = _each("initial_assets", initial_assets, households)
        assets = assets_within("initial_assets", assets, grid)
        if initial_state is None:
            shares = Chain(jnp.zeros(len(transition)), transition).shares
            state = jnp.where(jnp.isnan(shares[0]), -1, _draw(start_key, shares, households))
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


@functools.partial(jax.jit, static_argnums=2)
def _draw(key: PRNGKeyArray, shares: Array, households: int) -> Int[Array, " households"]:
    return _move(key, shares[None, :], jnp.zeros(households, jnp.int32))


def _move(key: PRNGKeyArray, transition: Array, state: Array) -> Int[Array, " households"]:
    """Each household's next state, by inverting its row's distribution function."""
    below = jnp.pad(jnp.cumsum(lax.stop_gradient(transition), axis=1), ((0, 0), (1, 0)))
    draws = jax.random.uniform(key, state.shape, below.dtype)
    return locate(below / below[:, -1:], draws, state).low


@program
def _for_ever(policy: Policy, state: Array, assets: Array, key: Array, periods: int) -> Panel:
    grid = policy.asset_grid
    known = policy.ok & (state >= 0) & (assets >= grid[0]) & (assets <= grid[-1])
    start = jnp.maximum(state, 0), jnp.where(known, assets, grid[0])
    step = functools.partial(_step, stationary_period(policy))
    _, (state, *paths) = lax.scan(step, start, jax.random.split(key, periods))
    return Panel(state.T, *(jnp.where(known[:, None], path.T, jnp.nan) for path in paths))


@program
def _life_cycle(life: LifeCycle, start_key: Array, key: Array, households: int) -> Panel:
    lived, k1 = life.params.beta != 0, life.params.k1

    def step(now: tuple[Array, Array], period: tuple) -> tuple:
        later, found = _step(period[0], now, period[2])
        return or_else(period[1], later, now), or_else(period[1], found, (0,) * 5)

    shares = life.distribution[lived.argmax()].sum(1)
    start = _draw(start_key, shares, households), jnp.full(households, k1)
    state, *paths = scan(step, start, (solved(life), lived, jax.random.split(key, len(lived))))
    return Panel(
        state.T, *or_nan(life.status, [x.T for x in paths]), first_age=life.params.first_age
    )


def _step(solved: Solved, now: tuple[Array, Array], key: Array) -> tuple[tuple, tuple]:
    (period, grids, rule), (state, wealth) = solved, now
    choice = period.saving.decide(grids, rule, wealth[:, None], state[:, None])
    consumption, labor, saved = (x[:, 0] for x in (*choice.outlay[:2], choice.saved))
    return (_move(key, period.markov.transition, state), saved), (*now, consumption, labor, saved)
