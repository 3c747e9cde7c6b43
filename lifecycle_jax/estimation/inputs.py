"""Checking what a user passes to `calibrate`, and flattening it into a `Problem`.

Known values are handled in NumPy, which compiles nothing, and raise if they are bad. Traced ones
cannot raise: they become NaN, and the fit gets a status.
"""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from ..base.checks import FINITE, Numbers
from ..base.errors import ParameterError
from .bounds import Bounds, confine
from .fit import Fit
from .layout import backend
from .matching import Arrangement, arrange
from .model import Moments, as_data, model_of
from .parameters import Domains, Start, read_starts
from .problem import Problem
from .starts import scatter
from .survey import SurveyMeans
from .targets import flatten_like, weights


class Posed(NamedTuple):
    """A problem, and what the host knows of it."""

    problem: Problem
    starts: Float[Array, "*starts n"]
    arrangement: Arrangement
    """How the targets were given."""
    moments: Moments


def pose(
    moments: Callable[..., PyTree],
    start: Start | Sequence[Start] | Fit,
    targets: PyTree,
    se: PyTree | None,
    cov: Numbers | None,
    bounds: Bounds | None,
    args: Any,
    fixed: Collection[str],
    domains: Domains | None = None,
    count: int = 1,
    seed: int = 0,
) -> Posed:
    """The arguments of `calibrate`, checked."""
    if not callable(moments):
        raise ParameterError(
            f"moments must be a function of the free parameters, but it is {moments!r:.80}.",
            field="moments",
        )
    if isinstance(targets, SurveyMeans):
        targets, cov = targets.mean, targets.cov if cov is None else cov
    starts = read_starts(start, fixed, domains)
    dtype = _precision((starts.values, targets))
    box, rows = confine(starts, bounds, dtype)
    if count > len(rows):
        rows = scatter(rows, box, count, seed)
    held = [backend(x).asarray(x, dtype) for x in starts.fixed]
    function, data = jax.tree.map(as_data, (moments, () if args is None else (args,)))
    given = Moments(function, data, held, starts.layout)
    model, traits = model_of(given, np.zeros(rows.shape[-1], dtype))
    leaves, tree = jax.tree.flatten(traits.outputs)
    floats = [x.dtype for x in leaves if jnp.issubdtype(x.dtype, jnp.floating)]
    arrangement = arrange(traits.outputs, targets, se)
    flat_targets = flatten_like(arrangement, "targets", targets, FINITE, dtype)
    whitener, cov_root = weights(arrangement, se, cov, dtype)
    arrays = jax.tree.leaves(eqx.filter(model, eqx.is_array))
    problem = Problem(
        model=model,
        fixed=held,
        targets=flat_targets,
        whitener=whitener,
        cov_root=cov_root,
        box=box,
        layout=starts.layout,
        target_tree=tree,
        target_shapes=tuple(leaf.shape for leaf in leaves),
        has_errors=se is not None or cov is not None,
        eps=max(float(jnp.finfo(kind).eps) for kind in [dtype, *floats]),
        incomplete=traits.incomplete,
        widest=max([traits.widest, *(x.size for x in arrays)]),
        spreads_itself=traits.spreads_itself,
    )
    return Posed(problem, rows if starts.several or count > 1 else rows[0], arrangement, given)


def _precision(tree: Any) -> np.dtype:
    """The dtype of the float arrays in `tree`, or JAX's default if it has only Python numbers."""
    arrays = [x for x in jax.tree.leaves(tree) if not getattr(x, "weak_type", False)]
    kinds = [getattr(x, "dtype", None) for x in arrays]
    sizes = [kind.itemsize for kind in kinds if isinstance(kind, np.dtype) and kind.kind == "f"]
    return np.dtype(jax.dtypes.canonicalize_dtype("f8" if max(sizes, default=8) > 4 else "f4"))
