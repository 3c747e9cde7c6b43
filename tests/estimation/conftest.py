"""These tests compile many small programs and run each briefly, so optimizing them is wasted."""

import jax
import pytest


@pytest.fixture(autouse=True, scope="package")
def _compile_quickly():
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
