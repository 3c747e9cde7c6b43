"""How a solve under wage risk ended, and what its results warn of."""

import enum
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from ..base.display import require_one
from ..numerics.isolation import blank_unless

Tree = TypeVar("Tree")

PILED_UP = 1e-4
"""The share of households at the top of the grid that draws a warning."""
COARSE = 1e-4
"""The mean Euler error that draws a warning. Over the years it can add up to 1% or so."""


class RiskWarning(UserWarning):
    """A result stands, but may not mean what its reader expects."""


class Status(enum.IntEnum):
    """The codes in a result's `status`. With any but OK, its numbers are NaN.

    A code that `lc.Status` also has means the same there.
    """

    OK = 0
    INVALID = 1
    INFEASIBLE = 2
    OVERFLOW = 4
    NOT_CONVERGED = 5
    NOT_UNIQUE = 6

    @property
    def message(self) -> str:
        """What happened and what to try."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.OK: "Solved.",
    Status.INVALID: "An input is outside its domain. Call outside jit, vmap and grad to see which.",
    Status.INFEASIBLE: (
        "In its worst state the household cannot afford to consume. Let it owe less, or give it "
        "more income."
    ),
    Status.OVERFLOW: (
        "The numbers overflowed. Use float64, units in which consumption is near 1, or less "
        "extreme preferences."
    ),
    Status.NOT_CONVERGED: (
        "The iteration did not converge. Raise max_iterations or tolerance; it is slowest where "
        "discount * (1 + interest) is near 1 and there is little risk."
    ),
    Status.NOT_UNIQUE: (
        "There is no unique stationary distribution: where households end up depends on where "
        "they start."
    ),
}


def all_finite(tree: Any) -> Bool[Array, ""]:
    """Whether no leaf holds an infinity or NaN."""
    return jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(tree)]).all()


def or_else(ok: Bool[Array, ""], tree: Tree, stand_in: Any) -> Tree:
    """`tree` if `ok`, else a harmless stand-in, so that no NaN reaches a shared gradient."""
    return jax.tree.map(lambda x, other: jnp.where(ok, x, other), tree, stand_in)


def or_nan(status: Int[Array, ""], tree: Tree) -> Tree:
    """`tree` if the status is OK, else NaN in its shape."""
    return blank_unless(status == Status.OK.value, tree)


def failure(status: Int[Array, ""]) -> tuple[str, ...]:
    """The status in words, or nothing if it is OK."""
    require_one(status)
    return (Status(int(status)).message,) if status else ()


def coarse_grid(euler_error: Any) -> list[str]:
    """A warning if the mean Euler error is large."""
    if euler_error <= COARSE:
        return []
    return [
        f"The grid is coarse: consumption misses its Euler equation by {float(euler_error):.3%} "
        "a period on average, and such misses add up. Use more points."
    ]
