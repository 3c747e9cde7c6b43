"""Text files: CSV, TSV and their kin."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TextIO

from ..cells import Row
from ..numerals import is_number
from ..sheet import Sheet
from ..source import HEAD_ROWS, MAX_LINE, Limits, Source
from .encoding import detect
from .packed import PACKED_NAMES

BLANKS = " \t\r\n\0\x1a\u00a0\u3000\ufeff"


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that Excel's `sep=` line names, or else one that sets numbers apart."""
    if lines and (declared := re.match(r'"?sep=([,;\t|])', lines[0], re.IGNORECASE)):
        return declared[1]
    if lines and (packed := re.match(rf'"?{PACKED_NAMES}"? *([\t;])', lines[0][:500])):
        return packed[1]
    sample = [line[:500] for line in lines[:20] + lines[20 :: len(lines) // 20 + 1]]

    def rows_with_numbers(delimiter: str) -> int:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(row for line in sample for row in _split([line], delimiter))
        return sum(len(row) > 1 and any(map(is_number, row)) for row in rows)

    # The comma comes last, since it also splits the numbers in files that use the others.
    commas_are_decimal = all(is_number(line) for line in sample if "," in line)
    scores = {d: rows_with_numbers(d) for d in ("\t;|" if commas_are_decimal else "\t;|,")}
    best = max(scores.values())
    spaced = sum(len(re.findall(r'(?:^"?|\s)-?\d', s)) > 1 and not is_number(s) for s in sample)
    if spaced >= len(sample) / 2 and spaced > 4 * best:
        return " "
    if best == 0:
        return max(scores, key="".join(sample).count)
    return next(delimiter for delimiter, score in scores.items() if score > best / 2)


def _lacks_first_name(lines: list[str], delimiter: str) -> bool:
    """Whether the first line is a header with no cell above the row names, as R writes it.

    Every row then has a cell more. So it has with an unquoted `1,234` in each, and so the row
    names must be in quotes, or count the rows in a file that numbers could not have split.
    """
    try:
        header, *rows = (next(_split([line], delimiter)) for line in lines[:200])
    except (csv.Error, ValueError):
        return False
    data = [i for i, row in enumerate(rows) if len(row) > 1 and any(map(is_number, row[:50]))]
    lines, rows = [lines[i + 1] for i in data], [rows[i] for i in data]
    if {len(row) for row in rows} != {len(header) + 1} or not any(row[-1].strip() for row in rows):
        return False
    names = [row[0] for row in rows]
    are_quoted = all(
        line.lstrip()[0] == '"' and line.count('"') < 2 * len(rows[0]) for line in lines
    )
    are_counted = delimiter in " \t" and names == [str(i + 1) for i in range(len(rows))]
    return len(set(names)) == len(names) and (are_quoted or are_counted)


class TextSheet(Sheet):
    """A text file, whose encoding and delimiter are found from its content."""

    def __init__(self, path: Path, source: Source, limits: Limits, names: Iterable[str]) -> None:
        self.path, self.name, self.limits = path, source.file, limits
        with path.open("rb") as stream:
            self.encoding = detect(stream, self.name, declared=source.encoding, names=names)
        with self.open() as text:
            block = ""
            while following := text.read(MAX_LINE):
                block = following
                breaks = block.count("\n")
                if not breaks and len(block) == MAX_LINE:
                    message = f"the line is longer than {MAX_LINE:,} characters. Is this a table?"
                    raise self.error(message, self.length + 1)
                self.length += breaks
                self.check_size(limits, rows=self.length)
            self.length += not block.endswith("\n")
        with self.open() as text:
            lines = [line for line in islice(text.readlines(MAX_LINE), HEAD_ROWS) if line.strip()]
        if lines and re.match(r"\s*(<(!doctype|html|\?xml|table)|%PDF|\{\\rtf)", lines[0], re.I):
            raise self.error("this is a web page or a document. Save the table as CSV or xlsx.")
        self.delimiter = source.delimiter or _find_delimiter(lines)
        self._has_row_names = _lacks_first_name(lines, self.delimiter)

    def open(self) -> TextIO:
        return self.path.open(encoding=self.encoding.name, errors="replace")

    def rows(self) -> Iterator[Row]:
        with self.open() as text:
            rows = self.parse(text, after=0)
            if self._has_row_names:
                yield from (Row(header.number, ["", *header.cells]) for header in islice(rows, 1))
            yield from rows

    def parse(self, lines: Iterable[str], *, after: int, until: int = 0) -> Iterator[Row]:
        """The rows in `lines`, which follow line `after`, up to the one that holds line `until`."""
        end, exhausted = after, False

        def counted() -> Iterator[str]:
            nonlocal end, exhausted
            size = 0
            for line in lines:
                end += 1
                size = len(line) + (size if end > start else 0)
                if size > 2 * MAX_LINE:
                    raise self.error(unclosed, start)
                yield line
            exhausted = True

        unclosed = "a quotation mark opens here and never closes. Close it or remove it."
        start = after + 1
        try:
            for cells in _split(counted(), self.delimiter or ","):
                if exhausted:
                    raise self.error(unclosed, start)
                if end > start:
                    self._check_swallowed(cells, start)
                self.check_size(self.limits, columns=len(cells))
                cells = [cell.strip(BLANKS) for cell in cells]
                if any(cells):
                    yield Row(start, cells)
                if 0 < until <= end:
                    return
                start = end + 1
        except csv.Error:
            message = unclosed if end > start else "a cell is too long. Is this a table?"
            raise self.error(message, start) from None

    def _check_swallowed(self, cells: list[str], row: int) -> None:
        """Refuse a pair of stray quotation marks that has made one cell of several rows."""
        delimiter = self.delimiter or ","
        for cell in cells:
            breaks = cell.count("\n")
            has_whole_rows = 0 < breaks * (len(cells) - 1) <= cell.count(delimiter)
            if has_whole_rows and any(map(is_number, re.split(f"[\n{delimiter}]", cell))):
                message = "a quotation mark opens here and takes in the rows below. Remove it."
                raise self.error(message, row)
