"""The command line beside a plain SciPy script, each as a whole process, taking turns.

A first run has an empty cache of programs. A second has a new interest rate, so no answer could
have been kept. Python's bytecode and matplotlib's list of fonts are there for both sides.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from .harness import Row, largest_gap, main

ROUNDS = 5
SCRIPT = str(Path(__file__).with_name("plain_script.py"))
OURS = ["-m", "lifecycle_jax"]
AT_ONCE = {"`--help`": ["--help"], "`list`": ["list"], "a mistyped option": ["solve", "--jsno"]}


def timed(folder: str, *arguments: str) -> tuple[float, list[float]]:
    """A process's wall time, and any estimates that it prints."""
    env = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(Path(folder, "cache"))}
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=env, capture_output=True)
    seconds = time.perf_counter() - start
    if done.returncode != 2 * ("--jsno" in arguments):
        raise RuntimeError(done.stderr.decode())
    return seconds, list(map(float, re.findall(rb"(?:alpha|gamma) +(\d\S*)", done.stdout)))


def run() -> Iterator[Row]:
    times, gaps = defaultdict(list), defaultdict(list)
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            for which, interest in (("first", "0.03"), ("second", "0.031")):
                work = f"`lifecycle-jax calibrate us`, {which} run"
                setting = f"household.interest={interest}"
                ours, estimates = timed(folder, *OURS, "calibrate", "us", "--set", setting)
                theirs, expected = timed(folder, SCRIPT, interest)
                times[work].append(ours)
                times[SCRIPT].append(theirs)
                gaps[work] += [largest_gap(estimates, expected)]
            for name, arguments in AT_ONCE.items():
                times[f"`lifecycle-jax`: {name}"].append(timed(folder, *OURS, *arguments)[0])
    theirs = min(times.pop(SCRIPT))
    for work, own in times.items():
        gap = max(gaps[work], default=None)
        yield Row(work, min(own), "a plain SciPy script, with its figure", theirs, True, gap)


if __name__ == "__main__":
    main(run)
