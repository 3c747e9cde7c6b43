"""The tuned path as users run it: in a process of its own, with every optimizer on."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from ..reference import ipopt, random_household

SEEDS, PERIODS = range(150), 79
PROGRAM = f"""
import sys, jax, numpy as np, lifecycle_jax as lc
from tests.reference import random_household, stack
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", 2)
plans = [
    lc.solve_batch(stack([random_household(seed, {PERIODS}, floor) for seed in {SEEDS}]))
    for floor in (False, True)
]
np.save(sys.argv[1], [np.hstack([x.consumption, x.labor, x.wealth]) for x in plans])
"""


def test_optimized_batches_match_ipopt(tmp_path, users_environment):
    line = [sys.executable, "-c", PROGRAM, tmp_path / "plans.npy"]
    subprocess.run(line, env=users_environment, cwd=Path(__file__).parents[2], check=True)
    for floor, plans in zip((False, True), np.load(tmp_path / "plans.npy"), strict=True):
        assert np.isfinite(plans).all()
        for seed in SEEDS[::21]:
            expected = np.hstack(ipopt(random_household(seed, PERIODS, floor)))
            np.testing.assert_allclose(plans[seed], expected, rtol=0, atol=1e-8)
