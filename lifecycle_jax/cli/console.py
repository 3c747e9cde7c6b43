"""Results on standard output; errors, warnings and progress on standard error."""

import re
import shlex
import sys
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import contextmanager
from typing import Any
from warnings import catch_warnings

import typer

from ..base.errors import NoSolutionError, ParameterError, StudyError
from ..study.output.characters import printable
from .signals import BEFORE_STOPPING

NO_SOLUTION = 1
BAD_INPUT = 2

_LOG_SECONDS = 3.0  # between the lines of progress in a log, and before the first


@contextmanager
def exit_codes() -> Generator[None]:
    """Turn a user's mistake, or a model with no solution, into a message and an exit status."""
    try:
        yield
    except (ParameterError, StudyError) as error:
        _tell(f"Error: {error}")
        raise typer.Exit(NO_SOLUTION if isinstance(error, NoSolutionError) else BAD_INPUT) from None


def say(text: str) -> None:
    """Print a result. If it is sent to a full disk, say so."""
    try:
        print(printable(text), flush=True)
    except OSError as error:
        sys.stdout = None  # or Python would try again as it exits
        _tell(f"Error: cannot print the result: {error.strerror}.")
        raise typer.Exit(BAD_INPUT) from None


def warn(warnings: Iterable[str]) -> None:
    """Print each warning."""
    for warning in warnings:
        _tell(f"Warning: {warning}")


@contextmanager
def collected(messages: list[str]) -> Generator[None]:
    """Add what Python would show as warnings to `messages`, with no file and line."""
    with catch_warnings(record=True) as caught:
        yield
    messages += [str(warning.message) for warning in caught]


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def quoted(word: object) -> str:
    """A path as the user's shell needs it. cmd.exe would keep single quotes."""
    if sys.platform != "win32":
        return shlex.quote(str(word))
    return str(word) if re.fullmatch(r"[\w.:\\/-]+", str(word)) else f'"{word}"'


@contextmanager
def progress_line() -> Generator[None]:
    """How far a search, refits or a transition have come: one line, or in a log, one at times."""
    from ..base.progress import watching

    if not sys.stderr.isatty():
        with watching(_logger()):
            yield
        return
    from rich.text import Text

    with (
        _terminal().status("Compiling") as status,
        watching(lambda update: status.update(Text(printable(str(update))))),
    ):
        yield


def _logger() -> Callable[[object], None]:
    """Work that is over in a moment leaves no line."""
    last = {"parts": time.monotonic()}  # which share a clock, since each may be brief

    def log(update: Any) -> None:
        now, clock = time.monotonic(), "parts" if update.part else update.task
        if now - last.setdefault(clock, now) >= _LOG_SECONDS:
            _tell(str(update))
            last[clock] = now

    return log


@contextmanager
def progress_bar() -> Generator[Callable[[int, float], object]]:
    """A bar for the rows of a table. In a log, only its last state is left."""
    from rich import progress

    columns = (*progress.Progress.get_default_columns(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=_terminal()) as bar:
        task = bar.add_task("Starting", total=1)
        try:
            yield lambda rows, share: bar.update(
                task, description=f"{rows:,} rows", completed=share
            )
        except BaseException:
            bar.remove_task(task)
            raise
        bar.update(task, completed=1)


def _terminal() -> Any:
    """Standard error, for rich, which hides the cursor while it draws."""
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_terminal:
        BEFORE_STOPPING.extend([console.show_cursor, console.line])
    return console
