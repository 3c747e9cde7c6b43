"""What needs a process of its own: the command line, and JAX's default of one CPU device."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .harness import Row, main
from .households import HOUSEHOLDS

ROWS = 1_000_000
ONE_DEVICE = f"""
import jax, lifecycle_jax as lc
from benchmarks import harness, households, peers
jax.config.update("jax_enable_x64", True)
fields = households.draw({HOUSEHOLDS})
params = lc.Params(**fields)
print(*harness.race(lambda: lc.solve_batch(params), lambda: peers.numba_solve(*fields.values())))
"""
# A process counts the memory of the one that started it, so a small one starts the command.
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak / (1e6 if sys.platform == "darwin" else 1e3))
"""
TYPES = ["--set", 'types={file="households.parquet"}']


def command(folder: str, *arguments: str) -> tuple[float, float]:
    """The wall time of `lifecycle-jax`, and its peak memory in MB, with a cache in `folder`."""
    line = [sys.executable, "-c", PEAK, sys.executable, "-m", "lifecycle_jax", *arguments]
    env = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(Path(folder, "cache"))}
    start = time.perf_counter()
    peak = subprocess.check_output(line, cwd=folder, env=env)
    return time.perf_counter() - start, float(peak)


def run() -> Iterator[Row]:
    line, root = [sys.executable, "-c", ONE_DEVICE], Path(__file__).parents[1]
    ours, theirs = map(float, subprocess.check_output(line, cwd=root).split())
    work = f"{HOUSEHOLDS:,} households on JAX's default of one CPU device"
    yield Row(work, ours, "Numba on every core", theirs)
    with tempfile.TemporaryDirectory() as folder:
        rng = np.random.default_rng(0)
        columns = {"wage_scale": rng.lognormal(0, 0.3, ROWS), "initial_wealth": rng.random(ROWS)}
        pd.DataFrame(columns).to_parquet(Path(folder, "households.parquet"))
        for work, arguments in {
            "`batch`": ["batch", "us", "households.parquet", "--out", "out.parquet"],
            "`calibrate`": ["calibrate", "us", "--json", *TYPES],
        }.items():
            seconds, peak = command(folder, *arguments)
            yield Row(f"{work} over {ROWS:,} households, with compiling", seconds)
            yield Row("the same: peak memory", peak, unit="MB")


if __name__ == "__main__":
    main(run)
