"""The command line as a process: start-up, signals, pipes, its cache, and limits."""

import errno
import io
import json
import os
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest
import typer

from lifecycle_jax.base.progress import report
from lifecycle_jax.cli import console
from lifecycle_jax.cli.console import say

from .examples import write

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows lacks these signals")
TIMED = ["-X", "importtime", "-m", "lifecycle_jax"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def start(*arguments):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        return subprocess.Popen([sys.executable, *arguments], **PIPES)
    finally:
        signal.signal(signal.SIGINT, before)


def interrupted(process, stream, word):
    """The exit status and standard error after one Ctrl-C, sent once `word` is printed."""
    try:
        next(line for line in stream if word in line)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    return process.returncode, errors


@pytest.mark.parametrize(
    ("arguments", "code"), [(["--help"], 0), (["list"], 0), (["solve", "us", "--jsno"], 2)]
)
def test_what_needs_no_solver_imports_none(arguments, code):
    done = subprocess.run([sys.executable, *TIMED, *arguments], **PIPES)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == code
    assert "typer" in imported
    assert not imported & {"jax", "numpy"}


@posix
def test_ctrl_c_during_start_up_ends_the_run_quietly():
    with start(*TIMED, "calibrate", "us") as process:
        code, errors = interrupted(process, process.stderr, "numpy")
    assert code == 130
    assert "Traceback" not in errors
    assert not list(Path().iterdir())


@posix
def test_ctrl_c_stops_a_compiled_loop_that_never_ends():
    script = """if True:
        import threading, jax
        from lifecycle_jax.cli.signals import handle_signals
        handle_signals()
        spin = jax.jit(lambda x: jax.lax.while_loop(lambda x: x > 0, jax.numpy.cos, x))
        spin(-1.0)
        threading.Timer(0.2, lambda: print("spinning", flush=True)).start()
        float(spin(1.0))
    """
    with start("-c", script) as process:
        assert interrupted(process, process.stdout, "spinning") == (130, "")


@posix
def test_a_closed_pipe_ends_the_run_as_it_does_any_tool():
    reader, writer = os.pipe()
    os.close(reader)
    line = [sys.executable, "-m", "lifecycle_jax", "list"]
    done = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (-signal.SIGPIPE, b"")


def test_a_log_counts_long_work_and_is_silent_on_short(capsys, monkeypatch):
    with monkeypatch.context() as patch, console.progress_line():
        for second, done in [(0, 8), (1, 16), (4, 32), (5, 64), (8, 128)]:
            patch.setattr(console.time, "monotonic", lambda second=second: second)
            report("Refits", done, 1000)
        report("Search", 3)
    assert capsys.readouterr().err == "Refits: 32 of 1,000\nRefits: 128 of 1,000\n"


DEEP = {
    "key": "a." * 60_000 + "a = 1",
    "quoted key": "\"a\" . 'b'." * 30_000 + "a = 1",
    "header": "[" + "a." * 60_000 + "a]",
    "repeated header": "[[" + "a." * 1_500 + "a]]",
    "key in a table": "x = {" + "a." * 60_000 + "a = 1}",
    "lists": "title = " + "[" * 60_000 + "]" * 60_000,
    "tables of short keys": "title = " + "{a.a.a.a.a.a = " * 250 + "1" + "}" * 250,
    "many keys": "".join(f"k{i}.a.a.a.a.a.a.a = 1\n" for i in range(40_000)),
}


@pytest.mark.parametrize("shape", DEEP)
def test_an_absurd_study_is_refused_in_little_memory(run, shape):
    run("solve", write("="))  # loads what reads a study
    name = write(DEEP[shape], base="")
    tracemalloc.start()
    try:
        ran = run("solve", name)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert ran.code == 2
    assert "nest more than 12 deep" in ran.err or "the limit is 30,000" in ran.err
    assert peak < 30e6


def test_settings_and_records_have_the_same_limit_and_dots_in_text_have_none(run):
    assert "the limit is 12" in run("solve", "us", "--set", "a." * 1500 + "a=1").err
    assert "nest more" in run("solve", "us", "--set", "title={" + "a." * 1500 + "a=1}").err
    study = json.loads('{"title": ' + "[" * 200 + "]" * 200 + "}")
    record = {"format": "lifecycle-jax record", "format_version": 1, "study": study}
    Path("r.json").write_text(json.dumps(record))
    assert "nest more" in run("solve", "r.json").err
    dots = "a." * 50
    text = f'title = \'{dots}\' # {dots}\ndescription = """\n\\"""{dots}"""\n'
    assert run("solve", write(base=text + Path(write()).read_text()), "--json").code == 0


def test_control_characters_never_reach_the_terminal(run):
    ran = run("solve", write(), "--set", r'title="a\u001b[31m\u009b\u202eb"')
    assert ran.out.startswith(r"a\x1b[31m\x9b\u202eb")
    assert r"no\x1b]0;file" in run("solve", "no\x1b]0;file").err


@pytest.mark.parametrize(
    ("platform", "folder", "hint"),
    [
        ("win32", "my work", '"my work{}study.toml"'),
        ("win32", "a\\b", "a\\b{}study.toml"),
        ("linux", "my work", "'my work{}study.toml'"),
    ],
)
def test_the_hint_of_new_suits_the_shell(run, monkeypatch, platform, folder, hint):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        ran = run("new", folder)
    assert ran.out.endswith(f"solve {hint.format(os.sep)}\n")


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
