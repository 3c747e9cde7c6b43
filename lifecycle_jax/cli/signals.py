"""Stopping at one Ctrl-C, whatever the process is doing.

Python raises `KeyboardInterrupt` only between its own instructions, so not while XLA compiles or
runs, and an import or a garbage collection may swallow it. So a thread waits for the signal, tidies
up and ends the process.
"""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable, Generator

BEFORE_STOPPING: list[Callable[[], object]] = []
"""What to do first. Each is called from another thread, while the work goes on."""

_STOPS = (signal.SIGINT, signal.SIGTERM)


def handle_signals() -> None:
    """Exit with 128 plus the number of SIGINT or SIGTERM. At a closed pipe, just stop."""
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    reader, writer = socket.socketpair()  # on Windows, a pipe will not do
    writer.setblocking(False)
    threading.Thread(target=_stop_at_signal, args=(reader, writer), daemon=True).start()
    signal.set_wakeup_fd(writer.fileno())
    for number in _STOPS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as a shell asks of a background job
            signal.signal(number, lambda *_: None)


@contextlib.contextmanager
def scratch_folder() -> Generator[None]:
    """A place for libraries' temporary files, such as a workbook's rows, that a stop removes."""
    import tempfile

    folder, usual = tempfile.TemporaryDirectory(), tempfile.tempdir
    BEFORE_STOPPING.append(folder.cleanup)
    try:
        tempfile.tempdir = folder.name
        yield
    finally:
        tempfile.tempdir = usual
        folder.cleanup()


def _stop_at_signal(reader: socket.socket, writer: socket.socket) -> None:
    with reader, writer:
        while (number := reader.recv(1)[0]) not in _STOPS:
            pass
        for tidy in BEFORE_STOPPING:
            with contextlib.suppress(Exception):
                tidy()
        os._exit(128 + number)
