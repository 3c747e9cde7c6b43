"""Status codes, which stand in for errors inside JAX."""

from enum import IntEnum
from typing import Any, Self

import jax.numpy as jnp
from jaxtyping import Array, Int


class StatusCode(IntEnum):
    """An integer that compiled code can return. Declare each as `NAME = code, message`."""

    _message: str

    def __new__(cls, code: int, message: str = "") -> Self:
        member = int.__new__(cls, code)
        member._value_, member._message = code, message
        return member

    @property
    def message(self) -> str:
        """What it means, and what to try."""
        return self._message


def first_failure(status: Int[Array, ""] | int, *checks: tuple[Any, IntEnum]) -> Int[Array, ""]:
    """`status`, or if that is 0, the code of the first check that does not hold."""
    code = jnp.asarray(status, jnp.int32)
    for holds, failure in checks:
        code = jnp.where((code != 0) | holds, code, failure.value)
    return code
