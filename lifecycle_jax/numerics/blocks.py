"""Mapping a function over many rows: in blocks that fit the cache, on every device."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import AbstractMesh, Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, PyTree

from ..base.checks import is_traced

_AXIS = "rows"
_WHOLE = PartitionSpec()
_KEEP = jax.checkpoint_policies.save_only_these_names("solution")  # a gradient repeats no search


def map_in_blocks(
    function: Callable[[PyTree, PyTree], PyTree],
    batched: PyTree,
    shared: PyTree = None,
    *,
    block_size: int = 32,
    in_place: bool = False,
) -> PyTree:
    """`function(row, shared)` for each row of `batched`, stacked. Call it under `jax.jit`.

    It gives what `jax.vmap` gives, and is differentiable. Each device takes an equal share of the
    rows, and works through them `block_size` at a time, so that temporaries stay in its cache
    and a slow row holds up only its own block. `shared` is never broadcast.

    `in_place` saves a copy where the blocks do not divide the rows. Use it only where no gradient
    will be taken, since each step of that would visit every row.
    """
    # Traced once in this call, and not cached beyond it: `function` may read what changes.
    rows, each = _rows(batched), jax.jit(lambda row, shared: function(row, shared))

    def on_device(batched: PyTree, shared: PyTree) -> PyTree:
        mapped = jax.vmap(lambda row: each(row, shared))
        if _rows(batched) <= block_size:
            return mapped(batched)
        return (_fill_blocks if in_place else _stack_blocks)(mapped, batched, block_size)

    if (mesh := mesh_for(batched, shared, block_size)) is None:
        return on_device(batched, shared)
    padding = -rows % mesh.size
    results = share_out(on_device, mesh, pad(batched, padding, mesh), shared)
    return jax.tree.map(lambda x: x[:rows], _place(results, mesh, _WHOLE)) if padding else results


def mesh_for(batched: PyTree, shared: PyTree, few: int) -> Mesh | AbstractMesh | None:
    """The devices that should share the rows. None for only a `few`, if nothing forces it."""
    mesh = _mesh((batched, shared))
    sharded = any(any(jax.typeof(x).sharding.spec) for x in jax.tree.leaves(batched))
    return mesh if sharded or _rows(batched) > few else None


def share_out(
    on_device: Callable[[PyTree, PyTree], PyTree],
    mesh: Mesh | AbstractMesh,
    batched: PyTree,
    shared: PyTree,
) -> PyTree:
    """`on_device(rows, shared)` on each device's equal share of the rows, joined end to end."""
    by_row = PartitionSpec(mesh.axis_names)
    spread = jax.shard_map(
        on_device, mesh=mesh, in_specs=(by_row, _WHOLE), out_specs=by_row, check_vma=False
    )
    return spread(_place(batched, mesh, by_row), _place(shared, mesh, _WHOLE))


def pad(
    batched: PyTree, rows: int, mesh: Mesh | AbstractMesh | None = None, *, zeros: bool = False
) -> PyTree:
    """Add `rows` rows of zeros, or else copies of the last, which are as harmless as it is."""
    if not rows:
        return batched

    def extend(x: Array) -> Array:
        return jnp.concatenate(
            [x, jnp.repeat(jnp.zeros_like(x[-1:]) if zeros else x[-1:], rows, 0)]
        )

    return jax.tree.map(extend, batched if mesh is None else _place(batched, mesh, _WHOLE))


def spread_rows(batched: PyTree, shared: PyTree) -> tuple[PyTree, PyTree]:
    """Move each device's share of the rows to it, ahead of `map_in_blocks`.

    CPU devices share memory, so there this copies nothing, where `jax.jit` would copy it all.
    """
    mesh = _mesh((batched, shared))
    if not isinstance(mesh, Mesh):
        return batched, shared

    def spread(x: Any, by_row: bool) -> Any:
        if is_traced(x) or len(x.sharding.device_set) > 1:
            return x
        by_row = by_row and len(x) % mesh.size == 0
        if not (by_row or x.committed):  # jit moves the rest, unless it is pinned to a device
            return x
        sharding = NamedSharding(mesh, PartitionSpec(_AXIS) if by_row else PartitionSpec())
        return jax.device_put(np.asarray(x) if jax.default_backend() == "cpu" else x, sharding)

    return (
        jax.tree.map(lambda x: spread(x, True), batched),
        jax.tree.map(lambda x: spread(x, False), shared),
    )


def _mesh(arguments: PyTree) -> Mesh | AbstractMesh | None:
    """The mesh that the caller has set or has put `arguments` on, or else this process's devices.

    None for one device, and inside `shard_map`, where the work is spread already. Only arrays
    that span processes may go to other processes' devices: any others can differ between them.
    """
    local, mesh = _local_devices(), jax.sharding.get_abstract_mesh()
    if mesh.empty:
        meshes = (jax.typeof(x).sharding.mesh for x in jax.tree.leaves(arguments))
        mesh = next((mesh for mesh in meshes if not mesh.empty), local)
        # An abstract mesh takes its devices from the arguments of jit, and a closure has none.
        if mesh.size == local.size and mesh.are_all_axes_auto:
            mesh = local
    return None if mesh.size == 1 or mesh.manual_axes else mesh


@functools.cache
def _local_devices() -> Mesh:
    return Mesh(np.array(jax.local_devices()), (_AXIS,))


def _place(tree: PyTree, mesh: Mesh | AbstractMesh, spec: PartitionSpec) -> PyTree:
    """Shard `tree` by `spec`, on a mesh whose explicit axes do not leave that to the compiler."""
    return jax.sharding.reshard(tree, NamedSharding(mesh, spec)) if mesh.explicit_axes else tree


def _stack_blocks(mapped: Callable[[PyTree], PyTree], batched: PyTree, block_size: int) -> PyTree:
    """Padding copies every row, so take a somewhat smaller block if that divides them evenly."""
    rows = _rows(batched)
    size = min(range(block_size, block_size // 2, -1), key=lambda size: rows % size > 0)
    padded = pad(batched, -rows % size)
    blocks = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), padded)
    results = lax.map(jax.checkpoint(mapped, policy=_KEEP), blocks)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:rows], results)


def _fill_blocks(mapped: Callable[[PyTree], PyTree], batched: PyTree, block_size: int) -> PyTree:
    """Write each block into the result. The last overlaps the one before, so nothing is padded."""
    rows = _rows(batched)

    def fill(number: Array, results: PyTree) -> PyTree:
        first = jnp.minimum(number * block_size, rows - block_size)
        block = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, first, block_size), batched)
        put = functools.partial(lax.dynamic_update_slice_in_dim, start_index=first, axis=0)
        return jax.tree.map(put, results, mapped(block))

    empty = jax.tree.map(lambda x: lax.empty(x.shape, x.dtype), jax.eval_shape(mapped, batched))
    return lax.fori_loop(0, -(-rows // block_size), fill, empty)


def _rows(batched: PyTree) -> int:
    return len(jax.tree.leaves(batched)[0])
