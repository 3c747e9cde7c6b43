"""Reading the starts of the free parameters, which may be arrays and pytrees."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, PyTree

from ..base.axes import Axis, labelled
from ..base.checks import Domain, Numbers, as_floats, is_traced
from ..base.errors import ParameterError, suggest
from ..base.labels import age_order, like_axes
from ..base.profiles import Profile
from .domains import domain_of
from .fit import Fit
from .layout import Layout, Leaf

Start = Mapping[str, Numbers | PyTree]
Domains = Mapping[str, tuple[float, float, str]]


class Starts(NamedTuple):
    """The layout, and for each start the value of each of its leaves."""

    layout: Layout
    values: list[list[Array]]
    several: bool

    @property
    def fixed(self) -> list[Array]:
        """The values of the leaves that are not free."""
        return [x for x, k in zip(self.values[0], self.layout.leaves, strict=True) if not k.free]


def read_starts(
    start: Start | Sequence[Start] | Fit, fixed: Collection[str], domains: Domains | None
) -> Starts:
    """One start, a list of them, or the estimate of an earlier fit, whose fixed leaves stay so."""
    if isinstance(start, Fit):
        layout = _settle(start.layout, fixed, domains or {})
        return Starts(layout, [layout.arrays(start.estimate)], False)
    several = isinstance(start, list | tuple) and len(start) > 0 and hasattr(start[0], "keys")
    starts: list[Any] = list(start) if several else [start]
    layout = _settle(_lay_out(starts[0]), fixed, domains or {})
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
    trees = tuple(jax.tree.structure(start[name], _is_array) for name in names)
    leaves = [x for name in names for x in _leaves(name, start[name], domain_of(name))]
    for name, tree in zip(names, trees, strict=True):
        if not tree.num_leaves:
            raise ParameterError(f"The start of {name} holds no numbers.", field=name)
    return Layout(names, trees, tuple(leaves))


def _leaves(name: str, node: Any, domain: Domain) -> Iterator[Leaf]:
    """A field of a module may state its domain. Any other leaf takes that of its name."""
    if isinstance(node, Profile):
        axes = [Axis(None, tuple(range(size))) for size in node.values.shape[:-1]]
        yield Leaf(name, node.values.shape, (*axes, Axis("age", node.ages)), domain)
    elif _is_array(node):
        array, data = as_floats(name, node), labelled(name, node, unstack=False)
        if not array.size:
            raise ParameterError(f"The start of {name} is empty.", field=name)
        if data is not None and (axis := data.find("age")) is not None:
            data = data.take(axis, age_order(data.axes[axis]))
        yield Leaf(name, array.shape, () if data is None else data.axes, domain)
    elif node is not None:
        fields = dataclasses.fields(node) if dataclasses.is_dataclass(node) else ()
        own = {x.name: x.metadata["rule"].domain for x in fields if "rule" in x.metadata}
        for path, child in jax.tree.leaves_with_path(node, lambda x: x is not node):
            word = jax.tree_util.keystr(path, simple=True)
            for leaf in _leaves(f"{name}.{word}", child, own.get(word, domain_of(word))):
                yield leaf._replace(nested=True)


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


def _settle(layout: Layout, fixed: Collection[str], domains: Domains) -> Layout:
    fixed = [fixed] if isinstance(fixed, str) else fixed
    require_known("fixed", fixed, layout)
    leaves = [x._replace(free=x.free and not any(map(x.is_under, fixed))) for x in layout.leaves]
    require_known("domains", domains, layout)
    for name in sorted(domains, key=len):
        leaves = [
            x._replace(domain=Domain(*domains[name])) if x.is_under(name) else x for x in leaves
        ]
    if not any(leaf.free for leaf in leaves):
        raise ParameterError("Every parameter is fixed. Free at least one.", field="fixed")
    return layout._replace(leaves=tuple(leaves))


def require_known(field: str, names: Collection[str], layout: Layout) -> None:
    """Refuse a name that is neither an entry of `start` nor inside one."""
    for name in names:
        if not any(leaf.is_under(name) for leaf in layout.leaves):
            hint = suggest(name, [leaf.name for leaf in layout.leaves])
            message = f"{field} names {name!r}, which is not in start. {hint}"
            raise ParameterError(message, field=field)
