"""The wait for a first answer, and for a second with one number changed, as whole processes.

Each is a multiple of the plain SciPy script, which runs in turns with it. Settings are the
defaults. Python's bytecode and matplotlib's list of fonts are there for both sides. Kernels are
counted in a run of their own, from the programs that XLA writes out.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .harness import Row, main

ROUNDS = int(os.environ.get("ROUNDS", "3"))
PLAIN = str(Path(__file__).with_name("plain_script.py"))
SCRIPTS = str(Path(__file__).with_name("first_answers.py"))


class Wait(NamedTuple):
    """A process, with `{}` for a number that may change, and whether to run it a second time."""

    work: str
    arguments: str
    again: bool = False


WAITS = {
    "household": Wait("one household with `CES` and a progressive tax", "household {}"),
    "life": Wait("one life under risk, of 79 ages and 7 states", "life {}"),
    "fit": Wait("`lc.calibrate` of two of its parameters", "fit {}"),
    "kept_fit": Wait("the same, with `lc.cache_programs()`", "kept_fit {}", again=True),
    "reform": Wait("a pension reform with 80 ages, 2 types and a government", "reform {}"),
    "us": Wait("`calibrate us`", "calibrate us --set household.interest={}", again=True),
    "us-risk": Wait(
        "`calibrate us-risk`", "calibrate us-risk --set household.interest={}", again=True
    ),
    "buffer-stock": Wait(
        "`calibrate buffer-stock`", "calibrate buffer-stock --set household.interest={}"
    ),
    "portfolio": Wait("`solve portfolio`", "solve portfolio --set household.interest={}"),
    "us-work": Wait("`calibrate us-work`", "calibrate us-work --set household.interest={}"),
    "risk-economy": Wait(
        "`solve risk-economy`", "solve risk-economy --set economy.birth_growth={}", again=True
    ),
    "us-economy": Wait(
        "`solve us-economy`", "solve us-economy --set economy.depreciation={}", again=True
    ),
    "us-ageing": Wait(
        "`compare us-ageing`", "compare us-ageing --set economy.interest_tax={}", again=True
    ),
}


def timed(folder: str, *arguments: str, **settings: str) -> float:
    """The wall time of a Python process, which keeps any programs in `folder`."""
    env = {k: x for k, x in os.environ.items() if not k.startswith(("JAX_", "XLA_"))}
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    if "lifecycle_jax" in arguments or "kept_fit" in arguments:
        env["JAX_COMPILATION_CACHE_DIR"] = str(Path(folder, "cache"))
    line, start = [sys.executable, *arguments], time.perf_counter()
    done = subprocess.run(line, cwd=folder, env=env | settings, capture_output=True)
    if done.returncode > ("calibrate" in arguments):  # a fit that stalls has still been timed
        raise RuntimeError(done.stderr.decode())
    return time.perf_counter() - start


def arguments_of(wait: Wait, number: float) -> list[str]:
    words = wait.arguments.format(number).split()
    return ["-m", "lifecycle_jax", *words] if "--set" in words else [SCRIPTS, *words]


def kernels(wait: Wait) -> int:
    """The fused loops in all the programs that a first run compiles."""
    with tempfile.TemporaryDirectory() as folder:
        timed(folder, *arguments_of(wait, 0.03), XLA_FLAGS=f"--xla_dump_to={folder}/programs")
        programs = Path(folder, "programs").glob("*after_optimizations.txt")
        return sum(len(re.findall(r" fusion\(", path.read_text("utf-8"))) for path in programs)


def run() -> Iterator[Row]:
    for name in os.environ.get("WAITS", "").split() or WAITS:
        wait, rounds = WAITS[name], []
        for _ in range(ROUNDS):
            with tempfile.TemporaryDirectory() as folder:
                numbers = (0.03, 0.031)[: 1 + wait.again]
                ours = [timed(folder, *arguments_of(wait, number)) for number in numbers]
                rounds.append([min(timed(folder, PLAIN, "0.03") for _ in range(2)), *ours])
        plain, first, *second = map(min, zip(*rounds, strict=True))
        count = f", in {kernels(wait):,} kernels" if os.environ.get("KERNELS") != "0" else ""
        yield Row(f"{wait.work}{count}", first, "the plain script", plain, as_cost=True)
        for seconds in second:
            yield Row("again, with one number changed", seconds, "the same", plain, as_cost=True)


if __name__ == "__main__":
    main(run)
