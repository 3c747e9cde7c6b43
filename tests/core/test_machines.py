"""Two processes under `jax.distributed`, in a network namespace that has only loopback."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc

from .worker import WEALTH, estimate, households


def run_two_processes(folder):
    if not shutil.which("unshare"):
        pytest.skip("no network namespace can be made: unshare is not installed")
    from . import namespace  # it needs Linux

    unshare = ["unshare", "-n" if os.geteuid() == 0 else "-rn", "--uts"]
    trial = subprocess.run([*unshare, "true"], capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"no network namespace can be made: {trial.stderr.strip()}")
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    run = subprocess.run(
        [*unshare, sys.executable, "-m", namespace.__name__, folder, *namespace.namespaces()],
        cwd=Path(__file__).parents[2],
        env=environment | {"JAX_PLATFORMS": "cpu"},
        capture_output=True,
        text=True,
    )
    if run.returncode == namespace.NOT_ISOLATED:
        pytest.skip(run.stderr.strip())
    assert run.returncode == 0, run.stderr
    return [dict(np.load(folder / f"{rank}.npz")) for rank in range(2)]


def test_two_processes_reach_the_plans_and_estimates_of_one(tmp_path):
    results = run_two_processes(tmp_path)
    labor, fit = np.asarray(lc.solve_batch(households(WEALTH)).labor), estimate(WEALTH)
    assert fit[-1], "the fit in one process did not converge"
    for found, share in zip(results, np.split(labor, 2), strict=True):
        assert_allclose(found["together"], share, atol=1e-14)
        assert_allclose(found["estimate"], fit, rtol=1e-8)
        # Arrays that do not span the processes are each one's own business.
        assert_allclose(found["alone"], share, atol=1e-14)
        assert_allclose(found["total"], labor.sum(0), rtol=1e-13)
