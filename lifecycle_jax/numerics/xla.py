"""All that the package asks of XLA, JAX and Equinox beyond what they promise to keep.

Each request falls back on plain JAX, changes no result beyond rounding, and has its gain measured
by `benchmarks/compiler.py`.
"""

import functools
import os
import re
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.extend.mlir import ir
from jax.interpreters import ad, batching, mlir

from ..base.machine import cores
from .jaxprs import Size

Found = TypeVar("Found")

CACHE_TROUBLE = re.compile(
    r"Error (reading|writing) persistent compilation cache entry for '([\w<>.-]*)': (.*)"
)
"""JAX's warning, with the action, the program and the reason."""
CACHE_ENTRY = "{program}-*-cache"
"""The names of JAX's files for a compiled program."""
REVERSE_ONLY = "custom_lin"
"""What forward mode makes of a `custom_vjp`, and fails to compile."""

_LAST_TESTED = (0, 12)
SMALL = 4096  # numbers in an array, up to which the older code generator makes as quick a kernel
_TINY = 256  # likewise, up to which a kernel that runs once takes less time than its call


def compiler_options(size: Size, small: int = SMALL, brief: bool | None = None) -> dict[str, Any]:
    """The CPU compiler's settings for a `program`."""
    if jax.default_backend() != "cpu":
        return {}
    quick = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": cores()}
    is_off = optimizers_are_off()
    is_off &= brief is not False or "JAX_DISABLE_MOST_OPTIMIZATIONS" in os.environ
    if is_off or (size.widest <= small if brief else size.widest <= _TINY and not size.has_loops):
        wanted = quick | {"xla_backend_optimization_level": 0}
    elif size.widest <= small or _is_at_level_one():
        wanted = quick | {"xla_backend_optimization_level": 1}
    else:  # XLA uses vectors of 256 bits even where a CPU has 512
        wanted = {"xla_cpu_prefer_vector_width": 512}
    return {name: value for name, value in wanted.items() if _is_known(name, value)}


def optimizers_are_off() -> bool:
    """Whether JAX is set to compile all programs without them."""
    return jax.config.read("jax_disable_most_optimizations")


def series_beats_log() -> bool:
    """Whether a CPU would vectorize a series, but not `jnp.log` in float64."""
    return jax.__version_info__[:2] < (0, 12) and not (optimizers_are_off() or _is_at_level_one())


def _is_at_level_one() -> bool:
    return jax.config.values.get("jax_optimization_level") == "O1"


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
    takes several times as long as their work.
    """
    if jax.__version_info__[:2] > _LAST_TESTED:
        return function(*args)
    (first, *rest), tree = jax.tree.flatten(jax.jit(function)(*args))
    return tree.unflatten([_one_kernel.bind(first), *rest])


def _mark_call(context: Any, result: Any) -> list[Any]:
    """A kernel cannot talk to other devices, so mark only a call that will not be partitioned."""
    module, call = context.module_context, result.owner
    axes = module.axis_context
    if hasattr(axes, "manual_axes"):  # inside `shard_map`
        undivided = set(axes.manual_axes) == set(axes.mesh.axis_names)
    else:
        undivided = getattr(axes, "num_devices", None) == 1
    if undivided and tuple(module.platforms) == ("cpu",) and not isinstance(call, ir.Block):
        marks = {"xla_cpu_small_call": "true", "inlineable": "false"}
        marks = ir.DictAttr.get({name: ir.StringAttr.get(x) for name, x in marks.items()})
        call.operation.attributes["mhlo.frontend_attributes"] = marks
    return [result]


def once(tree: Found) -> Found:
    """`tree` itself, whose floats are then computed once, and not again by each of their readers.

    XLA copies a cheap formula into every kernel that reads it, however long the formula is, and
    each copy is compiled and run. It does not copy a division, so on a CPU this is one, by 1.
    Derivatives are computed once too.
    """
    if jax.__version_info__[:2] > _LAST_TESTED:
        return tree
    return jax.tree.map(lambda x: _once.bind(x) if eqx.is_inexact_array(x) else x, tree)


def _divide_by_one(x: Any) -> Any:
    return x / jnp.where(x == x, jnp.ones_like(x), 2)


def _identity(name: str) -> Primitive:
    """A primitive, because only its lowering knows the platform and the devices."""
    primitive = Primitive(name)
    primitive.def_impl(lambda x: x)
    primitive.def_abstract_eval(lambda x: x)
    batching.defvectorized(primitive)
    return primitive


if jax.__version_info__[:2] <= _LAST_TESTED:
    _one_kernel, _once = _identity("as_one_kernel"), _identity("once")
    ad.deflinear2(_one_kernel, lambda cotangent, _: (cotangent,))
    mlir.register_lowering(_one_kernel, _mark_call, cacheable=False)
    ad.deflinear2(_once, lambda cotangent, _: (_once.bind(cotangent),))
    mlir.register_lowering(_once, lambda _, x: [x])
    mlir.register_lowering(_once, mlir.lower_fun(_divide_by_one, False), platform="cpu")


def call_uncommitted(exported: jax.export.Exported, *arrays: Any) -> Any:
    """`exported.call`, whose results `jit` would commit to a device even if no argument is.

    They would then be refused beside arrays on several devices, and compile others again.
    """
    return _hidden_call.bind(*arrays, exported=exported)


_hidden_call = Primitive("exported_call")
_hidden_call.multiple_results = True
_hidden_call.def_abstract_eval(lambda *_, exported: exported.out_avals)
mlir.register_lowering(
    _hidden_call, mlir.lower_fun(lambda *arrays, exported: exported.call(*arrays)), cacheable=False
)


def varying_axes(kind: Any) -> frozenset:
    """The axes of a `shard_map` along which values of this type may differ between devices."""
    return getattr(getattr(kind, "manual_axis_type", None), "varying", frozenset())


@functools.cache
def module_marker() -> object:
    """What Equinox puts in every module's structure, and knows by identity, which pickle loses."""
    _, data = jax.tree.structure(eqx.nn.Identity()).node_data() or (None, None)
    return data[0] if isinstance(data, tuple) and data else None
