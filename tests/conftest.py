"""Every test runs in float64, on two CPU devices, with strict rank promotion.

Tests compile many programs and run each briefly, so they skip XLA's optimizers, as do the processes
that they start. Those that check the optimized code say so.
"""

import gc
import os
from importlib.metadata import version
from pathlib import Path

os.environ["MPLBACKEND"] = "Agg"
os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
os.environ["JAX_TRACEBACK_IN_LOCATIONS_LIMIT"] = "0"
if version("jaxlib").startswith("0.10."):  # XLA aborts on a flag that it has dropped
    os.environ["XLA_FLAGS"] = (
        "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1 "
        "--xla_disable_hlo_passes=while-loop-invariant-code-motion"
    )

import jax
import pytest
from hypothesis import settings

from lifecycle_jax.numerics import xla

gc.set_threshold(100_000, 50, 1000)  # tracing makes many objects that last
xla.cores = lambda: 1  # each core has a worker, so compiling on several would only add work
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_numpy_rank_promotion", "raise")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A folder's tests share compiled programs, so one worker runs them. The longest go first."""
    longest = ["economy", "study", "core", "risk", "analysis"]
    ranks = {name: rank for rank, name in enumerate(longest)}
    items.sort(key=lambda item: ranks.get(item.path.parent.name, len(ranks)))
    for item in items:
        if not any(map(item.get_closest_marker, ["manual", "xdist_group"])):
            item.add_marker(pytest.mark.xdist_group(item.path.parent.name))


def pytest_sessionfinish():
    gc.freeze()  # pytest's last collections take so long that xdist interrupts its workers


@pytest.fixture(scope="module", autouse=True)
def room_to_compile():
    """Linux allows a process 65,530 mappings of memory, and each compiled kernel keeps a few."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 40_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture
def users_environment():
    """For a process that compiles as a user's does."""
    return {name: x for name, x in os.environ.items() if not name.startswith(("JAX_", "XLA_"))}
