"""`jax.jit` for work that is long enough to gain from a CPU's widest vectors."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax

from ..base.progress import is_tracing

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# XLA uses 256-bit vectors even where a CPU has 512. Other processors ignore the option.
_WIDE = {"xla_cpu_prefer_vector_width": 512}


def jit_with_wide_vectors(
    function: Callable[Arguments, Returned], **options: Any
) -> Callable[Arguments, Returned]:
    """`jax.jit(function, **options)`. Inside a caller's own `jit`, that one sets the width."""
    inner = jax.jit(function, **options)
    outermost = jax.jit(function, compiler_options=_WIDE, **options)

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        nested = is_tracing((args, kwargs))
        return (inner if nested or not _has_wide_option() else outermost)(*args, **kwargs)

    return call


@functools.cache
def _has_wide_option() -> bool:
    """XLA does not promise to keep its options, and refuses one that it does not know."""
    try:
        jax.jit(lambda: 0, compiler_options=_WIDE).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
