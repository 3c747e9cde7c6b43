"""A grid of cells from any format, and the rules that its rows share."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from ..base.errors import StudyError
from .cells import TRUTHS, Cell, Row, fold, hint, listed, matches, plain
from .numerals import is_number, readings
from .source import HEAD_ROWS, MAX_COLUMNS, Limits


class Sheet:
    """A file that holds one table, or one sheet of a workbook."""

    name: str  # as messages give it
    title: str = ""  # of a workbook's sheet
    length: int = 0  # the number of its last row, as far as that is known beforehand
    delimiter: str | None = None
    value_labels: Mapping[int, Mapping[Cell, str]] = {}  # by column, what its codes stand for

    def rows(self) -> Iterator[Row]:
        """The rows that are not empty, from the top."""
        raise NotImplementedError

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, among which is the header."""
        head, cells = [], 0
        for row in islice(self.rows(), HEAD_ROWS):
            head.append(row)
            if (cells := cells + len(row.cells)) > 20 * MAX_COLUMNS:
                break
        return head

    @property
    def top(self) -> list[Row]:
        """The rows that may be the header of a long table."""
        return self.head[:1] if self.head[0].number == 0 else self.head[:100]

    def header_with(self, names: Sequence[str]) -> Row:
        """The row with the most of `names`, which a title may mention too, and then of words."""
        wanted = set(map(fold, names))

        def likeness(row: Row) -> tuple[int, int]:
            words = sum(cell != "" and not is_number(cell) for cell in row.cells)
            return len(wanted.intersection(map(fold, row.cells)) - {""}), words

        return max(self.top, key=likeness)

    def error(self, message: str, row: int | None = None, column: Cell = "") -> StudyError:
        return StudyError(message, file=self.name, row=row or None, column=plain(column) or None)

    def check_size(self, limits: Limits, *, rows: int = 0, columns: int = 0) -> None:
        for count, limit, what in ((rows, limits.rows, "rows"), (columns, MAX_COLUMNS, "columns")):
            if count > limit:
                raise self.error(f"more than {limit:,} {what}. Save only the part that you need.")

    def label(self, index: int, cell: Cell) -> Cell:
        """What a code in the column at `index` stands for. Any other cell stands for itself."""
        text = self.value_labels[index].get(cell) if index in self.value_labels else None
        if text is None or text.startswith(f"{plain(cell)} ("):  # 90 (top code)
            return cell
        return text

    def recoding(self, index: int, missing: Sequence[Cell] | None) -> Mapping[Cell, Cell]:
        """The codes that are not their own values: all if labels are numbers, as Stata's `encode`
        leaves them, and otherwise those whose labels are `missing`."""
        labels, is_blank = self.value_labels.get(index, {}), among(missing or ())
        numbers = (x for x, text in labels.items() if re.fullmatch(r"-?[\d.,]*\d", text.strip()))
        if any(code not in readings(labels[code]).values() for code in numbers):
            return labels
        return {code: "" for code, text in labels.items() if is_blank(text)}

    def equal_to(self, index: int, value: Cell) -> Callable[[Cell], bool]:
        """The test of the cells at `index` against a value in `where`: a label, or else a code."""
        is_equal, labels = among([value]), self.value_labels.get(index, {})
        if codes := {code for code, text in labels.items() if is_equal(text)}:
            return lambda cell: cell in codes or (cell not in labels and is_equal(cell))
        return is_equal

    def no_match(self, index: int, name: str, value: Cell, seen: Sequence[Cell]) -> StudyError:
        """The error for a `where` that leaves no row."""
        labelled = [self.label(index, cell) for cell in seen]
        advice = hint(value, labelled) if not is_number(value) else f"It has {listed(seen)}."
        advice = advice if listed(seen) else "The column is blank."
        return self.error(f"no row has {value!r}, which `where` asks for. {advice}", column=name)


def among(values: Sequence[Cell]) -> Callable[[Cell], bool]:
    """The test of a cell for being one of `values`: as a number, or else in any case or spacing."""

    def numbers(cell: Cell) -> dict[str, float]:
        return readings(TRUTHS.get(str(cell).lower(), cell))

    def is_equal(value: Cell, cell: Cell) -> bool:
        if (number := numbers(value).get(".")) is None:
            text, other = (plain(x).casefold().rstrip(".,;") or plain(x) for x in (value, cell))
            are_words = text[-1:].isalnum() and other[-1:].isalnum()
            return text == other or (are_words and bool(matches(value, [cell])))
        if not number % 1:
            return number in numbers(cell).values()
        stored = (number, float(np.float32(number)))  # 0.1 in single precision is 0.1000000015
        return any(math.isclose(x, y) for x in numbers(cell).values() for y in stored)

    return lru_cache(10_000)(lambda cell: any(is_equal(value, cell) for value in values))


@dataclass(frozen=True)
class Widths:
    """Tells when a row of a text file has lost or gained a cell, so that others have shifted."""

    sheet: Sheet
    header: Row
    named: int  # up to the last column with a name
    least: int  # up to the last column with numbers: a column of remarks may be left off
    most: float

    @classmethod
    def of(cls, sheet: Sheet, header: Row, body: Sequence[Row]) -> "Widths":
        named = max(i for i, cell in enumerate(header.cells) if cell != "") + 1
        numeric = (i + 1 for i in reversed(range(named)) if any(is_number(r.at(i)) for r in body))
        usual = Counter(len(row.cells) for row in body).most_common(1)
        most = max(len(header.cells), usual[0][0] if usual else 0)
        # One more blank at the end is harmless, unless it may be the last column's own blank.
        may_be_blank = any(row.at(named - 1) == "" and len(row.cells) >= named for row in body)
        return cls(sheet, header, named, next(numeric, 0), most if may_be_blank else float("inf"))

    def check(self, row: Row) -> None:
        size, expected = len(row.cells), len(self.header.cells)
        if self.sheet.delimiter is None or size == expected:
            return
        count = f"the row has {size} cell{'s' * (size != 1)} and the header has {expected}."
        if size < (self.named if self.sheet.delimiter == " " else self.least):
            message = f"{count} Is the file cut short, or a cell left out?"
            raise self.sheet.error(message, row.number, self.header.at(size))
        if size > self.most or (size > expected and any(row.cells[self.named :])):
            message = f"{count} Put quotes around any cell that holds {self.sheet.delimiter!r}."
            raise self.sheet.error(message, row.number)
