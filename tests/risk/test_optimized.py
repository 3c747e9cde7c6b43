"""Lives as users solve them: in a process of its own, with every optimizer on, on two devices."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax import risk
from lifecycle_jax.base import memory

from .examples import wage_risk, worker

PROGRAM = """
import sys, jax, numpy as np, lifecycle_jax as lc
from jax.sharding import NamedSharding, PartitionSpec
from tests.risk.examples import wage_risk, worker
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", 2)
def wealth(k1):
    return lc.risk.solve_life_cycle(worker(k1=k1), *wage_risk()).mean_wealth.sum()
rows = NamedSharding(jax.sharding.Mesh(jax.devices(), "rows"), PartitionSpec("rows"))
k1 = jax.device_put(np.array([0.05, 0.5]), rows)
np.save(sys.argv[1], jax.jit(jax.vmap(jax.value_and_grad(wealth)))(k1))
"""


def test_a_batch_of_lives_and_its_gradient_survive_the_optimizers(tmp_path, users_environment):
    line = [sys.executable, "-c", PROGRAM, tmp_path / "found.npy"]
    subprocess.run(line, env=users_environment, cwd=Path(__file__).parents[2], check=True)
    values, slopes = np.load(tmp_path / "found.npy")
    below, at, above = (
        np.array(
            [
                risk.solve_life_cycle(worker(k1=k1 + x), *wage_risk()).mean_wealth.sum()
                for k1 in (0.05, 0.5)
            ]
        )
        for x in (-1e-7, 0, 1e-7)
    )
    assert_allclose(values, at, rtol=1e-10)
    assert_allclose(slopes, (above - below) / 2e-7, rtol=1e-5)


def test_what_would_not_fit_in_memory_is_refused_before_compiling(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e9)
    with pytest.raises(lc.ParameterError, match=r"GB of memory.*Lower grid_points"):
        risk.solve_life_cycle(
            worker(), *wage_risk(), options=risk.WorkOrNot(1.0), grid_points=100_000
        )
    life = risk.solve_life_cycle(worker(), *wage_risk())
    with pytest.raises(lc.ParameterError, match=r"GB of memory.*Lower households"):
        risk.simulate(life, households=2_000_000)
