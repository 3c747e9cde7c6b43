"""Derivatives of an equilibrium by the implicit function theorem."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PyTree


class Root(NamedTuple):
    """Where a search ended."""

    unknowns: Array
    misses: Array
    outcome: PyTree
    """What else the equations computed there, so that no one need compute it again."""
    steps: Int[Array, ""]


def implicit_root(
    equations: Callable[[Any, Array], tuple[Array, PyTree]],
    search: Callable[[Any], Root],
    solve_linear: Callable[[Any, Root, Array], Array],
) -> Callable[[Any], Root]:
    """`search`, with derivatives in both modes and of any order, and none through its loop.

    `equations(problem, unknowns)` gives the misses and the outcome. `solve_linear(problem, root,
    b)` solves J x = b, for the Jacobian J of the misses in the unknowns, and must be transposable.
    """
    find = jax.custom_jvp(lambda problem: search(problem))

    @find.defjvp
    def _(primals: tuple[Any], tangents: tuple[Any]) -> tuple[Root, Root]:
        (problem,), (change,) = primals, tangents
        root = find(problem)
        _, push = jax.linearize(equations, problem, root.unknowns)
        impact, _ = push(change, jnp.zeros_like(root.unknowns))
        shift = solve_linear(problem, root, -impact)
        _, response = push(change, shift)
        no_steps: Any = np.zeros((), jax.dtypes.float0)
        return root, Root(shift, jnp.zeros_like(root.misses), response, no_steps)

    return find


def target_miss(dtype: Any) -> float:
    """The miss at which a search stops: 2e-12 in float64, and 6e-6 in float32."""
    return float(jnp.finfo(dtype).eps) ** 0.75


def largest_miss(dtype: Any) -> float:
    """The miss that still counts as clearing, if rounding stops a search short: 4e-10, or 7e-5."""
    return float(jnp.finfo(dtype).eps) ** 0.6
