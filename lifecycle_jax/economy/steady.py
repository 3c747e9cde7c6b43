"""The steady state: one household of each type, and a few markets that clear."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..base.progress import is_tracing
from ..core.status import Status
from ..models.lexis import stable_population
from ..numerics.compiling import tiered
from ..numerics.implicit import Root, implicit, target_residual
from ..numerics.isolation import isolate
from ..numerics.relaxation import relax, solve_linear
from . import markets
from .calendar import Stationary
from .compensation import Standing
from .households import Households
from .results import SteadyState, reported, withheld
from .setting import Setting
from .status import status_of
from .world import Prices, Stocks, Unknowns, World, log_intensity, prices_at, problems

_CALL = 50_000  # the fewest cells that a steady state counts as, so that 60 have it optimized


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
    residuals: dict[str, Array]
    output_per_person: Float[Array, ""]


def settle(end: End, first_age: int | None) -> Settled:
    """The steady state. It never raises, and unless it is traced, a failure holds no NaN."""
    return _settle(end, first_age, traced=is_tracing(end))


def _cells_of(end: End, *_: object, **__: object) -> int:
    return max(end.households.cells(end.setting.efficiency.size), _CALL)


@functools.partial(tiered, cells=_cells_of)
def _settle(end: End, first_age: int | None, *, traced: bool) -> Settled:
    world = world_of(jax.lax.stop_gradient(end), first_age)
    root = _search(world)
    status = status_of(world, root, end.valid)
    if traced:
        world = world_of(isolate(end, status == 0), first_age)
        root = implicit(world, root, equations=markets.equations_at_root, solve_linear=solve_linear)
    books, people = markets.books_of(world, root.unknowns, root.outcome), world.calendar.people
    values, lives = reported(world, books, root.outcome, status)
    values["population"] = people
    if traced:
        values, lives = withheld(values, lives, end.valid)
    state = SteadyState(
        **values,
        params=lives.params,
        plan=lives.plan,
        life=lives.detail,
        _households=end.households,
    )
    ended = books.prices, books.closing, books.residuals, state.output / people.sum()
    return Settled(state, root.unknowns, *ended)


@functools.partial(jax.jit, static_argnames="first_age")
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
        overflows = jnp.any(trial.outcome.plan.status == int(Status.OVERFLOW))
        interest = prices_at(world.setting, world.calendar, trial.unknowns).interest
        way = jnp.where(overflows & (interest < 0), -1, 1)
        return jnp.zeros_like(trial.unknowns).at[0].set(way)

    start = markets.untried(world, _start(world))
    equations = functools.partial(markets.equations, world)
    return relax(equations, start, escape, target_residual(start.unknowns.dtype) / 8)
