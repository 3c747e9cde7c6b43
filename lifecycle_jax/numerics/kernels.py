"""The array operations that the formulas spend their time in, written so that XLA vectorizes them.

Each gives what the obvious `jax.numpy` call gives, to rounding, and is that call on any device but
a CPU. There it would take most of the solver's time: a float64 logarithm is a scalar library call,
a long sum is not fused with what it sums, and a running sum or product costs 16 scalar operations
an element.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .xla import series_beats_log

_LANES = 16  # elements that are worked on side by side
_MOST_SLICES = 8  # each slice compiles its own copy of what is summed
_FACTORS = 8  # in a group of a running product
_FEW = 256  # numbers, for which a scalar logarithm takes no time to speak of
_LOG_TERMS = 10  # the next is below 3e-17 of the sum


def power(base: Float[Array, "*shape"], exponent: Float[Array, ""]) -> Float[Array, "*shape"]:
    """base^exponent. In float64 it is NaN unless the base is positive and finite."""
    return jnp.exp(exponent * log(base))


def log(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """log x. In float64 it is NaN unless x is positive and finite."""
    return _log(x) if x.dtype == jnp.float64 else jnp.log(x)


@functools.partial(jax.jit, static_argnames=("on_cpu", "elsewhere", "options"))
def _by_device(on_cpu: Callable, elsewhere: Callable, x: Array, options: tuple = ()) -> Array:
    """The choice is made in lowering, so it follows the arrays, and holds in an export."""
    return lax.platform_dependent(
        x, cpu=lambda x: on_cpu(x, *options), default=lambda x: elsewhere(x, *options)
    )


@jax.custom_jvp
def _log(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    return _log_by_size(x)


_log.defjvps(lambda dx, _, x: dx / x)


@jax.custom_batching.custom_vmap
def _log_of_any(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The series is forty operations to compile in every kernel that uses it, so few do without."""
    pays = x.size > _FEW and series_beats_log()
    found = _by_device(_log_by_series, jnp.log, x) if pays else jnp.log(x)
    return jnp.where((x >= jnp.finfo(x.dtype).tiny) & (x < jnp.inf), found, jnp.nan)


_log_by_size = jax.jit(_log_of_any)  # traced once for each shape
_log_of_any.def_vmap(lambda _, __, x: (_log_by_size(x), True))


