"""Saying where in a study a mistake lies."""

from collections.abc import Generator
from contextlib import contextmanager

from ..base.errors import StudyError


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
