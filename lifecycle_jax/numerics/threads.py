"""Running a compiled function of many rows on every core of a CPU, outside any transformation.

XLA gives a loop one core, and a large result fresh pages of the smallest size, which costs as
much as filling them. Here threads take a few thousand rows at a time, whose results reuse their
memory, and copy them into arrays from NumPy, which asks for large pages. JAX adopts those arrays.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from ..base.machine import cores
from ..base.progress import is_tracing

_ALIGNMENT = 64  # bytes, at which XLA takes an array without copying it


def suits_threads(arguments: PyTree) -> bool:
    """Whether these are known arrays, and JAX has the one CPU device that it has by default."""
    if is_tracing(arguments) or not jax.sharding.get_abstract_mesh().empty:
        return False
    unset = jax.config.jax_num_cpu_devices < 1  # type: ignore
    return unset and jax.device_count() == 1 and jax.default_backend() == "cpu" and cores() > 1


def map_on_threads(
    function: Callable[[PyTree, PyTree], PyTree], batched: PyTree, shared: PyTree, share: int
) -> PyTree:
    """`function(rows, shared)` on `share` of the rows at a time, joined end to end.

    There must be that many. The last share overlaps the one before, so one program serves all.
    """
    batched, shared = jax.tree.map(np.asarray, (batched, shared))
    rows, x64 = len(jax.tree.leaves(batched)[0]), jax.config.read("jax_enable_x64")

    def run(first: int) -> PyTree:
        with jax.enable_x64(x64):  # a thread does not inherit it
            return function(jax.tree.map(lambda x: x[first : first + share], batched), shared)

    def fill(first: int, found: PyTree = None) -> None:
        found = run(first) if found is None else found
        jax.tree.map(lambda x, part: np.copyto(x[first : first + share], part), results, found)

    # The last share compiles the program, and tells the shapes before it has finished.
    last = run(rows - share)
    results = jax.tree.map(lambda x: _empty((rows, *x.shape[1:]), x.dtype), last)
    with ThreadPoolExecutor(cores()) as pool:
        ending = pool.submit(fill, rows - share, last)
        list(pool.map(fill, range(0, rows - share, share)))
        ending.result()
    return jax.device_put(results, may_alias=True)


def _empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)
