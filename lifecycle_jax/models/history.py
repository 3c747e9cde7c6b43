"""What a surprise cannot undo: a retirement, and the terms on which its pension is paid."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..base.checks import as_floats, is_traced, namespace
from . import lexis
from .retirement import retired_ages, through_retirement


def retirement_by_year(old: Any, new: Any, first_age: int, ages: int) -> Float[Array, " years"]:
    """The first retired age in each year, until the `new` rules by year hold for everyone."""
    xp = namespace((old, new))
    new = xp.atleast_1d(xp.asarray(new, float))
    rules = xp.append(xp.asarray(old, float), lexis.run_on(new, len(new) + ages))
    in_force = lexis.retirement_in_force(xp.maximum(rules, first_age))
    if is_traced(in_force):
        return in_force
    return in_force[: max(len(new), np.flatnonzero(np.diff(in_force, prepend=np.nan))[-1] + 1)]


def keeping_retirees(
    before: Mapping[str, Any], after: Mapping[str, Any], first_age: int, ages: int
) -> dict[str, Any]:
    """The keywords of `after` that must change, so that no one goes back to work."""
    if "working_periods" in before:
        old, new = (x["working_periods"] for x in (before, {**before, **after}))
        if not isinstance(new, int | np.integer) or not old + 1 < new <= ages:
            return {}
        wage = as_floats("wage", after.get("wage", before["wage"]))
        wage = jnp.atleast_2d(wage)
        rows = max(len(wage), new - old)
        at_work = np.arange(ages)[None] < old + 1 + np.arange(rows)[:, None]
        return {"wage": jnp.where(at_work, lexis.run_on(wage, rows), 0)}
    if "retirement_age" not in after:
        return {}
    old, new = (_numbers(x["retirement_age"]) for x in (before, after))
    in_force = retirement_by_year(old, new, first_age, ages)
    if not is_traced(in_force) and np.array_equal(in_force, np.ravel(new)):
        return {}
    if np.ndim(new) or is_traced(new) or "wage" not in after:
        return {"retirement_age": in_force}
    wage = through_retirement(after["wage"], retired_ages(first_age, ages, new))
    return {"retirement_age": in_force, "wage": wage}


def payouts(
    old: Float[Array, " ages"] | None, new: Float[Array, "rows ages"], years: int
) -> Float[Array, "cohorts ages"]:
    """Each cohort's `EarnedPension.payout`: that of the year in which it retires, from then on."""
    ages = new.shape[-1]
    rows, age = lexis.year_rows(years, ages), jnp.arange(ages)[None]
    # Row 0 is the rule of year 0, and of all before it.
    rules = jnp.concatenate([new[:1] if old is None else jnp.atleast_2d(old), new])
    rows = jnp.clip(rows + 1, 0, len(new))
    first_paid = jnp.where((rules > 0).any(-1), jnp.argmax(rules > 0, -1), ages)
    retired = age >= first_paid[rows]
    start = jnp.argmax(retired, -1, keepdims=True)
    row = jnp.take_along_axis(rows, start, -1)
    paid = rules[row, jnp.minimum(age - start + first_paid[row], ages - 1)]
    return jnp.where(retired, paid, 0)


def _numbers(age: Any) -> Any:
    return age if is_traced(age) or isinstance(age, int) else as_floats("retirement_age", age)
