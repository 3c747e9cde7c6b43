"""Flagging a derivative that is known to miss a term, so that no one takes it for the whole."""

from collections.abc import Callable
from typing import Any

import jax
from jax.ad_checkpoint import checkpoint_name
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Jaxpr
from jaxtyping import Array

from ..base.errors import warn
from .jaxprs import equations

_MARK = "incomplete slope: "


def flag_incomplete(x: Array, message: str, category: type[Warning] = UserWarning) -> Array:
    """`x`, for a use that drops its derivative. If it has one, that draws a warning and a mark.

    JAX issues the warning only when it first traces the derivative. The mark stays in the program.
    """

    def derivative(primals: tuple[Array], tangents: tuple[Any]) -> tuple[Array, Any]:
        if isinstance(tangents[0], SymbolicZero):
            return primals[0], tangents[0]
        warn(message, category)
        return checkpoint_name(primals[0], _MARK + message), tangents[0]

    identity = jax.custom_jvp(lambda x: x)
    identity.defjvp(derivative, symbolic_zeros=True)
    return identity(x)


def incomplete_slopes(function: Callable[..., Any], *primals: Any) -> list[str]:
    """What `flag_incomplete` says of the derivative of `function`. It traces, and runs nothing."""
    return marks_in(jax.make_jaxpr(lambda *x: jax.jvp(function, x, x))(*primals).jaxpr)


def marks_in(program: Jaxpr) -> list[str]:
    """The messages of `flag_incomplete` in a differentiated program, each once."""
    names = (x.params["name"] for x in equations(program) if x.primitive.name == "name")
    return list(dict.fromkeys(x.removeprefix(_MARK) for x in names if x.startswith(_MARK)))
