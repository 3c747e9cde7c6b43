"""Turning blocks of a households table into ids and numbers, a whole column at a time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from .body import Block, blocks_of, found, pc
from .cells import Cell, Unreadable, plain, shown
from .columns import Columns
from .delimited import TextSheet
from .numerals import NumberReader, table_mark
from .parquet import as_cell
from .sheet import equal_to
from .source import Source

Values = pa.Array | list[Cell]


def _is_numeric(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null)
    return any(test(kind) for test in tests)


def _is_list(kind: pa.DataType) -> bool:
    tests = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(test(kind) for test in tests)


def _floats(values: pa.Array) -> np.ndarray:
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _cells(values: Values) -> list[Cell]:
    return values if isinstance(values, list) else list(map(as_cell, values.to_pylist()))


class _Column:
    """Reads one column, block after block. Arrow takes usual forms, and `reader` the rest."""

    def __init__(self, table: Columns, index: int, reader: NumberReader, allow_blank: bool) -> None:
        self.sheet, self.name = table.sheet, table.header.at(index)
        self.reader, self.allow_blank = reader, allow_blank
        self.length: int | None = None  # of the paths in a list column

    def read(self, values: Values, rows: np.ndarray) -> np.ndarray:
        if isinstance(values, list):
            numbers = self._each(values, rows)
        elif _is_numeric(values.type):
            numbers = _floats(values)
        elif _is_list(values.type):
            numbers = self._paths(values, rows)
        elif values.type == pa.string() and not values.null_count:
            numbers = self._text(values, rows)
        else:
            numbers = self._each(_cells(values), rows)
        if not self.allow_blank and (missing := np.isnan(numbers)).any():
            row = rows[np.argwhere(missing)[0, 0]]
            message = "a value is missing. Fill it in, or remove the row."
            raise self.sheet.error(message, int(row), self.name)
        return numbers

    def _each(self, cells: list[Cell], rows: np.ndarray) -> np.ndarray:
        numbers = dict.fromkeys(cells, np.nan)
        self.reader.learn(numbers)
        for cell in numbers:
            try:
                numbers[cell] = self.reader.read(cell)
            except ValueError as problem:
                row = int(rows[cells.index(cell)])
                raise self.sheet.error(str(problem), row, self.name) from None
        return np.array([numbers[cell] for cell in cells], dtype=float)

    def _text(self, strings: pa.Array, rows: np.ndarray) -> np.ndarray:
        if self.reader.mark == ".":
            try:
                return _floats(strings)
            except pa.ArrowInvalid:
                pass
        mark = self.reader.mark or "."
        group = "," if mark == "." else "."
        fraction = rf"([{mark}]\d+)?" if self.reader.mark else ""
        # Without a fraction, 1,234 may be in doubt, which is for `reader` to judge.
        grouped = rf"[1-9]\d{{0,2}}([{group}]\d{{3}})+([{mark}]\d+){'?' * self.reader.is_settled}"
        digits = rf"(\d+{fraction}|{grouped})" if self.reader.mark else r"\d+"
        usual = rf"^-?(\d+{fraction}[eE][-+]?\d{{1,3}}|[$£€]?{digits}( ?[%€])?)$"
        is_usual = found(strings, usual)
        bare = strings.filter(is_usual)
        for old, new in [*((sign, "") for sign in f"{group}$£€ "), (",", "."), ("%", "e-2")]:
            bare = pc.replace_substring(bare, old, new)
        numbers = np.empty(len(strings))
        numbers[is_usual] = _floats(bare)
        numbers[~is_usual] = self._each(strings.filter(~is_usual).to_pylist(), rows[~is_usual])
        return numbers

    def _paths(self, lists: pa.Array, rows: np.ndarray) -> np.ndarray:
        if not _is_numeric(lists.type.value_type):
            message = f"its lists hold {lists.type.value_type}. Store a path as a list of numbers."
            raise self.sheet.error(message, column=self.name)
        lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
        self.length = self.length or int(lengths[0])
        if (wrong := np.flatnonzero((lengths != self.length) | (lengths == 0))).size:
            size = lengths[wrong[0]]
            what = f"has {size} values, and the first has {self.length}" if size else "is empty"
            message = f"the list {what}. Give every household a value for each age."
            raise self.sheet.error(message, int(rows[wrong[0]]), self.name)
        return _floats(lists.flatten()).reshape(len(lists), -1)


def _ids(table: Columns, index: int, block: Block) -> np.ndarray:
    sheet, values = table.sheet, block.columns[index]

    def refuse(position: int, message: str) -> Exception:
        return sheet.error(message, int(block.rows[position]), table.header.at(index))

    if isinstance(values, list):
        for position, cell in enumerate(values):
            if isinstance(cell, Unreadable):
                raise refuse(position, cell)
        return np.array([c if isinstance(c, str) else plain(c) for c in values], dtype=object)
    if pa.types.is_floating(values.type) or values.type.num_fields or "binary" in str(values.type):
        return np.array([plain(cell) for cell in _cells(values)], dtype=object)
    try:
        strings = values.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        strings = pa.array(map(str, _cells(values)), pa.string())
    if isinstance(sheet, TextSheet):
        doubtful = found(strings, "\ufffd" if sheet.encoding.certain else r"[^\x00-\x7f]")
        if doubtful.any():
            position = int(doubtful.argmax())
            raise refuse(
                position,
                f"the file's encoding is in doubt, so {shown(strings[position].as_py())} may be "
                'misread. Save it as UTF-8, or set `encoding`, such as "cp1252" or "gbk".',
            )
    return strings.to_numpy(zero_copy_only=False)


def _select(block: Block, index: int, value: Cell, seen: dict[Cell, None]) -> Block:
    """The rows whose cell at `index` equals `value`. `seen` gathers a few values for a message."""
    cells, is_equal = _cells(block.columns[index]), equal_to(value)
    verdicts = {cell: is_equal(cell) for cell in dict.fromkeys(cells)}
    if len(seen) < 100:
        seen.update(dict.fromkeys(verdicts))
    kept = np.flatnonzero([verdicts[cell] for cell in cells])
    columns = [[c[i] for i in kept] if isinstance(c, list) else c.take(kept) for c in block.columns]
    return Block(block.rows[kept], columns)


def read_blocks(
    table: Columns, source: Source, allow_blank: bool
) -> Iterator[tuple[np.ndarray | None, np.ndarray, dict[str, np.ndarray]]]:
    """The ids, row numbers and values of each block that has households."""
    sheet, header = table.sheet, table.header
    head = [row for row in sheet.head if row.number > header.number]
    elsewhere = table_mark(row.at(index) for row in head for index in table.values.values())
    columns = {}
    for name, index in table.values.items():
        reader = NumberReader(source.decimal, elsewhere, sheet.delimiter)
        reader.learn(row.at(index) for row in head)
        columns[name] = _Column(table, index, reader, allow_blank)

    seen: dict[str, dict[Cell, None]] = {name: {} for name in source.where}
    is_empty = True
    for block in blocks_of(table):
        for name, value in source.where.items():
            block = _select(block, sheet.find(name, header), value, seen[name])
        if len(block.rows):
            is_empty = False
            values = {
                name: column.read(block.columns[table.values[name]], block.rows)
                for name, column in columns.items()
            }
            yield None if table.id is None else _ids(table, table.id, block), block.rows, values
    if is_empty:
        for name in reversed(source.where):
            if seen[name]:
                raise sheet.no_match(name, source.where[name], list(seen[name]))
        raise sheet.error("there are no households below the header.", header.number)
