"""Turning users' inputs into float arrays, and checking them against their domains."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array, Bool, Float

from .errors import ParameterError

Numbers: TypeAlias = Any
"""A number, a list, a NumPy or JAX array, or a pandas column."""


class Domain(NamedTuple):
    """An interval. `ends` says which ends belong to it, as in "[)". NaN is in no domain."""

    low: float = -math.inf
    high: float = math.inf
    ends: str = "()"

    def holds(self, x: Any) -> Bool[Array, "..."]:
        """Whether each element of a NumPy or JAX array lies in the interval."""
        above = x >= self.low if self.ends[0] == "[" else x > self.low
        below = x <= self.high if self.ends[1] == "]" else x < self.high
        return above & below

    def __str__(self) -> str:
        above = f"{'>=' if self.ends[0] == '[' else '>'} {self.low:g}"
        below = f"{'<=' if self.ends[1] == ']' else '<'} {self.high:g}"
        if math.isinf(self.low) and math.isinf(self.high):
            return "finite" if self.ends == "()" else "finite or -inf"
        if math.isinf(self.high):
            return f"finite and {above}"
        if math.isinf(self.low):
            return f"finite and {below}"
        return f"{above} and {below}"


FINITE = Domain()
POSITIVE = Domain(0)
NONNEGATIVE = Domain(0, ends="[)")
SHARE = Domain(0, 1, "[]")
SHARE_BELOW_ONE = Domain(0, 1, "[)")
GROWTH_RATE = Domain(-1)
TAX_RATE = Domain(high=1)
FLOOR = Domain(ends="[)")


def is_traced(tree: Any) -> bool:
    """Whether any leaf is under a JAX transformation, so that its value cannot raise."""
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(tree))


def differs(value: Any, other: Any) -> bool:
    """Whether `value` is given, and is known to differ anywhere from `other`."""
    if value is None or is_traced((value, other)):
        return False
    return other is None or bool(np.any(np.asarray(value) != np.asarray(other)))


def is_zero(value: Any) -> bool:
    """Whether `value` is left out, or is known to be 0 everywhere."""
    return not is_traced(value) and not differs(value, 0)


def on_host(tree: Any) -> Any:
    """`tree` in NumPy's arrays, with which to compute compiles nothing, unless it is traced."""
    return tree if is_traced(tree) else jax.device_get(tree)


def namespace(tree: Any) -> Any:
    """`jax.numpy` if any leaf is traced, and else NumPy, which compiles nothing."""
    return jnp if is_traced(tree) else np


def as_floats(name: str, value: Numbers) -> Float[Array, "..."]:
    """`value` as a JAX float array. Python numbers stay weakly typed, so arrays set precision."""
    if type(value) in (int, float):
        return jnp.asarray(float(value))
    array = _as_real(name, value)
    if not jnp.issubdtype(array.dtype, jnp.floating):
        return _cast(array, jnp.result_type(float))
    return array if isinstance(array, jax.Array) else _cast(array, _precision([array]))


def as_common_floats(values: Mapping[str, Numbers]) -> dict[str, Float[Array, "..."]]:
    """`values` as JAX arrays of one float type: that of the float arrays among them, if any."""
    real = {name: _as_real(name, value) for name, value in values.items()}
    dtype = _precision([real[name] for name in real if hasattr(values[name], "dtype")])
    return {name: _cast(array, dtype) for name, array in real.items()}


def unmasked(value: Any) -> Any:
    """`value` with NaN in place of the masked elements of any NumPy masked array in it."""
    if isinstance(value, np.ma.MaskedArray):
        return np.where(value.mask, np.nan, value.data) if np.ma.is_masked(value) else value.data
    if type(value) in (list, tuple) and not set(map(type, value)) <= {int, float}:
        return type(value)(map(unmasked, value))
    return value


def _as_real(name: str, value: Numbers) -> Any:
    try:
        value = unmasked(value)
        if isinstance(value, jax.Array):
            array = value
        elif is_traced(value):
            array = jnp.asarray(value)
        else:
            array = np.asarray(value)
            if array.dtype == object and not any(isinstance(x, str | None) for x in array.flat):
                array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"{name} is not an array of numbers: {error}", field=name) from None
    if array.dtype.kind in "fiub" or jnp.issubdtype(array.dtype, jnp.floating):
        return array
    raise ParameterError(f"{name} must hold real numbers, but it is {value!r:.80}.", field=name)


def _precision(arrays: Sequence[Any]) -> np.dtype:
    strong = [array.dtype for array in arrays if not getattr(array, "weak_type", False)]
    sizes = [dtype.itemsize for dtype in strong if dtype.kind not in "iub"]
    single = sizes and max(sizes) <= 4
    return jax.dtypes.canonicalize_dtype(np.float32 if single else np.float64)


def _cast(array: Any, dtype: np.dtype) -> Array:
    if not isinstance(array, jax.Array):
        # np.array copies: JAX may otherwise share the memory of an array that its owner changes.
        return jax.device_put(np.array(array, dtype, order="C"))
    return array if array.dtype == dtype and not array.weak_type else jnp.asarray(array, dtype)


def name_period(index: int, first_age: int | None) -> str:
    """How messages name the period at `index`: "period 3", or "age 23 (period 3)"."""
    period = f"period {index + 1}"
    return period if first_age is None else f"age {first_age + index} ({period})"


def require(
    name: str,
    value: Numbers,
    domain: Domain,
    *,
    by_period: bool = False,
    first_age: int | None = None,
    where: Any = True,
    hint: str = "",
) -> Float[Array, "..."]:
    """`value` as floats, checked against `domain` wherever `where` holds.

    A known value outside the domain raises `ParameterError`, which names the period or age if
    the last axis is `by_period`. A traced one cannot raise, and becomes NaN instead.
    """
    array = as_floats(name, value)
    if is_traced((array, where)):
        return jnp.where(domain.holds(array) | jnp.logical_not(where), array, jnp.nan)
    values, checked = np.broadcast_arrays(np.asarray(array), np.asarray(where))
    bad = np.argwhere(checked & ~domain.holds(values))
    if not len(bad):
        return array
    index = [int(i) for i in bad[0]]
    found = float(values[tuple(index)])
    place, period = "", None
    if by_period and array.ndim:
        period = index.pop() + 1
        place = f" at {name_period(period - 1, first_age)}"
    if array.ndim and index:
        place += f" at index {', '.join(map(str, index))}"
    message = f"{name} is {found:.10g}{place}, but must be {domain}. {hint}".rstrip()
    raise ParameterError(message, field=name, period=period, value=found)


def whole_number(name: str, value: Any) -> int:
    """An age or a count, which fixes array shapes and so cannot be traced."""
    if is_traced(value):
        raise ParameterError(
            f"{name} sets the length of arrays, so JAX cannot trace it. Keep it a Python int, and "
            "static under jax.jit.",
            field=name,
        )
    try:
        value = unmasked(value)
        if np.ndim(value) == 0 and not isinstance(value, bool) and value == int(value):
            return int(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ParameterError(f"{name} is {value!r:.60}, but must be a whole number.", field=name)


def count(name: str, value: Any, least: int, most: int | None = None) -> int:
    """A whole number from `least` to `most`."""
    number = whole_number(name, value)
    if number < least or (most is not None and number > most):
        limits = f"at least {least}" if most is None else f"from {least} to {most:,}"
        message = f"{name} is {number:,}, but must be {limits}."
        raise ParameterError(message, field=name, value=number)
    return number
