"""Timing and reporting, shared by every benchmark."""

import os
import platform
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax


class Row(NamedTuple):
    """One line of the report. Times are in seconds."""

    work: str
    ours: float
    beside: str = ""
    theirs: float | None = None
    at_least: float | None = None
    """The target for their time over ours."""
    at_most: float | None = None
    """The target for our time over theirs."""
    gap: float | None = None
    """The largest difference between the two answers."""
    unit: str = "s"

    def cells(self) -> list[str]:
        ratio = target = ""
        if self.theirs is not None and self.at_most is not None:
            ratio = f"{self.ours / self.theirs:.2f}x as much"
            met = self.ours / self.theirs <= self.at_most
            target = f"at most {self.at_most:g}x: {'met' if met else 'MISSED'}"
        elif self.theirs is not None:
            ratio = f"{self.theirs / self.ours:,.2f}x faster"
            if self.at_least is not None:
                met = self.theirs / self.ours >= self.at_least
                target = f"{self.at_least:g}x: {'met' if met else 'MISSED'}"
        gap = "" if self.gap is None else f"{self.gap:.0e}"
        ours, theirs = _amount(self.ours, self.unit), _amount(self.theirs, self.unit)
        return [self.work, ours, self.beside, theirs, ratio, target, gap]


def first_call(function: Callable[[], Any]) -> float:
    """The time of one call, which includes compiling if it is the first."""
    start = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - start


def best_of(function: Callable[[], Any], repeats: int = 7) -> float:
    """The shortest of several calls, after one that compiles and warms up."""
    first_call(function)
    return min(first_call(function) for _ in range(repeats))


def main(run: Callable[[], list[Row]], *, cpu_devices: int | None = None) -> None:
    """Run in float64, on a GPU if JAX finds one and else on every core, and print Markdown."""
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", cpu_devices or os.cpu_count())
    rows = run()
    print(
        f"{jax.device_count()} x {jax.devices()[0].device_kind}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, JAX {jax.__version__}\n"
    )
    header = ["Work", "Ours", "Beside", "Theirs", "Ratio", "Target", "Answers differ by"]
    for cells in [header, ["---"] * len(header), *(row.cells() for row in rows)]:
        print(f"| {' | '.join(cells)} |")


def _amount(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    if unit != "s":
        return f"{value:,.0f} {unit}"
    scale, unit = (1, "s") if value >= 1 else (1e3, "ms") if value >= 1e-3 else (1e6, "µs")
    return f"{value * scale:.3g} {unit}"
