"""How a solve under wage risk ended, and what its results warn of."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..base.checks import is_traced
from ..base.display import require_one
from ..base.status import StatusCode
from ..numerics.isolation import blank_unless

Tree = TypeVar("Tree")

PILED_UP = 1e-4
"""The share of households at the top of the grid that draws a warning."""
COARSE = 1e-4
"""The mean Euler error that draws a warning. Over the years it can add up to 1% or so."""
ROUGH = 0.005
"""The estimated error of a mean that draws a warning."""


class RiskWarning(UserWarning):
    """A result stands, but may not mean what its reader expects."""


class Status(StatusCode):
    """The codes in a result's `status`. With any but OK, its numbers are NaN.

    A code that `lc.Status` also has means the same there.
    """

    OK = 0, "Solved."
    INVALID = 1, "An input is outside its domain. Call outside jit, vmap and grad to see which."
    INFEASIBLE = (
        2,
        "In its worst state the household cannot afford to consume. Let it owe less, or give it "
        "more income.",
    )
    OVERFLOW = (
        4,
        "The numbers overflowed. Use float64, units in which consumption is near 1, or less "
        "extreme preferences.",
    )
    NOT_CONVERGED = (
        5,
        "The iteration did not converge. Raise max_iterations or tolerance; it is slowest where "
        "discount * (1 + interest) is near 1 and there is little risk.",
    )
    NOT_UNIQUE = (
        6,
        "There is no unique stationary distribution: where households end up depends on where "
        "they start.",
    )
    NOT_CONCAVE = (
        7,
        "Utility is not concave, or marginal tax rates fall, so a policy that meets the "
        "first-order conditions need not be the best. Check the signs in the preferences. For a "
        "fixed cost of work or a means test, give solve_life_cycle options or a consumption_floor.",
    )
    NEGATIVE_INCOME = (
        8,
        "A negative return makes income negative, where its tax is not defined. Tax earnings "
        "instead, or let the return be at least 1.",
    )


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


def error_of_means(means: dict[str, Any], rough: dict[str, Any], points: int) -> Float[Array, ""]:
    """The largest relative error of `means`, judged by the `rough` ones of half the `points`.

    Errors fall about fourfold as points double, which would make them a third of the gap. Kinks
    make that uneven, so twice as much is allowed. Each mean is measured against itself, or if it
    is near 0, against a tenth of its largest size, or for assets, of that of consumption. A share
    is measured against 1.
    """
    xp: Any = jnp if is_traced((means, rough)) else np  # which compiles nothing
    means, rough = jax.tree.map(xp.asarray, (means, rough))
    errors = []
    for name, mean in means.items():
        least = means["consumption"].max() if name in ("wealth", "stocks") else 0
        peak = xp.maximum(abs(mean).max(), least)
        size = xp.maximum(abs(mean), 1 if "share" in name else peak / 10)
        errors.append((abs(rough[name] - mean) / xp.where(size > 0, size, 1)).max())
    error = 2 / 3 * xp.stack(errors).max()
    error = xp.where(xp.isnan(error) | (points < 3), xp.inf, error)
    return jax.device_put(xp.where(xp.isnan(means["consumption"]).any(), xp.nan, error))


def rough_means(error: Any, remedy: str) -> list[str]:
    """A warning if the estimated error of the means is large. `remedy` is what to have more of."""
    if float(error) <= ROUGH:
        return []
    return [
        f"The grid may leave the means off by {float(error):.2%}, to judge by one of half the "
        f"size. Use more {remedy}: twice as many cut the error about fourfold."
    ]


def coarse_grid(euler_error: Any) -> list[str]:
    """A warning if the mean Euler error is large."""
    if euler_error <= COARSE:
        return []
    return [
        f"The grid is coarse: consumption misses its Euler equation by {float(euler_error):.3%} "
        "a period on average, and such misses add up. Use more points."
    ]
