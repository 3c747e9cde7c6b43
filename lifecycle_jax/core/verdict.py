"""Why a household has no plan, as a status."""

import functools
import operator

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from ..base.status import first_failure
from ..numerics.kernels import fold, pair, total
from .additions import Condition
from .budget import lowest_saved, most_saved, opening, taxes_paid
from .closed_form import Paths
from .conditions import Point, Problem
from .floor import headroom
from .life import Life, Mask, Path, Scalar
from .params import additions, arrays, rules
from .period import Choice, Period, each_period
from .search import Found, tolerance
from .status import Status


def status_of(life: Life, p: Path, paths: Paths) -> Int[Array, ""]:
    """The first thing that is wrong with a household, which must live no period unless valid."""
    # Comparisons with NaN are false, so resources that overflow are not called infeasible.
    return first_failure(
        Status.OK,
        (life.start < len(p), Status.INVALID),
        (~(full_income(life, p) <= 0), Status.INFEASIBLE),
        (life.k_min is None or ~jnp.any(headroom(life, p) <= 0), Status.FLOOR_UNREACHABLE),
        (~jnp.any(_overflows(life, p, paths)), Status.OVERFLOW),
    )


def status_ahead(life: Life) -> Int[Array, ""]:
    """What is wrong with a general household that can be told without a search."""
    bent = [x.holds.all() for x in conditions(life) if x.status == Status.NOT_CONCAVE]
    most = most_saved(life)
    short, full_time = life.lived & (most <= lowest_saved(life)), life.lbar * (life.D > 0)
    # Where interest is negative, less wealth may have more income.
    negative = untaxable(life, most, full_time) & (life.first | (life.B > 1))
    return first_failure(
        Status.OK,
        (life.start < len(life.lived), Status.INVALID),
        (functools.reduce(operator.and_, bent, True), Status.NOT_CONCAVE),
        (~jnp.any(short & ~life.goes_on), Status.INFEASIBLE),
        (~jnp.any(short), Status.FLOOR_UNREACHABLE),
        (~jnp.any(negative), Status.NEGATIVE_INCOME),
    )


def status_found(ahead: Array, problem: Problem, found: Found) -> Int[Array, ""]:
    """`ahead`, or else what is wrong with the point at which the search ended."""
    life, (point, choice, error, _) = problem.life, found
    limits = jnp.finfo(error.dtype)
    concave = each_period(Period.is_concave, problem.periods, point.x, choice.labor)
    # A beta that decays to 0 is caught before it reads as the end of life.
    normal = (life.beta > limits.tiny / limits.eps) & (choice.consumption > limits.tiny)
    solved, fed = error <= tolerance(error), ~jnp.any(starved(problem, point, choice))
    return first_failure(
        ahead,
        (jnp.all(concave | ~life.lived), Status.NOT_CONCAVE),
        (~jnp.any(untaxable(life, point.saved, choice.labor)), Status.NEGATIVE_INCOME),
        (solved | fed, Status.INFEASIBLE),
        (solved, Status.NOT_CONVERGED),
        (fed & jnp.all(normal | ~life.lived), Status.OVERFLOW),
    )


def starved(problem: Problem, point: Point, choice: Choice) -> Mask:
    """The periods in which consumption is, to rounding, the least that the preferences allow."""
    if not problem.periods.preferences._has_needs:
        return jnp.zeros_like(problem.life.lived)
    x = each_period(Period.log_marginal, problem.periods, choice.consumption, choice.labor)
    return problem.life.lived & jnp.isfinite(choice.consumption) & ~(jnp.abs(x - point.x) < 1)


def untaxable(life: Life, saved: Path, labor: Path) -> Mask:
    """The periods in which taxed income is below what the schedule is defined for."""
    if life.tax is None or life.tax.on != "income":
        return jnp.zeros_like(life.lived)
    wealth = opening(life, saved)
    return jnp.isnan(taxes_paid(life, labor, wealth)) & jnp.isfinite(labor + wealth)


def conditions(life: Life) -> list[Condition]:
    """What the additions require of their numbers, with each field under its dotted name."""
    found = [(name, x) for name, part in additions(life).items() for x in part._conditions()]
    return [x._replace(field=f"{name}.{x.field}") for name, x in found]


def draws_and_accrues(life: Life) -> Mask:
    """The periods that would add to a pension which they are paid."""
    assert life.pension is not None
    whole = life.preferences is None or not life.preferences._splits_periods
    return (life.pension.accrual > 0) & (life.pension.payout > 0) & whole


def is_valid(life: Life) -> Bool[Array, ""]:
    """Whether every value is in its domain, and the lived periods are some, and in one run."""
    length = fold(jnp.add, life.lived.astype(int))
    rule_of = rules(life)
    checks = [rule_of[name].domain.holds(value) for name, value in arrays(life).items()]
    checks = [check if check.shape in ((), life.lived.shape) else check.all() for check in checks]
    checks += [x.holds.all() for x in conditions(life) if x.status == Status.INVALID]
    checks += [~draws_and_accrues(life)] if life.pension is not None else []
    checks += [length > 0, ~life.lived | (jnp.arange(len(life.lived)) < life.start + length)]
    # Scalars are checked apart, or they would be checked again in every period. The last step is a
    # reduction, which XLA computes once: it would copy any other into each kernel that reads it.
    paths, scalars = ([check for check in checks if check.ndim == axes] for axes in (1, 0))
    holds = functools.reduce(operator.and_, scalars)
    return pair(holds, functools.reduce(operator.and_, paths).all()).all()


def full_income(life: Life, p: Path) -> Scalar:
    """The value at birth of wealth and of all income at full-time work, with no tax schedule."""
    return life.k1 + total(p * (life.D * life.lbar + life.F))


def _overflows(life: Life, p: Path, paths: Paths) -> Mask:
    limits = jnp.finfo(p.dtype)
    # Below tiny / eps, terms that still matter to a sum are flushed to zero. A beta that decays
    # to 0 passes through that range, and is caught before it reads as the end of life.
    normal = (jnp.minimum(p, life.beta) > limits.tiny / limits.eps) & (paths.consumption > 0)
    finite = jnp.isfinite(paths.consumption + paths.labor + paths.wealth[:-1])
    return life.lived & ~(normal & finite)
