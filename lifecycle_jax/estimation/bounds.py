"""The bounds of the free parameters, and checking the starts against them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Array, Float

from ..base.checks import FINITE, Numbers, is_traced, unmasked
from ..base.errors import ParameterError
from ..base.labels import like_axes
from .domains import Box
from .layout import Leaf, backend
from .parameters import Starts, require_known

Bounds = Mapping[str, tuple[Numbers | None, Numbers | None]]


def confine(
    starts: Starts, bounds: Bounds | None, dtype: np.dtype
) -> tuple[Box, Float[Array, "starts n"]]:
    """The box of the search, and the starts, checked against it."""
    if not isinstance(bounds := {} if bounds is None else bounds, Mapping):
        raise ParameterError("bounds must be a dict, as in {'gamma': (0.1, 2)}.", field="bounds")
    require_known("bounds", bounds, starts.layout)
    xp = backend((starts.values, list(bounds.values())))
    margin = math.sqrt(np.finfo(dtype).eps)
    parts = []
    for leaf, *values in zip(starts.layout.leaves, *starts.values, strict=True):
        if not leaf.free:
            continue
        domain, (low, high) = leaf.domain, _bounds_of(leaf, bounds)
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


def _bounds_of(leaf: Leaf, bounds: Bounds) -> tuple[Any, Any]:
    """In the leaf's shape: its own, or those of its pytree. A side not given is its domain's."""
    own = [name for name in bounds if leaf.is_under(name)]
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
