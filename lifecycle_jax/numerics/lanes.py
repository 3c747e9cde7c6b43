"""Laying a batch along the last axis, for work that steps through the first."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array

from .loops import scan

Found = TypeVar("Found")


def in_lanes(function: Callable[..., Found]) -> Callable[..., Found]:
    """A function of one problem, from `function` of many that lie along every leaf's last axis.

    `jax.vmap` would put the batch first, where a step along a path strides through memory and a
    shift is not vectorized. Here it, and any `vmap` around it, adds to the last axis instead.
    The result cannot be differentiated.
    """

    @jax.custom_batching.custom_vmap
    def many(*args: Any) -> Found:
        with jax.numpy_rank_promotion("allow"):
            return function(*args)

    @many.def_vmap
    def _(size: int, batched: list[Any], *args: Any) -> tuple[Found, Any]:
        def join(x: Array, is_batched: bool) -> Array:
            x = jnp.moveaxis(x, 0, -1) if is_batched else jnp.repeat(x[..., None], size, -1)
            return x.reshape(*x.shape[:-2], -1)

        found = many(*jax.tree.map(join, args, tuple(batched)))
        found = jax.tree.map(
            lambda x: jnp.moveaxis(x.reshape(*x.shape[:-1], -1, size), -1, 0), found
        )
        return found, jax.tree.map(lambda _: True, found)

    def one(*args: Any) -> Found:
        return jax.tree.map(lambda x: x[..., 0], many(*jax.tree.map(lambda x: x[..., None], args)))

    return one


def as_one_kernel(function: Callable[..., Found], *args: Any) -> Found:
    """`function(*args)`, which on a CPU is compiled whole. It may hold loops and arithmetic only.

    XLA otherwise calls a kernel for each operation of each step of a loop, which for short steps
    takes several times as long as their work. Other devices ignore the request.
    """
    (first, *rest), tree = jax.tree.flatten(jax.jit(function)(*args))
    first = set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false")
    return tree.unflatten([first, *rest])


def over_steps(folds: Sequence[Callable[[Array, Array], Array]], *paths: Array) -> list[Array]:
    """Each path reduced along its first axis by its own function, from 0, all in one pass."""

    def advance(totals: list[Array], row: tuple[Array, ...]) -> tuple[list[Array], None]:
        return [fold(*pair) for fold, *pair in zip(folds, totals, row, strict=True)], None

    def reduce(*paths: Array) -> list[Array]:
        return scan(advance, [jnp.zeros_like(path[0]) for path in paths], paths)[0]

    return as_one_kernel(reduce, *paths)
