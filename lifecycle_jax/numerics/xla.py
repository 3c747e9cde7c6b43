"""All that the package asks of XLA, JAX and Equinox beyond what they promise to keep.

Each request falls back on plain JAX, changes no result beyond rounding, and has its gain measured
by `benchmarks/compiler.py`.
"""

import functools
import re
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
from jax.experimental.xla_metadata import set_xla_metadata

Found = TypeVar("Found")

CACHE_TROUBLE = re.compile(
    r"Error (reading|writing) persistent compilation cache entry for '([\w<>.-]*)': (.*)"
)
"""JAX's warning, with the action, the program and the reason."""
CACHE_ENTRY = "{program}-*-cache"
"""The names of JAX's files for a compiled program."""

_LAST_TESTED = (0, 12)
_SMALL = 4096  # numbers in an array, up to which the older code generator makes as quick a kernel
_LARGE = 2**20  # likewise, beyond which a program may run for longer than it compiles


def compiler_options(widest: int) -> dict[str, Any]:
    """The CPU compiler's settings for a program whose largest array has `widest` numbers."""
    if jax.default_backend() != "cpu":
        return {}
    if jax.config.read("jax_disable_most_optimizations"):
        wanted = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": 1}
    elif widest <= _SMALL:
        wanted = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}
    elif widest <= _LARGE:
        wanted = {"xla_backend_optimization_level": 1}
    else:  # XLA uses vectors of 256 bits even where a CPU has 512
        wanted = {"xla_cpu_prefer_vector_width": 512}
    return {name: value for name, value in wanted.items() if _is_known(name, value)}


@functools.cache
def _is_known(name: str, value: Any) -> bool:
    """XLA refuses an option that it has dropped."""
    try:
        jax.jit(lambda: (), compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def as_one_kernel(function: Callable[..., Found], *args: Any) -> Found:
    """`function(*args)`, which on a CPU is compiled whole. It may hold no sum or matrix product.

    XLA otherwise calls a kernel for each operation of each step of a loop, which for short steps
    takes several times as long as their work. A kernel cannot talk to other devices, so this is
    asked only where the compiler cannot divide the work among them.
    """
    mesh = jax.sharding.get_abstract_mesh()
    undivided = jax.device_count() == 1 or (not mesh.empty and mesh.are_all_axes_manual)
    if not undivided or jax.default_backend() != "cpu" or jax.__version_info__[:2] > _LAST_TESTED:
        return function(*args)
    (first, *rest), tree = jax.tree.flatten(jax.jit(function)(*args))
    first = set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false")
    return tree.unflatten([first, *rest])


def varying_axes(kind: Any) -> frozenset:
    """The axes of a `shard_map` along which values of this type may differ between devices."""
    return getattr(getattr(kind, "manual_axis_type", None), "varying", frozenset())


@functools.cache
def module_marker() -> object:
    """What Equinox puts in every module's structure, and knows by identity, which pickle loses."""
    _, data = jax.tree.structure(eqx.nn.Identity()).node_data() or (None, None)
    return data[0] if isinstance(data, tuple) and data else None
