"""The path between two steady states: its problem, its search and its result."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..models import lexis
from ..numerics import anderson
from ..numerics.compiling import program, tiered
from ..numerics.implicit import Root, implicit
from ..numerics.isolation import blank_unless, isolate
from ..numerics.toeplitz import solve_linear
from . import markets
from .calendar import ByAge, Calendar, Years
from .cohorts import Generations
from .compensation import Compensating, Standing
from .debt import from_year_zero
from .households import restated
from .markets import Books
from .part_year import with_time_of
from .results import SteadyState, Transition, reported, withheld
from .setting import Setting
from .status import EquilibriumStatus, status_of
from .steady import End, Settled, settle
from .world import Stocks, Unknowns, World, demand, log_intensity, problems


class PathInputs(NamedTuple):
    """What a path is solved from."""

    start: Setting
    """That of year 0."""
    setting: Setting
    """With a row for each of years 1..T."""
    first_migration: ByAge
    last: End
    """What `new` was solved from."""
    old: Settled
    new: Settled
    tolerance: Float[Array, ""]


def _cells_of_search(world: World, *_: Any) -> int:
    return world.households.cells(world.params.beta.size)


def _cells_of_ends(inputs: PathInputs, *_: Any) -> int:
    """To begin or to conclude a search takes less than a tenth of its work."""
    return inputs.last.households.cells(inputs.setting.efficiency.size) // 20


@program
def solve(inputs: PathInputs) -> Transition:
    """The transition as one program, with derivatives. A failure is a status and NaN."""
    fixed = jax.lax.stop_gradient(inputs)
    world, search = begin(fixed)
    root = advance(world, search, fixed.tolerance, anderson.MAX_TRIALS).last
    status = _status(fixed, world, root)
    own = isolate(inputs, status == 0)
    world, _ = _pose(own)
    root = implicit(world, root, equations=markets.equations_at_root, solve_linear=solve_linear)
    return _result(own, world, root, status, traced=True)


@functools.partial(tiered, cells=_cells_of_ends)
def begin(inputs: PathInputs) -> tuple[World, anderson.Search]:
    """The problem, and a search that `advance` takes further and `conclude` reports."""
    world, guess = _pose(inputs)
    # Higher wages and pensions, and lower interest, give a plan to those who are deep in debt.
    return world, anderson.begin(markets.untried(world, guess), fallback=guess.at[:2].add(1))


@functools.partial(tiered, cells=_cells_of_search, is_hot=True)
def advance(world: World, search: anderson.Search, tolerance: Array, until: Any) -> anderson.Search:
    """The search after `until` trials in all, or at its end."""
    equations = functools.partial(markets.equations, world)
    # The residuals are only close to shares of demand.
    return anderson.advance(equations, search, tolerance / 2, until)


@functools.partial(tiered, cells=_cells_of_ends)
def conclude(inputs: PathInputs, world: World, root: Root) -> Transition:
    """The result of a search that has ended. A failure holds no NaN, and is for raising."""
    return _result(inputs, world, root, _status(inputs, world, root), traced=False)


def _status(inputs: PathInputs, world: World, root: Root) -> Int[Array, ""]:
    ends = jnp.stack([inputs.old.state.status, inputs.new.state.status])
    valid = ~jnp.any(ends == int(EquilibriumStatus.INVALID))
    return status_of(world, root, valid, inputs.tolerance, anchored=jnp.all(ends == 0))


def _result(
    inputs: PathInputs, world: World, root: Root, status: Int[Array, ""], *, traced: bool
) -> Transition:
    old, new = inputs.old.state, inputs.new.state
    anchored, books = old.ok & new.ok, markets.books_of(world, root.unknowns, root.outcome)
    values, lives = reported(world, books, root.outcome, status)
    if (grants := root.outcome.grants) is not None:
        entrants = world.calendar.people[-1, ..., 0].sum()
        standing = Standing(grants.sums[..., -1], grants.owed[-1] / entrants, grants.gain)
        new = settle(inputs.last._replace(authority=standing), old.plan.first_age).state
        values |= {"efficiency_gain": grants.gain, "lump_sums": grants.sums}
    gap = _horizon_gap(books, world.calendar.count(), new)
    values["horizon_gap"] = jnp.where(new.ok, gap, jnp.inf)
    params, people = lives.params, jnp.moveaxis(world.calendar.people, 0, -2)
    if traced:
        values, lives = withheld(values, lives, anchored)
        params, people = blank_unless(anchored, (params, people))
    cohorts = Generations(
        params,
        lives.plan,
        people,
        old.params,
        old.plan,
        life=lives.detail,
        old_life=old.life,
        productivity=_productivity(inputs, world.calendar),
        _households=world.households,
        axes=people.ndim,
    )
    return Transition(**values, cohorts=cohorts, initial=old, final=new, steps=root.steps)


@jax.jit
def _pose(inputs: PathInputs) -> tuple[World, Unknowns]:
    """The problem, and a first guess."""
    setting, old = inputs.setting, inputs.old.state
    setting = from_year_zero(setting, old)
    calendar = Years(_people(inputs), 1 + setting.birth_growth[-1], _opening(inputs))
    params = problems(setting, calendar, old.plan.first_age)
    households, params = inputs.last.households.carry_on(old.lives, params)
    guess = _guess(jax.lax.stop_gradient(inputs), jax.lax.stop_gradient(calendar))
    world = World(setting, calendar, households, params, demand(guess), inputs.new.prices)
    if "compensation" in setting.markets:
        # Where the path leads depends on the path, so its last year stands in for those after it.
        aims = restated(old.lives, params, 1 / _productivity(inputs, calendar))
        time = jnp.broadcast_to(with_time_of(old.params, params).lbar, params.beta.shape)
        world = world._replace(final=None, authority=Compensating(aims, time))
    return world, guess


def _opening(inputs: PathInputs) -> Stocks:
    """What year 0 hands on, with the wealth of any migrants that its steady state lacks."""
    old, start = inputs.old, inputs.start
    more = old.state.population * start.survival * (inputs.first_migration - start.migration)
    brought = jnp.sum((more * old.state.plan.wealth[..., 1:])[..., :-1])
    return old.closing._replace(wealth=old.closing.wealth + brought)


def _people(inputs: PathInputs) -> ByAge:
    """Those of years 1..T. Year 1's were set in year 0, but for those who enter."""

    def since_year_zero(name: str) -> Array:
        return jnp.concatenate([getattr(inputs.start, name)[None], getattr(inputs.setting, name)])

    first = inputs.start.survival * (1 + inputs.first_migration)
    staying, shares = since_year_zero("staying")[:-1].at[0].set(first), since_year_zero("shares")
    growth = (shares[1:] / shares[:-1]).T * _per_type(1 + inputs.setting.birth_growth, shares) - 1
    project = jnp.vectorize(lexis.project_population, signature="(s),(t,s),(t)->(t,s)")
    people = project(inputs.old.state.population, jnp.moveaxis(staying, 0, -2), growth)
    return jnp.moveaxis(people, -2, 0)


