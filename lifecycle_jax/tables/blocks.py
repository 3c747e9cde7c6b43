"""Turning blocks of a long table into labels and numbers, a whole column at a time."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import filterfalse

import numpy as np
import pyarrow as pa

from .body import blocks_of, found, pc
from .cells import TRUTHS, Cell, Unreadable, plain, shown
from .columns import Columns
from .formats.columnar import Block, as_cells
from .formats.delimited import TextSheet
from .numerals import NumberReader, readings, table_mark
from .sheet import among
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


class _Column:
    """Reads one column, block after block. Arrow takes usual forms, and `reader` the rest."""

    def __init__(
        self, table: Columns, index: int, source: Source, *, allow_blank: bool, truths: bool
    ) -> None:
        self.sheet, self.name, self.allow_blank = table.sheet, table.header.at(index), allow_blank
        head = [row for row in self.sheet.head if row.number > table.header.number]
        elsewhere = table_mark(row.at(i) for row in head for i in table.values.values())
        self.reader = NumberReader(source.decimal, elsewhere, self.sheet.delimiter)
        self.reader.learn(row.at(index) for row in head)
        self.truths = TRUTHS if truths else {}
        self.recoding = self.sheet.recoding(index, source.missing)
        self.is_blank = among(source.missing or ())
        self.codes = [
            x for code in source.missing or () if (x := readings(code).get(".")) is not None
        ]
        self.length: int | None = None  # of the paths in a list column

    def read(self, values: Values, rows: np.ndarray) -> np.ndarray:
        if isinstance(values, list) or self.recoding:
            numbers = self._each([self.recoding.get(x, x) for x in as_cells(values)], rows)
        elif _is_numeric(values.type):
            numbers = _floats(values)
        elif _is_list(values.type):
            numbers = self._paths(values, rows)
        elif values.type == pa.string() and not values.null_count:
            numbers = self._text(values, rows)
        else:
            numbers = self._each(as_cells(values), rows)
        if self.codes:
            is_single = not isinstance(values, list) and values.type == pa.float32()
            codes = np.array(self.codes, np.float32 if is_single else float)
            numbers = np.where(np.isin(numbers, codes), np.nan, numbers)
        if not self.allow_blank and (missing := np.isnan(numbers)).any():
            row = rows[np.argwhere(missing)[0, 0]]
            message = "a value is missing. Fill it in, or remove the row."
            raise self.sheet.error(message, int(row), self.name)
        return numbers

    def _each(self, cells: list[Cell], rows: np.ndarray) -> np.ndarray:
        numbers = dict.fromkeys(cells, np.nan)
        self.reader.learn(numbers)
        for cell in filterfalse(self.is_blank, numbers):
            try:
                numbers[cell] = self.reader.read(self.truths.get(str(cell).lower(), cell))
            except ValueError as problem:
                row = int(rows[cells.index(cell)])
                raise self.sheet.error(str(problem), row, self.name) from None
        return np.array([numbers[cell] for cell in cells], dtype=float)

    def _text(self, strings: pa.Array, rows: np.ndarray) -> np.ndarray:
        if self.reader.mark == "." or not found(strings, "[.,]").any():
            try:
                return _floats(
                    pc.if_else(pc.is_in(strings, pa.array(["", "NA", "."])), None, strings)
                )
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


def _labels(table: Columns, index: int, block: Block) -> np.ndarray:
    sheet, values = table.sheet, block.columns[index]

    def refuse(position: int, message: str) -> Exception:
        return sheet.error(message, int(block.rows[position]), table.header.at(index))

    codes = sheet.value_labels.get(index, {})
    if (
        codes
        or isinstance(values, list)
        or not re.match(r"u?int|(large_)?string|bool", str(values.type))
    ):
        counts, cells = Counter(codes.values()), as_cells(values)
        names = {code: text for code, text in codes.items() if counts[text] == 1}  # else no name
        texts = {x: x if isinstance(x, str) else plain(names.get(x, x)) for x in set(cells)}
        for position in (i for i, cell in enumerate(cells) if isinstance(cell, Unreadable)):
            raise refuse(position, str(cells[position]))
        return np.array([texts[cell] for cell in cells], dtype=object)
    strings = values.cast(pa.string()).fill_null("")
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


def _labels_in(table: Columns, block: Block) -> dict[str, np.ndarray]:
    return {name: _labels(table, index, block) for name, index in table.labels.items()}


def _take(block: Block, kept: np.ndarray) -> Block:
    columns = {
        index: [c[i] for i in kept] if isinstance(c, list) else c.take(kept)
        for index, c in block.columns.items()
    }
    return block if len(kept) == len(block.rows) else Block(block.rows[kept], columns)


def read_blocks(
    table: Columns,
    source: Source,
    *,
    allow_blank: bool,
    truths: bool = False,
    before_where: Callable[[dict[str, np.ndarray]], object] | None = None,
) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]]]:
    """The row numbers, values and labels of each block that has rows.

    With `truths`, true and false are the numbers 1 and 0.
    """
    sheet, options = table.sheet, {"allow_blank": allow_blank, "truths": truths}
    columns = {name: _Column(table, i, source, **options) for name, i in table.values.items()}
    seen: dict[str, dict[Cell, None]] = {name: {} for name in source.where}  # for a message
    tests = {name: sheet.equal_to(i, source.where[name]) for name, i in table.filters.items()}
    is_empty = True
    for block in blocks_of(table):
        if before_where and tests:
            before_where(_labels_in(table, block))
        for name, index in table.filters.items():
            cells = as_cells(block.columns[index])
            seen[name] |= dict.fromkeys(cells if len(seen[name]) < 100 else ())
            block = _take(block, np.flatnonzero(list(map(tests[name], cells))))
        if len(block.rows):
            is_empty = False
            values = {
                name: column.read(block.columns[table.values[name]], block.rows)
                for name, column in columns.items()
            }
            yield block.rows, values, _labels_in(table, block)
    if is_empty:
        for name in filter(seen.get, reversed(source.where)):
            raise sheet.no_match(table.filters[name], name, source.where[name], list(seen[name]))
        raise sheet.error(
            "there are no households or persons below the header.", table.header.number
        )
