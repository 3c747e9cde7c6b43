"""Array operations that the formulas spend their time in."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


def power(base: Float[Array, "*shape"], exponent: Float[Array, ""]) -> Float[Array, "*shape"]:
    """base^exponent for a positive base."""
    return jnp.exp(exponent * jnp.log(base))


def running_product(x: Float[Array, " S"]) -> Float[Array, " S"]:
    """prod_{i<=s} x_i."""
    return jnp.cumprod(x)


def tail_sums(x: Float[Array, " S"]) -> Float[Array, " S"]:
    """sum_{i>=s} x_i."""
    return jax.lax.cumsum(x, reverse=True)


def total(x: Float[Array, " S"]) -> Float[Array, ""]:
    """sum_s x_s."""
    return jnp.sum(x)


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


def previous(x: Array, first: float | bool) -> Array:
    """x_{s-1}, with `first` in period 1."""
    return jnp.pad(x[:-1], (1, 0), constant_values=first)


def following(x: Array, last: float | bool) -> Array:
    """x_{s+1}, with `last` in period S."""
    return jnp.pad(x[1:], (0, 1), constant_values=last)
