"""How long work reports its progress, and stays open to Ctrl-C.

Python handles a signal only between compiled programs. So long work on known values runs as many
short programs, with a `report` after each:

    for until in checkpoints():
        state = advance(state, until)           # a compiled loop; `until` is an array to it
        report("Transition", int(state.steps))  # waits for the device
        if state.finished:
            break

Whoever wants to hear of it, as the command line does, calls the work inside `watching`.
"""

import contextlib
import contextvars
import sys
import time
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import jax

from .checks import is_traced

_PAUSE = 0.25  # seconds of work between checkpoints, to within a factor of two
_QUIET = 1.0  # seconds between printed lines


class Update(NamedTuple):
    """How far a task has come. `total` is None where the end is not known in advance."""

    task: str
    done: int
    total: int | None = None
    note: str = ""
    part: str = ""

    def __str__(self) -> str:
        count = f"step {self.done:,}" if self.total is None else f"{self.done:,} of {self.total:,}"
        task = f"{self.part}, {self.task.lower()}" if self.part else self.task
        return f"{task}: {count}{self.note and ', '}{self.note}"


Listener = Callable[[Update], object]
_LISTENER: contextvars.ContextVar[Listener | None] = contextvars.ContextVar(
    "listener", default=None
)


@contextlib.contextmanager
def watching(listener: Listener | bool) -> Generator[None]:
    """Send reports to `listener`: True prints them on standard error, and False changes nothing."""
    token = _LISTENER.set(_printer() if listener is True else listener or _LISTENER.get())
    try:
        yield
    finally:
        _LISTENER.reset(token)


@contextlib.contextmanager
def naming(part: str) -> Generator[None]:
    """Within the block, reports say which `part` of a larger task they are of."""
    if not part or (listener := _LISTENER.get()) is None:
        yield
        return
    with watching(lambda update: listener(update._replace(part=part))):
        yield


def report(task: str, done: int, total: int | None = None, note: str = "") -> None:
    """Tell the listener, if there is one."""
    if listener := _LISTENER.get():
        listener(Update(task, done, total, note))


def is_tracing(tree: object = None) -> bool:
    """Whether this call is inside a JAX transformation, where the work must be one program."""
    # While a program is being traced, even an operation on a constant gives a tracer.
    return is_traced((tree, jax.lax.stop_gradient(0.0)))


def checkpoints(first: int = 1) -> Iterator[int]:
    """Rising counts of steps, spaced so that the work from one to the next takes a moment."""
    until, stride = first, 1
    while True:
        began = time.perf_counter()
        yield until
        # Processes must make the same calls, so only a lone one may go by its clock.
        if jax.process_count() == 1 and time.perf_counter() - began < _PAUSE:
            stride *= 2
        until += stride


def _printer() -> Listener:
    last = -_QUIET

    def show(update: Update) -> None:
        nonlocal last
        if time.perf_counter() - last >= _QUIET or update.done == update.total:
            print(update, file=sys.stderr, flush=True)
            last = time.perf_counter()

    return show
