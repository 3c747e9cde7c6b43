"""Why a household has no plan, in words."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np

from ..base.checks import name_period, require
from ..base.errors import NoSolutionError, ParameterError
from ..numerics.compiling import program
from .additions import check_addition
from .budget import lowest_saved, most_saved, opening
from .conditions import errors, problem_of
from .life import Life, life_of
from .params import RULES, Params, additions
from .period import Period, each_period
from .search import search, tolerance
from .status import Status
from .verdict import draws_and_accrues, starved, status_ahead, untaxable


def report(params: Params, status: Status) -> None:
    """Say in full what is wrong with one household: an error, or for an overflow a warning."""
    life, first_age = life_of(params), params.first_age
    for name, rule in RULES.items():
        if (value := getattr(life, name)) is not None:
            require(name, value, rule.domain, by_period=rule.by_age, first_age=first_age)
    for name, addition in additions(life).items():
        check_addition(name, addition, first_age)
    _check_life(life, first_age)
    poor = status in (Status.INFEASIBLE, Status.FLOOR_UNREACHABLE)
    if poor and (life.has_closed_form or status_ahead(life) == status):
        raise _too_poor(life, status, first_age)
    if status != Status.OVERFLOW:
        raise _not_found(life, status, first_age)
    with np.errstate(all="ignore"):
        ratio = np.log10(np.asarray(life.A / life.B, float)).cumsum()
        beta = np.log10(np.asarray(life.beta, float))
        weight = float(life.gamma) * (beta - ratio)
    size = np.where(life.lived, np.abs([ratio, beta, weight]).max(0), 0)
    s = int(np.argmax(size))
    warnings.warn(
        f"No plan in {life.D.dtype}: at {name_period(s, first_age)}, beta is 1e{beta[s]:+.0f}, "
        f"the value at birth of one unit is 1e{ratio[s]:+.0f}, and their ratio to the power gamma "
        f"is 1e{weight[s]:+.0f}. {status.message}",
        RuntimeWarning,
        stacklevel=3,
    )


def _check_life(life: Life, first_age: int | None) -> None:
    lived = np.flatnonzero(life.lived)
    if not len(lived):
        message = "beta is 0 in every period, so none is lived. Give one a positive weight."
        raise ParameterError(message, field="beta", period=1, value=0.0)
    if len(gaps := np.flatnonzero(np.diff(lived) > 1)):
        s = int(lived[gaps[0]]) + 1
        raise ParameterError(
            f"beta is 0 at {name_period(s, first_age)}, between lived periods. Zeros of "
            "beta may only lead and trail.",
            field="beta",
            period=s + 1,
            value=0.0,
        )
    if life.pension is not None and len(both := np.flatnonzero(draws_and_accrues(life))):
        s = int(both[0])
        raise ParameterError(
            f"pension.accrual is {life.pension.accrual[s]:.6g} at {name_period(s, first_age)}, "
            f"where pension.payout is {life.pension.payout[s]:.6g}. A period cannot both add to "
            "the pension and draw it: set one of them to 0.",
            field="pension.accrual",
            period=s + 1,
            value=float(life.pension.accrual[s]),
        )


def _too_poor(life: Life, status: Status, first_age: int | None) -> NoSolutionError:
    most, floor = np.asarray(most_saved(life)), np.asarray(lowest_saved(life))
    if status == Status.INFEASIBLE:
        s = int(np.flatnonzero(life.lived)[-1])
        income = float(most[s] * life.p[s] * life.A[s])
        return NoSolutionError(
            f"The household cannot afford to live: with full-time work and no consumption, its "
            f"wealth k1 = {float(life.k1):.6g} and its income (D, F) through "
            f"{name_period(s, first_age)} are worth {income:.6g}, which must be "
            "positive. Raise initial wealth k1, the wage D or other income F.",
            field="k1",
            period=s + 1,
            value=income,
        )
    room = np.where(life.goes_on, most - floor, np.inf)
    s = int(np.argmax(room <= max(np.nanmin(room), 0)))
    if life.k_min is not None and life.k_min[s] >= floor[s]:
        what, advice = f"The wealth floor k_min = {floor[s]:.6g}", "Lower the floor, or raise"
    else:
        what = f"Below {floor[s]:.3g}, wealth would leave a negative bequest or taxed income. That"
        advice = "Raise the bequest's shift," if life.bequest is not None else "Raise"
    return NoSolutionError(
        f"{what} cannot be met at {name_period(s, first_age)}: with full-time work and no "
        f"consumption, wealth reaches only {most[s]:.6g}, and it must exceed the floor. {advice} "
        "initial wealth k1 or income up to then.",
        field="k_min",
        period=s + 1,
        value=float(floor[s]),
    )


@program
def _last_trial(life: Life) -> tuple:
    problem = problem_of(life)
    point, choice, _, steps = search(problem, jnp.array(True))
    concave = each_period(Period.is_concave, problem.periods, point.x, choice.labor)
    ahead = status_ahead(life) == int(Status.NEGATIVE_INCOME)
    saved = jnp.where(ahead, most_saved(life), point.saved)
    labor = jnp.where(ahead, life.lbar * (life.D > 0), choice.labor)
    income = life.D * labor + (life.B - 1) * opening(life, saved)
    negative = untaxable(life, saved, labor)
    faults = life.lived & ~concave, negative, starved(problem, point, choice)
    return choice, steps, faults, income, errors(problem, point, choice)


def _not_found(life: Life, status: Status, first_age: int | None) -> ParameterError:
    choice, steps, (bent, negative, hungry), income, residuals = jax.device_get(_last_trial(life))
    if status == Status.NOT_CONCAVE:
        s = int(np.argmax(bent))
        return ParameterError(
            f"The utility of {type(life.preferences).__name__} is not concave at "
            f"{name_period(s, first_age)}, so a plan that meets the first-order conditions need "
            "not be the best. u_cc and u_ll must be negative, and u_cc u_ll at least u_cl^2, at "
            "all hours, and it may have no step. Check its signs and its parameters. For a fixed "
            "cost of work, see work_cost in lifecycle_jax.models.choose_retirement, or options in "
            "lifecycle_jax.risk.solve_life_cycle.",
            field="preferences",
            period=s + 1,
        )
    if status == Status.NEGATIVE_INCOME:
        s = int(np.argmax(negative))
        return NoSolutionError(
            f"Taxed income, earnings and interest together, is {income[s]:.6g} at "
            f"{name_period(s, first_age)}, but a progressive tax is not defined below 0. Raise "
            'initial wealth k1 or the return B there, or tax on="earnings".',
            field="tax",
            period=s + 1,
            value=float(income[s]),
        )
    if status == Status.INFEASIBLE:
        s, form = int(np.argmax(hungry)), type(life.preferences).__name__
        return NoSolutionError(
            f"The household cannot afford the least consumption that {form} allows: "
            f"at {name_period(s, first_age)} that is {choice.consumption[s]:.6g}, and its "
            f"budgets still miss by up to a relative {np.nanmax(residuals[0]):.2g}. Raise initial "
            "wealth k1 or income, or lower the floor.",
            field="preferences",
            period=s + 1,
            value=float(choice.consumption[s]),
        )
    residuals = np.nan_to_num(residuals, nan=np.inf)
    kind, s = map(int, np.unravel_index(np.argmax(residuals), residuals.shape))
    return NoSolutionError(
        f"The search did not converge: after {steps} steps the "
        f"{('budget', 'Euler equation')[kind]} at {name_period(s, first_age)} still misses by a "
        f"relative {residuals[kind, s]:.2g}, where {tolerance(life.D):.0e} is allowed. Consumption "
        f"there is {choice.consumption[s]:.6g} and labor {choice.labor[s]:.6g}. Check that "
        "utility is smooth and strictly concave. Use float64, or less extreme elasticities.",
        period=s + 1,
        value=float(residuals[kind, s]),
    )
