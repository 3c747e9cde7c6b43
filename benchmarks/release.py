"""This tree beside another release, in turns: first runs of commands, and the simplest economy.

RELEASE names a folder with that release's source, as `git archive <commit> | tar -x` makes it.
Without it, the rows have no peer.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .harness import Row, largest_gap, main

ROUNDS = 2
HERE = Path(__file__).parent
TREES = [HERE.parent, *filter(None, [os.environ.get("RELEASE")])]
COMMANDS = (
    "elasticities us",
    "calibrate us-risk",
    "calibrate wage-risk-assets",
    "solve pension-reform",
)
ECONOMY = f"""
import json, sys, jax
from lifecycle_jax.economy import steady_state, transition
sys.path.insert(0, {str(HERE.parent)!r})
from benchmarks.harness import best_of, warmed
from benchmarks.transition import TOLERANCE, YEARS, economies
jax.config.update("jax_enable_x64", True)
before, after = economies()
calls = lambda: steady_state(before), lambda: transition(before, after, YEARS, tolerance=TOLERANCE)
print(json.dumps([(best_of(warmed(call), 40), call().interest.tolist()) for call in calls]))
"""


def timed(tree: Path | str, *arguments: str) -> tuple[float, bytes]:
    """The wall time of a process with an empty cache of programs, and what it prints."""
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"JAX_COMPILATION_CACHE_DIR": folder, "PYTHONPATH": str(tree)}
        env.pop("PYTHONDONTWRITEBYTECODE", None)
        line, start = [sys.executable, *arguments], time.perf_counter()
        done = subprocess.run(line, cwd=folder, env=env, capture_output=True, check=True)
        return time.perf_counter() - start, done.stdout


def row(work: str, times: np.ndarray, gap: float | None = None) -> Row:
    if len(times) == 1:
        return Row(work, times[0])
    return Row(work, times[0], "the other release", times[1], as_cost=True, gap=gap)


def run() -> Iterator[Row]:
    for command in COMMANDS:
        line = ["-m", "lifecycle_jax", *command.split()]
        times = [[timed(tree, *line)[0] for tree in TREES] for _ in range(ROUNDS)]
        yield row(f"`lifecycle-jax {command}`, first run", np.min(times, 0))
    rounds = [[json.loads(timed(tree, "-c", ECONOMY)[1]) for tree in TREES] for _ in range(ROUNDS)]
    for n, work in enumerate(["Steady state of 80 ages, with no government", "Its transition"]):
        times = [[found[n][0] for found in trees] for trees in rounds]
        yield row(work, np.min(times, 0), largest_gap([rounds[0][0][n][1]], [rounds[0][-1][n][1]]))


if __name__ == "__main__":
    main(run)
