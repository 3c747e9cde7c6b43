"""A plan under social insurance, split into its two accounts, and its response to a rate."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..analysis.derivatives import ratio_or_nan
from ..base.checks import as_floats
from ..base.display import Result, Table, period_labels, require_one
from ..base.errors import ParameterError, suggest
from ..base.labels import by_age
from ..core.plan import Plan
from ..core.solve import solve
from ..core.utility import wealth_path
from ..numerics.compiling import program
from ..numerics.kernels import positive_part
from .inputs import with_defaults
from .social_insurance import INPUTS, Scheme, scheme_of, social_insurance


class Accounts(Result):
    """A plan's wealth and health spending, in their parts.

    Balances stand at the start of each period and after the last, like `plan.wealth`, their sum.
    """

    plan: Plan
    personal_assets: Float[Array, "*batch S+1"]
    medical_account: Float[Array, "*batch S+1"]
    outpatient: Float[Array, "*batch S"]
    inpatient: Float[Array, "*batch S"]
    """The whole bill, of which the household pays the share `copayment`."""

    @property
    def shortfall(self) -> Float[Array, "*batch S+1"]:
        """How far the medical account is overdrawn. Personal assets stand in for that much."""
        return positive_part(-self.medical_account)

    @property
    def ok(self) -> Bool[Array, "*batch"]:
        """Whether the household was solved."""
        return self.plan.ok

    def table(self) -> Table:
        """The plan and its parts, by age."""
        require_one(self.outpatient, 1)
        _, columns, notes = self.plan.table()
        names = ("personal_assets", "medical_account", "shortfall", "outpatient", "inpatient")
        parts = {name: getattr(self, name)[: len(self.outpatient)] for name in names}
        return Table("Plan and accounts", {**columns, **parts}, notes)


def social_insurance_accounts(**inputs: Any) -> Accounts:
    """Solve `social_insurance(**inputs)`, and split wealth into medical account and assets.

    With g as there, and o the outpatient share of health spending, the account follows

        A balance' = B balance + g wage l + medical_transfer - o health_share c

    and personal assets take everything else:

        A assets' = B assets + b wage l + pension - (E - o health_share) c

    Only their sum is constrained, so the account may be overdrawn, and need not end at 0. The
    result has the `plan`, `personal_assets`, `medical_account` and its `shortfall` below 0, and
    `outpatient` and `inpatient` spending.

        accounts = social_insurance_accounts(pension=0.2, health_share=0.15)
    """
    scheme = scheme_of(with_defaults(social_insurance, inputs))
    return _split(scheme, solve(scheme.params))


@program
def _split(scheme: Scheme, plan: Plan) -> Accounts:
    shape, ok = plan.consumption.shape, plan.ok[..., None]

    def full(x: Array) -> Array:
        return jnp.where(ok, jnp.broadcast_to(x, shape), 0)

    health_share, outpatient_share = full(scheme.params.q), full(scheme.outpatient_share)
    account = scheme.params.replace(
        D=full(scheme.medical_pay),
        E=outpatient_share * health_share,
        F=full(scheme.medical_transfer),
        k1=scheme.initial_medical_account,
        tax=None,
        pension=None,
    )
    medical = jnp.where(ok, wealth_path(account, plan.consumption, plan.labor), jnp.nan)
    health = health_share * plan.consumption
    outpatient = outpatient_share * health
    return Accounts(plan, plan.wealth - medical, medical, outpatient, health - outpatient)


class RateElasticities(Result):
    """d log outcome / d log rate, at each age. NaN where the outcome is 0.

    The elasticity of a negative balance is positive when the debt grows.
    """

    labor: Float[Array, "*batch S"]
    consumption: Float[Array, "*batch S"]
    savings: Float[Array, "*batch S"]
    """Of the wealth carried out of each age, in both accounts."""
    rate: str = eqx.field(static=True)
    first_age: int | None = eqx.field(static=True)

    def table(self) -> Table:
        """The elasticities by age."""
        require_one(self.labor, 1)
        columns = {name: getattr(self, name) for name in ("labor", "consumption", "savings")}
        labels = period_labels(len(self.labor), self.first_age)
        return Table(f"Elasticities to {self.rate}", labels | columns)


def contribution_elasticities(rate: str = "firm_pension_rate", **inputs: Any) -> RateElasticities:
    """The response of `social_insurance(**inputs)` to scaling `rate` at every age.

    `rate` names a contribution rate, or any other input but the ages. Benefits stay as they are.
    The elasticities of `labor`, `consumption` and `savings` are NaN where the outcome is 0.

        contribution_elasticities("worker_pension_rate", pension=0.2).labor
    """
    inputs = with_defaults(social_insurance, inputs)
    if rate not in INPUTS:
        raise ParameterError(f"There is no rate {rate!r}. {suggest(rate, INPUTS)}", field="rate")
    params = social_insurance(**inputs)
    solve(params)  # under jvp, a household with no plan could no longer say why

    def outcomes(value: Array) -> tuple[Array, Array, Array]:
        plan = solve(scheme_of(inputs | {rate: value}).params)
        return plan.labor, plan.consumption, plan.wealth[..., 1:]

    value = by_age(rate, inputs[rate], params.first_age or 0, params.periods, needed=False)
    value = as_floats(rate, value).astype(params.beta.dtype)
    levels, slopes = jax.jvp(outcomes, (value,), (value,))
    labor, consumption, savings = map(ratio_or_nan, slopes, levels)
    return RateElasticities(labor, consumption, savings, rate, params.first_age)
