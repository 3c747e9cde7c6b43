"""Derivatives of a long formula that works on each element by itself."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from .xla import once


def pointwise(formula: Callable[..., Array]) -> Callable[..., Array]:
    """`formula` of float arrays that broadcast, with its partial derivatives worked out once.

    Otherwise each direction of a Jacobian repeats the whole formula, and a gradient stores every
    step of it.
    """
    function = jax.custom_jvp(formula)

    @functools.partial(function.defjvp, symbolic_zeros=True)
    def _(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        moving = [i for i, dx in enumerate(tangents) if not isinstance(dx, SymbolicZero)]

        def of_moving(*values: Array) -> Array:
            return formula(
                *(dict(enumerate(primals)) | dict(zip(moving, values, strict=True))).values()
            )

        whole = jnp.broadcast_arrays(*primals)
        value, pull = jax.vjp(of_moving, *(whole[i] for i in moving))
        partials = once(pull(jnp.ones_like(value)))
        changes = (partial * tangents[i] for i, partial in zip(moving, partials, strict=True))
        return once(value), sum(changes, jnp.zeros_like(value))

    return function
