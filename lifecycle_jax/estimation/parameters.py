"""Reading the starts and the bounds of the free parameters, which may be arrays and pytrees."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, PyTree

from ..base.axes import labelled
from ..base.checks import FINITE, Numbers, as_floats, is_traced, unmasked
from ..base.errors import ParameterError, suggest
from ..base.labels import age_order, like_axes
from .domains import DOMAINS, Box
from .fit import Fit
from .layout import Layout, Leaf, backend

Start = Mapping[str, Numbers | PyTree]
Bounds = Mapping[str, tuple[Numbers | None, Numbers | None]]


class Starts(NamedTuple):
    """The layout, and for each start the value of each of its leaves."""

    layout: Layout
    values: list[list[Array]]
    several: bool

    @property
    def fixed(self) -> list[Array]:
        """The values of the leaves that are not free."""
        return [x for x, k in zip(self.values[0], self.layout.leaves, strict=True) if not k.free]


def read_starts(start: Start | Sequence[Start] | Fit, fixed: Collection[str]) -> Starts:
    """One start, a list of them, or the estimate of an earlier fit, whose fixed leaves stay so."""
    if isinstance(start, Fit):
        layout = _hold(start.layout, fixed)
        return Starts(layout, [layout.arrays(start.estimate)], False)
    several = isinstance(start, list | tuple) and len(start) > 0 and hasattr(start[0], "keys")
    starts: list[Any] = list(start) if several else [start]
    layout = _hold(_lay_out(starts[0]), fixed)
    values = [_values(layout, one) for one in starts]
    for leaf, first, *others in zip(layout.leaves, *values, strict=True):
        if not (leaf.free or is_traced(values) or all(np.array_equal(first, x) for x in others)):
            message = f"{leaf.name} is fixed, so every start must give it the same value."
            raise ParameterError(message, field="start")
    return Starts(layout, values, several)


def _is_array(value: Any) -> bool:
    """A plain list of numbers is one array, and not a pytree."""
    if type(value) in (list, tuple):
        return all(map(_is_array, value))
    return value is not None and jax.tree_util.all_leaves([value])


def _lay_out(start: Any) -> Layout:
    names = tuple(start.keys()) if hasattr(start, "keys") else ()
    if not names or not all(isinstance(name, str) for name in names):
        raise ParameterError(
            "start must give each free parameter a first value by name, as in "
            f"{{'alpha': 1.5, 'gamma': 0.5}}, but it is {start!r:.80}.",
            field="start",
        )
    trees, leaves = [], []
    for name in names:
        found, tree = jax.tree.flatten_with_path(start[name], _is_array)
        if not found:
            raise ParameterError(f"The start of {name} holds no numbers.", field=name)
        trees.append(tree)
        for path, value in found:
            words = [name, *(jax.tree_util.keystr((key,), simple=True) for key in path)]
            leaves.append(_leaf(".".join(words), value, DOMAINS.get(words[-1], FINITE)))
    return Layout(names, tuple(trees), tuple(leaves))


def _leaf(name: str, value: Numbers, domain: Any) -> Leaf:
    array, data = as_floats(name, value), labelled(name, value, unstack=False)
    if not array.size:
        raise ParameterError(f"The start of {name} is empty.", field=name)
    if data is not None and (axis := data.find("age")) is not None:
        data = data.take(axis, age_order(data.axes[axis]))
    return Leaf(name, array.shape, () if data is None else data.axes, domain)


def _values(layout: Layout, start: Any) -> list[Array]:
    message = "Every start must have the same names and shapes."
    if not hasattr(start, "keys") or set(start.keys()) != set(layout.names):
        raise ParameterError(message, field="start")
    try:
        given = layout.arrays(start)
    except (TypeError, ValueError):
        raise ParameterError(message, field="start") from None
    pairs = list(zip(layout.leaves, given, strict=True))
    values = [as_floats(leaf.name, like_axes(leaf.name, x, leaf.axes)) for leaf, x in pairs]
    if [x.shape for x in values] != [leaf.shape for leaf in layout.leaves]:
        raise ParameterError(message, field="start")
    return values


def _hold(layout: Layout, fixed: Collection[str]) -> Layout:
    fixed = [fixed] if isinstance(fixed, str) else fixed
    _require_known("fixed", fixed, layout)
    leaves = [x._replace(free=x.free and not any(map(x.is_under, fixed))) for x in layout.leaves]
    if not any(leaf.free for leaf in leaves):
        raise ParameterError("Every parameter is fixed. Free at least one.", field="fixed")
    return layout._replace(leaves=tuple(leaves))


def _require_known(field: str, names: Collection[str], layout: Layout) -> None:
    for name in names:
        if not any(leaf.is_under(name) for leaf in layout.leaves):
            hint = suggest(name, [leaf.name for leaf in layout.leaves])
            message = f"{field} names {name!r}, which is not in start. {hint}"
            raise ParameterError(message, field=field)


def confine(
    starts: Starts, bounds: Bounds | None, dtype: np.dtype
) -> tuple[Box, Float[Array, "starts n"]]:
    """The box of the search, and the starts, checked against it."""
    if not isinstance(bounds := {} if bounds is None else bounds, Mapping):
        raise ParameterError("bounds must be a dict, as in {'gamma': (0.1, 2)}.", field="bounds")
    _require_known("bounds", bounds, starts.layout)
    xp = backend((starts.values, list(bounds.values())))
    margin = math.sqrt(np.finfo(dtype).eps)
    parts = []
    for leaf, *values in zip(starts.layout.leaves, *starts.values, strict=True):
        if not leaf.free:
            continue
        domain, (low, high) = leaf.domain, _bounds_of(leaf, bounds, starts.layout)
        open_low = (low == domain.low) & (domain.ends[0] == "(")
        open_high = (high == domain.high) & (domain.ends[1] == ")")
        low, high = low.astype(dtype), high.astype(dtype)
        rows = []
        for value in values:
            x = xp.asarray(value, dtype)
            above, below = (
                xp.where(open_low, x > low, x >= low),
                xp.where(open_high, x < high, x <= high),
            )
            if not is_traced(inside := above & below) and not np.all(inside):
                _refuse(leaf, x, low, high, np.asarray(inside))
            rows.append(xp.where(inside & (low < high), x, np.nan).ravel())
        logged = (low >= 0) & (domain[:2] == (0, math.inf))
        # A search may land on its limits, so they must lie inside the ends that a domain excludes.
        limits = low + margin * (open_low & ~logged), high - margin * open_high
        parts.append((*(x.astype(dtype).ravel() for x in limits), logged.ravel(), xp.stack(rows)))
    low, high, logged, rows = (xp.concatenate(part, -1) for part in zip(*parts, strict=True))
    return Box(low, high, logged), rows


def _bounds_of(leaf: Leaf, bounds: Bounds, layout: Layout) -> tuple[Any, Any]:
    """In the leaf's shape: its own, or those of its pytree. A side not given is its domain's."""
    own = [name for name in bounds if leaf.is_under(name)]
    if leaf.name in layout.names:  # "a.b" may be a name of its own beside "a"
        own = [name for name in own if name == leaf.name or name not in layout.names]
    pair = bounds[max(own, key=len)] if own else (None, None)
    xp = backend(pair)
    try:
        sides = [edge if x is None else x for x, edge in zip(pair, leaf.domain[:2], strict=True)]
        sides = [unmasked(like_axes("A bound", side, leaf.axes)) for side in sides]
        low, high = (xp.broadcast_to(xp.asarray(side, float), leaf.shape) for side in sides)
    except (TypeError, ValueError):
        raise ParameterError(
            f"The bounds of {leaf.name} must be (low, high), each None, a number or an array of "
            f"shape {leaf.shape} with any labels that its start has, but they are {pair!r:.80}.",
            field=leaf.name,
        ) from None
    if xp is np and not np.all(low < high):
        raise ParameterError(
            f"The bounds of {leaf.name} are {low} and {high}, but low must be below high. To hold "
            "a parameter still, name it in fixed.",
            field=leaf.name,
        )
    return low, high


def _refuse(leaf: Leaf, start: Any, low: Any, high: Any, inside: np.ndarray) -> None:
    index = tuple(int(i) for i in np.argwhere(~inside)[0])
    name, domain, value = leaf.name, leaf.domain, float(start[index])
    own = domain._replace(low=float(low[index]), high=float(high[index]))
    ends = [domain.ends[i] if own[i] == domain[i] else "[]"[i] for i in (0, 1)]
    hint = ""
    if own == domain != FINITE and math.isfinite(value):
        hint = (
            f" If {name} means something else in your model, give it bounds, such as (-inf, inf)."
        )
    raise ParameterError(
        f"The start of {leaf.label(index)} is {value:.10g}, but must be "
        f"{own._replace(ends=''.join(ends))}.{hint}",
        field=name,
        value=value,
    )
