"""`jax.jit`, with the compiler for CPUs set to suit the work."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax

from ..base.progress import is_tracing

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_WIDE = {"xla_cpu_prefer_vector_width": 512}  # XLA uses 256 bits even where a CPU has 512
_QUICK = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}


def program(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile a module's own function, which depends on nothing but its arguments.

    Arrays are traced, and all other leaves are static, as for `eqx.filter_jit`: so turn Python's
    numbers into arrays first. Inside another trace it is a plain `jax.jit`.
    """
    return eqx.filter_jit(function)


def jit_with_wide_vectors(
    function: Callable[Arguments, Returned], **options: Any
) -> Callable[Arguments, Returned]:
    """`jax.jit(function, **options)`, for work that gains from a CPU's widest vectors."""
    return _jit_with(_WIDE, function, options)


def jit_quickly(
    function: Callable[Arguments, Returned], **options: Any
) -> Callable[Arguments, Returned]:
    """`jax.jit(function, **options)`, which compiles many small kernels in less time."""
    return _jit_with(_QUICK, function, options)


def _jit_with(
    settings: dict[str, Any], function: Callable[Arguments, Returned], options: dict[str, Any]
) -> Callable[Arguments, Returned]:
    """Inside a caller's own `jit`, that one sets the compiler."""
    inner = jax.jit(function, **options)
    outermost = jax.jit(function, compiler_options=settings, **options)

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        plain = is_tracing((args, kwargs)) or not _are_known(*settings.items())
        plain |= settings is _QUICK and jax.config.read("jax_disable_most_optimizations")
        return (inner if plain else outermost)(*args, **kwargs)

    return call


@functools.cache
def _are_known(*settings: tuple[str, Any]) -> bool:
    """XLA does not promise to keep its options, and refuses one that it does not know."""
    try:
        jax.jit(lambda: 0, compiler_options=dict(settings)).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
