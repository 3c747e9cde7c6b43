"""Keeping a failed result's NaN out of the derivatives of inputs that it shares with others."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

Tree = TypeVar("Tree")


def isolating(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """`function` of float pytrees, passing on no derivative unless its result is `ok`."""

    def tied(*inputs: Any) -> Any:
        # Under vmap, JAX needs a value to be batched if its tangent is, as `ok` makes all tangents.
        result: Any = function(*inputs)
        return jax.tree.map(lambda x: jnp.where(result.ok, x, x), result)

    def derivative(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
        result, push = jax.linearize(tied, *primals)
        return result, push(*jax.tree.map(lambda x: jnp.where(result.ok, x, 0), tangents))

    wrapped = jax.custom_jvp(tied)
    wrapped.defjvp(derivative)
    return wrapped


def blank_unless(ok: Bool[Array, ""], tree: Tree) -> Tree:
    """`tree`, with NaN in every float leaf unless `ok`."""

    def blank(x: Array) -> Array:
        return jnp.where(ok, x, jnp.nan) if jnp.issubdtype(x.dtype, jnp.floating) else x

    return jax.tree.map(blank, tree)
