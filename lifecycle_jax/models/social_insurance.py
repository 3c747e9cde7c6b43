"""Zhao's household under China's pension and health insurance for urban employees."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from ..base.checks import (
    NONNEGATIVE,
    POSITIVE,
    Numbers,
    is_traced,
    require,
    whole_number,
)
from ..base.errors import ParameterError, with_hints
from ..base.inputs import inputs_of
from ..core.additions import EarnedPension
from ..core.params import Params
from ..core.preferences import Preferences
from ..core.taxes import Tax
from ..numerics.compiling import program
from ..numerics.kernels import positive_part
from .household import INPUTS as HOUSEHOLD_INPUTS
from .household import household, present
from .inputs import check_inputs, count_periods, screen_inputs, with_axes
from .retirement import retired_ages, through_retirement

_CONTRIBUTIONS = ("worker_pension_rate", "firm_pension_rate", "collection_rate")
_CONTRIBUTIONS += ("worker_medical_rate", "firm_medical_rate", "medical_account_share")


@with_hints
def social_insurance(
    *,
    first_age: int = 21,
    last_age: int = 100,
    retirement_age: Numbers = 61,
    wage: Numbers = 1.0,
    interest: Numbers = 0.03,
    discount: Numbers = 0.99,
    alpha: Numbers = 1.5,
    gamma: Numbers = 0.5,
    mortality: Numbers = 0,
    wage_tax: Numbers = 0.24,
    consumption_tax: Numbers = 0.13,
    worker_pension_rate: Numbers = 0.08,
    firm_pension_rate: Numbers = 0.2,
    collection_rate: Numbers = 0.85,
    worker_medical_rate: Numbers = 0.02,
    firm_medical_rate: Numbers = 0.06,
    medical_account_share: Numbers = 0.3,
    pension: Numbers = 0,
    medical_transfer: Numbers = 0,
    health_share: Numbers = 0,
    outpatient_ratio: Numbers = 1.0,
    copayment: Numbers = 0.3,
    time_endowment: Numbers = 1,
    initial_assets: Numbers = 0,
    initial_medical_account: Numbers = 0,
    wealth_floor: Numbers | None = None,
    annuities: bool = True,
    preferences: Preferences | None = None,
    leisure_weight: Numbers | None = None,
    family_size: Numbers | None = None,
    tax: Tax | None = None,
    bequest_weight: Numbers | None = None,
    bequest_shift: Numbers = 0,
    bequest_elasticity: Numbers | None = None,
    pension_accrual: Numbers | None = None,
    account_months: Numbers | None = None,
    account_interest: Numbers | None = None,
    account_for_life: bool = False,
) -> Params:
    """`Params` for a worker or retiree who pays into, and draws on, pension and health insurance.

    `wage` is the firm's whole cost of labor, and rates apply to the contract wage, wage / n:

        n = 1 + collection_rate firm_pension_rate + firm_medical_rate
        b = 1 - wage_tax - (collection_rate (both pension rates) + both medical rates) / n
        g = (worker_medical_rate + medical_account_share firm_medical_rate) / n
        D = (b + g) wage                F = pension + medical_transfer, once retired
        E = 1 + consumption_tax - health_share (1 - copayment) / (1 + outpatient_ratio)

    The share b is paid out, and g goes to the worker's medical account. `outpatient_ratio` is
    outpatient over inpatient spending, and `copayment` the patient's share of the latter. Wealth
    is the sum of personal assets and the medical account; `social_insurance_accounts` splits it.

    With `account_months`, the worker's pension contributions feed an individual account, which
    earns `account_interest` (by default `interest`) until retirement. Its balance is then paid out
    in equal parts over that many months. With `account_for_life` the payments go on after them, as
    they do in China. `pension_accrual` applies to the contract wage, and is paid for life.

    Every rate may be a path by age, and the other inputs are those of `household`. For someone
    already retired, set `first_age` at or above `retirement_age`. The default taxes, contributions
    and preferences are Zhao's.

    In Zhao's notes, the wage is w, and the two taxes are sigma and mu. The worker's and the firm's
    rates are theta and eta for the pension, and phi and zeta for medical care. `collection_rate`
    is z, `medical_account_share` a, `health_share` q, `outpatient_ratio` p, `copayment` cp,
    `pension` Lambda and `medical_transfer` P.

        params = social_insurance(pension=0.2, health_share=0.15, firm_pension_rate=0.16)
    """
    return scheme_of(locals()).params


INPUTS = inputs_of(social_insurance, wage_tax=HOUSEHOLD_INPUTS["wage_tax"].domain)
del INPUTS["retirement_age"]  # `retired_ages` reads it


class Scheme(NamedTuple):
    """A household, and the terms on which its medical account runs."""

    params: Params
    medical_pay: Array
    """g wage: what a unit of labor adds to the account."""
    medical_transfer: Array
    initial_medical_account: Array
    outpatient_share: Array
    """Of health spending."""
    contributions: Array
    """What the worker and the firm pay for pensions, on a unit of labor."""
    wage: Array


def scheme_of(given: Mapping[str, Any]) -> Scheme:
    """The scheme for a full set of the keywords of `social_insurance`."""
    first_age = whole_number("first_age", given["first_age"])
    periods = count_periods(first_age, whole_number("last_age", given["last_age"]))
    retired = retired_ages(first_age, periods, given["retirement_age"])
    values = {name: given[name] for name in INPUTS}
    values = present(values) | {"wage": through_retirement(values["wage"], retired)}
    values = {k: x for k, x in values.items() if x is not None or not k.startswith("account_")}
    _check_account(given)
    inputs = check_inputs(values, INPUTS, first_age=first_age, periods=periods, used=_used(retired))
    net, account, earned = _net_terms(inputs, retired, bool(given["account_for_life"]))
    if not is_traced((net, retired)):
        by_age = {"by_period": True, "first_age": first_age}
        hint = "Lower wage_tax or a contribution rate."
        kept = 1 - net["wage_tax"]
        require("The worker's share of the wage", kept, NONNEGATIVE, hint=hint, **by_age)
        price = 1 + net["consumption_tax"]
        hint = "Raise consumption_tax or copayment."
        require("The price of consumption", price, POSITIVE, hint=hint, **by_age)
    passed = ("first_age", "last_age", "retirement_age", "annuities", "preferences", "tax")
    params = household(**{name: given[name] for name in passed}, **net)
    return Scheme(params if earned is None else params.replace(pension=earned), *account)


def _check_account(given: Mapping[str, Any]) -> None:
    if given["account_months"] is None:
        for name in ("account_interest", "account_for_life"):
            if given[name] is not None and given[name] is not False:
                raise ParameterError(f"{name} has no effect without account_months.", field=name)
    elif given["pension_accrual"] is not None and not given["account_for_life"]:
        raise ParameterError(
            "pension_accrual is paid for life and the account for account_months, but a household "
            "earns one pension. Pass account_for_life=True, or leave one of them out.",
            field="pension_accrual",
        )


@program
def _net_terms(
    inputs: dict[str, Array], retired: Any, for_life: bool
) -> tuple[dict[str, Any], tuple[Array, ...], EarnedPension | None]:
    """The keywords of `household` that the scheme amounts to, its accounts, and its pension."""
    x, valid = screen_inputs(inputs, INPUTS, periods=retired.shape[-1], used=_used(retired))
    retired = with_axes(retired, x["wage"].ndim)

    firm_pension = x["collection_rate"] * x["firm_pension_rate"]
    cost = 1 + firm_pension + x["firm_medical_rate"]
    to_pension = (x["collection_rate"] * x["worker_pension_rate"] + firm_pension) / cost
    to_pool = (1 - x["medical_account_share"]) * x["firm_medical_rate"] / cost
    to_account = (x["worker_medical_rate"] + x["firm_medical_rate"]) / cost - to_pool
    inpatient_share = 1 / (1 + x["outpatient_ratio"])
    reimbursed = x["health_share"] * inpatient_share * (1 - x["copayment"])

    assets, opening, valid = jnp.broadcast_arrays(
        x["initial_assets"], x["initial_medical_account"], valid
    )
    net = {name: value for name, value in x.items() if name in HOUSEHOLD_INPUTS} | {
        "mortality": x["mortality"].at[..., -1].set(0),
        "wage_tax": jnp.where(retired, 0, x["wage_tax"] + to_pension + to_pool),
        "consumption_tax": x["consumption_tax"] - reimbursed,
        "pension": x["pension"] + x["medical_transfer"],
        "initial_wealth": jnp.where(valid, assets + opening, jnp.nan),
    }
    net.pop("pension_accrual", None)
    pay = jnp.where(retired, 0, to_account * x["wage"])
    transfer = jnp.where(retired, x["medical_transfer"], 0)
    if valid.shape[-1:] == retired.shape[-1:]:  # these are paths, however many households there are
        net = {
            k: with_axes(y, max(y.ndim, 2)) if HOUSEHOLD_INPUTS[k].by_age else y
            for k, y in net.items()
        }
    wage = jnp.where(retired, 0, x["wage"])
    account = (pay, transfer, opening, 1 - inpatient_share, to_pension * wage, wage)
    return net, account, _earned(x, wage / cost, retired, for_life)


def _earned(
    x: Mapping[str, Array], contract_wage: Array, retired: Any, for_life: bool
) -> EarnedPension | None:
    """The pension that the contract wage earns, directly and through the individual account."""
    if "account_months" not in x and "pension_accrual" not in x:
        return None
    share, payout = x.get("pension_accrual", 0), retired
    if "account_months" in x:
        years = x["account_months"][..., None] / 12
        # As with wealth, what is paid in at one age earns the next age's interest.
        earns = jnp.roll(~retired, 1, -1).at[..., 0].set(False)
        growth = jnp.where(earns, 1 + x.get("account_interest", x["interest"]), 1)
        growth = jnp.cumprod(growth[..., ::-1], -1)[..., ::-1] / growth
        paid_in = x["collection_rate"] * x["worker_pension_rate"] * growth
        years, share, paid_in, contract_wage, drawn = jnp.broadcast_arrays(
            years, share, paid_in, contract_wage, jnp.cumsum(retired, -1) - 1
        )
        share = share + paid_in / years
        left = positive_part(years - drawn) - positive_part(years - drawn - 1)  # of each year
        payout = retired if for_life else jnp.where(drawn >= 0, left, 0)
    return EarnedPension(share * contract_wage, payout)


def _used(retired: Any) -> dict[str, Any]:
    at_work: dict[str, Any] = dict.fromkeys(
        ("wage", "wage_tax", "pension_accrual", *_CONTRIBUTIONS), ~retired
    )
    return at_work | dict.fromkeys(("pension", "medical_transfer"), retired)