def _log_by_series(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """log x = e log 2 + 2 atanh((m - 1) / (m + 1)), where x = 2^e m and m is near 1."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    e = (bits - _bits(math.sqrt(0.5))) >> 52
    m = lax.bitcast_convert_type(bits - (e << 52), x.dtype)
    s = (m - 1) / (m + 1)
    atanh = s * functools.reduce(
        lambda series, n: series * (s * s) + 1 / n, range(2 * _LOG_TERMS - 1, 0, -2), 0
    )
    # Most CPUs have no vector conversion from int64. Floats near this one are 1 apart.
    offset = 1.5 * 2**52
    exponent = lax.bitcast_convert_type(e + _bits(offset), x.dtype) - offset
    return exponent * math.log(2) + 2 * atanh


def _bits(x: float) -> np.int64:
    return np.float64(x).view(np.int64)


@jax.custom_jvp
def running_product(x: Float[Array, " S"]) -> Float[Array, " S"]:
    """prod_{i<=s} x_i, for an x with no zeros."""
    return jnp.cumprod(x) if len(x) <= _LANES else _by_device(_product_in_groups, jnp.cumprod, x)


running_product.defjvps(lambda dx, product, x: product * running_sum(dx / x))


def _product_in_groups(x: Float[Array, " S"]) -> Float[Array, " S"]:
    within = jnp.cumprod(_in_groups(x, _FACTORS, 1), axis=1)
    return (jnp.cumprod(previous(within[:, -1], 1))[:, None] * within).ravel()[: len(x)]


def running_sum(x: Float[Array, " S"], *, reverse: bool = False) -> Float[Array, " S"]:
    """sum_{i<=s} x_i, or in reverse sum_{i>=s} x_i, for a finite x."""
    if len(x) <= _LANES:
        return _cumsum(x, reverse)
    return _by_device(_sum_by_triangle, _cumsum, x, (reverse,))


def _cumsum(x: Float[Array, " S"], reverse: bool) -> Float[Array, " S"]:
    return lax.cumsum(x, reverse=reverse)


def _sum_by_triangle(x: Float[Array, " S"], reverse: bool) -> Float[Array, " S"]:
    triangle = (np.tril if reverse else np.triu)(np.ones((_LANES, _LANES), x.dtype))
    within = matmul(_in_groups(x, _LANES, 0), jnp.asarray(triangle))
    passed = following(within[:, 0], 0) if reverse else previous(within[:, -1], 0)
    return (_cumsum(passed, reverse)[:, None] + within).ravel()[: len(x)]


def _in_groups(x: Float[Array, " S"], size: int, fill: float) -> Float[Array, "groups size"]:
    return jnp.pad(x, (0, -len(x) % size), constant_values=fill).reshape(-1, size)


@jax.custom_jvp
def total(x: Float[Array, " S"]) -> Float[Array, ""]:
    """sum_s x_s."""
    return fold(jnp.add, x)


total.defjvps(lambda dx, *_: jnp.sum(dx))


def fold(operation: Any, x: Array) -> Array:
    """`operation.reduce(x)` for a ufunc."""
    if not 2 <= len(x) // _LANES <= _MOST_SLICES:
        return operation.reduce(x)
    return _by_device(_fold_slices, _reduce, x, (operation,))


def _reduce(x: Array, operation: Any) -> Array:
    return operation.reduce(x)


def _fold_slices(x: Array, operation: Any) -> Array:
    whole = len(x) - len(x) % _LANES
    slices = (x[start : start + _LANES] for start in range(0, whole, _LANES))
    result = operation.reduce(functools.reduce(operation, slices))
    return result if whole == len(x) else operation(result, operation.reduce(x[whole:]))


@jax.custom_jvp
def divide(a: Array, b: Array) -> Array:
    """a / b, for a `b` that may be very large or small, such as a value at birth.

    JAX's own derivative squares b, which in float32 overflows once b is beyond 1e19 or 1e-19.
    """
    return a / b


@divide.defjvp
def _divide_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (a, b), (da, db) = primals, tangents
    quotient = divide(a, b)
    return quotient, (da - quotient * db) * divide(jnp.ones_like(b), b)


def positive_part(x: Array) -> Array:
    """max(x, 0), whose slope at 0 is that of the left. `jnp.maximum` has the mean of both sides."""
    return jnp.where(x <= 0, 0, x)


def pair(a: Array, b: Array, axis: int = 0) -> Array:
    """`jnp.stack([a, b], axis)`, which fails on an explicit mesh if `vmap` has batched only one."""
    a, b = jnp.expand_dims(a, axis), jnp.expand_dims(b, axis)
    is_first = np.arange(2).reshape([2 if n == axis else 1 for n in range(a.ndim)]) == 0
    return jnp.where(is_first, a, b)


def previous(x: Array, first: float | bool) -> Array:
    """x_{s-1}, with `first` in period 1."""
    return jnp.pad(x[:-1], [(1, 0)] + [(0, 0)] * (x.ndim - 1), constant_values=first)


def following(x: Array, last: float | bool) -> Array:
    """x_{s+1}, with `last` in period S."""
    return jnp.pad(x[1:], [(0, 1)] + [(0, 0)] * (x.ndim - 1), constant_values=last)


def matmul(left: Array, right: Array) -> Array:
    """A product in full precision: a GPU's default would round its factors to three digits."""
    return jnp.matmul(left, right, precision=lax.Precision.HIGHEST)
