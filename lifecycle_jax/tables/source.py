"""What a user says about a table, and how large a table may be."""

import io
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


class Source(BaseModel):
    """A table, the rows to take from it, and options that settle what its content leaves open.

    Attributes:
        file: A text, Excel, Parquet or Stata file, compressed or not. Its content decides which.
        age: The column of ages (or of years). By default it is found by its usual names.
            An empty name means a first column that has none.
        where: Keep the rows that hold these values, such as `{"Year": 2017}`.
        sheet: A workbook's sheet, by name or counted from 1. By default, the one that fits.
        member: The table in a zip archive that holds several files.
        decimal: The decimal mark, which settles `1,234`.
        delimiter: The character between the cells of a text file.
        encoding: The encoding of a text file that has no byte-order mark, such as `"gbk"`.
        missing: Codes, words or Stata's labels that stand for a blank among the values.
        repeat_bands: Let a path give the value of a band such as `25-34` to each of its ages.
        per: What a band's value in a path is: that of each `"year"` in it, a chance over the whole
            `"band"`, or a `"total"` to share among its ages. Each implies `repeat_bands`.
        complement: Give a path 1 minus each value, as for mortality from chances of surviving.
        first_age: The age of the first row, in a table that has a row a year and no ages.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    file: str
    age: str | None = None
    where: dict[str, str | int | float] = {}
    sheet: str | int | None = None
    member: str | None = None
    decimal: Literal[".", ","] | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    encoding: str | None = None
    missing: Annotated[list[str | int | float] | None, BeforeValidator(_as_list)] = None
    repeat_bands: bool = False
    per: Literal["year", "band", "total"] | None = None
    complement: bool = False
    first_age: Annotated[int, Field(ge=0, le=9999)] | None = None

    @property
    def by_age_options(self) -> list[str]:
        """The options that are set, of those that only a table by age can honor."""
        names = ("age", "first_age", "repeat_bands", "per", "complement")
        return [x for x in names if getattr(self, x) is not Source.model_fields[x].default]

    @property
    def repeats(self) -> bool:
        """Whether a path may take values from bands."""
        return self.repeat_bands or self.per is not None

    @field_validator("encoding")
    @classmethod
    def _is_text_encoding(cls, encoding: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(b"age\n"), encoding or "utf-8", "replace").read()
        except LookupError:
            raise ValueError(
                f'{encoding!r} is not an encoding. Try "utf-8", "cp1252" or "gbk".'
            ) from None
        except UnicodeError:
            pass  # a real encoding, which wants a byte-order mark
        return encoding


class Limits(NamedTuple):
    """The largest table of one kind. `unpacked` is the content of a workbook or Parquet file."""

    size: int
    unpacked: int
    rows: int


MB = 10**6
BY_AGE = Limits(size=50 * MB, unpacked=50 * MB, rows=500_000)
HOUSEHOLDS = Limits(size=200_000 * MB, unpacked=500 * MB, rows=10**9)
MAX_COLUMNS = 10_000
MAX_LINE = MB
HEAD_ROWS = 1_000  # the header is looked for this far down
