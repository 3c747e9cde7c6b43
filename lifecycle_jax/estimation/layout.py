"""Where each free parameter lies in the vector that the search moves, and what it is called."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from ..base.axes import Axis
from ..base.checks import Domain, is_traced

Shapes = tuple[tuple[int, ...], ...]


def backend(tree: Any) -> Any:
    """NumPy for known values, and `jax.numpy` for traced ones."""
    return jnp if is_traced(tree) else np


def split(flat: Any, shapes: Shapes) -> list[Any]:
    """Cut the last axis of `flat` into arrays of these shapes."""
    ends = itertools.accumulate(map(math.prod, shapes), initial=0)
    return [
        flat[..., first:last].reshape(flat.shape[:-1] + shape)
        for (first, last), shape in zip(itertools.pairwise(ends), shapes, strict=True)
    ]


class Leaf(NamedTuple):
    """One array of the parameters."""

    name: str
    """As in "gamma", or "tax.rate" inside a pytree."""
    shape: tuple[int, ...]
    axes: tuple[Axis, ...]
    """The labels of its elements, if its start had any."""
    domain: Domain
    nested: bool = False
    """Whether it lies inside an entry of `start`, whose own names may have dots too."""
    free: bool = True

    def is_under(self, name: str) -> bool:
        """Whether `name` is its own, or that of a pytree that holds it."""
        return self.name == name or (self.nested and self.name.startswith(f"{name}."))

    def label(self, index: tuple[int, ...]) -> str:
        """The name of one element, as in "gamma", "wage[3]" or "wage[age 35]"."""
        words = [axis.word(i) for axis, i in zip(self.axes, index, strict=False)] or index
        return f"{self.name}[{', '.join(map(str, words))}]" if index else self.name


class Layout(NamedTuple):
    """The entries of `start`, in its order, and the leaves of them all."""

    names: tuple[str, ...]
    trees: tuple[Any, ...]
    """The structure of each entry."""
    leaves: tuple[Leaf, ...]

    @property
    def free(self) -> list[Leaf]:
        """The leaves that the search moves."""
        return [leaf for leaf in self.leaves if leaf.free]

    def labels(self) -> tuple[str, ...]:
        """A name for each element of the flat vector."""
        return tuple(leaf.label(index) for leaf in self.free for index in np.ndindex(leaf.shape))

    def arrays(self, by_name: Mapping[str, PyTree]) -> list[Any]:
        """What stands at each leaf."""
        entries = zip(self.names, self.trees, strict=True)
        return [x for name, tree in entries for x in tree.flatten_up_to(by_name[name])]

    def assemble(self, values: Iterable[Any]) -> dict[str, PyTree]:
        """The inverse of `arrays`."""
        each = iter(values)
        entries = zip(self.names, self.trees, strict=True)
        return {k: tree.unflatten(itertools.islice(each, tree.num_leaves)) for k, tree in entries}

    def flatten(self, by_name: Mapping[str, PyTree]) -> Any:
        """The free parameters along one last axis, after any axes of a batch."""
        xp = backend(by_name)
        pairs = zip(self.leaves, map(xp.asarray, self.arrays(by_name)), strict=True)
        parts = [x.reshape(*x.shape[: x.ndim - len(k.shape)], -1) for k, x in pairs if k.free]
        return xp.concatenate(parts, -1)

    def unflatten(self, flat: Any, fixed: Sequence[Any] | None = None) -> dict[str, PyTree]:
        """The last axis of `flat`, by name. Leaves that are not free take `fixed`, or else 0."""
        if fixed is None:
            shapes = [flat.shape[:-1] + leaf.shape for leaf in self.leaves if not leaf.free]
            fixed = [jnp.zeros(shape, flat.dtype) for shape in shapes]
        moved, held = iter(split(flat, tuple(leaf.shape for leaf in self.free))), iter(fixed)
        return self.assemble(next(moved if leaf.free else held) for leaf in self.leaves)
