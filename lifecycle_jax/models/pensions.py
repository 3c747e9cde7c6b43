"""What a worker pays for a pension, and what that earns."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..analysis.budget import Budget, budget
from ..base.checks import Numbers
from ..base.display import ByAge
from ..base.errors import ParameterError
from ..base.inputs import INPUTS
from ..core.params import Params
from ..numerics.compiling import program
from .household import household
from .inputs import check_inputs, with_defaults
from .social_insurance import scheme_of, social_insurance


class PensionAccounts(ByAge):
    """A pension from the worker's side, by age. Rates are shares of the wage, and 0 without one."""

    contributions: Float[Array, "*batch S"]
    pension_earned: Float[Array, "*batch S"]
    """The yearly pension earned by the end of each age. The last is the whole."""
    pension_paid: Float[Array, "*batch S"]
    """What is drawn of it."""
    contribution_rate: Float[Array, "*batch S"]
    accrual_value: Float[Array, "*batch S"]
    """What the pension that one more hour earns is worth to the household at that age."""
    implicit_tax: Float[Array, "*batch S"]
    """The tax on work: `contribution_rate` less `accrual_value`. Below 0 it is a subsidy."""
    first_age: int | None = eqx.field(static=True, default=None)

    title = "Pension earned, and the implicit tax on work"


def pension_accounts(
    *,
    builder: Callable[..., Params] = household,
    contribution_rate: Numbers | None = None,
    **inputs: Any,
) -> PensionAccounts:
    """Solve `builder(**inputs)`, and set its pension contributions against what they earn.

    For `household`, `contribution_rate` is the part of `wage_tax` that pays for the pension: by
    default, all of it. For `social_insurance`, the worker's and the firm's contributions both
    count, as shares of the whole cost of labor. A household that is held by a borrowing limit
    values a later pension below its market value, so its implicit tax is higher.

        pension_accounts(wage_tax=0.2, pension_accrual=0.01, **inputs).implicit_tax
    """
    inputs = with_defaults(builder, inputs)
    if builder is social_insurance and contribution_rate is None:
        scheme = scheme_of(inputs)
        return _accounts(budget(scheme.params), scheme.params.D, scheme.wage, scheme.contributions)
    if builder is not household:
        raise ParameterError(
            "pension_accounts takes builder=household, or builder=social_insurance, whose own "
            "rates leave no place for contribution_rate.",
            field="builder",
        )
    params = household(**inputs)
    untaxed: dict[str, Any] = inputs | {"wage_tax": 0}
    wage = household(**untaxed).D
    rate = {
        "contribution_rate": inputs["wage_tax"] if contribution_rate is None else contribution_rate
    }
    used = dict.fromkeys(rate, wage > 0)
    (rate,) = check_inputs(
        rate, INPUTS, first_age=params.first_age, periods=params.periods, used=used
    ).values()
    wage, rate = jnp.broadcast_arrays(wage, rate.astype(wage.dtype))
    return _accounts(budget(params), params.D, wage, jnp.where(wage > 0, rate, 0) * wage)


@program
def _accounts(budget: Budget, net_wage: Array, wage: Array, paid_in: Array) -> PensionAccounts:
    value, net_wage, wage, paid_in = jnp.broadcast_arrays(
        budget.accrual_value, net_wage, wage, paid_in
    )
    labor, wage = (
        budget.earnings / jnp.where(net_wage > 0, net_wage, 1),
        jnp.where(wage > 0, wage, 1),
    )
    rate, value = paid_in / wage, value / wage
    earned, paid = budget.pension_earned, budget.pension
    return PensionAccounts(
        paid_in * labor, earned, paid, rate, value, rate - value, first_age=budget.first_age
    )
