"""The path between two steady states: its problem, its search and its result."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..models import lexis
from ..numerics import newton
from ..numerics.implicit import Linear, Root, implicit_root, largest_miss, target_miss
from ..numerics.isolation import blank_unless, isolating
from ..numerics.krylov import linear_solve
from . import markets
from .calendar import ByAge, Calendar, Years
from .cohorts import Generations
from .compensation import Compensating, Standing
from .households import restated
from .markets import Books
from .results import SteadyState, Transition, reported
from .setting import Setting
from .status import EquilibriumStatus, status_of
from .steady import End, Settled, settle
from .world import Unknowns, World, demand, log_intensity, problems


class Journey(NamedTuple):
    """What a path is solved from."""

    start: Setting
    """That of year 0."""
    setting: Setting
    """With a row for each of years 1..T."""
    last: End
    """What `new` was solved from."""
    old: Settled
    new: Settled
    tolerance: Float[Array, ""]


class Problem(NamedTuple):
    world: World
    guess: Unknowns
    tolerance: Float[Array, ""]


@jax.jit
@isolating
def travel(journey: Journey) -> Transition:
    """The transition, as one program. It never raises."""
    problem = _pose(journey)
    return arrive(journey, problem, _find(problem))


@jax.jit
def set_out(journey: Journey) -> tuple[Problem, newton.Search]:
    """The problem, and a search that `advance` takes further and `arrive` concludes."""
    problem = _pose(journey)
    return problem, _begin(problem)


@jax.jit
def advance(problem: Problem, search: newton.Search, until: Array | int) -> newton.Search:
    """The search after `until` trials in all, or at its end."""
    tolerance = problem.tolerance / 2  # the misses are only close to shares of demand
    return newton.newton(functools.partial(_equations, problem), search, tolerance, until)


@jax.jit
def arrive(journey: Journey, problem: Problem, root: Root) -> Transition:
    """The result of a search that has ended."""
    old, new, world = journey.old.state, journey.new.state, problem.world
    books: Books = root.outcome
    extras = {}
    if (grants := books.grants) is not None:
        entrants = world.calendar.people[-1, ..., 0].sum()
        standing = Standing(grants.sums[..., -1], grants.owed[-1] / entrants, grants.gain)
        new = settle(journey.last._replace(authority=standing), old.plan.first_age).state
        extras = {"efficiency_gain": grants.gain, "lump_sums": grants.sums}
    valid = ~jnp.any(jnp.stack([old.status, new.status]) == int(EquilibriumStatus.INVALID))
    anchored = old.ok & journey.new.state.ok
    accepted = jnp.maximum(journey.tolerance, largest_miss(root.misses.dtype))
    status = status_of(books, world.setting, valid, accepted, anchored)
    values, lives = reported(books, world.households, status, anchored)
    people = jnp.moveaxis(world.calendar.people, 0, -2)
    params, people = blank_unless(anchored, (books.lives.params, people))
    cohorts = Generations(
        params,
        lives.plan,
        people,
        old.params,
        old.plan,
        life=lives.detail,
        old_life=old.life,
        productivity=_productivity(journey, world.calendar),
        _households=world.households,
        axes=people.ndim,
    )
    gap = _horizon_gap(books, world.calendar.count(), new)
    extras["horizon_gap"] = jnp.where(new.ok, gap, jnp.inf)
    values |= blank_unless(status == 0, extras)
    return Transition(**values, cohorts=cohorts, initial=old, final=new, steps=root.steps)


def _pose(journey: Journey) -> Problem:
    setting, old = journey.setting, journey.old.state
    calendar = Years(_people(journey), 1 + setting.birth_growth[-1], journey.old.closing)
    params = problems(setting, calendar, old.plan.first_age)
    households, params = journey.last.households.carry_on(old.lives, params)
    guess = jax.lax.stop_gradient(_guess(journey, calendar))
    world = World(setting, calendar, households, params, demand(guess), journey.new.prices)
    if "compensation" in setting.markets:
        # Where the path leads depends on the path, so its last year stands in for those after it.
        aims = restated(old.lives, params, 1 / _productivity(journey, calendar))
        world = world._replace(final=None, authority=Compensating(aims))
    return Problem(world, guess, journey.tolerance)


def _people(journey: Journey) -> ByAge:
    """Those of years 1..T. Year 1's were set in year 0, but for those who enter."""

    def since_year_zero(name: str) -> Array:
        return jnp.concatenate([getattr(journey.start, name)[None], getattr(journey.setting, name)])

    staying, shares = since_year_zero("staying")[:-1], since_year_zero("shares")
    growth = (shares[1:] / shares[:-1]).T * _per_type(1 + journey.setting.birth_growth, shares) - 1
    project = jnp.vectorize(lexis.project_population, signature="(s),(t,s),(t)->(t,s)")
    people = project(journey.old.state.population, jnp.moveaxis(staying, 0, -2), growth)
    return jnp.moveaxis(people, -2, 0)


def _per_type(x: Float[Array, " years"], shares: Array) -> Array:
    return x[None] if shares.ndim > 1 else x


def _guess(journey: Journey, calendar: Years) -> Unknowns:
    """Each age drifts from its old wealth and work to its new."""
    setting, old, new = journey.setting, journey.old.state, journey.new.state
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

    labor = drift(hours(old, journey.start.efficiency), hours(new, setting.efficiency[-1]))
    labor *= calendar.count(setting.efficiency)
    compensated = "compensation" in setting.markets  # which keeps wealth much as it was
    capital = drift(capital_like(old), capital_like(old if compensated else new))
    intensity = jnp.log(jnp.maximum(capital / labor, 0.1 * new.capital / new.labor))
    abroad = log_intensity(setting, jnp.where(setting.is_open, setting.world_interest, 1))
    others = (jnp.full_like(left, x) for x in [*journey.new.unknowns[2:], *[0] * compensated])
    return jnp.stack([jnp.where(setting.is_open, abroad, intensity), jnp.log(labor), *others])


def _equations(problem: Problem, unknowns: Unknowns) -> tuple[Unknowns, Books]:
    return markets.equations(problem.world, unknowns)


def _begin(problem: Problem) -> newton.Search:
    # Higher wages and pensions, and lower interest, give a plan to those who are deep in debt.
    fallback = problem.guess.at[:2].add(1)
    return newton.begin(functools.partial(_equations, problem), problem.guess, fallback)


def _search(problem: Problem) -> Root:
    return advance(problem, _begin(problem), newton.MAX_EVALUATIONS).last


def _solve_linear(product: Linear, b: Unknowns) -> Unknowns:
    return linear_solve(product, b, target_miss(b.dtype), largest_miss(b.dtype))


_find = implicit_root(_equations, _search, _solve_linear)


def _productivity(journey: Journey, calendar: Calendar) -> Array:
    """That which each cohort meets at each age, over what the old trend would have brought."""
    years, ages = len(calendar.people), calendar.people.shape[-1]
    faster = lexis.run_on(journey.setting.trend, years + ages - 2) / journey.start.trend
    return calendar.meet(jnp.cumprod(jnp.append(1, faster)))


def _horizon_gap(books: Books, people: Array, final: SteadyState) -> Float[Array, ""]:
    """The gap over an eighth of a lifetime, since a path may swing through the steady state."""
    last = -max(final.population.shape[-1] // 8, 1)
    scale = people[last:] / final.population.sum()
    ratios = [books.totals[x][last:] / getattr(final, x) / scale for x in ("capital", "labor")]
    return jnp.max(jnp.abs(jnp.stack(ratios) - 1))
