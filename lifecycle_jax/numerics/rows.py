"""Mapping a function over many rows, or summing it: in blocks, on every device.

A CPU takes small blocks, so that temporaries stay in its cache and a slow row holds up only its
own block. An accelerator takes as many rows as its memory allows, to give all its threads work.
"""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, PyTree

from ..base.checks import Numbers, as_floats
from ..base.errors import ParameterError
from .devices import WHOLE, Devices, OfRows, count, mesh_for, place, share_out
from .jaxprs import widest

CPU_BLOCK = 32  # rows
_GROUP = 1024  # rows whose results a CPU holds at once, to sum them
_MEMORY = 2**34  # bytes, of an accelerator that does not say
_TEMPORARIES = 128  # arrays that are alive at once in a solver or its gradient, at the most
_KEEP = jax.checkpoint_policies.save_only_these_names("solution")  # a gradient repeats no search


def map_rows(
    function: Callable[[PyTree, PyTree], PyTree],
    rows: PyTree,
    shared: PyTree = None,
    *,
    cpu_block: int = CPU_BLOCK,
    block_size: int | None = None,
    known: bool = False,
    spread: bool = True,
) -> PyTree:
    """`function(row, shared)` for each of `rows`, stacked. Call it under `jax.jit`.

    It gives what `jax.vmap` gives, and is differentiable. `shared` is never broadcast.

    Args:
        cpu_block: The rows that a CPU takes at once.
        block_size: The same for every kind of device, in place of that.
        known: That no gradient will be taken, nor the program exported. That saves a copy.
        spread: False to leave all rows to one device, or the devices to `function`.
    """
    each, shared = _traced_once(function, shared)

    def in_blocks(size: int, rows: PyTree, shared: PyTree) -> PyTree:
        return _in_blocks(lambda row: each(row, shared), rows, size, in_place=known)

    def on_device(rows: PyTree, shared: PyTree) -> PyTree:
        if block_size or (known and jax.default_backend() == "cpu"):
            return in_blocks(block_size or cpu_block, rows, shared)
        return _by_platform(in_blocks, cpu_block, each, rows, shared)

    if not spread or (mesh := mesh_for(rows, shared, block_size or cpu_block)) is None:
        return on_device(rows, shared)
    results = share_out(on_device, mesh, _padded(rows, mesh.size, mesh), shared)
    if count(rows) % mesh.size == 0:
        return results
    return jax.tree.map(lambda x: x[: count(rows)], place(results, mesh, WHOLE))


def weighted_sum(
    function: Callable[[PyTree, PyTree], PyTree],
    rows: PyTree,
    shared: PyTree = None,
    *,
    weights: Numbers = 1.0,
) -> PyTree:
    """sum_n weights_n function(rows_n, shared), over the leading axis of every leaf of `rows`.

    Rows are taken a block at a time, on every device, and no row's result is kept, nor its
    derivatives. It is how to calibrate over a million households. Call it under `jax.jit`, as
    `calibrate` does. One row that gives NaN makes the sum NaN.

        def hours(wealth, theta):
            return solve(params.replace(k1=wealth, **theta)).labor

        mean_hours = weighted_sum(hours, wealth, {"gamma": 0.4}, weights=1 / len(wealth))
    """
    weights = as_floats("weights", weights)
    lengths = {jnp.shape(x)[:1] for x in jax.tree.leaves(rows)} | {weights.shape} - {()}
    if len(lengths) != 1 or lengths & {(), (0,)} or weights.ndim > 1:
        raise ParameterError(
            "rows and weights must all have the same number of rows, at least 1, but their "
            f"leading axes are {sorted(lengths)}. Pass what all rows have in common as `shared`.",
            field="rows",
        )
    each, shared = _traced_once(lambda row, shared: function(row[0], shared), shared)

    def in_blocks(size: int, weighted: tuple[PyTree, Array], shared: PyTree) -> PyTree:
        def group_sum(group: tuple[PyTree, Array]) -> PyTree:
            found = _in_blocks(lambda row: each(row, shared), group, size)
            return jax.tree.map(lambda x: jnp.tensordot(group[1], x, 1, precision="highest"), found)

        length = min(count(weighted), max(size, _GROUP))
        groups = jax.tree.map(
            lambda x: x.reshape(-1, length, *x.shape[1:]), whole(weighted, length)
        )
        return jax.tree.map(lambda x: x.sum(0, keepdims=True), _in_blocks(group_sum, groups, 1))

    def whole(weighted: tuple[PyTree, Array], size: int, mesh: Devices | None = None) -> Any:
        return _padded(weighted[0], size, mesh), _padded(weighted[1], size, mesh, zeros=True)

    on_device = functools.partial(_by_platform, in_blocks, CPU_BLOCK, each)
    everyone = rows, jnp.broadcast_to(weights, lengths.pop())
    if (mesh := mesh_for(everyone, shared, CPU_BLOCK)) is None:
        sums = on_device(everyone, shared)
    else:
        sums = share_out(on_device, mesh, whole(everyone, mesh.size, mesh), shared)
    return jax.tree.map(lambda x: x.sum(0), sums)


