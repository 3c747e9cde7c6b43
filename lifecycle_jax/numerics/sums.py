"""Totals over many households, in memory that does not grow with their paths."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from ..base.checks import Numbers, as_floats
from ..base.errors import ParameterError
from .blocks import map_in_blocks, mesh_for, pad, share_out

_GROUP = 1024  # rows whose results are in memory at once, on each device
_FEW = 32  # rows that are not worth sharing among devices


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

    def group_sum(group: tuple[PyTree, Array], shared: PyTree) -> PyTree:
        results = map_in_blocks(function, group[0], shared)
        return jax.tree.map(lambda x: jnp.tensordot(group[1], x, 1, precision="highest"), results)

    def on_device(own: tuple[PyTree, Array], shared: PyTree) -> PyTree:
        size = min(len(own[1]), _GROUP)
        groups = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), _whole(own, size))
        sums = map_in_blocks(group_sum, groups, shared, block_size=1)
        return jax.tree.map(lambda x: x.sum(0, keepdims=True), sums)

    everyone = rows, jnp.broadcast_to(weights, (count,))
    if (mesh := mesh_for(everyone, shared, _FEW)) is None:
        sums = on_device(everyone, shared)
    else:
        sums = share_out(on_device, mesh, _whole(everyone, mesh.size, mesh), shared)
    return jax.tree.map(lambda x: x.sum(0), sums)


def _whole(weighted: tuple[PyTree, Array], size: int, mesh: Any = None) -> tuple[PyTree, Array]:
    """The rows and weights, padded to a multiple of `size` with rows that have no weight."""
    rows, weights = weighted
    padding = -len(weights) % size
    return pad(rows, padding, mesh), pad(weights, padding, mesh, zeros=True)
