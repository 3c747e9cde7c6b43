"""The tuned path as users run it: in a process of its own, with every optimizer on."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from ..reference import general_household, ipopt, random_household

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


THREADS = """
import jax, numpy as np, lifecycle_jax as lc
from lifecycle_jax.numerics import devices
from tests.reference import random_household
asked, devices.cores = [], lambda: asked.append(True) or 3
for count, x64 in (8_999, True), (6_001, False):
    with jax.enable_x64(x64):
        params = random_household(0, 80).replace(k1=np.linspace(-99, 9, count))
        asked.clear()
        plans = lc.solve_batch(params)
        assert len(asked) == 2 and 0 < np.mean(plans.ok) < 1
        whole = jax.jit(jax.vmap(lambda k1: lc.solve(params.replace(k1=k1))))(params.k1)
    for found, expected in zip(jax.tree.leaves(plans), jax.tree.leaves(whole), strict=True):
        assert found.dtype == expected.dtype
        np.testing.assert_allclose(found, expected, atol=1e-12 if x64 else 1e-4)
"""


def test_with_no_setting_threads_share_a_large_batch_and_leave_no_row_out():
    subprocess.run([sys.executable, "-c", THREADS], cwd=Path(__file__).parents[2], check=True)


GENERAL = f"""
import sys, jax, numpy as np, lifecycle_jax as lc
from tests.reference import general_household
jax.config.update("jax_enable_x64", True)
params = general_household(1, periods={PERIODS}).replace(pension=None)
def welfare(k1):
    plans = lc.solve_batch(params.replace(k1=k1))
    return lc.utility(params, plans).sum(), plans.wealth
slopes, wealth = jax.jit(jax.grad(welfare, has_aux=True))(np.full(64, params.k1))
np.save(sys.argv[1], np.append(wealth[-1], slopes[-1]))
"""


def test_the_general_solver_and_its_gradient_survive_the_optimizers(tmp_path, users_environment):
    """Its loops are compiled whole, which only the optimizers can break."""
    line = [sys.executable, "-c", GENERAL, tmp_path / "plan.npy"]
    subprocess.run(line, env=users_environment, cwd=Path(__file__).parents[2], check=True)
    *wealth, slope = np.load(tmp_path / "plan.npy")
    params = general_household(1, periods=PERIODS).replace(pension=None)
    consumption, _, expected = ipopt(params)
    np.testing.assert_allclose(wealth, expected, rtol=0, atol=1e-8)
    goods = (1 - params.q[0]) / params.family_size[0] * consumption[0]
    marginal = params.beta[0] * (1 - params.q[0]) / params.E[0] * goods ** (-1 / params.gamma)
    np.testing.assert_allclose(slope, params.B[0] * marginal, rtol=1e-8)
