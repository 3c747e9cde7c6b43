"""The main household, from wages, taxes and a life table."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..base.checks import (
    Domain,
    Numbers,
    differs,
    is_traced,
    is_zero,
    whole_number,
)
from ..base.errors import ParameterError, warn_unused, with_hints
from ..base.inputs import inputs_of
from ..core.additions import Bequest, EarnedPension, check_addition
from ..core.params import Params
from ..core.preferences import Preferences
from ..core.taxes import Tax
from ..numerics.compiling import program
from .inputs import (
    check_inputs,
    count_periods,
    cumulative_weights,
    screen_inputs,
    with_axes,
)
from .retirement import retired_ages, spoil_unless_whole, through_retirement

_OPTIONAL = ("wealth_floor", "leisure_weight", "family_size", "pension_accrual")
_OPTIONAL += ("bequest_weight", "bequest_elasticity")


@with_hints
def household(
    *,
    first_age: int = 21,
    last_age: int = 99,
    retirement_age: Numbers = 65,
    wage: Numbers,
    interest: Numbers,
    discount: Numbers,
    alpha: Numbers,
    gamma: Numbers,
    mortality: Numbers = 0,
    pension: Numbers = 0,
    transfer: Numbers = 0,
    wage_tax: Numbers = 0,
    consumption_tax: Numbers = 0,
    health_share: Numbers = 0,
    time_endowment: Numbers = 1,
    initial_wealth: Numbers = 0,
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
) -> Params:
    """`Params` for a household that lives from `first_age` through `last_age`.

        A = 1 - mortality, or 1 without annuities      B = 1 + interest
        D = (1 - wage_tax) wage before retirement      E = 1 + consumption_tax
        F = transfer, and the pension once retired     q = health_share
        beta_s = prod_{i<s} discount_i (1 - mortality_i)

    `retirement_age` is the first age without work, and `mortality` the chance of dying before
    the next age. `wealth_floor` bounds the wealth carried out of each age. Every input but
    `alpha`, `gamma`, `initial_wealth`, the bequest's shift and elasticity, and the ages may be a
    path by age. `wage` is ignored once retired, and may stop there; `pension` is ignored before.
    Leading axes make a batch, as in `Params`. It is differentiable in all but the ages.

    `preferences`, `leisure_weight`, `family_size` and `tax` are as in `Params`; the tax falls on
    what `wage_tax` leaves. A bequest weighs `bequest_weight` times the chance of dying, which is
    1 at the last age, and needs `annuities=False`. Each unit of labor adds `pension_accrual` times
    the wage before tax to a yearly pension, which is paid from retirement, beside `pension`.

        params = household(wage=1.0, interest=0.03, discount=0.98, alpha=1.5, gamma=0.5)
    """
    given = {name: value for name, value in locals().items() if name in INPUTS}
    first_age = whole_number("first_age", first_age)
    periods = count_periods(first_age, whole_number("last_age", last_age))
    retired = retired_ages(first_age, periods, retirement_age)
    given = present(given) | {"wage": through_retirement(wage, retired)}
    inputs = check_inputs(given, INPUTS, first_age=first_age, periods=periods, used=_used(retired))
    if is_traced(retirement_age):
        inputs["initial_wealth"] = spoil_unless_whole(inputs["initial_wealth"], retirement_age)
    if not isinstance(annuities, int | np.bool_) or annuities not in (True, False):
        message = f"annuities is {annuities!r:.80}, but must be True or False."
        raise ParameterError(message, field="annuities")
    check_bequest(inputs, annuities=bool(annuities))
    _warn_of_unused(inputs, retired)
    params = _build(inputs, retired, first_age, bool(annuities))
    if preferences is None and tax is None:
        return params
    params = params.replace(preferences=preferences, tax=tax)
    if not is_traced((params.preferences, params.tax)):
        for name, addition in (("preferences", params.preferences), ("tax", params.tax)):
            check_addition(name, addition, first_age)
    return params


INPUTS = inputs_of(household, wage_tax=Domain(high=1, ends="(]"))
del INPUTS["retirement_age"]  # `retired_ages` reads it


def present(given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, without the optional inputs that are None."""
    return {name: x for name, x in given.items() if x is not None or name not in _OPTIONAL}


def check_bequest(inputs: Mapping[str, Array], *, annuities: bool) -> None:
    """Raise if the inputs of a bequest cannot take effect."""

    def is_set(name: str) -> bool:
        return name in inputs and (is_traced(inputs[name]) or bool(np.asarray(inputs[name]).any()))

    if annuities and is_set("bequest_weight"):
        raise ParameterError(
            "bequest_weight is set, but with annuities the wealth of the dead goes to survivors, "
            "and no one leaves an estate. Pass annuities=False.",
            field="bequest_weight",
        )
    for name in () if "bequest_weight" in inputs else ("bequest_shift", "bequest_elasticity"):
        if is_set(name) and not (name == "bequest_shift" and is_traced(inputs[name])):
            raise ParameterError(f"{name} has no effect without a bequest_weight.", field=name)


def _warn_of_unused(inputs: Mapping[str, Array], retired: Any) -> None:
    if not is_traced(retired) and (retired.all() or not retired.any()):
        reason = f"retirement_age leaves no age {'at work' if retired.all() else 'in retirement'}"
        for name in ("pension_accrual", "wage_tax" if retired.all() else "pension"):
            if differs(inputs.get(name), 0):
                warn_unused(name, reason, "Change retirement_age, or leave it out.")
    if "leisure_weight" in inputs and is_zero(inputs["alpha"]):
        warn_unused("leisure_weight", "it multiplies alpha, which is 0", "Give alpha a value.")


def bequest_of(x: Mapping[str, Array], mortality: Array) -> Bequest | None:
    """The bequest of someone who faces `mortality`, and dies after the last age."""
    if "bequest_weight" not in x:
        return None
    weight = x["bequest_weight"] * mortality.at[..., -1].set(1)
    return Bequest(weight, x["bequest_shift"], x.get("bequest_elasticity"))


@program
def _build(inputs: dict[str, Array], retired: Any, first_age: int, annuities: bool) -> Params:
    x, valid = screen_inputs(inputs, INPUTS, periods=retired.shape[-1], used=_used(retired))
    retired = with_axes(retired, x["wage"].ndim)
    survival = 1 - x["mortality"]
    pension = None
    if "pension_accrual" in x:
        pension = EarnedPension(jnp.where(retired, 0, x["pension_accrual"] * x["wage"]), retired)
    return Params(
        # Certain death ends the life, and no wealth is left to share out.
        A=jnp.where(annuities & (survival > 0), survival, 1),
        B=1 + x["interest"],
        D=jnp.where(retired, 0, (1 - x["wage_tax"]) * x["wage"]),
        E=1 + x["consumption_tax"],
        F=x["transfer"] + jnp.where(retired, x["pension"], 0),
        beta=cumulative_weights(x["discount"], survival),
        q=x["health_share"],
        alpha=x["alpha"],
        gamma=x["gamma"],
        lbar=x["time_endowment"],
        k1=jnp.where(valid, jnp.broadcast_to(x["initial_wealth"], valid.shape), jnp.nan),
        k_min=x.get("wealth_floor"),
        leisure_weight=x.get("leisure_weight"),
        family_size=x.get("family_size"),
        bequest=None if annuities else bequest_of(x, x["mortality"]),
        pension=pension,
        first_age=first_age,
    )


def _used(retired: Array | np.ndarray) -> dict:
    return {"wage": ~retired, "wage_tax": ~retired, "pension_accrual": ~retired, "pension": retired}
