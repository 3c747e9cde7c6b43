"""One view of a pandas column or frame, or an xarray array: its values, and its axes' labels."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .errors import ParameterError


class Axis(NamedTuple):
    """The name of an axis, and the label of each position along it."""

    name: Any
    labels: tuple[Any, ...]

    def keys(self) -> tuple[Any, ...]:
        """The labels in a form in which 1, 1.0 and "1" are equal, as a file's header needs."""
        return tuple(map(_key, self.labels))

    @property
    def only_counts(self) -> bool:
        """Whether the labels are just the row numbers that pandas gives by default."""
        return self.name is None and self.keys() == tuple(range(len(self.labels)))

    @property
    def may_count(self) -> bool:
        """Whether the labels could be row numbers, as those left after a filter are."""
        return self.name is None and all(isinstance(key, float) for key in self.keys())

    def word(self, position: int) -> str:
        """How to name a position: "age 35", "college" or "3"."""
        label = self.labels[position]
        if isinstance(label, str) or self.name is None:
            return str(position if self.may_count else label)
        return f"{self.name} {label}"


@dataclasses.dataclass(frozen=True, eq=False)
class Labelled:
    """An array with labels. NumPy reads it as its values."""

    values: np.ndarray
    axes: tuple[Axis, ...]

    @property
    def dtype(self) -> np.dtype:
        """That of the values."""
        return self.values.dtype

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def find(self, name: str) -> int | None:
        """The axis with this name, in any letter case."""
        return next((i for i, axis in enumerate(self.axes) if is_named(axis.name, name)), None)

    def take(self, axis: int, rows: Sequence[int]) -> "Labelled":
        """These positions along one axis."""
        axes = list(self.axes)
        axes[axis] = Axis(axes[axis].name, tuple(axes[axis].labels[row] for row in rows))
        return Labelled(np.take(self.values, rows, axis), tuple(axes))


def is_named(name: Any, word: str) -> bool:
    """Whether an index or a column is called `word`, in any letter case."""
    return isinstance(name, str) and name.strip().casefold() == word


def labelled(name: str, value: Any, unstack: bool = True) -> Labelled | None:
    """`value` with its labels, or None if it has none.

    With `unstack`, ages get an axis of their own if they are a column or a level of the index.
    """
    if isinstance(value, Labelled):
        return value
    if hasattr(type(value), "iloc"):
        value = _ages_apart(name, value) if unstack else value
        indexes = [(index.name, index) for index in value.axes]
    elif hasattr(type(value), "get_index") and hasattr(value, "__array__"):
        indexes = [
            (dim if dim in value.indexes else None, value.get_index(dim)) for dim in value.dims
        ]
    else:
        return None
    return Labelled(np.asarray(value), tuple(Axis(k, tuple(x.tolist())) for k, x in indexes))


def _ages_apart(name: str, table: Any) -> Any:
    def named_age(names: Any) -> list[Any]:
        return [x for x in names if is_named(x, "age")]

    if table.ndim == 2 and not named_age([*table.index.names, *table.columns.names]):
        if table.shape[1] > 1 and (ages := named_age(table.columns)):
            return table.set_index(ages[0])
        return table
    if table.ndim == 2 and (ages := named_age(table.columns.names)):
        return table.droplevel(
            [x for x in range(table.columns.nlevels) if table.columns.names[x] != ages[0]], axis=1
        )
    if table.index.nlevels == 1 or not (ages := named_age(table.index.names)):
        return table
    if not table.index.is_unique or table.shape[1:] not in ((), (1,)):
        raise ParameterError(
            f"{name} is indexed by {list(table.index.names)}, and must be one column with one "
            "row for each combination of those.",
            field=name,
        )
    column = table if table.ndim == 1 else table.iloc[:, 0]
    # Unstacking sorts, but households keep the order in which they came.
    return column.unstack(ages[0]).reindex(column.index.droplevel(ages[0]).unique())


def _key(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_key, label))
    try:
        return float(label)
    except (TypeError, ValueError):
        return label
