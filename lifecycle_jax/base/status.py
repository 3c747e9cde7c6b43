"""Status codes, which stand in for errors inside JAX."""

from enum import IntEnum
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Int


def first_failure(status: Int[Array, ""] | int, *checks: tuple[Any, IntEnum]) -> Int[Array, ""]:
    """`status`, or if that is 0, the code of the first check that does not hold."""
    code = jnp.asarray(status, jnp.int32)
    for holds, failure in checks:
        code = jnp.where((code != 0) | holds, code, failure.value)
    return code