def _per_type(x: Float[Array, " years"], shares: Array) -> Array:
    return x[None] if shares.ndim > 1 else x


def _guess(inputs: PathInputs, calendar: Years) -> Unknowns:
    """Each age drifts from its old wealth and work to its new."""
    setting, old, new = inputs.setting, inputs.old.state, inputs.new.state
    years, ages = calendar.shape
    left = jnp.exp(-jnp.arange(years, dtype=old.wage.dtype) / (0.4 * ages))

    def capital_like(state: SteadyState) -> Array:
        held = state.plan.wealth[..., :-1]
        others = (state.capital - jnp.sum(state.population * held)) / state.population.sum()
        return calendar.count((held + others)[None])

    def hours(state: SteadyState, efficiency: Array) -> Array:
        return state.labor / jnp.sum(state.population * efficiency)

    def drift(old: Array, new: Array) -> Array:
        return new + left * (old - new)

    labor = drift(hours(old, inputs.start.efficiency), hours(new, setting.efficiency[-1]))
    labor *= calendar.count(setting.efficiency)
    compensated = "compensation" in setting.markets  # which keeps wealth much as it was
    capital = drift(capital_like(old), capital_like(old if compensated else new))
    intensity = jnp.log(jnp.maximum(capital / labor, 0.1 * new.capital / new.labor))
    abroad = log_intensity(setting, jnp.where(setting.is_open, setting.world_interest, 1))
    others = (jnp.full_like(left, x) for x in [*inputs.new.unknowns[2:], *[0] * compensated])
    return jnp.stack([jnp.where(setting.is_open, abroad, intensity), jnp.log(labor), *others])


def _productivity(inputs: PathInputs, calendar: Calendar) -> Array:
    """That which each cohort meets at each age, over what the old trend would have brought."""
    years, ages = len(calendar.people), calendar.people.shape[-1]
    faster = lexis.run_on(inputs.setting.trend, years + ages - 2) / inputs.start.trend
    return calendar.meet(jnp.cumprod(jnp.append(1, faster)))


def _horizon_gap(books: Books, people: Array, final: SteadyState) -> Float[Array, ""]:
    """The gap over an eighth of a lifetime, since a path may swing through the steady state."""
    last = -max(final.population.shape[-1] // 8, 1)
    scale = people[last:] / final.population.sum()
    ratios = [books.totals[x][last:] / getattr(final, x) / scale for x in ("capital", "labor")]
    return jnp.max(jnp.abs(jnp.stack(ratios) - 1))
