"""Keeping a failed result's NaN out of the derivatives of inputs that it shares with others."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

Tree = TypeVar("Tree")


def isolate(params: Tree, ok: Array) -> Tree:
    """`params`, passing on no derivative unless `ok`.

    A failed household's derivatives are NaN, and this keeps them from parameters that it shares.
    """
    return jax.tree.map(lambda x: jnp.where(ok, x, jax.lax.stop_gradient(x)), params)


def isolating(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """`function` of pytrees, passing on no derivative unless its (first) result is `ok`."""

    def succeeded(result: Any) -> Bool[Array, ""]:
        return (result[0] if isinstance(result, tuple) else result).ok

    def tied(*inputs: Any) -> Any:
        with _same_context():
            result = function(*inputs)
        # Under vmap, JAX needs a value to be batched if its tangent is, as `ok` makes all tangents.
        ok = succeeded(result)
        return jax.tree.map(lambda x: jnp.where(ok, x, x), result)

    def derivative(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
        result, push = jax.linearize(tied, *primals)
        ok = succeeded(result)

        def screen(x: Array) -> Array:
            return x if x.dtype == jax.dtypes.float0 else jnp.where(ok, x, 0)

        return result, push(*jax.tree.map(screen, tangents))

    wrapped = jax.custom_jvp(tied)
    wrapped.defjvp(derivative)
    return wrapped


def _same_context() -> Any:
    """A derivative's rule is traced under an empty mesh, and its function under none. That alone
    would make `jax.jit` trace everything inside them twice."""
    return jax.sharding.use_abstract_mesh(jax.sharding.get_abstract_mesh())


def blank_unless(ok: Bool[Array, ""], tree: Tree) -> Tree:
    """`tree`, with NaN in every float leaf unless `ok`."""

    def blank(x: Array) -> Array:
        return jnp.where(ok, x, jnp.nan) if jnp.issubdtype(x.dtype, jnp.floating) else x

    return jax.tree.map(blank, tree)
