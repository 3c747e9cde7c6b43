"""A plan's taxes, pension and estate, by age."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..base.display import ByAge
from ..core.batch import run_each
from ..core.budget import pension_paid, taxes_paid
from ..core.conditions import pension_premium, problem_of
from ..core.life import Path, life_of
from ..core.params import Params
from ..core.period import Period, each_period
from ..core.plan import Plan
from ..core.solve import solve
from ..core.utility import plan_paths, require_plan
from ..numerics.isolation import isolate


class Budget(ByAge):
    """What a plan earns, pays and leaves at each age. Unlived periods hold 0."""

    earnings: Float[Array, "*batch S"]
    """D l, before the tax schedule."""
    taxes: Float[Array, "*batch S"]
    """T(y), under the schedule `tax`. Flat taxes are in D and E already."""
    pension: Float[Array, "*batch S"]
    """What is drawn of the earned pension."""
    pension_earned: Float[Array, "*batch S"]
    """The yearly pension earned by the end of the period."""
    accrual_value: Float[Array, "*batch S"]
    """What the pension that one more unit of labor earns is worth to the household at this age."""
    estate: Float[Array, "*batch S"]
    """A k', which is left if the household dies after the period and has no annuity."""
    first_age: int | None = eqx.field(static=True, default=None)

    title = "Budget"


def budget(params: Params, plan: Plan | None = None) -> Budget:
    """The taxes, earned pension and estate of `plan`, by default the solver's.

    budget(params).taxes
    """
    require_plan(plan := solve(params) if plan is None else plan)
    paths = {"consumption": plan.consumption, "labor": plan.labor}
    paths |= {"wealth": plan.wealth[..., :-1], "saved": plan.wealth[..., 1:]}
    return run_each(_budget, params, *plan_paths(params, **paths))


def _budget(params: Params, consumption: Path, labor: Path, wealth: Path, saved: Path) -> Budget:
    solved = ~jnp.isnan(consumption).any()
    life = life_of(isolate(params, solved))
    labor, wealth = jnp.where(life.lived, labor, 0), jnp.where(life.lived, wealth, 0)
    earned = value = jnp.zeros_like(labor)
    if life.pension is not None:
        problem, consumption = problem_of(life), jnp.where(life.lived, consumption, 1)
        x = each_period(Period.log_marginal, problem.periods, consumption, labor)
        value = pension_premium(problem, jnp.where(life.lived, x, 0))
        earned = life.pension.accrued + jnp.cumsum(life.pension.accrual * labor)
    taxes, pension = taxes_paid(life, labor, wealth), pension_paid(life, labor)
    found = Budget(life.D * labor, taxes, pension, earned, value, life.A * saved, params.first_age)
    return jax.tree.map(lambda x: jnp.where(solved, jnp.where(life.lived, x, 0), jnp.nan), found)
