"""The command line: arguments and exit codes, and no economics.

Nothing here imports JAX until a study is to be run, so help and typos are answered at once.
"""

import gc
import sys

from .signals import handle_signals


def main() -> None:
    """Run `lifecycle-jax`."""
    handle_signals()
    gc.set_threshold(200_000, 50, 1000)  # importing and tracing make many objects that last
    for stream in (sys.stdout, sys.stderr):  # a console may lack the letters of a user's text
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")

    from .commands import app
    from .running import OWN_PROCESS

    try:
        app(prog_name="lifecycle-jax", obj=OWN_PROCESS)
    finally:
        gc.freeze()  # or Python would collect them all as it exits
