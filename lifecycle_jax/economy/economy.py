"""The inputs that define an economy, and the rules for their shapes and values."""

from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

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
    as_common_floats,
    is_traced,
    name_period,
    whole_number,
)
from ..base.errors import ParameterError, replaced
from ..models.inputs import Input

INPUTS = {
    "efficiency": Input(NONNEGATIVE),
    "survival": Input(Domain(0, 1, "(]")),
    "discount": Input(POSITIVE, by_age=False),
    "alpha": Input(NONNEGATIVE, by_age=False),
    "gamma": Input(POSITIVE, by_age=False),
    "capital_share": Input(Domain(0, 1), by_age=False),
    "depreciation": Input(SHARE, by_age=False),
    "tfp": Input(POSITIVE, by_age=False),
    "pension_tax": Input(SHARE_BELOW_ONE, by_age=False),
    "birth_growth": Input(GROWTH_RATE, by_age=False),
    "wealth_floor": Input(FLOOR),
    "retirement_age": Input(FINITE, by_age=False),
}
_OPTIONAL = ("wealth_floor", "retirement_age")


class Economy(eqx.Module):
    """Overlapping generations with annuities, a firm, and a pension paid from a payroll tax.

        N[t, 1] = (1 + birth_growth) N[t-1, 1]      N[t+1, s+1] = survival[t, s] N[t, s]
        K = sum N k      L = sum N efficiency l      Y = tfp K^capital_share L^(1 - capital_share)
        interest = capital_share Y / K - depreciation      wage = (1 - capital_share) Y / L
        pension = pension_tax wage L / (people whose efficiency is 0)

    `efficiency`, `survival` and `wealth_floor` are scalars or paths by age, `(ages,)`; the rest are
    scalars. The `after` of a transition may also vary by year, along a new first axis: `(years,)`
    for the scalars, and `(years, ages)` or `(years, 1)` for the paths. Row 0 is year 1, and the
    last row goes on for ever. Every leaf is a float array, and `jax.vmap` makes batches.

        economy = Economy(efficiency=[1.0] * 45 + [0.0] * 15, survival=0.99, discount=0.98,
                          alpha=1.5, gamma=0.5, capital_share=0.36, depreciation=0.06)
    """

    efficiency: Float[Array, "..."]
    """Labor per unit of time at work. 0 means retired."""
    survival: Float[Array, "..."]
    """The chance of reaching the next age. That of the last age is ignored, or may be left out."""
    discount: Float[Array, "..."]
    """The weight of next year's utility against this year's."""
    alpha: Float[Array, "..."]
    """Weight of leisure. A cohort keeps that of the year in which it plans, and so for `gamma`."""
    gamma: Float[Array, "..."]
    """Intertemporal elasticity of substitution."""
    capital_share: Float[Array, "..."]
    depreciation: Float[Array, "..."]
    tfp: Float[Array, "..."]
    pension_tax: Float[Array, "..."]
    birth_growth: Float[Array, "..."]
    wealth_floor: Float[Array, "..."] | None
    """Floor on the wealth carried out of each age."""
    retirement_age: Float[Array, "..."] | None
    """If given, efficiency counts as 0 from this age on. It needs `first_age`."""
    first_age: int | None = eqx.field(static=True)

    def __init__(
        self,
        efficiency: Numbers,
        survival: Numbers,
        discount: Numbers,
        alpha: Numbers,
        gamma: Numbers,
        capital_share: Numbers,
        depreciation: Numbers,
        tfp: Numbers = 1.0,
        pension_tax: Numbers = 0.0,
        birth_growth: Numbers = 0.0,
        wealth_floor: Numbers | None = None,
        *,
        retirement_age: Numbers | None = None,
        first_age: int | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name in INPUTS}
        given = {name: x for name, x in given.items() if x is not None or name not in _OPTIONAL}
        arrays = as_common_floats(given)
        efficiency, survival = arrays["efficiency"], arrays["survival"]
        if survival.ndim and 1 < survival.shape[-1] == _ages_of(efficiency) - 1:
            arrays["survival"] = jnp.concatenate([survival, survival[..., -1:]], -1)
        for name in INPUTS:
            setattr(self, name, arrays.get(name))
        self.first_age = None if first_age is None else whole_number("first_age", first_age)
        check_shapes(self)
        check_values(self)

    @property
    def ages(self) -> int:
        """The length of the longest life."""
        return _ages_of(self.efficiency) or _ages_of(self.survival)

    def replace(self, **changes: Any) -> Self:
        """A copy with some inputs changed, as in `economy.replace(pension_tax=0.15)`."""
        return replaced(self, changes)

    def long_run(self) -> Self:
        """The economy in which every input has reached its last row."""
        return self.replace(**{name: getattr(self, name)[-1] for name in years_given(self)})


