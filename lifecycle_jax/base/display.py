"""How results show themselves in a terminal and a notebook, with no table library."""

import abc
import dataclasses
import html
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import numpy as np

from .checks import is_traced

_EDGE_ROWS = 12  # a long table shows this many rows at each end


class Table(NamedTuple):
    """A result as named columns of equal length. The first column labels the rows."""

    title: str
    columns: Mapping[str, Any]
    notes: Sequence[str] = ()

    def cells(self, edge: int | None = None) -> list[list[str]]:
        """The header and the rows as text; with `edge`, only that many rows at each end."""
        columns = [np.asarray(column) for column in self.columns.values()]
        rows: list[int | None] = list(range(len(columns[0])))
        if edge is not None and len(rows) > 2 * edge + 1:
            rows = [*rows[:edge], None, *rows[-edge:]]
        body = [["..." if i is None else _format(c[i]) for c in columns] for i in rows]
        return [list(self.columns), *body]

    def text(self, edge: int | None = None) -> str:
        """The table in aligned plain text."""
        cells = self.cells(edge)
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in cells]
        return "\n".join([self.title, *lines, *self.notes])

    def html(self, edge: int | None = None) -> str:
        """The table in HTML, with all of its text escaped."""

        def tags(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        header, *rows = self.cells(edge)
        body = "".join(f"<tr>{tags('td', row)}</tr>" for row in rows)
        head = f"{tags('caption', [self.title])}<thead><tr>{tags('th', header)}</tr></thead>"
        return f"<table>{head}<tbody>{body}</tbody></table>{tags('p', self.notes)}"

    def __repr__(self) -> str:
        return self.text(_EDGE_ROWS)

    def _repr_html_(self) -> str:
        return self.html(_EDGE_ROWS)


class Result(eqx.Module):
    """A frozen result that prints as its `table()`."""

    @abc.abstractmethod
    def table(self) -> Table:
        """The result as named columns. Raises `ValueError` if it has too many axes for that."""

    def _shown(self) -> Table | None:
        if is_traced(self) or not all(map(eqx.is_array, jax.tree.leaves(self))):
            return None
        try:
            return self.table()
        except ValueError:
            return None

    def __repr__(self) -> str:
        table = self._shown()
        return eqx.tree_pformat(self) if table is None else repr(table)

    def _repr_html_(self) -> str | None:
        table = self._shown()
        return None if table is None else table._repr_html_()


class ByAge(Result):
    """A result whose fields, but for a static `first_age`, are all paths by age."""

    title: ClassVar[str]

    def table(self) -> Table:
        """The paths, a row an age."""
        paths = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        first_age = paths.pop("first_age")
        require_one(first := next(iter(paths.values())), 1)
        return Table(self.title, period_labels(len(first), first_age) | paths)


def as_table(result: Any) -> Table:
    """The table of a result, or a table as it is."""
    if not isinstance(result, Result | Table):
        raise TypeError(f"Expected a result, such as a plan or a fit, not {type(result).__name__}.")
    return result if isinstance(result, Table) else result.table()


def require_one(array: Any, axes: int = 0) -> None:
    """Refuse a batch of results, in which `array` has more than the `axes` that it has in one."""
    if array.ndim > axes:
        raise ValueError(
            "This result holds a batch. Use jax.vmap again, or pick one with "
            "jax.tree.map(lambda x: x[i], result)."
        )


def _format(value: Any) -> str:
    return f"{value + 0.0:.6g}" if isinstance(value, float | np.floating) else str(value)


def period_labels(periods: int, first_age: int | None) -> dict[str, Any]:
    """A table's first column: ages where they are known, and else periods from 1."""
    if first_age is None:
        return {"period": np.arange(1, periods + 1)}
    return {"age": first_age + np.arange(periods)}
