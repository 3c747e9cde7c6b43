"""Checking the targets and their errors against what `moments` returns, and flattening them."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float, PyTree

from ..base.checks import FINITE, POSITIVE, Domain, Numbers, as_floats, is_traced, require
from ..base.errors import ParameterError
from .layout import backend
from .matching import Arrangement


def flatten_like(
    arrangement: Arrangement,
    name: str,
    given: PyTree,
    domain: Domain,
    dtype: np.dtype,
    *,
    broadcast: bool = False,
    batched: bool = False,
) -> Float[Array, "*batch m"]:
    """`given`, which must have the structure and shapes of the moments, as one vector.

    With `broadcast`, one number may stand for an array or for all. If `batched`, every array has
    one more axis in front, which is kept.
    """
    parts, batch = [], None
    for part, leaf in zip(arrangement.parts, arrangement.cut(name, given, broadcast), strict=True):
        label = name + jax.tree_util.keystr(part.path)
        hint = "Leave a target that you lack out of both the targets and the moments."
        array = require(label, leaf, domain, hint=hint if domain == FINITE else "")
        if batch is None:
            batch = array.shape[:1] if batched else ()
        shape = batch + part.shape
        if broadcast and array.ndim == 0:
            array = backend(array).broadcast_to(array, shape)
        if array.shape != shape and array.size * np.prod(shape) != 1:
            raise ParameterError(
                f"{label} has shape {array.shape}, but must have shape {shape} to match what "
                "moments returns.",
                field=name,
            )
        parts.append(backend(array).asarray(array, dtype).reshape(*batch, math.prod(part.shape)))
    return backend(parts).concatenate(parts, -1)[..., arrangement.order]


def weights(
    arrangement: Arrangement, se: PyTree | None, cov: Numbers | None, dtype: np.dtype
) -> tuple[Float[Array, " m"] | Float[Array, "m m"], Float[Array, "m m"] | None]:
    """What standardizes the misses, and the Cholesky factor of `cov`. `se` weighs if given."""
    count = len(arrangement.order)
    root = None if cov is None else _cholesky(arrangement.square(cov), arrangement.order)
    if se is not None:
        whitener = 1 / flatten_like(arrangement, "se", se, POSITIVE, dtype, broadcast=True)
    elif root is None:
        whitener = np.ones(count)
    elif is_traced(root):
        whitener = solve_triangular(root, jnp.eye(count, dtype=root.dtype), lower=True)
    else:
        whitener = np.linalg.inv(root)
    return jax.tree.map(lambda x: x.astype(dtype), (whitener, root))


def _cholesky(cov: Numbers, order: np.ndarray) -> Any:
    matrix, count = as_floats("cov", cov), len(order)
    if matrix.shape != (count, count):
        raise ParameterError(
            f"cov has shape {matrix.shape}, but {count} targets need shape {(count, count)}. For "
            "independent targets, pass their standard errors as se.",
            field="cov",
        )
    xp = backend(matrix)
    matrix = xp.asarray(require("cov", matrix, FINITE))
    scale = xp.sqrt(xp.abs(xp.diagonal(matrix)))
    lopsided = xp.abs(matrix - matrix.T) > 1e-5 * xp.outer(scale, scale)
    ordered = matrix[np.ix_(order, order)]
    if xp is jnp:
        return jnp.where(lopsided.any(), jnp.nan, jnp.linalg.cholesky(ordered))
    if lopsided.any():
        i, j = np.argwhere(lopsided)[0]
        raise ParameterError(
            f"cov must be symmetric, but cov[{i}, {j}] is {matrix[i, j]:.6g} and cov[{j}, {i}] is "
            f"{matrix[j, i]:.6g}.",
            field="cov",
        )
    scale = np.where(scale > 0, scale, 1)
    least = np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0]
    if least <= count * np.finfo(matrix.dtype).eps:
        raise ParameterError(
            f"cov must be positive definite, but its least eigenvalue, as a correlation matrix, is "
            f"{least:.3g}. Drop any target that is a combination of others, or pass only se.",
            field="cov",
            value=float(least),
        )
    return np.linalg.cholesky(ordered)
