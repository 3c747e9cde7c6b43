"""Where a search for an equilibrium ends, and its derivatives by the implicit function theorem."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

Linear = Callable[[Array], Array]
Equations = Callable[[Array, PyTree], tuple[Array, PyTree]]
"""From the unknowns to the residuals, which have their shape, and an outcome. The outcome of the
trial before may shorten the work, but must not change the result."""

LONGEST_STEP = 1.0  # the unknowns are logs or shares, and beyond 1 a linear model says little


class Root(NamedTuple):
    """Where a search ended."""

    unknowns: Array
    residuals: Array
    outcome: PyTree
    """What else the equations computed there, so that no one need compute it again."""
    steps: Int[Array, ""]
    """How many times it evaluated them."""


@eqx.filter_custom_jvp
def implicit(
    problem: PyTree,
    root: Root,
    *,
    equations: Callable[[PyTree, Array, PyTree], tuple[Array, PyTree]],
    solve_linear: Callable[[Linear, Array], Array],
) -> Root:
    """A `root` that has been found, as a function of `problem`, to any order and in both modes.

    `equations(problem, unknowns, root.outcome)` are linearized once. `solve_linear(product, b)`
    solves product(x) = b, where `product` multiplies by their Jacobian, and is transposable in b.
    """
    return root


@implicit.def_jvp
def _(primals: tuple, tangents: tuple, **how: Any) -> tuple[Root, Root]:
    root, change = implicit(*primals, **how), tangents[0]
    moves = jax.tree.map(lambda x, dx: dx is not None, primals[0], change)
    moving, fixed = eqx.partition(primals[0], moves)
    near = jax.lax.stop_gradient(root.outcome)

    def equations(moving: PyTree, unknowns: Array) -> tuple[Array, PyTree]:
        residuals, outcome = how["equations"](eqx.combine(moving, fixed), unknowns, near)
        return residuals, eqx.filter(outcome, eqx.is_inexact_array)

    _, push = jax.linearize(equations, moving, root.unknowns)
    still, unmoved = jax.tree.map(jnp.zeros_like, (root.unknowns, moving))
    # To linearize a linear map again drops its terms in `unmoved`, and solves nothing twice.
    _, product = jax.linearize(lambda shift: push(unmoved, shift), still)
    residuals, direct = push(change, still)
    shift = how["solve_linear"](lambda shift: product(shift)[0], -residuals)
    return root, Root(shift, None, jax.tree.map(jnp.add, direct, product(shift)[1]), None)  # type: ignore


def largest(x: Array) -> Float[Array, ""]:
    """The largest element in size, or infinity if any is NaN."""
    return jnp.max(jnp.where(jnp.isnan(x), jnp.inf, jnp.abs(x)))


def probe_size(dtype: Any) -> float:
    """The step of a finite difference: 5e-7 in float64, and 2e-3 in float32."""
    return float(jnp.finfo(dtype).eps) ** 0.4


def target_residual(dtype: Any) -> float:
    """That at which a search stops: 2e-12 in float64, and 6e-6 in float32."""
    return float(jnp.finfo(dtype).eps) ** 0.75


def largest_residual(dtype: Any) -> float:
    """That which still counts as 0, if rounding stops a search short: 4e-10, or 7e-5."""
    return float(jnp.finfo(dtype).eps) ** 0.6
