"""The age of retirement, for the builders that have one."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..base.checks import Numbers, as_floats, is_traced
from ..base.errors import ParameterError
from ..base.labels import age_span


def retired_ages(first_age: int, periods: int, retirement_age: Numbers) -> Array | np.ndarray:
    """Whether each age is spent in retirement, with leading axes for a batch."""
    with jax.ensure_compile_time_eval():  # a known age must stay known: `wage` may stop there
        age = as_floats("retirement_age", retirement_age)
    if not is_traced(age):
        age = np.asarray(age)
        if np.any(fractional := age != np.floor(age)):
            raise ParameterError(
                f"retirement_age is {age[fractional][0]:g}, but must be a whole number. For part "
                "of a year at work, scale that year's wage.",
                field="retirement_age",
            )
    ages = (first_age + np.arange(periods)).reshape((1,) * age.ndim + (periods,))
    return age[..., None] <= ages


def spoil_unless_whole(wealth: Array, retirement_age: Numbers) -> Array:
    """NaN, which the solver reports, in place of the error that a traced age cannot raise."""
    wealth, age = jnp.broadcast_arrays(wealth, as_floats("retirement_age", retirement_age))
    return jnp.where(age == jnp.floor(age), wealth, jnp.nan)


def through_retirement(wage: Numbers, retired: Array | np.ndarray) -> Numbers:
    """Extend a wage that is given for the working ages alone."""
    if type(wage) in (int, float) or age_span("wage", wage):
        return wage
    path = as_floats("wage", wage)
    if path.shape[-1:] in ((), retired.shape[-1:]) or path.shape[1:][-1:] == (1,):
        return wage
    if is_traced(retired) or retired.ndim > 1:
        raise ParameterError(
            f"wage has shape {path.shape}, but needs all {retired.shape[-1]} ages where "
            "retirement_age varies or is traced.",
            field="wage",
        )
    if path.shape[-1] != np.sum(~retired):
        return wage
    return jnp.pad(path, [(0, 0)] * (path.ndim - 1) + [(0, int(np.sum(retired)))])
