"""The command line: arguments and exit codes, and no economics."""

import signal
import sys

from .runtime import configure_jax, handle_signals


def main() -> None:
    """Run `lifecycle-jax`."""
    handle_signals()
    for stream in (sys.stdout, sys.stderr):  # a console may lack the letters of a user's text
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    try:
        from .commands import app  # slow enough to be interrupted

        configure_jax()
        app(prog_name="lifecycle-jax")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