def as_rows(economy: Economy) -> dict[str, Array]:
    """The inputs that are set, each with a first axis for years, and paths at full length."""
    rows = {}
    for name, rule in INPUTS.items():
        if (x := getattr(economy, name)) is not None:
            xp = jnp if is_traced(x) else np
            x = xp.atleast_2d(x) if rule.by_age else xp.atleast_1d(x)
            rows[name] = xp.broadcast_to(x, (len(x), economy.ages)) if rule.by_age else x
    return rows


def years_given(economy: Economy) -> dict[str, int]:
    """The number of rows of each input that has an axis for years."""
    inputs = {name: getattr(economy, name) for name in INPUTS}
    return {k: len(x) for k, x in inputs.items() if x is not None and x.ndim > INPUTS[k].by_age}


def check_shapes(economy: Economy) -> None:
    """Raise unless the inputs fit together."""
    if not isinstance(economy, Economy):
        raise ParameterError(f"Expected an Economy, but got {type(economy).__name__}.")
    if (ages := economy.ages) < 2:
        message = "efficiency or survival must be a path over at least two ages."
        raise ParameterError(message, field="efficiency")
    if economy.retirement_age is not None and economy.first_age is None:
        raise ParameterError("retirement_age needs first_age to count from.", field="first_age")
    for name, rule in INPUTS.items():
        shape = np.shape(getattr(economy, name))
        if rule.by_age:
            fits = shape in ((), (ages,)) or shape[1:] in ((1,), (ages,))
            shapes = f"({ages},) by age, (years, 1) by year or (years, {ages})"
        else:
            fits, shapes = len(shape) <= 1, "(years,)"
        if not fits or 0 in shape:
            raise ParameterError(
                f"{name} has shape {shape}, but must be a scalar or {shapes}. For many economies "
                "at once, use jax.vmap.",
                field=name,
            )


def check_values(economy: Economy) -> None:
    """Raise on a known value outside its domain, naming its year and age."""
    by_year = years_given(economy)
    for name, rows in as_rows(economy).items():
        if is_traced(rows):
            continue
        domain = INPUTS[name].domain
        values = rows[:, :-1] if name == "survival" else rows
        for year, *age in np.argwhere(~domain.holds(values))[:1].tolist():
            value = float(values[(year, *age)])
            place = f" in year {year + 1}" if name in by_year else ""
            if age and _ages_of(getattr(economy, name)):
                place += f" at {name_period(age[0], economy.first_age)}"
            raise ParameterError(
                f"{name} is {value:.10g}{place}, but must be {domain}.",
                field=name,
                period=age[0] + 1 if age else None,
                value=value,
            )
    if (age := economy.retirement_age) is not None and not is_traced(age):
        for value in np.extract(np.asarray(age) % 1, age)[:1]:
            message = f"retirement_age is {value:g}, but must be a whole number."
            raise ParameterError(message, field="retirement_age", value=float(value))


def _ages_of(path: jax.Array) -> int:
    """The length of an input's axis for ages, or 0 if it has none."""
    return path.shape[-1] if path.ndim and path.shape[-1] > 1 else 0
