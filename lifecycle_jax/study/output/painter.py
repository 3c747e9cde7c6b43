"""Drawing in a second process, which loads matplotlib on an idle core while this one loads JAX."""

import contextlib
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Generator, Sequence
from typing import TYPE_CHECKING, Any

from ...base.errors import warn

if TYPE_CHECKING:
    from .series import Panel

_PAINTERS: list[Any] = []


@contextlib.contextmanager
def painter() -> Generator[None]:
    """Within the block, `render` has help. The helper ends when its input does, even at a kill."""
    line, env = [sys.executable, "-P", "-m", __name__], {"PYTHONPATH": os.pathsep.join(sys.path)}
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with contextlib.suppress(OSError):
        _PAINTERS.append(subprocess.Popen(line, env=os.environ | env, **pipes))
    try:
        yield
    finally:
        if _PAINTERS:
            _PAINTERS.pop().communicate()


def render(panels: "Sequence[Panel]", formats: Sequence[str]) -> list[bytes]:
    """`figure.render`: by the helper if there is one and all goes well, and else here."""
    from . import figure

    with contextlib.suppress(IndexError, OSError, EOFError, pickle.UnpicklingError):
        helper = _PAINTERS[-1]
        if helper.poll() is None:  # to write to one that has ended would raise SIGPIPE
            pickle.dump((panels, formats), helper.stdin)
            helper.stdin.flush()
            images, cautions = pickle.load(helper.stdout)
            for message, category in cautions:
                warn(message, category)
            return images
    return figure.render(panels, formats)


def _serve() -> None:
    from . import figure
    from .series import Panel, Series

    figure.render([Panel("Warming up", "x", [Series("", [0, 1], [0, 1])])], ["png"])
    with contextlib.suppress(EOFError):
        while request := pickle.load(sys.stdin.buffer):
            with warnings.catch_warnings(record=True) as caught:
                images = figure.render(*request)
            pickle.dump((images, [(str(x.message), x.category) for x in caught]), sys.stdout.buffer)
            sys.stdout.flush()
    os._exit(0)  # the other process is waiting, and nothing here needs tidying


if __name__ == "__main__":
    _serve()
