"""Totals over many households, in memory that does not grow with their paths."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from ..base.checks import Numbers, as_floats
from ..base.errors import ParameterError
from .blocks import map_in_blocks

_GROUP = 1024  # rows whose results are in memory at once, on each device


def weighted_sum(
    function: Callable[[PyTree, PyTree], PyTree],
    rows: PyTree,
    shared: PyTree = None,
    *,
    weights: Numbers = 1.0,
) -> PyTree:
    """sum_n weights_n function(rows_n, shared), over the leading axis of every leaf of `rows`.

    Rows are taken a block at a time, on every device, and no row's result is kept, nor its
    derivatives. It is how to calibrate over a million households. Call it under `jax.jit`, as
    `calibrate` does. One row that gives NaN makes the sum NaN.

        def hours(wealth, theta):
            return solve(params.replace(k1=wealth, **theta)).labor

        mean_hours = weighted_sum(hours, wealth, {"gamma": 0.4}, weights=1 / len(wealth))
    """
    weights = as_floats("weights", weights)
    lengths = {jnp.shape(x)[:1] for x in jax.tree.leaves(rows)} | {weights.shape} - {()}
    if len(lengths) != 1 or lengths & {(), (0,)} or weights.ndim > 1:
        raise ParameterError(
            "rows and weights must all have the same number of rows, at least 1, but their "
            f"leading axes are {sorted(lengths)}. Pass what all rows have in common as `shared`.",
            field="rows",
        )
    ((count,),) = lengths
    size = min(count, _GROUP)

    def in_groups(x: Array, mode: str) -> Array:
        padding = [(0, -count % size)] + [(0, 0)] * (jnp.ndim(x) - 1)
        return jnp.pad(x, padding, mode).reshape(-1, size, *jnp.shape(x)[1:])

    def group_sum(group: tuple[PyTree, Array], shared: PyTree) -> PyTree:
        results = map_in_blocks(function, group[0], shared)
        return jax.tree.map(lambda x: jnp.tensordot(group[1], x, 1, precision="highest"), results)

    # Padding repeats the last row, which is as harmless as that row is, and has no weight.
    groups = (
        jax.tree.map(functools.partial(in_groups, mode="edge"), rows),
        in_groups(jnp.broadcast_to(weights, (count,)), "constant"),
    )
    sums = map_in_blocks(group_sum, groups, shared, block_size=1)
    return jax.tree.map(lambda x: x.sum(0), sums)
