"""Checking what a user passes to `calibrate`, and flattening it into a `Problem`.

Known values are handled in NumPy, which compiles nothing, and raise if they are bad. Traced ones
cannot raise: they become NaN, and the fit gets a status.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from ..base.checks import FINITE, Numbers, as_floats, is_traced
from ..base.errors import ParameterError, suggest
from .captured import version_of
from .domains import DOMAINS, Box
from .problem import Layout, Model, Problem
from .targets import backend, flatten_like, weights

Start = Mapping[str, Numbers]
Bounds = Mapping[str, tuple[Numbers | None, Numbers | None]]


def pose(
    moments: Callable[..., PyTree],
    start: Start | Sequence[Start],
    targets: PyTree,
    se: PyTree | None,
    cov: Numbers | None,
    bounds: Bounds | None,
    args: Any,
) -> tuple[Problem, Float[Array, "*starts n"]]:
    """The problem, and the start as a vector; or a list of starts as the rows of a matrix."""
    if not callable(moments):
        raise ParameterError(
            f"moments must be a function of the free parameters, but it is {moments!r:.80}.",
            field="moments",
        )
    several = isinstance(start, list | tuple) and len(start) > 0 and hasattr(start[0], "keys")
    values = [_read_start(one) for one in (start if several else [start])]
    layout = Layout(tuple(values[0]), tuple(x.shape for x in values[0].values()))
    for other in values[1:]:
        if {k: x.shape for k, x in other.items()} != dict(zip(*layout, strict=True)):
            raise ParameterError("Every start must have the same names and shapes.", field="start")
    dtype = _precision((values, targets))
    box, rows = _confine(values, _read_bounds(bounds, layout), dtype)

    function, data = jax.tree.map(_as_data, (moments, () if args is None else (args,)))
    theta = {k: jax.ShapeDtypeStruct(shape, dtype) for k, shape in zip(*layout, strict=True)}
    with version_of(moments, data) as version:
        model = Model(function, data, version)
        outputs = _trace(model, theta)
    leaves, tree = jax.tree.flatten(outputs)
    if not sum(leaf.size for leaf in leaves):
        raise ParameterError("moments returns no numbers to fit.", field="moments")
    flat_targets = flatten_like(outputs, "targets", targets, FINITE, dtype)
    floats = [x.dtype for x in leaves if jnp.issubdtype(x.dtype, jnp.floating)]
    whitener, cov_root = weights(outputs, se, cov, dtype)
    problem = Problem(
        model=model,
        targets=flat_targets,
        whitener=whitener,
        cov_root=cov_root,
        box=box,
        layout=layout,
        target_tree=tree,
        target_shapes=tuple(leaf.shape for leaf in leaves),
        has_errors=se is not None or cov is not None,
        eps=max(float(jnp.finfo(kind).eps) for kind in [dtype, *floats]),
    )
    return problem, rows if several else rows[0]


def _trace(model: Model, theta: dict[str, jax.ShapeDtypeStruct]) -> PyTree:
    """The shapes of what `moments` returns."""
    try:
        return eqx.filter_eval_shape(model, theta)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        error.add_note(
            "calibrate compiles and differentiates moments. On the parameters and on args, use "
            "jax.numpy in place of NumPy, math and float(), and jnp.where in place of if."
        )
        raise


def _as_data(leaf: Any) -> Any:
    """Floats and table columns as arrays, so that new values need no new program."""
    if eqx.is_array(leaf):
        return leaf
    if isinstance(leaf, float):
        return jnp.asarray(leaf)
    if hasattr(leaf, "columns"):
        return {name: _as_data(leaf[name]) for name in leaf.columns}
    if hasattr(leaf, "__array__"):
        array = np.asarray(leaf)
        return array if array.dtype.kind in "biuf" else tuple(array.tolist())
    if callable(leaf) and not isinstance(leaf, Hashable):
        return lambda *args: leaf(*args)
    return leaf


def _precision(tree: Any) -> np.dtype:
    """The dtype of the float arrays in `tree`, or JAX's default if it has only Python numbers."""
    arrays = [x for x in jax.tree.leaves(tree) if not getattr(x, "weak_type", False)]
    kinds = [getattr(x, "dtype", None) for x in arrays]
    sizes = [kind.itemsize for kind in kinds if isinstance(kind, np.dtype) and kind.kind == "f"]
    return np.dtype(jax.dtypes.canonicalize_dtype("f8" if max(sizes, default=8) > 4 else "f4"))


