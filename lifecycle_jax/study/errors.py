"""The error for a mistake in a user's file."""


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
