"""Matching `se`, `cov` and resampled targets with the targets, by label where they have labels."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int, PyTree

from ..base.axes import Axis, Labelled, labelled
from ..base.checks import Numbers
from ..base.errors import ParameterError, warn
from ..base.labels import age_order, labels_of, like_axes, square_by_label


class Part(NamedTuple):
    """One array of the targets, as it was given."""

    path: tuple[Any, ...]
    shape: tuple[int, ...]
    axes: tuple[Axis, ...]
    """Empty if it has no labels."""

    @property
    def keys(self) -> tuple[Any, ...]:
        """The dict keys, fields and positions that lead to it."""
        return tuple(getattr(x, "key", getattr(x, "name", getattr(x, "idx", x))) for x in self.path)

    def elements(self) -> Iterator[tuple[Any, ...]]:
        """The labels of each element, or else its index."""
        if not self.axes:
            return np.ndindex(self.shape)
        each = itertools.product(*(axis.labels for axis in self.axes))
        return (sum((x if isinstance(x, tuple) else (x,) for x in row), ()) for row in each)


@dataclasses.dataclass(frozen=True)
class Arrangement:
    """How the targets were given. Whatever else comes with them is first put in their order."""

    outline: PyTree
    """The shapes of what `moments` returns."""
    parts: list[Part]
    order: Int[np.ndarray, " m"]
    """From the flattened targets as given to the order of `moments`, whose ages rise."""
    keys_unsorted: bool

    def cut(self, name: str, given: PyTree, broadcast: bool = False) -> list[Numbers]:
        """What `given` holds for each part. With `broadcast`, one number may stand for many."""
        values = _leaves(self.outline, name, given, broadcast)
        return [like_axes(name, x, part.axes) for x, part in zip(values, self.parts, strict=True)]

    def square(self, cov: Numbers) -> Numbers:
        """`cov` with its rows and columns in the order of the flattened targets, as given."""
        if (data := labelled("cov", cov, unstack=False)) is not None:
            # Row numbers can match those of one column, but never name the targets under keys.
            named = [x for x in data.axes if not (x.only_counts and self.parts[0].keys)]
            own = set().union(*(axis.keys() for axis in named))
            for labels in self._labellings():
                if own & set(Axis(None, labels).keys()):
                    name = self.parts[0].axes[0].name if self.parts[0].axes else None
                    return square_by_label("cov", cov, Axis(name, labels))
        if self.keys_unsorted:
            names = ", ".join(dict.fromkeys(".".join(map(str, x.keys)) for x in self.parts))
            warn(
                f"cov has no labels of the targets, and is read in the order of their sorted keys: "
                f"{names}. Label it, as a DataFrame, or give the targets in that order to confirm."
            )
        return square_by_label("cov", cov)

    def _labellings(self) -> Iterator[tuple[Any, ...]]:
        """A key and a label in either order, or else the labels alone, may name a target."""
        pairs = [
            (part.keys, () if part.keys and not part.axes and part.shape == (1,) else element)
            for part in self.parts
            for element in part.elements()
        ]
        if not any(part.keys or part.axes for part in self.parts):
            return
        for join in (lambda k, e: k + e, lambda k, e: e + k, lambda k, e: e):
            labels = [join(*pair) for pair in pairs]
            if len(set(labels)) == len(labels) or not self.parts[0].keys:
                yield tuple(x[0] if len(x) == 1 else x for x in labels)


def arrange(outputs: PyTree, targets: PyTree, se: PyTree | None) -> Arrangement:
    """The arrangement of `targets`. Where they have no labels, those of `se` stand in."""
    outline = _outline(outputs, targets)
    values = _leaves(outline, "targets", targets, False)
    errors = values if se is None else _leaves(outline, "se", se, True)
    parts, order = [], []
    for (path, output), *given in zip(
        jax.tree.leaves_with_path(outline), values, errors, strict=True
    ):
        own, other = (labelled("", x, unstack=False) for x in given)
        data = own if own is not None else other
        fits = data is not None and data.values.shape == output.shape
        parts.append(Part(path, output.shape, data.axes if data is not None and fits else ()))
        index = sum(map(len, order)) + np.arange(output.size).reshape(output.shape)
        if own is not None and fits and (axis := own.find("age")) is not None:
            index = np.take(index, _age_order("targets", own.axes[axis]), axis)
        order.append(index.ravel())
    return Arrangement(outline, parts, np.concatenate(order), _keys_unsorted(outline, targets))


def in_order_of_age(name: str, value: Any) -> Any:
    """A pandas column or frame with its rows by rising age, if they are one for each age."""
    data = labelled(name, value, unstack=False) if hasattr(type(value), "iloc") else None
    if data is None or data.find("age") != 0:
        return value
    return value.iloc[_age_order(name, data.axes[0])]


def _age_order(name: str, axis: Axis) -> Sequence[int]:
    order = age_order(axis)
    if order != sorted(order):
        warn(
            f"The rows of {name} were put in order of age, so moments must go by rising age too. "
            "Sort them to confirm, or pass an array to keep their order."
        )
    return order


def _outline(outputs: PyTree, targets: Any) -> PyTree:
    """`outputs`, with a list of numbers as one array where its targets are a labelled column."""
    if type(outputs) is dict and _has_keys(targets, outputs):
        return {key: _outline(part, targets[key]) for key, part in outputs.items()}
    if type(outputs) in (list, tuple) and labels_of(targets) is not None:
        leaves = jax.tree.leaves(outputs)
        if np.shape(targets) == (len(leaves),) and all(x.size == 1 for x in leaves):
            return jax.ShapeDtypeStruct((len(leaves),), leaves[0].dtype)
    return outputs


def _leaves(outline: PyTree, name: str, given: PyTree, broadcast: bool) -> list[Any]:
    try:
        return jax.tree.structure(outline).flatten_up_to(_conform(outline, given, broadcast))
    except (TypeError, ValueError):
        shapes = jax.tree.map(lambda x: list(x.shape), outline)
        raise ParameterError(
            f"{name} must have the structure of what moments returns, whose shapes are {shapes}, "
            f"but it is {given!r:.200}.",
            field=name,
        ) from None


def _conform(outline: PyTree, given: Any, broadcast: bool) -> Any:
    """`given` in the containers of `outline`: a list may stand for a tuple, a table for a dict."""
    if broadcast and not isinstance(given, dict | list | tuple) and np.ndim(given) == 0:
        return given if type(given) is type(outline) else jax.tree.map(lambda _: given, outline)
    if type(outline) is dict and _has_keys(given, outline, broadcast):
        return {key: _conform(part, given[key], broadcast) for key, part in outline.items()}
    if type(outline) in (list, tuple) and not hasattr(given, "columns"):
        pairs = zip(outline, given, strict=True)
        return type(outline)(_conform(part, value, broadcast) for part, value in pairs)
    if len(getattr(outline, "shape", ())) == 1 and hasattr(given, "columns"):
        data = labelled("targets", given)
        if data is not None and data.find("age") == 0 and data.values.shape[1] == 1:
            return Labelled(data.values[:, 0], data.axes[:1])
    return given


def _keys(given: Any) -> list[Any]:
    """Those of a dict, the columns of a frame, or the outer labels of a column."""
    keys = given.keys() if hasattr(given, "keys") else ()
    return list(dict.fromkeys(keys.get_level_values(0) if hasattr(keys, "levels") else keys))  # type: ignore


def _has_keys(given: Any, outline: dict[Any, Any], or_more: bool = False) -> bool:
    keys = set(_keys(given))
    return keys >= set(outline) if or_more and hasattr(given, "iloc") else keys == set(outline)


def _keys_unsorted(outline: PyTree, targets: Any) -> bool:
    if type(outline) is not dict or not _has_keys(targets, outline):
        return False
    nested = (_keys_unsorted(part, targets[key]) for key, part in outline.items())
    return _keys(targets) != sorted(outline) or any(nested)
