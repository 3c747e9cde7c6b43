"""Mapping a function over many rows: in blocks that fit the cache, on every device."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

_AXIS = "rows"
_ROWS = PartitionSpec(_AXIS)


def map_in_blocks(
    function: Callable[[PyTree, PyTree], PyTree],
    batched: PyTree,
    shared: PyTree = None,
    *,
    block_size: int = 32,
) -> PyTree:
    """`function(row, shared)` for each row of `batched`, stacked. Call it under `jax.jit`.

    It gives what `jax.vmap` gives, and is differentiable. Each device takes an equal share of the
    rows, and works through them `block_size` at a time, so that temporaries stay in its cache
    and a slow row holds up only its own block. `shared` is never broadcast.
    """
    rows = len(jax.tree.leaves(batched)[0])

    def on_device(batched: PyTree, shared: PyTree) -> PyTree:
        return _map_blocks(lambda row: function(row, shared), batched, block_size)

    mesh = _mesh()
    if mesh is None or rows <= block_size:
        return on_device(batched, shared)
    spread = jax.shard_map(
        on_device, mesh=mesh, in_specs=(_ROWS, PartitionSpec()), out_specs=_ROWS, check_vma=False
    )
    return jax.tree.map(lambda x: x[:rows], spread(_pad(batched, -rows % mesh.size), shared))


def spread_rows(batched: PyTree) -> PyTree:
    """Move each device's share of the rows to it, ahead of `map_in_blocks`.

    CPU devices share memory, so there this copies nothing, where `jax.jit` would copy it all.
    """
    mesh = _mesh()

    def spread(x: Any) -> Any:
        if mesh is None or isinstance(x, jax.core.Tracer) or len(x) % mesh.size:
            return x
        if len(x.sharding.device_set) > 1:
            return x
        on_cpu = jax.default_backend() == "cpu"
        return jax.device_put(np.asarray(x) if on_cpu else x, NamedSharding(mesh, _ROWS))

    return jax.tree.map(spread, batched)


def _mesh() -> Mesh | None:
    """Every device on one axis; None if there is one, or if the caller has spread work itself."""
    if jax.device_count() == 1 or not jax.sharding.get_abstract_mesh().empty:
        return None
    return _all_devices()


@functools.cache
def _all_devices() -> Mesh:
    return Mesh(np.array(jax.devices()), (_AXIS,))


def _pad(batched: PyTree, rows: int) -> PyTree:
    """Repeat the last row, so that the padding is as harmless as it is."""
    if not rows:
        return batched
    return jax.tree.map(lambda x: jnp.concatenate([x, jnp.repeat(x[-1:], rows, 0)]), batched)


def _map_blocks(function: Callable[[PyTree], PyTree], batched: PyTree, block_size: int) -> PyTree:
    if len(jax.tree.leaves(batched)[0]) <= block_size:
        return jax.vmap(function)(batched)
    return jax.lax.map(jax.checkpoint(function), batched, batch_size=block_size)
