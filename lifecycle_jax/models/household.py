"""The main household, from wages, taxes and a life table."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..base.checks import (
    FINITE,
    FLOOR,
    GROWTH_RATE,
    NONNEGATIVE,
    POSITIVE,
    SHARE,
    SHARE_BELOW_ONE,
    Domain,
    Numbers,
    is_traced,
    whole_number,
)
from ..base.errors import ParameterError
from ..core.params import Params
from .inputs import (
    Input,
    check_inputs,
    count_periods,
    cumulative_weights,
    screen_inputs,
    with_axes,
)
from .retirement import retired_ages, spoil_unless_whole, through_retirement

INPUTS = {
    "wage": Input(NONNEGATIVE),
    "interest": Input(GROWTH_RATE),
    "discount": Input(POSITIVE),
    "alpha": Input(NONNEGATIVE, by_age=False),
    "gamma": Input(POSITIVE, by_age=False),
    "mortality": Input(SHARE),
    "pension": Input(FINITE),
    "transfer": Input(FINITE),
    "wage_tax": Input(Domain(high=1, ends="(]")),
    "consumption_tax": Input(GROWTH_RATE),
    "health_share": Input(SHARE_BELOW_ONE),
    "time_endowment": Input(POSITIVE),
    "initial_wealth": Input(FINITE, by_age=False),
    "wealth_floor": Input(FLOOR),
}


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
) -> Params:
    """`Params` for a household that lives from `first_age` through `last_age`.

        A = 1 - mortality, or 1 without annuities      B = 1 + interest
        D = (1 - wage_tax) wage before retirement      E = 1 + consumption_tax
        F = transfer, and the pension once retired     q = health_share
        beta_s = prod_{i<s} discount_i (1 - mortality_i)

    `retirement_age` is the first age without work, and `mortality` the chance of dying before
    the next age. `wealth_floor` bounds the wealth carried out of each age. Every input but
    `alpha`, `gamma`, `initial_wealth` and the ages may be a path by age. `wage` is ignored once
    retired, and may stop there; `pension` is ignored before. Leading axes make a batch, as in
    `Params`. It is differentiable in all but the ages.

        params = household(wage=1.0, interest=0.03, discount=0.98, alpha=1.5, gamma=0.5)
    """
    first_age = whole_number("first_age", first_age)
    periods = count_periods(first_age, whole_number("last_age", last_age))
    retired = retired_ages(first_age, periods, retirement_age)
    given = {
        "wage": through_retirement(wage, retired),
        "interest": interest,
        "discount": discount,
        "alpha": alpha,
        "gamma": gamma,
        "mortality": mortality,
        "pension": pension,
        "transfer": transfer,
        "wage_tax": wage_tax,
        "consumption_tax": consumption_tax,
        "health_share": health_share,
        "time_endowment": time_endowment,
        "initial_wealth": initial_wealth,
    }
    if wealth_floor is not None:
        given["wealth_floor"] = wealth_floor
    inputs = check_inputs(given, INPUTS, first_age=first_age, periods=periods, used=_used(retired))
    if is_traced(retirement_age):
        inputs["initial_wealth"] = spoil_unless_whole(inputs["initial_wealth"], retirement_age)
    if not isinstance(annuities, int | np.bool_) or annuities not in (True, False):
        message = f"annuities is {annuities!r:.80}, but must be True or False."
        raise ParameterError(message, field="annuities")
    return _build(inputs, retired, first_age, bool(annuities))


@functools.partial(jax.jit, static_argnames=("first_age", "annuities"))
def _build(inputs: dict[str, Array], retired: Array, first_age: int, annuities: bool) -> Params:
    x, valid = screen_inputs(inputs, INPUTS, periods=retired.shape[-1], used=_used(retired))
    retired = with_axes(retired, x["wage"].ndim)
    survival = 1 - x["mortality"]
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
        first_age=first_age,
    )


def _used(retired: Array | np.ndarray) -> dict:
    return {"wage": ~retired, "wage_tax": ~retired, "pension": retired}
