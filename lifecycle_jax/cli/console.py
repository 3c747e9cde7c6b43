"""Errors, warnings and progress, all on standard error."""

import sys
from collections.abc import Callable, Generator, Iterable
from contextlib import contextmanager

import typer

from ..base.errors import NoSolutionError, ParameterError
from ..study import StudyError

NO_SOLUTION = 1
BAD_INPUT = 2

Progress = Callable[[int, float], object]


@contextmanager
def exit_codes() -> Generator[None]:
    """Turn a user's mistake, or a model with no solution, into a message and an exit status."""
    try:
        yield
    except (ParameterError, StudyError) as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(NO_SOLUTION if isinstance(error, NoSolutionError) else BAD_INPUT) from None


def say(text: str) -> None:
    """Print a result. If it is sent to a full disk, say so."""
    try:
        print(text, flush=True)
    except OSError as error:
        sys.stdout = None  # or Python would try again as it exits
        print(f"Error: cannot print the result: {error.strerror}.", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None


def warn(warnings: Iterable[str]) -> None:
    """Print each warning."""
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


@contextmanager
def progress_line() -> Generator[Progress | bool]:
    """A line with a calibration's step and loss, if there is a terminal to show it."""
    if not sys.stderr.isatty():
        yield False
        return
    from rich.console import Console

    with Console(stderr=True).status("Compiling") as status:
        yield lambda step, loss: status.update(f"Step {step}: loss {loss:.8g}")


@contextmanager
def progress_bar() -> Generator[Progress]:
    """A bar for the rows of a table. In a log, only its last state is left."""
    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task("Starting", total=1)
        try:
            yield lambda rows, share: bar.update(
                task, description=f"{rows:,} rows", completed=share
            )
        except BaseException:
            bar.remove_task(task)
            raise
        bar.update(task, completed=1)
