"""Sharing rows among JAX's devices, or among threads where it treats a whole CPU as one.

XLA gives a loop one core, and a large result fresh pages of the smallest size, which costs as
much as filling them. So threads take a few thousand rows at a time, whose results reuse their
memory, and copy them into arrays from NumPy, which asks for large pages. JAX adopts those arrays.
"""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.sharding import AbstractMesh, Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

from ..base.checks import is_traced
from ..base.machine import cores
from ..base.progress import is_tracing

Devices = Mesh | AbstractMesh
OfRows = Callable[[PyTree, PyTree], PyTree]
"""A function of some rows, and of what they all share."""

WHOLE = PartitionSpec()
_ALIGNMENT = 64  # bytes, at which XLA takes an array without copying it


def count(rows: PyTree) -> int:
    """The length of the leading axis."""
    return len(jax.tree.leaves(rows)[0])


def mesh_for(rows: PyTree, shared: PyTree, few: int) -> Devices | None:
    """The devices that should share the rows. None for only a `few`, if nothing forces it.

    They are the mesh that the caller has set or has put the arrays on, or else this process's
    devices. Only arrays that span processes may go to other processes: any others can differ
    between them. Inside `shard_map` the work is spread already.
    """
    local, mesh = local_devices(), jax.sharding.get_abstract_mesh()
    if mesh.empty:
        meshes = (jax.typeof(x).sharding.mesh for x in jax.tree.leaves((rows, shared)))
        mesh = next((mesh for mesh in meshes if not mesh.empty), local)
        # An abstract mesh takes its devices from the arguments of jit, and a closure has none.
        if mesh.size == local.size and mesh.are_all_axes_auto:
            mesh = local
    sharded = any(any(jax.typeof(x).sharding.spec) for x in jax.tree.leaves(rows))
    return (
        mesh if mesh.size > 1 and not mesh.manual_axes and (sharded or count(rows) > few) else None
    )


@functools.cache
def local_devices() -> Mesh:
    """Those of this process, along one axis."""
    return Mesh(np.array(jax.local_devices()), ("rows",))


def share_out(function: OfRows, mesh: Devices, rows: PyTree, shared: PyTree) -> PyTree:
    """`function` on each device's equal share of the rows, joined end to end."""
    by_row = PartitionSpec(mesh.axis_names)
    spread = jax.shard_map(
        function, mesh=mesh, in_specs=(by_row, WHOLE), out_specs=by_row, check_vma=False
    )
    return spread(place(rows, mesh, by_row), place(shared, mesh, WHOLE))


def place(tree: PyTree, mesh: Devices, spec: PartitionSpec) -> PyTree:
    """Shard `tree` by `spec`, on a mesh whose explicit axes do not leave that to the compiler."""
    return jax.sharding.reshard(tree, NamedSharding(mesh, spec)) if mesh.explicit_axes else tree


def on_every_core(
    function: OfRows, rows: PyTree, shared: PyTree, *, few: int, share: int
) -> PyTree:
    """Call a program that maps over rows, with its arrays where they will be worked on.

    A thread takes a `share` of the rows at once. No more than a `few` stay on one device.
    """
    if count(rows) >= 2 * share and _suits_threads((rows, shared)):
        return _in_shares(function, rows, shared, share)
    if not isinstance(mesh := mesh_for(rows, shared, few), Mesh):
        return function(rows, shared)

    def move(x: Any, by_row: bool) -> Any:
        if is_traced(x) or len(x.sharding.device_set) > 1:
            return x
        by_row = by_row and len(x) % mesh.size == 0
        if not (by_row or x.committed):  # jit moves the rest, unless it is pinned to a device
            return x
        sharding = NamedSharding(mesh, PartitionSpec(mesh.axis_names) if by_row else WHOLE)
        # CPU devices share memory, so this copies nothing, where `jit` would copy it all.
        return jax.device_put(np.asarray(x) if jax.default_backend() == "cpu" else x, sharding)

    rows = jax.tree.map(lambda x: move(x, True), rows)
    return function(rows, jax.tree.map(lambda x: move(x, False), shared))


def on_threads(function: Callable[..., PyTree], tasks: Sequence[tuple]) -> list[PyTree]:
    """`function(*task)` for each task, finished, on all of a CPU's cores."""
    x64 = jax.config.read("jax_enable_x64")
    nans, infs = jax.config.jax_debug_nans, jax.config.jax_debug_infs  # type: ignore

    def run(task: tuple) -> PyTree:
        with jax.enable_x64(x64), jax.debug_nans(nans), jax.debug_infs(infs):  # not inherited
            return jax.block_until_ready(function(*task))

    if len(tasks) == 1:
        return [run(tasks[0])]
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(run, tasks))


def _suits_threads(arguments: PyTree) -> bool:
    """Whether these are known arrays, and JAX has the one CPU device that it has by default."""
    if is_tracing(arguments) or not jax.sharding.get_abstract_mesh().empty:
        return False
    unset = jax.config.jax_num_cpu_devices < 1  # type: ignore
    return unset and jax.device_count() == 1 and jax.default_backend() == "cpu" and cores() > 1


def _in_shares(function: OfRows, rows: PyTree, shared: PyTree, share: int) -> PyTree:
    """The last share overlaps the one before, so one program serves all."""
    rows, shared = jax.tree.map(np.asarray, (rows, shared))
    total = count(rows)

    def run(first: int) -> PyTree:
        return function(jax.tree.map(lambda x: x[first : first + share], rows), shared)

    def fill(first: int, found: PyTree = None) -> None:
        found = run(first) if found is None else found
        jax.tree.map(lambda x, part: np.copyto(x[first : first + share], part), results, found)

    # The last share compiles the program, and tells the shapes before it has finished.
    last = run(total - share)
    results = jax.tree.map(lambda x: _empty((total, *x.shape[1:]), x.dtype), last)
    on_threads(fill, [(total - share, last), *zip(range(0, total - share, share))])
    return jax.device_put(results, may_alias=True)


def _empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)