def accelerator_block(numbers: int) -> int:
    """How many rows fit in an accelerator's memory, if each has arrays of so many `numbers`."""
    memory = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit", _MEMORY)
    return max(memory // (_TEMPORARIES * 8 * numbers), 1)


def _traced_once(function: OfRows, shared: PyTree) -> tuple[OfRows, PyTree]:
    """`function` of the arrays of `shared`, and those. It is new, as it may read what changes."""
    arrays, rest = eqx.partition(shared, eqx.is_array)
    return jax.jit(lambda row, arrays: function(row, eqx.combine(arrays, rest))), arrays


def _by_platform(
    in_blocks: Callable[..., PyTree], cpu_block: int, each: OfRows, rows: PyTree, shared: PyTree
) -> PyTree:
    """The choice of the block is made in lowering, so it holds in an export."""
    on_cpu = functools.partial(in_blocks, cpu_block)
    if count(rows) <= cpu_block:
        return on_cpu(rows, shared)
    one = jax.make_jaxpr(each)(jax.tree.map(lambda x: x[0], rows), shared)
    elsewhere = functools.partial(in_blocks, accelerator_block(widest(one.jaxpr)))
    return lax.platform_dependent(rows, shared, cpu=on_cpu, default=elsewhere)


def _in_blocks(
    function: Callable[[PyTree], PyTree], rows: PyTree, size: int, *, in_place: bool = False
) -> PyTree:
    """`jax.vmap(function)(rows)`, `size` at a time."""
    mapped, total = jax.vmap(function), count(rows)
    if total <= size:
        return mapped(rows)
    if not in_place:  # padding copies every row, so take a smaller block if that divides them
        size = min(range(size, size // 2, -1), key=lambda size: total % size > 0)
        blocks = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), _padded(rows, size))
        results = lax.map(jax.checkpoint(mapped, policy=_KEEP), blocks)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:total], results)

    def fill(number: Array, results: PyTree) -> PyTree:
        first = jnp.minimum(number * size, total - size)  # the last overlaps the one before
        block = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, first, size), rows)
        put = functools.partial(lax.dynamic_update_slice_in_dim, start_index=first, axis=0)
        return jax.tree.map(put, results, mapped(block))

    block = jax.eval_shape(lambda rows: mapped(jax.tree.map(lambda x: x[:size], rows)), rows)
    empty = jax.tree.map(lambda x: lax.empty((total, *x.shape[1:]), x.dtype), block)
    return lax.fori_loop(0, -(-total // size), fill, empty)


def _padded(rows: PyTree, size: int, mesh: Devices | None = None, *, zeros: bool = False) -> PyTree:
    """To a multiple of `size`, with zeros or with copies of the last row, as harmless as it is."""
    if not (extra := -count(rows) % size):
        return rows

    def extend(x: Array) -> Array:
        last = jnp.zeros_like(x[-1:]) if zeros else x[-1:]
        return jnp.concatenate([x, jnp.repeat(last, extra, 0)])

    return jax.tree.map(extend, rows if mesh is None else place(rows, mesh, WHOLE))
