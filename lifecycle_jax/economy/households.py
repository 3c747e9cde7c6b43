"""What an economy needs of its households, and those that have perfect foresight.

The economy knows them only through `Households`, whatever their kind.
"""

import abc
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from ..analysis import budget
from ..analysis.welfare import Equivalent, equivalent, utility_change
from ..core.batch import each_household
from ..core.closed_form import Paths
from ..core.conditions import Point
from ..core.felicity import felicity
from ..core.life import Path, Scalar
from ..core.optimum import optimum_again, optimum_near
from ..core.params import Params, additions, batch_shape
from ..core.plan import Plan
from ..core.utility import paths_of, utility, utility_terms
from ..models import lexis
from ..numerics.isolation import isolating
from .calendar import ByCohort
from .part_year import is_separable, quickest, with_time_of

Each = Float[Array, "*types_and_cohorts"]
_TRIALS = 10  # in a usual search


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
    pension: ByCohort | None = None
    """Drawn under `Params.pension`."""
    guess: PyTree = None
    """For `respond_near`, at similar prices."""


class Households(eqx.Module):
    """A way to solve households. Its arrays are differentiated with the rest of the economy.

    `Params` come with leading axes (*types,) in a steady state, and (*types, cohorts) on a path.
    Every method is pure, and a failure is a status and NaN.
    """

    @abc.abstractmethod
    def respond(self, params: Params) -> Behavior:
        """Solve them. A search only evaluates this, and a derivative linearizes it once."""

    def cells(self, periods: int) -> int:
        """The work of an equilibrium with so many periods of households, as `tiered` counts it."""
        return _TRIALS * periods

    def first_guess(self, params: Params) -> PyTree:
        """What `respond_near` starts from, in the shape of `Behavior.guess`."""
        return None

    def respond_near(self, params: Params, guess: PyTree) -> Behavior:
        """`respond`, for a solver that is quicker from where it ended at the last prices."""
        return self.respond(params)

    def respond_again(self, params: Params, plan: Plan, guess: PyTree) -> Behavior:
        """`respond`, for its derivatives, where `respond_near` has given this plan and guess."""
        return self.respond(params)

    @abc.abstractmethod
    def carry_on(self, old: Lives, params: Params) -> tuple[Self, Params]:
        """The solver and the problems for cohorts, those alive having followed `old` so far.

        Cohort i starts at the age of index max(ages - 1 - i, 0), and its `beta` is 0 before that.
        """

    @abc.abstractmethod
    def utility(self, lives: Lives) -> Each:
        """Expected utility from the first age planned."""

    @abc.abstractmethod
    def gain(self, old: Lives, new: Lives, scale: ByCohort, leisure: bool = False) -> Each:
        """The share of consumption that makes `old` as good as `new`, by the tastes of `new`.

        `old` is a steady state's or another path's. `scale` turns its money into that of `new`.
        With `leisure`, that rises by the same share.
        """

    def finish(self, lives: Lives) -> Lives:
        """`lives` at the equilibrium, with what a result needs and a search does not."""
        return lives

    def doubts(self, lives: Lives) -> list[str]:
        """Reasons to distrust the known `lives` of a steady state."""
        return []


class Foresight(Households):
    """Households that face no risk but death."""

    def respond(self, params: Params) -> Behavior:
        return self.respond_near(params, None)

    def first_guess(self, params: Params) -> Point | None:
        params = quickest(params)
        none = jnp.full((*batch_shape(params), params.periods), jnp.nan, params.beta.dtype)
        return Point(none, none, none) if additions(params) else None

    def respond_near(self, params: Params, guess: Point | None) -> Behavior:
        def one(params: Params, *guess: Path) -> tuple[Plan, Point | None]:
            return optimum_near(params, Point(*guess) if guess else None)

        return self._behavior(params, *each_household(one, quickest(params), *guess or ()))

    def respond_again(self, params: Params, plan: Plan, guess: Point | None) -> Behavior:
        def one(params: Params, *paths: Path) -> Paths:
            return optimum_again(params, Paths(*paths[:3]), Point(*paths[3:]))

        if guess is None:
            return self.respond(params)
        found = plan.consumption, plan.labor, plan.wealth
        paths = each_household(one, quickest(params), *found, *guess)
        return self._behavior(
            params, Plan(**paths._asdict(), status=plan.status, first_age=plan.first_age), guess
        )

    def _behavior(self, params: Params, plan: Plan, guess: Point | None) -> Behavior:
        behavior = Behavior(Lives(params, plan), plan.labor, guess=guess)
        if params.tax is None and params.pension is None:
            return behavior
        paid = budget(params, plan)
        return behavior._replace(taxes=paid.taxes, pension=paid.pension)

    def carry_on(self, old: Lives, params: Params) -> tuple[Self, Params]:
        cohorts, ages = params.beta.shape[-2:]
        entrants = jnp.zeros(cohorts - ages + 1, params.beta.dtype)
        opening = jnp.vectorize(lambda k: lexis.opening_wealth(k, entrants), signature="(s)->(c)")
        params = params.replace(k1=opening(old.plan.wealth[..., :-1]))
        if old.params.pension is None:
            return self, params
        earned = jnp.roll(budget(old.params, old.plan).pension_earned, 1, -1)
        return self, params.replace(**{"pension.accrued": opening(earned)})

    def utility(self, lives: Lives) -> Each:
        return utility(lives.params, lives.plan)

    def gain(self, old: Lives, new: Lives, scale: ByCohort, leisure: bool = False) -> Each:
        def one(params: Params, *paths: Path) -> Equivalent:
            (consumption, labor, saved), after = paths[:3], tree.unflatten(paths[3:])
            before = utility_terms(params, consumption, labor, saved)

            def added(factor: Scalar) -> Scalar:
                if is_separable(params.preferences) and not leisure:
                    goods = before.terms[0]  # f(factor c) - f(c) = c^curvature f(factor)
                    size = jnp.sum(goods.weight * goods.amount**goods.curvature)
                    return size * felicity(factor, goods.curvature[0])
                work = params.lbar - factor * (params.lbar - labor) if leisure else labor
                return utility_change(
                    before, utility_terms(params, consumption, work, saved, factor)
                )

            return equivalent(added, utility_change(before, after))

        felt = each_household(utility_terms, new.params, *paths_of(new.params, new.plan))
        terms, tree = jax.tree.flatten(felt)
        judge, paths = with_time_of(old.params, new.params), restated(old, new.params, scale)
        return each_household(isolating(one), judge, *paths, *terms).gain


def restated(old: Lives, params: Params, scale: ByCohort) -> tuple[ByCohort, ByCohort, ByCohort]:
    """The consumption, labor and saving of `old`, in the money of the cohorts of `params`."""
    estate = old.plan.wealth[..., 1:] * old.params.A
    paths = (old.plan.consumption, old.plan.labor, estate)
    consumption, labor, estate = (x if x.ndim == scale.ndim else x[..., None, :] for x in paths)
    return consumption * scale, labor, estate * scale / params.A
