"""The command line: arguments and exit codes, and no economics."""

import signal
import sys

from .commands import app
from .runtime import configure_jax


def main() -> None:
    """Run `lifecycle-jax`."""
    configure_jax()
    # Exit by an exception, so that a file half written is removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):  # a console may lack the letters of a user's text
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    app(prog_name="lifecycle-jax")
