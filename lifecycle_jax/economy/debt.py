"""Debt that floats for some years, before a rule brings it back."""

from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..base.checks import NONNEGATIVE, Domain, Numbers, as_common_floats, is_traced, namespace
from ..base.errors import ParameterError, replaced
from ..base.inputs import INPUTS
from ..base.labels import by_year, first_year_of
from ..base.years import name_year
from ..models.lexis import run_on
from .calendar import Calendar, Yearly
from .economy import instruments_of
from .setting import CLOSURES, FLOATS, INSTRUMENTS, Setting

_SPEED = Domain(0, 1, "(]")


class DebtRule(eqx.Module):
    """Debt takes up the deficit in years 1 to `free_years`, and is then brought back.

    In those years, the instrument that closes the budget stays at `setting`. In later ones it
    moves, so that the ratio d of debt to output approaches the economy's `debt`:

        d[t+1] = d[t] + speed (debt - d[t])

        transition(today, ageing, debt_rule=DebtRule(free_years=20, speed=0.05))
    """

    free_years: Float[Array, ""]
    speed: Float[Array, ""]
    setting: Float[Array, "*years"] | None
    """A number, or one a year. None, or NaN in some years, is the instrument's value in year 0."""
    first_year: int | None = eqx.field(static=True)
    """The calendar year with which `setting` starts, if it is labelled."""

    def __init__(
        self,
        free_years: Numbers,
        speed: Numbers = 0.1,
        setting: Numbers | None = None,
        *,
        first_year: int | None = None,
    ) -> None:
        given = {"free_years": free_years, "speed": speed}
        given |= {} if setting is None else {"setting": by_year("setting", setting)}
        arrays = as_common_floats(given)
        for name, x in arrays.items():
            if x.ndim > (name == "setting") or not x.size:
                shapes = "one number" + " or one a year" * (name == "setting")
                message = f"{name} has shape {x.shape}, but must be {shapes}."
                raise ParameterError(message, field=name)
        self.free_years, self.speed = arrays["free_years"], arrays["speed"]
        self.setting = arrays.get("setting")
        self.first_year = first_year_of("setting", setting) or first_year
        _check_numbers(self)

    def replace(self, **changes: Any) -> Self:
        """A copy with some inputs changed."""
        return replaced(self, ({"first_year": None} if "setting" in changes else {}) | changes)


def _check_numbers(rule: DebtRule) -> None:
    if not is_traced(rule.speed) and not _SPEED.holds(speed := float(rule.speed)):
        raise ParameterError(
            f"speed is {speed:g}, but must be {_SPEED}: it is the share of the excess debt that "
            "is repaid each year.",
            field="speed",
            value=speed,
        )
    if not is_traced(rule.free_years) and not _is_count(years := float(rule.free_years)):
        message = f"free_years is {years:g}, but must be a whole number, 0 or more."
        raise ParameterError(message, field="free_years", value=years)


def _is_count(years: Any) -> Any:
    return NONNEGATIVE.holds(years) & (years % 1 == 0)


def check_rule(rule: Any, closes: str, years: int) -> None:
    """Raise unless this is a rule that can run its course, with a setting that `closes` takes."""
    if not isinstance(rule, DebtRule):
        message = f"debt_rule must be DebtRule(free_years, speed), but it is {rule!r:.80}."
        raise ParameterError(message, field="debt_rule")
    if not is_traced(rule.free_years) and (free := int(rule.free_years)) >= years:
        raise ParameterError(
            f"Debt floats until {name_year(free)}, but the transition ends in {name_year(years)}. "
            f"free_years counts years, and must leave time to bring debt back: lower it from "
            f"{free}, or try years={free + 300}.",
            field="free_years",
            value=free,
        )
    if rule.setting is not None and not is_traced(rule.setting):
        values = np.atleast_1d(rule.setting)
        for row in np.flatnonzero(~_is_allowed(values, closes))[:1]:
            place = f" in {name_year(row + 1)}" * rule.setting.ndim
            raise ParameterError(
                f"The debt rule's setting is {values[row]:g}{place}, but as a value of {closes} "
                f"it must be {INPUTS[instruments_of(closes)[0]].domain}.",
                field="setting",
                value=float(values[row]),
            )


def _is_allowed(values: Any, closes: str) -> Any:
    return INPUTS[instruments_of(closes)[0]].domain.holds(values) | (values != values)


def under_rule(setting: Setting, rule: DebtRule, closes: str) -> tuple[Setting, Bool[Array, ""]]:
    """A path's setting with the rule in it, and whether the rule is valid."""
    xp, years, dtype = namespace(rule), len(setting.tfp), setting.tfp.dtype
    free, speed = (xp.asarray(x, dtype) for x in (rule.free_years, rule.speed))
    given = np.nan if rule.setting is None else rule.setting
    given = run_on(xp.atleast_1d(xp.asarray(given, dtype)), years)
    valid = _is_count(free) & (free < years) & _SPEED.holds(speed)
    valid &= _is_allowed(given, closes).all()
    setting = setting.replace(
        **dict.fromkeys(instruments_of(closes), xp.where(xp.isnan(given), 0, given)),
        as_before=xp.isnan(given).astype(dtype),
        debt_speed=xp.full(years, speed, dtype),
    )
    return floating_for(setting, xp.where(valid, free, 0)), valid


def floating_for(setting: Setting, free_years: Any) -> Setting:
    """The setting under a rule, with another number of free years."""
    xp, year = namespace((setting.closes, free_years)), np.arange(1, len(setting.closes) + 1)
    closes = xp.where(year <= free_years, np.int32(FLOATS), setting.closes[-1])
    return setting.replace(closes=closes)


def from_year_zero(setting: Setting, state: Any) -> Setting:
    """The setting, with what closes the budget at its value in the steady `state` where due."""
    if setting.as_before is None:
        return setting
    closing = setting.replace(closes=setting.closes[-1])
    kept = {x: closing.moves(x) * setting.as_before * getattr(state, x) for x in INSTRUMENTS}
    return setting.replace(**{name: getattr(setting, name) + x for name, x in kept.items()})


def closing_debt(
    setting: Setting, calendar: Calendar, scale: Yearly, interest: Yearly, deficit: Yearly
) -> Yearly:
    """What each year hands to the next. `deficit` is the primary one, where debt floats."""
    target = calendar.ahead(setting.debt * scale)
    if (speed := setting.debt_speed) is None:
        return target

    def next_year(debt: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        debt = year[0] * debt + year[1]
        return debt, debt

    floats, growth = setting.floats, calendar.ahead(scale) / scale
    carried = jnp.where(floats, (1 + interest) / setting.trend, (1 - speed) * growth)
    added = jnp.where(floats, deficit / setting.trend, speed * target)
    return jax.lax.scan(next_year, calendar.opening.debt, (carried, added))[1]  # type: ignore


def closing_instrument(setting: Setting) -> str:
    """The name of what closes a known setting's budget in the end."""
    return CLOSURES[int(np.ravel(setting.closes)[-1])]
