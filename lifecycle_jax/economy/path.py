"""The equations of a transition: two markets a year, and all cohorts' plans behind them."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..core.params import Params
from ..core.plan import Plan
from ..core.solve import solve
from ..models import lexis
from ..numerics.implicit import Root, implicit_root, largest_miss, target_miss
from ..numerics.krylov import Linear, linear_solve
from ..numerics.newton import newton
from . import markets
from .markets import Prices, Setting, Unknowns
from .response import Years, supply_response
from .results import SteadyState


class Problem(NamedTuple):
    """What does not depend on the path of prices."""

    setting: Setting
    """With a row for each of years 1..T."""
    people: Float[Array, "years ages"]
    retired: Years
    households: Params
    """A row a cohort, with efficiency in place of the wage."""
    final: Prices
    """Those expected after year T."""
    guess: Unknowns
    tolerance: Float[Array, ""]


def pose(
    before: Setting, setting: Setting, old: SteadyState, new: SteadyState, tolerance: Array
) -> Problem:
    """The problem of getting from `old`, the steady state of `before`, to `new`."""
    years, ages = setting.survival.shape

    def by_cohort(x: Array) -> Array:
        return lexis.by_cohort(x, years, ages)

    survival = by_cohort(setting.survival)
    households = Params(
        A=survival,
        B=1.0,
        D=by_cohort(setting.efficiency),
        E=1.0,
        F=0.0,
        beta=lexis.remaining_weights(by_cohort(setting.discount[:, None]) * survival),
        q=0.0,
        alpha=lexis.at_birth(setting.alpha, years, ages),
        gamma=lexis.at_birth(setting.gamma, years, ages),
        k1=lexis.opening_wealth(old.plan.wealth[:-1], jnp.zeros(years, survival.dtype)),
        k_min=None if setting.wealth_floor is None else by_cohort(setting.wealth_floor),
        first_age=old.plan.first_age,
    )
    last_years_survival = jnp.concatenate([before.survival[None], setting.survival[:-1]])
    people = lexis.project_population(old.population, last_years_survival, setting.birth_growth)

    # The guess lets each age drift from its old wealth and work to its new.
    left = jnp.exp(-jnp.arange(years, dtype=people.dtype) / (0.4 * ages))[:, None]
    wealth = left * old.plan.wealth[None, :-1] + (1 - left) * new.plan.wealth[None, :-1]
    old_hours = old.labor / (old.population @ before.efficiency)
    new_hours = new.labor / (new.population @ setting.efficiency[-1])
    hours = new_hours + left[:, 0] * (old_hours - new_hours)
    labor = hours * jnp.sum(people * setting.efficiency, 1)
    intensity = jnp.maximum(jnp.sum(people * wealth, 1) / labor, 0.1 * new.capital / new.labor)
    guess = jnp.log(jnp.stack([intensity, labor]))

    final = Prices(new.interest, new.wage, new.pension)
    retired = markets.retirees(setting, people)
    return Problem(setting, people, retired, households, final, guess, tolerance)


def households_at(problem: Problem, unknowns: Unknowns) -> tuple[Params, Prices]:
    """Every cohort's problem at the prices that `unknowns` imply, and those prices."""
    prices = markets.prices_at(problem.setting, problem.retired, unknowns)
    interest, wage, pension = map(jnp.append, prices, problem.final)
    net_wage = (1 - lexis.run_on(problem.setting.pension_tax, len(wage))) * wage
    met = (
        lexis.by_cohort(x[:, None], *problem.people.shape) for x in (interest, net_wage, pension)
    )
    return markets.facing(problem.households, *met), prices


def total(problem: Problem, by_cohort: Float[Array, "cohorts ages"]) -> Years:
    """The sum over each year's people."""
    return jnp.sum(problem.people * lexis.by_year(by_cohort), 1)


class Outcome(NamedTuple):
    """What households do at a path of prices."""

    plan: Plan
    supply: Float[Array, "2 years"]
    """Their capital and labor."""


def misses(problem: Problem, unknowns: Unknowns) -> tuple[Float[Array, "2 years"], Outcome]:
    """Roughly log(supply / demand) for capital and labor in each year, and the plans behind it.

    asinh is the log that also takes a negative supply. A plain ratio would level off as demand
    grows, and a search can lose itself on that plateau.
    """
    plan = solve(households_at(problem, unknowns)[0])
    each = (plan.wealth[:, :-1], problem.households.D * plan.labor)
    supply = jnp.stack([total(problem, x) for x in each])
    unit = _unit(problem)
    gaps = jnp.arcsinh(supply / unit) - jnp.arcsinh(markets.demand(unknowns) / unit)
    return gaps, Outcome(plan, supply)


def _unit(problem: Problem) -> Float[Array, "2 years"]:
    """The quantities below which `misses` turns from logs to levels."""
    return jax.lax.stop_gradient(0.05 * markets.demand(problem.guess))


def jacobian(problem: Problem, root: Root) -> Linear:
    """The exact Jacobian of the misses in the unknowns, as its product with a vector."""
    params, prices = households_at(problem, root.unknowns)
    plan, supply = root.outcome
    response = supply_response(params, plan, problem.people, problem.households.D)
    demand, unit = markets.demand(root.unknowns), _unit(problem)
    per_supply = 1 / jnp.hypot(supply, unit)
    per_log_demand = demand / jnp.hypot(demand, unit)

    def product(change: Unknowns) -> Array:
        supplied = response(*markets.price_changes(problem.setting, prices, change))
        return per_supply * supplied - per_log_demand * markets.log_demand(change)

    return product


def _search(problem: Problem) -> Root:
    tolerance = problem.tolerance / 2  # the misses are only close to shares of demand
    # Higher wages and pensions, and lower interest, give a plan to those who are deep in debt.
    fallback = problem.guess + 1
    equations, slopes = functools.partial(misses, problem), functools.partial(jacobian, problem)
    return newton(equations, slopes, problem.guess, fallback, tolerance)


def _solve_linear(problem: Problem, root: Root, b: Array) -> Array:
    return linear_solve(jacobian(problem, root), b, target_miss(b.dtype), largest_miss(b.dtype))


find_path = implicit_root(misses, _search, _solve_linear)
