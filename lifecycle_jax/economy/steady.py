"""The steady state: one household of each type, and a few markets that clear."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..core.status import Status
from ..models.lexis import stable_population
from ..numerics.compiling import program
from ..numerics.implicit import Linear, Root, implicit_root, largest_miss, target_miss
from ..numerics.isolation import isolating
from ..numerics.relaxation import jacobian, relax
from . import markets
from .calendar import Stationary
from .compensation import Standing
from .households import Households
from .markets import Books
from .results import SteadyState, reported
from .setting import Setting
from .status import status_of
from .world import Prices, Stocks, Unknowns, World, log_intensity, problems


class End(NamedTuple):
    """What a steady state is solved from."""

    setting: Setting
    """Of one year."""
    households: Households
    valid: Bool[Array, ""]
    """Whether the inputs behind it were."""
    authority: Standing | None = None


class Settled(NamedTuple):
    """A steady state, and where its search ended, whether it failed or not."""

    state: SteadyState
    unknowns: Unknowns
    prices: Prices
    closing: Stocks
    misses: dict[str, Array]
    plan_status: Array


@program
def settle(end: End, first_age: int | None) -> Settled:
    """The steady state. It never raises."""
    return isolating(functools.partial(_settle, first_age=first_age))(end)


def _settle(end: End, *, first_age: int | None) -> Settled:
    world = world_of(end, first_age)
    root = _find(world)
    books: Books = root.outcome
    status = status_of(books, world.setting, end.valid, largest_miss(root.misses.dtype))
    values, lives = reported(books, world.households, status, end.valid)
    state = SteadyState(
        **values,
        population=jnp.where(status == 0, world.calendar.people, jnp.nan),
        params=lives.params,
        plan=lives.plan,
        life=lives.detail,
        _households=end.households,
    )
    ended = (books.prices, books.closing, books.misses, books.lives.plan.status)
    return Settled(state, root.unknowns, *ended)


def world_of(end: End, first_age: int | None) -> World:
    """The economy in which births, deaths and migration have always been as they are."""
    setting = end.setting
    entrants = setting.shares[:, None] if setting.shares.ndim else setting.shares
    people = entrants * stable_population(setting.staying, setting.birth_growth)
    calendar = Stationary(people, 1 + setting.birth_growth)
    params = problems(setting, calendar, first_age)
    return World(setting, calendar, end.households, params, authority=end.authority)


def _start(world: World) -> Unknowns:
    """A little above the interest rate at which consumption would be flat, with no taxes."""
    s, calendar = world.setting, world.calendar
    flat = s.trend ** (1 / s.gamma) * calendar.count() / calendar.count(s.discount) - 1
    interest = jnp.maximum(flat, 0.02 - s.depreciation) + 0.01
    intensity = log_intensity(s, jnp.where(s.is_open, s.world_interest, interest))
    labor = calendar.count(s.efficiency) * jnp.where(s.alpha > 0, 0.5, 1)
    return jnp.pad(jnp.stack([intensity, jnp.log(labor)]), (0, len(s.markets) - 2))


def _search(world: World) -> Root:
    def escape(trial: Root) -> Unknowns:
        # With no plan, head for higher wages, unless it is a negative return that overflows.
        books: Books = trial.outcome
        overflows = jnp.any(books.lives.plan.status == int(Status.OVERFLOW))
        way = jnp.where(overflows & (books.prices.interest < 0), -1, 1)
        return jnp.zeros_like(trial.unknowns).at[0].set(way)

    start = _start(world)
    equations = functools.partial(markets.equations, world)
    return relax(equations, start, escape, target_miss(start.dtype) / 8)


def _solve_linear(product: Linear, b: Float[Array, " markets"]) -> Float[Array, " markets"]:
    return jnp.linalg.solve(jacobian(product, b), b)


_find = implicit_root(markets.equations, _search, _solve_linear)
