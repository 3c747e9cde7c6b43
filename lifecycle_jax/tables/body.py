"""The rows below a households table's header, as blocks of columns and without the notes."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from .cells import NOTE, TOTAL, Row, Unreadable, first_text, is_marked_note, is_prose
from .columns import Columns
from .formats.columnar import Block, ColumnarSheet
from .formats.delimited import BLANKS, TextSheet
from .numerals import is_number
from .sheet import Widths

pc: Any = compute  # its functions are generated, so type checkers cannot see them

BLOCK_CHARACTERS = 2_000_000
_TAIL_LINES = 50  # where notes and totals are
_WORD = re.compile(r"\D{4,}")
_UNIT = re.compile(r"([(\[]\D*[)\]]|-)?")


def found(strings: pa.Array, pattern: str, *, ignore_case: bool = False) -> np.ndarray:
    """Which of `strings` hold the regular expression."""
    matched = pc.match_substring_regex(strings, pattern, ignore_case=ignore_case)
    return matched.to_numpy(zero_copy_only=False)


class _Sieve:
    """Passes on households and drops the notes below them. A row that is neither is an error."""

    def __init__(self, table: Columns) -> None:
        self.table, self.sheet = table, table.sheet
        self.previous = table.header.number  # the last row that was not empty
        self.note: Row | None = None  # the first note, after which no household may come
        head = [row for row in self.sheet.head if row.number > self.previous]
        households = [row for row in head if self._has_values(row) and not is_marked_note(row)]
        self.widths = Widths.of(self.sheet, table.header, households[:200])
        # What marks a note in most tables does not where the households look the same.
        starts = [first_text(row) for row in households]
        self.prose_is_note = not any(map(is_prose, starts))
        self.word_is_note = not any(map(_WORD.fullmatch, starts))
        self.total_is_note = sum(bool(TOTAL.fullmatch(text)) for text in starts) < 2

    def _has_values(self, row: Row) -> bool:
        cells = map(row.at, [*self.table.values.values(), *self.table.ages])
        return any(is_number(cell) or isinstance(cell, Unreadable) for cell in cells)

    def _is_note(self, row: Row, text: str) -> bool:
        if NOTE.match(text) or (self.total_is_note and TOTAL.fullmatch(text)):
            return True
        if self._has_values(row):
            return False
        if self.note is not None:
            return True
        is_apart = self.table.header.number < self.previous < row.number - 1  # by an empty row
        is_filled = all(row.at(index) != "" for index in self.table.values.values())
        if is_prose(text):
            return is_apart or (self.prose_is_note and not is_filled)
        return is_apart and not is_filled and self.word_is_note and bool(_WORD.fullmatch(text))

    def _is_units(self, row: Row) -> bool:
        is_first = self.previous == self.table.header.number
        return is_first and all(_UNIT.fullmatch(str(cell)) for cell in row.cells)

    def households(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            text = first_text(row)
            if text.startswith("# ") or self._is_units(row):
                continue
            if not self._is_note(row, text):
                if self.note is not None:
                    raise self.sheet.error(
                        "this row is not a household, yet households follow it. Remove it, or "
                        "move it below the table.",
                        self.note.number,
                    )
                self.widths.check(row)
                yield row
            elif self.note is None:
                self.note = row
            self.previous = row.number

    def block(self, rows: Iterable[Row]) -> Block:
        kept = list(self.households(rows))
        columns = {i: [row.at(i) for row in kept] for i in self.table.wanted}
        return Block(np.array([row.number for row in kept], dtype=np.int64), columns)


def _regular(lines: list[str], delimiter: str, table: Columns) -> dict[int, pa.Array] | None:
    """Arrow's fast reading of `lines`, if each is one full row with a value or an id."""
    text, width = "".join(lines), len(table.header.cells)
    if '"' in text and (text.count('"') % 2 or f'{delimiter} "' in text):
        return None
    if delimiter == " ":  # any run of blanks is one delimiter
        if '"' not in text:
            text = "\n".join(" ".join(line.split()) for line in lines)
        elif re.search(r"\t|  |^ | $", text, re.MULTILINE):
            return None
    wanted = sorted({0, *table.wanted})
    names = [str(index) for index in range(width)]
    try:
        parsed = csv.read_csv(
            pa.BufferReader(text.encode()),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 25),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=list(map(str, wanted)),
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if parsed.num_rows != len(lines):
        return None
    columns = {i: pc.utf8_trim(parsed[str(i)].combine_chunks(), BLANKS) for i in wanted}
    notes = f"^({NOTE.pattern}|({TOTAL.pattern})$)"
    if found(columns[0], notes, ignore_case=True).any():
        return None
    has_value = np.zeros(len(lines), dtype=bool)
    for index in [*table.ages, *table.values.values()]:
        has_value |= found(columns[index], r"^[^\pL]*\d")
        if has_value.all():
            return columns
    has_value |= found(columns[0], r"^\S*\d\S*$")  # an id, and so no note
    return columns if has_value.all() else None


def _text_blocks(sheet: TextSheet, table: Columns) -> Iterator[Block]:
    sieve = _Sieve(table)
    below = [row.number for row in sheet.head if row.number > table.header.number]
    if not below:
        return
    with sheet.open() as text:
        done = sum(1 for _ in islice(text, below[0] - 1))
        taken = 0  # lines beyond the block, where a quoted cell runs over its end

        def beyond() -> Iterator[str]:
            nonlocal taken
            while line := text.readline():
                taken += 1
                yield line

        while lines := text.readlines(BLOCK_CHARACTERS):
            # The last lines go the slow way alone, so that notes do not slow a whole block.
            front = [] if sieve.note else lines[: max(0, sheet.length - _TAIL_LINES - done)]
            filled = np.flatnonzero([line != "\n" for line in front])
            full = front if len(filled) == len(front) else [front[i] for i in filled]
            if full and (columns := _regular(full, sheet.delimiter or ",", table)):
                yield Block(done + 1 + filled, columns)
                sieve.previous = done + 1 + int(filled[-1])
                done, lines = done + len(front), lines[len(front) :]
            if lines:
                taken, end = 0, done + len(lines)
                block = sieve.block(sheet.parse(chain(lines, beyond()), after=done, until=end))
                yield Block(
                    block.rows,
                    {i: pa.array(cells, pa.string()) for i, cells in block.columns.items()},
                )
                done = end + taken


def blocks_of(table: Columns) -> Iterator[Block]:
    sheet = table.sheet
    if isinstance(sheet, ColumnarSheet):
        yield from sheet.blocks(table.wanted)
    elif isinstance(sheet, TextSheet):
        yield from _text_blocks(sheet, table)
    else:
        sieve = _Sieve(table)
        rows = (row for row in sheet.rows() if row.number > table.header.number)
        while batch := list(islice(rows, 1 + 200_000 // len(table.header.cells))):
            yield sieve.block(batch)
