"""Signals, pipes and full disks."""

import errno
import io
import signal
import sys
import time

import pytest
import typer

from lifecycle_jax.cli.console import say
from lifecycle_jax.cli.runtime import handle_signals

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows lacks these signals")


@pytest.fixture
def handled(monkeypatch):
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    before = {x: signal.getsignal(x) for x in (signal.SIGINT, signal.SIGTERM, signal.SIGPIPE)}
    signal.signal(signal.SIGINT, signal.default_int_handler)
    handle_signals()
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.mark.usefixtures("handled")
@pytest.mark.parametrize(
    ("number", "stop"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]
)
def test_a_signal_during_garbage_collection_still_stops_the_run(number, stop):
    class Garbage:
        def __del__(self):
            signal.raise_signal(number)

    def work():
        Garbage()
        for _ in range(500):
            time.sleep(0.01)

    with pytest.raises(stop):
        work()


@pytest.mark.usefixtures("handled")
def test_a_closed_pipe_ends_the_run_as_it_does_any_tool():
    assert signal.getsignal(signal.SIGPIPE) == signal.SIG_DFL


def test_a_full_disk_gets_a_message(capsys, monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Full())
        with pytest.raises(typer.Exit) as stopped:
            say("A result")
    assert stopped.value.exit_code == 2
    assert "No space left" in capsys.readouterr().err
