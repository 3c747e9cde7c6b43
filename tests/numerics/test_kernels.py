"""The tuned array operations, against NumPy at every length at which their method changes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lifecycle_jax.numerics import compiling, kernels, xla


@pytest.fixture(autouse=True)
def _with_the_series(monkeypatch):
    """Without the optimizers, as here, the logarithm would do without it."""
    monkeypatch.setattr(kernels, "series_beats_log", lambda: True)
    kernels._log_by_size.clear_cache()


def test_power_is_right_to_rounding_over_the_whole_range():
    rng = np.random.default_rng(0)
    edges = np.sqrt([0.5, 2])[:, None] * (1 + 2.0**-52 * np.arange(-3, 4))[None, :]
    base = np.r_[10 ** rng.uniform(-307, 308, 10**5), rng.uniform(0.5, 2, 10**5), edges.ravel(), 1]
    exponent = 0.7 / np.maximum(np.abs(np.log(base)), 1)
    np.testing.assert_allclose(jax.jit(kernels.power)(base, exponent), base**exponent, rtol=6e-16)


def test_power_of_a_base_outside_its_domain_is_nan():
    assert np.isnan(kernels.power(jnp.array([0, -1, np.inf, np.nan, 1e-320]), 0.5)).all()


@pytest.mark.parametrize("length", [1, 16, 17, 32, 79, 128, 129, 144, 1500])
def test_sums_and_products_match_numpy(length):
    x = np.random.default_rng(length).uniform(0.8, 1.2, length)

    @jax.jit
    def ours(x):
        sums = kernels.running_sum(x), kernels.running_sum(x, reverse=True), kernels.total(x)
        return kernels.running_product(x), *sums, kernels.fold(jnp.minimum, x)

    theirs = np.cumprod(x), np.cumsum(x), np.cumsum(x[::-1])[::-1], x.sum(), x.min()
    for found, expected in zip(ours(x), theirs, strict=True):
        np.testing.assert_allclose(found, expected, rtol=2e-14)


def test_an_option_that_xla_has_dropped_is_done_without():
    assert xla._is_known("xla_backend_optimization_level", 1)
    assert not xla._is_known("xla_no_such_option", 1)


@pytest.mark.parametrize(
    ("kernel", "sign"),
    [
        (kernels.log, "bitcast_convert"),
        (kernels.running_sum, "dot_general"),
        (kernels.running_product, "x10x8xf64>"),
        (kernels.total, "slice"),
    ],
)
def test_only_a_cpu_gets_the_tuned_form(kernel, sign):
    for platform in ("cpu", "cuda"):
        exported = jax.export.export(jax.jit(jax.vmap(kernel)), platforms=[platform])(
            np.ones((8, 80))
        )
        assert (sign in exported.mlir_module()) == (platform == "cpu")


def test_a_program_is_optimized_once_its_work_would_pay_for_that(monkeypatch):
    made = []

    def options(size, small, brief):
        made.append(("quick" if brief else "optimized", size.widest))
        return {}

    monkeypatch.setattr(compiling, "compiler_options", options)
    monkeypatch.setattr(compiling, "optimizers_are_off", lambda: False)
    double = compiling.tiered(lambda x: 2 * x, cells=lambda x: 700_000 * len(x))
    for call in range(1, 7):
        assert double(np.full(1, call)) == 2 * call
        assert made == [("quick", 1), ("optimized", 1)][: 1 + (call > 4)]
    double(np.ones(2))
    assert made[2:] == [("optimized", 2)]