def _read_start(start: Any) -> dict[str, Array]:
    names = list(start.keys()) if hasattr(start, "keys") else []
    if not names or not all(isinstance(name, str) for name in names):
        raise ParameterError(
            "start must give each free parameter a first value by name, as in "
            f"{{'alpha': 1.5, 'gamma': 0.5}}, but it is {start!r:.80}.",
            field="start",
        )
    values = {name: as_floats(name, start[name]) for name in names}
    for name, value in values.items():
        if not value.size:
            raise ParameterError(f"The start of {name} is empty.", field=name)
    return values


def _read_bounds(bounds: Bounds | None, layout: Layout) -> dict[str, tuple[Any, Any]]:
    """Each parameter's bounds in its own shape; a side not given is that of its domain."""
    if not isinstance(bounds := {} if bounds is None else bounds, Mapping):
        raise ParameterError("bounds must be a dict, as in {'gamma': (0.1, 2)}.", field="bounds")
    for name in bounds:
        if name not in layout.names:
            message = f"bounds names {name!r}, which is not in start. {suggest(name, layout.names)}"
            raise ParameterError(message, field="bounds")
    read = {}
    for name, shape in zip(*layout, strict=True):
        domain, pair = DOMAINS.get(name, FINITE), bounds.get(name, (None, None))
        xp = backend(pair)
        try:
            read[name] = low, high = tuple(
                xp.broadcast_to(xp.asarray(edge if side is None else side, float), shape)
                for side, edge in zip(pair, domain[:2], strict=True)
            )
        except (TypeError, ValueError):
            raise ParameterError(
                f"The bounds of {name} must be (low, high), each None, a number or an array of "
                f"shape {shape}, but they are {pair!r:.80}.",
                field=name,
            ) from None
        if xp is np and not np.all(low < high):
            raise ParameterError(
                f"The bounds of {name} are {low} and {high}, but low must be below high. To hold "
                "a parameter fixed, leave it out of start.",
                field=name,
            )
    return read


def _confine(
    starts: Sequence[dict[str, Array]], bounds: dict[str, tuple[Any, Any]], dtype: np.dtype
) -> tuple[Box, Float[Array, "starts n"]]:
    """The box of the search, and the starts, checked against it."""
    xp = backend((starts, bounds))
    margin = math.sqrt(np.finfo(dtype).eps)
    parts = []
    for name, (low, high) in bounds.items():
        domain = DOMAINS.get(name, FINITE)
        open_low = (low == domain.low) & (domain.ends[0] == "(")
        open_high = (high == domain.high) & (domain.ends[1] == ")")
        low, high = low.astype(dtype), high.astype(dtype)
        rows = []
        for start in starts:
            x = xp.asarray(start[name], dtype)
            inside = xp.where(open_low, x > low, x >= low) & xp.where(
                open_high, x < high, x <= high
            )
            if not is_traced(inside) and not np.all(inside):
                _refuse(name, x, low, high, np.asarray(inside))
            rows.append(xp.where(inside & (low < high), x, np.nan).ravel())
        logged = (low >= 0) & (domain[:2] == (0, math.inf))
        # A search may land on its limits, so they must lie inside the ends that a domain excludes.
        limits = low + margin * (open_low & ~logged), high - margin * open_high
        parts.append((*(x.astype(dtype).ravel() for x in limits), logged.ravel(), xp.stack(rows)))
    low, high, logged, rows = (xp.concatenate(part, -1) for part in zip(*parts, strict=True))
    return Box(low, high, logged), rows


def _refuse(name: str, start: Any, low: Any, high: Any, inside: np.ndarray) -> None:
    index = tuple(int(i) for i in np.argwhere(~inside)[0])
    domain, value = DOMAINS.get(name, FINITE), float(start[index])
    own = domain._replace(low=float(low[index]), high=float(high[index]))
    ends = [domain.ends[i] if own[i] == domain[i] else "[]"[i] for i in (0, 1)]
    hint = ""
    if name in DOMAINS and own == domain and math.isfinite(value):
        hint = (
            f" If {name} means something else in your model, give it bounds, such as (-inf, inf)."
        )
    raise ParameterError(
        f"The start of {name}{list(index) if index else ''} is {value:.10g}, but must be "
        f"{own._replace(ends=''.join(ends))}.{hint}",
        field=name,
        value=value,
    )
