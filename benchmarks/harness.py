"""Timing and reporting, shared by every benchmark."""

import itertools
import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np


class Row(NamedTuple):
    """One line of the report. Times are in seconds."""

    work: str
    ours: float
    beside: str = ""
    theirs: float | None = None
    as_cost: bool = False
    """Whether the ratio is our time over theirs, and not theirs over ours."""
    gap: float | None = None
    """The largest difference between the two answers."""
    unit: str = "s"

    def cells(self) -> list[str]:
        ratio = ""
        if self.theirs is not None and self.as_cost:
            ratio = f"{self.ours / self.theirs:.2f}x as much"
        elif self.theirs is not None:
            times = self.theirs / self.ours
            ratio = f"{times:,.{2 if times < 10 else 0}f}x as fast"
        gap = "" if self.gap is None else f"{self.gap:.0e}"
        ours, theirs = _amount(self.ours, self.unit), _amount(self.theirs, self.unit)
        return [self.work, ours, self.beside, theirs, ratio, gap]


def first_call(function: Callable[[], Any]) -> float:
    """The time of one call, which includes compiling if it is the first."""
    start = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - start


def warmed(function: Callable[[], Any], calls: int = 100) -> Callable[[], Any]:
    """`function`, after enough calls that a program which starts unoptimized has been optimized."""
    for _ in range(calls):
        first_call(function)
    return function


def best_of(function: Callable[[], Any], repeats: int = 7) -> float:
    """The shortest of several calls, after one that compiles and warms up."""
    first_call(function)
    return min(first_call(function) for _ in range(repeats))


def race(*functions: Callable[[], Any], rounds: int = 5) -> list[float]:
    """`best_of` for each function. They take turns, so that a busy moment slows them all."""
    times = [[best_of(function, 2) for function in functions] for _ in range(rounds)]
    return [min(own) for own in zip(*times, strict=True)]


def largest_gap(ours: Sequence[Any], theirs: Sequence[Any]) -> float:
    """The largest difference between two sets of paths, each over the size of its largest value."""
    pairs = [(np.asarray(a), np.asarray(b)) for a, b in zip(ours, theirs, strict=True)]
    return max(float(np.abs(a - b).max() / np.abs(b).max()) for a, b in pairs)


def main(run: Callable[[], Iterable[Row]]) -> None:
    """Run in float64, on a GPU if JAX finds one and else on every core, and print Markdown."""
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", os.cpu_count())
    print(
        f"{jax.device_count()} x {jax.devices()[0].device_kind}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, JAX {jax.__version__}\n"
    )
    header = ["Work", "Ours", "Beside", "Theirs", "Ratio", "Answers differ by"]
    for cells in itertools.chain([header, ["---"] * len(header)], map(Row.cells, run())):
        print(f"| {' | '.join(cells)} |", flush=True)


def _amount(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    if unit != "s":
        return f"{value:,.0f} {unit}"
    scale, unit = (1, "s") if value >= 1 else (1e3, "ms") if value >= 1e-3 else (1e6, "µs")
    return f"{value * scale:.3g} {unit}"
