"""Checking the targets and their errors against what `moments` returns, and flattening them."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float, PyTree

from ..base.checks import FINITE, POSITIVE, Domain, Numbers, as_floats, is_traced, require
from ..base.errors import ParameterError


def backend(tree: Any) -> Any:
    """NumPy for known values, and `jax.numpy` for traced ones."""
    return jnp if is_traced(tree) else np


def flatten_like(
    outputs: PyTree,
    name: str,
    given: PyTree,
    domain: Domain,
    dtype: np.dtype,
    *,
    broadcast: bool = False,
    batched: bool = False,
) -> Float[Array, "*batch m"]:
    """`given`, which must have the structure and shapes of `outputs`, as one vector.

    With `broadcast`, one number may stand for an array or for all. If `batched`, every array has
    one more axis in front, which is kept.
    """
    paths, tree = jax.tree.flatten_with_path(outputs)
    try:
        leaves = tree.flatten_up_to(_conform(outputs, given, broadcast))
    except (TypeError, ValueError):
        shapes = jax.tree.map(lambda x: list(x.shape), outputs)
        raise ParameterError(
            f"{name} must have the structure of what moments returns, whose shapes are {shapes}, "
            f"but it is {given!r:.200}.",
            field=name,
        ) from None

    parts, batch = [], None
    for (path, output), leaf in zip(paths, leaves, strict=True):
        label = name + jax.tree_util.keystr(path)
        hint = "Leave a target that you lack out of both the targets and the moments."
        array = require(label, leaf, domain, hint=hint if domain == FINITE else "")
        if batch is None:
            batch = array.shape[:1] if batched else ()
        shape = batch + output.shape
        if broadcast and array.ndim == 0:
            array = backend(array).broadcast_to(array, shape)
        if array.shape != shape and array.size * np.prod(shape) != 1:
            raise ParameterError(
                f"{label} has shape {array.shape}, but must have shape {shape} to match what "
                "moments returns.",
                field=name,
            )
        parts.append(backend(array).asarray(array, dtype).reshape(*batch, output.size))
    return backend(parts).concatenate(parts, -1)


def _conform(outputs: PyTree, given: Any, broadcast: bool) -> Any:
    """`given` in the containers of `outputs`: a list may stand for a tuple, a table for a dict."""
    if broadcast and type(given) not in (dict, list, tuple) and np.ndim(given) == 0:
        return jax.tree.map(lambda _: given, outputs)
    if type(outputs) is dict and hasattr(given, "keys") and set(given.keys()) == set(outputs):
        return {key: _conform(part, given[key], broadcast) for key, part in outputs.items()}
    if type(outputs) in (list, tuple) and not hasattr(given, "columns"):
        pairs = zip(outputs, given, strict=True)
        return type(outputs)(_conform(part, value, broadcast) for part, value in pairs)
    return given


def weights(
    outputs: PyTree, se: PyTree | None, cov: Numbers | None, dtype: np.dtype
) -> tuple[Float[Array, " m"] | Float[Array, "m m"], Float[Array, "m m"] | None]:
    """What standardizes the misses, and the Cholesky factor of `cov`. `se` weighs if given."""
    count = sum(leaf.size for leaf in jax.tree.leaves(outputs))
    root = None if cov is None else _cholesky(cov, count)
    if se is not None:
        whitener = 1 / flatten_like(outputs, "se", se, POSITIVE, dtype, broadcast=True)
    elif root is None:
        whitener = np.ones(count)
    elif is_traced(root):
        whitener = solve_triangular(root, jnp.eye(count, dtype=root.dtype), lower=True)
    else:
        whitener = np.linalg.inv(root)
    return jax.tree.map(lambda x: x.astype(dtype), (whitener, root))


def _cholesky(cov: Numbers, count: int) -> Any:
    matrix = as_floats("cov", cov)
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
    if xp is jnp:
        return jnp.where(lopsided.any(), jnp.nan, jnp.linalg.cholesky(matrix))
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
    return np.linalg.cholesky(matrix)
