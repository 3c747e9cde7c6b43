"""The study `og-core`: its steady state beside OG-Core's, and a transition with its gradient.

OG-Core runs offline, in a process of its own. Install it with `pip install ogcore`, here or in
another environment whose Python is named by OGCORE_PYTHON. Without it, those rows have no peer.
"""

import json
import os
import resource
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np

import lifecycle_jax as lc
from lifecycle_jax.economy import Economy, steady_state, transition
from lifecycle_jax.study.kinds.economy import economy_of
from lifecycle_jax.study.kinds.setup import setup_of

from .harness import Row, best_of, first_call, main, race, warmed

YEARS = 320


def economy() -> Economy:
    return economy_of(setup_of(lc.study.load("og-core")))


def peer(e: Economy) -> dict[str, float] | None:
    """OG-Core's interest rate and capital per person, and the time of its solve."""
    names = ("efficiency", "survival", "leisure_weight")
    given = {name: np.asarray(getattr(e, name)).tolist() for name in names}
    given |= {"shares": e.types.shares.tolist(), "ability": e.types.efficiency[:, 0].tolist()}
    python = os.environ.get("OGCORE_PYTHON", sys.executable)
    line = [python, "-P", str(Path(__file__).with_name("og_core_peer.py"))]
    done = subprocess.run(line, input=json.dumps(given), capture_output=True, text=True)
    if "No module named 'ogcore'" in done.stderr:
        return None
    done.check_returncode()
    return json.loads(done.stdout.splitlines()[-1])


def steady_rows() -> Iterator[Row]:
    e = economy()
    compiling = first_call(lambda: steady_state(e))
    ours = best_of(warmed(lambda: steady_state(e)), 20)
    state, theirs = steady_state(e), peer(e)
    seconds, gap = None, None
    if theirs is not None:
        ratios = (state.interest / theirs["r"], state.capital / state.people / theirs["K"])
        seconds, gap = theirs["seconds"], max(abs(float(x) - 1) for x in ratios)
    work = "Steady state of 7 types and 80 ages"
    yield Row(work, ours, "OG-Core", seconds, gap=gap)
    yield Row(f"{work}, first call", compiling, "OG-Core's solve", seconds)


def path_rows() -> Iterator[Row]:
    """Progressivity falls over 20 years, and transfers close the budget."""
    before = economy()
    after = before.replace(spending=steady_state(before).spending, closes="transfers")
    progressivity = np.linspace(0.181, 0.12, 21)[1:]

    def travel(progressivity: np.ndarray) -> lc.economy.Transition:
        return transition(before, after.replace(**{"tax.progressivity": progressivity}), YEARS)

    compiling = first_call(lambda: travel(progressivity))
    found = travel(progressivity)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    ours, cohorts = race(
        lambda: travel(progressivity), lambda: lc.solve_batch(found.cohorts.params), rounds=2
    )
    work = f"Its transition over {YEARS} years ({found.steps} steps)"
    yield Row(work, ours, "one solve of its cohorts", cohorts, as_cost=True)
    yield Row("the same: first call", compiling)
    yield Row("the same: peak memory", peak / (1e6 if sys.platform == "darwin" else 1e3), unit="MB")

    slope = jax.jit(jax.grad(lambda x: travel(x).output[:50].sum()))
    compiling = first_call(lambda: slope(progressivity))
    gradient, ours = race(lambda: slope(progressivity), lambda: travel(progressivity), rounds=1)
    step = 1e-5 * np.ones(len(progressivity))
    ends = [float(travel(progressivity + x).output[:50].sum()) for x in (step, -step)]
    gap = abs(float(slope(progressivity) @ (2 * step)) / (ends[0] - ends[1]) - 1)
    yield Row("A gradient through it", gradient, "the transition", ours, as_cost=True, gap=gap)
    yield Row("the same: first call", compiling)


def run() -> Iterator[Row]:
    yield from steady_rows()
    yield from path_rows()


if __name__ == "__main__":
    main({"steady": steady_rows, "path": path_rows}.get("".join(sys.argv[1:]), run))
