"""The error for a mistake in a user's file."""

from collections.abc import Generator
from contextlib import contextmanager


class StudyError(ValueError):
    """A study file or a table is missing, malformed or ambiguous.

    The message opens with the place and says what to try. `file`, `row` (as an editor or a
    spreadsheet numbers it) and `column` hold the place, where they apply.
    """

    def __init__(
        self,
        message: str,
        *,
        file: str | None = None,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        parts = (file, row and f"row {row}", column and f"column {column!r}")
        place = ", ".join(part for part in parts if part)
        super().__init__(f"{place}: {message}" if place else message)
        self.file = file
        self.row = row
        self.column = column


@contextmanager
def within(*, file: str | None = None, key: str | None = None) -> Generator[None]:
    """Name the study's `file` or `key` in an error that does not yet name a file."""
    try:
        yield
    except StudyError as error:
        if error.file is not None:
            raise
        raise StudyError(f"{key}: {error}" if key else str(error), file=file) from None
    except OSError as error:
        raise StudyError(f"{error.strerror or error}.", file=file) from None
