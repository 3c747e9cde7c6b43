"""Derivatives of an equilibrium by the implicit function theorem."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PyTree

Linear = Callable[[Array], Array]
Equations = Callable[[Array], tuple[Array, PyTree]]
"""From the unknowns to the misses, which have their shape, and an outcome."""


class Root(NamedTuple):
    """Where a search ended."""

    unknowns: Array
    misses: Array
    outcome: PyTree
    """What else the equations computed there, so that no one need compute it again."""
    steps: Int[Array, ""]


def no_root(equations: Equations, like: Array) -> Root:
    """Zeros in the shape of a root, to start a loop with."""
    misses, outcome = jax.tree.map(jnp.zeros_like, jax.eval_shape(equations, like))
    return Root(like, misses, outcome, jnp.int32(0))


def implicit_root(
    equations: Callable[[Any, Array], tuple[Array, PyTree]],
    search: Callable[[Any], Root],
    solve_linear: Callable[[Linear, Array], Array],
) -> Callable[[Any], Root]:
    """`search`, with derivatives in both modes and of any order, and none through its loop.

    `equations(problem, unknowns)` gives the misses and the outcome. `solve_linear(product, b)`
    solves product(x) = b, where `product` multiplies by the Jacobian of the misses in the unknowns.
    It must be transposable in `b`.
    """
    search = jax.jit(search)  # so that the value and its derivatives share one trace of it
    find = jax.custom_jvp(lambda problem: search(problem))

    @find.defjvp
    def _(primals: tuple[Any], tangents: tuple[Any]) -> tuple[Root, Root]:
        (problem,), (change,) = primals, tangents
        root = find(problem)
        _, push = jax.linearize(equations, problem, root.unknowns)
        still, fixed = jnp.zeros_like(root.unknowns), jax.tree.map(_no_change, problem)
        # To linearize a linear map again drops its terms in `fixed`, and solves nothing twice.
        _, product = jax.linearize(lambda shift: push(fixed, shift)[0], still)
        shift = solve_linear(product, -push(change, still)[0])
        _, response = push(change, shift)
        return root, Root(shift, jnp.zeros_like(root.misses), response, _no_change(root.steps))

    return find


def _no_change(x: Array) -> Any:
    inexact = jnp.issubdtype(jnp.result_type(x), jnp.inexact)
    return jnp.zeros_like(x) if inexact else np.zeros(jnp.shape(x), jax.dtypes.float0)


def target_miss(dtype: Any) -> float:
    """The miss at which a search stops: 2e-12 in float64, and 6e-6 in float32."""
    return float(jnp.finfo(dtype).eps) ** 0.75


def largest_miss(dtype: Any) -> float:
    """The miss that still counts as clearing, if rounding stops a search short: 4e-10, or 7e-5."""
    return float(jnp.finfo(dtype).eps) ** 0.6
