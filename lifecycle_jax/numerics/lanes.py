"""Laying a batch along the last axis, for work that steps through the first."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.sharding import PartitionSpec
from jaxtyping import Array

from .loops import scan
from .xla import as_one_kernel

Found = TypeVar("Found")


def in_lanes(function: Callable[..., Found]) -> Callable[..., Found]:
    """A function of one problem, from `function` of many that lie along every leaf's last axis.

    `jax.vmap` would put the batch first, where a step along a path strides through memory and a
    shift is not vectorized. Here it, and any `vmap` around it, adds to the last axis instead.
    The result cannot be differentiated.
    """

    @jax.custom_batching.custom_vmap
    @jax.jit
    def many(*args: Any) -> Found:
        with jax.numpy_rank_promotion("allow"):
            return function(*args)

    @many.def_vmap
    def _(_: int, flags: list[Any], *args: Any) -> tuple[Found, Any]:
        batched = tuple(flags)
        pairs = zip(jax.tree.leaves(args), jax.tree.leaves(batched), strict=True)
        sharding = next(jax.typeof(x).sharding for x, is_batched in pairs if is_batched)
        rows = PartitionSpec(*sharding.spec[:1])
        widened = functools.partial(_widened, many, batched)
        if any(rows):  # the batch is sharded explicitly: each device takes its own lanes
            specs = jax.tree.map(lambda x: rows if x else PartitionSpec(), batched)
            widened = jax.shard_map(
                widened, mesh=sharding.mesh, in_specs=specs, out_specs=rows, check_vma=False
            )
        found = widened(*args)
        return found, jax.tree.map(lambda _: True, found)

    def one(*args: Any) -> Found:
        return jax.tree.map(lambda x: x[..., 0], many(*jax.tree.map(lambda x: x[..., None], args)))

    return one


def _widened(many: Callable[..., Found], batched: Any, *args: Any) -> Found:
    """`many` over the first axis of the leaves that are `batched`, as that many times the lanes."""
    pairs = zip(jax.tree.leaves(args), jax.tree.leaves(batched), strict=True)
    size = next(len(x) for x, is_batched in pairs if is_batched)

    def join(x: Array, is_batched: bool) -> Array:
        x = jnp.moveaxis(x, 0, -1) if is_batched else jnp.repeat(x[..., None], size, -1)
        return x.reshape(*x.shape[:-2], x.shape[-2] * size)

    def part(x: Array) -> Array:
        return jnp.moveaxis(x.reshape(*x.shape[:-1], -1, size), -1, 0)

    return jax.tree.map(part, many(*jax.tree.map(join, args, batched)))


def over_steps(folds: Sequence[Callable[[Array, Array], Array]], *paths: Array) -> list[Array]:
    """Each path reduced along its first axis by its own function, from 0, all in one pass."""

    def advance(totals: list[Array], row: tuple[Array, ...]) -> tuple[list[Array], None]:
        return [fold(*pair) for fold, *pair in zip(folds, totals, row, strict=True)], None

    def reduce(*paths: Array) -> list[Array]:
        return scan(advance, [jnp.zeros_like(path[0]) for path in paths], paths)[0]

    return as_one_kernel(reduce, *paths)
