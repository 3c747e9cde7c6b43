"""What the solver compiles to, when it compiles, and what importing it does."""

import subprocess
import sys

import jax
import numpy as np
import pytest

import lifecycle_jax as lc

from ..reference import check_household, random_household


@pytest.fixture
def compilations():
    seen = []

    def listen(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


def test_new_values_never_recompile(compilations):
    def use(seed, number):
        for floor in (False, True):
            params = random_household(seed, floor=floor).replace(gamma=number, k1=number)
            plan = lc.solve(params)
            lc.utility(params, plan)
            lc.wealth_path(params, plan.consumption, plan.labor)
        lc.solve_batch(check_household(k1=np.arange(512) * seed, alpha=number))

    use(0, 0.5)
    compilations.clear()
    for seed, number in enumerate([2, np.float64(0.3), np.float32(1), np.array(3)], 1):
        use(seed, number)
    assert compilations == []
    jax.jit(lambda x: x + 1)(0)
    assert len(compilations) == 1


def test_a_household_without_a_floor_pays_nothing_for_the_search():
    def operations(floor):
        program = jax.jit(lc.solve).lower(random_household(0, floor=floor)).compile()
        return program.cost_analysis()["flops"]

    assert operations(floor=False) < 0.9 * operations(floor=True)


def test_importing_changes_no_setting_and_loads_no_table_or_plot_library():
    script = """
import os, sys, jax
before = dict(jax.config.values), dict(os.environ)
import lifecycle_jax
assert (dict(jax.config.values), dict(os.environ)) == before
assert not {"pandas", "matplotlib", "pyarrow", "pydantic"} & set(sys.modules)
jax.config.update("jax_num_cpu_devices", 3)  # refused if the import has started a backend
assert jax.device_count("cpu") == 3
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
