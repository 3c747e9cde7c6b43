"""The life cycle under risk as one pure function, for the public solver and for an economy."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ...base.status import first_failure
from ...core.life import Life
from ...core.verdict import conditions, is_valid
from .. import markov
from ..decisions import OnGrid
from ..status import Status, all_finite, or_else
from .ages import Age, ages_of, pick
from .floors import Rung, find_limits, has_room, rungs_of
from .induction import (
    ByAge,
    Choice,
    Grids,
    Rule,
    find_distributions,
    find_policies,
    opening_grids,
)
from .placement import Sketch, Start, at_birth, place_grids
from .risks import Risks, status_of
from .within import Budget

Path = Float[Array, " S"]
_NOTHING = 2e-3  # of the scale of wealth: more than the margins of all floors add up to


class Course(NamedTuple):
    """Policies on some grids, and the population that follows them."""

    grids: Grids
    rules: Rule
    choices: Choice
    mass: ByAge
    survivors: Path

    def mean(self, values: Array) -> Path:
        """Among those alive in each period."""
        return (self.mass * values).sum((1, 2))

    def means(self) -> dict[str, Path]:
        """Of consumption, labor, earnings and opening wealth."""
        outlay = self.choices.outlay
        labor = (self.mass * outlay.labor).sum(2)
        return {
            "consumption": self.mean(outlay.consumption),
            "labor": labor.sum(1),
            "earnings": (self.rules.age.budget.period.D * labor).sum(1),
            "wealth": self.mean(self.grids[:, None, :]),
        }

    def wealth(self, life: Life) -> Float[Array, " S+1"]:
        """Mean wealth as `Plan.wealth` lays it out, with the estate after the last lived period."""
        opening = jnp.where(life.lived, self.mean(self.grids[:, None, :]), 0)
        if life.bequest is None:
            return jnp.pad(opening, (0, 1))
        estate = jnp.where(life.lived & ~life.goes_on, self.mean(self.choices.saved), 0)
        return jnp.pad(opening, (0, 1)) + jnp.pad(estate, (1, 0))


class Solution(NamedTuple):
    """A solved life. Its unlived periods hold numbers that mean nothing."""

    course: Course
    sketches: Sketch
    spare: Float[Array, " states"]
    """The wealth that the poorest in each state start with, beyond the least that they need."""
    status: Int[Array, ""]


def follow(ages: Age, rungs: Rung, first: Bool[Array, " S"], grid: Array, mass: OnGrid) -> Course:
    """Solve on these rungs, for households that start with `mass` on `grid`."""
    grids = opening_grids(rungs, first, grid)
    rules, choices = find_policies(ages, rungs, grids)
    return Course(grids, rules, choices, *find_distributions(ages, choices.lottery, first, mass))


def rescaled(risks: Risks) -> Risks:
    """With chances that sum to 1 to the last digit."""
    transition, shares = markov.rescaled(risks.transition), markov.rescaled(risks.shares)
    return risks._replace(transition=transition, shares=shares)


def status_of_life(life: Life) -> Int[Array, ""]:
    """What is wrong with the household's own numbers."""
    checks = [(x.holds.all(), Status(x.status)) for x in conditions(life)]
    return first_failure(Status.OK, (is_valid(life), Status.INVALID), *checks)


def solve(life: Life, risks: Risks, points: int, earlier: Start | None = None) -> Solution:
    """Solve from birth; or, if the first period is not lived, from where `earlier` left them."""
    status = status_of_life(life)
    status = jnp.where(status == 0, status_of(risks, life.lived), status)
    risks, first = rescaled(risks), life.first
    ages = ages_of(life, risks)
    start = at_birth(life, ages, risks.shares, points)
    if earlier is not None:
        start = or_else(life.lived[0], start, earlier)
    limits = find_limits(life, ages, start.sketch.scale, shared=not has_room(*start.mass.shape))
    grids, sketches = place_grids(ages, limits, first, start)
    course = follow(ages, rungs_of(grids, limits), first, start.grid, start.mass)

    held = jnp.where(start.mass > 0, start.grid[None, :], jnp.inf).min(1)
    spare = held - pick(limits.least, first.argmax())[:, 0]
    # A surprise may leave some with exactly nothing, as the loss of a pension does.
    excused = jnp.where(life.lived[0] | (earlier is None), 0, _NOTHING * start.sketch.scale)
    lived = jax.tree.map(lambda x: jnp.where(life.lived, x, 0), course.means())
    status = first_failure(
        status,
        (~(spare < -excused).any(), Status.INFEASIBLE),
        (_is_concave(life, course), Status.NOT_CONCAVE),
        (_has_taxable_income(life, course), Status.NEGATIVE_INCOME),
        (all_finite(lived), Status.OVERFLOW),
    )
    return Solution(course, sketches, spare, status)


def _is_concave(life: Life, course: Course) -> Bool[Array, ""] | bool:
    """Whether utility is concave around the commonest choice of each period and state."""
    if life.preferences is None:
        return True

    def holds(budget: Budget, consumption: Array, labor: Array) -> Array:
        return budget.period.is_concave(budget.period.log_marginal(consumption, labor), labor)

    commonest = course.mass.argmax(2, keepdims=True)
    choice = (jnp.take_along_axis(x, commonest, 2)[:, :, 0] for x in course.choices.outlay[:2])
    concave = jax.vmap(jax.vmap(holds))(course.rules.age.budget, *choice)
    return (concave | ~life.lived[:, None] | (course.mass.sum(2) == 0)).all()


def _has_taxable_income(life: Life, course: Course) -> Bool[Array, ""] | bool:
    """Whether a negative return keeps income where its tax is defined. The floors see to debt."""
    if life.tax is None or life.tax.on != "income":
        return True
    period = course.rules.age.budget.period
    losses = (1 - period.B[:, :, None]) * course.grids[:, None, :]
    short = (period.B < 1)[:, :, None] & (losses > (period.D * period.taste.endowment)[:, :, None])
    bounded = jax.vmap(jax.vmap(lambda tax: tax._edge()[0] > 0))(period.tax)
    return ~(short & bounded[:, :, None]).any()
