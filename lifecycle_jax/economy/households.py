"""What an economy needs of its households, and those that have perfect foresight.

The economy knows them only through `Households`, and gets their responses by differentiating it.
"""

import abc
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from ..analysis.welfare import gain_between
from ..core.params import Params
from ..core.plan import Plan
from ..core.solve import solve
from ..core.utility import utility
from ..models import lexis
from .calendar import ByCohort

Each = Float[Array, "*types_and_cohorts"]


class Lives(NamedTuple):
    """Households' problems and their solutions, with leading axes for any types and cohorts."""

    params: Params
    plan: Plan
    """Means by age, which satisfy the budget."""
    detail: PyTree = None
    """Whatever else the solution holds, such as a distribution."""


class Behavior(NamedTuple):
    """What the markets and the government see of households. All are means by age."""

    lives: Lives
    effort: ByCohort
    """Labor, times any shock to its efficiency."""
    taxes: ByCohort | None = None
    """Paid under `Params.tax`, if there is one."""


class Households(eqx.Module):
    """A way to solve households. Its arrays are differentiated with the rest of the economy.

    `Params` come with leading axes (*types,) in a steady state, and (*types, cohorts) on a path.
    Every method is pure, and a failure is a status and NaN.
    """

    @abc.abstractmethod
    def respond(self, params: Params) -> Behavior:
        """Solve them. The economy linearizes this, and applies the result many times."""

    @abc.abstractmethod
    def carry_on(self, old: Lives, params: Params) -> tuple[Self, Params]:
        """The solver and the problems for cohorts, those alive having followed `old` so far.

        Cohort i starts at the age of index max(ages - 1 - i, 0), and its `beta` is 0 before that.
        """

    @abc.abstractmethod
    def utility(self, lives: Lives) -> Each:
        """Expected utility from the first age planned."""

    @abc.abstractmethod
    def gain(self, old: Lives, new: Lives, scale: ByCohort) -> Each:
        """The share of consumption that makes `old` as good as `new`, by the tastes of `new`.

        `old` is a steady state's or another path's. `scale` turns its money into that of `new`.
        """


class Foresight(Households):
    """Households that face no risk but death."""

    def respond(self, params: Params) -> Behavior:
        plan = solve(params)
        return Behavior(Lives(params, plan), plan.labor)

    def carry_on(self, old: Lives, params: Params) -> tuple[Self, Params]:
        cohorts, ages = params.beta.shape[-2:]
        newborn = jnp.zeros(cohorts - ages + 1, params.beta.dtype)
        opening = jnp.vectorize(lambda k: lexis.opening_wealth(k, newborn), signature="(s)->(c)")
        return self, params.replace(k1=opening(old.plan.wealth[..., :-1]))

    def utility(self, lives: Lives) -> Each:
        return utility(lives.params, lives.plan)

    def gain(self, old: Lives, new: Lives, scale: ByCohort) -> Each:
        def by_cohort(x: Array) -> Array:
            return x if x.ndim == scale.ndim else x[..., None, :]

        c, l, k = map(by_cohort, (old.plan.consumption, old.plan.labor, old.plan.wealth))
        plan = Plan(c * scale, l, k, new.plan.status)
        return gain_between(new.params, plan, new.params, new.plan)
