"""Array operations that the formulas spend their time in."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


def power(base: Float[Array, "*shape"], exponent: Float[Array, ""]) -> Float[Array, "*shape"]:
    """base^exponent for a positive base."""
    return jnp.exp(exponent * jnp.log(base))


def running_product(x: Float[Array, " S"]) -> Float[Array, " S"]:
    return jnp.cumprod(x)


def tail_sums(x: Float[Array, " S"]) -> Float[Array, " S"]:
    return jax.lax.cumsum(x, reverse=True)


def total(x: Float[Array, " S"]) -> Float[Array, ""]:
    return jnp.sum(x)


def divide(a: Array, b: Array) -> Array:
    return a / b


def previous(x: Array, first: float | bool) -> Array:
    """x_{s-1}, with `first` in period 1."""
    return jnp.pad(x[:-1], (1, 0), constant_values=first)


def following(x: Array, last: float | bool) -> Array:
    """x_{s+1}, with `last` in period S."""
    return jnp.pad(x[1:], (0, 1), constant_values=last)
