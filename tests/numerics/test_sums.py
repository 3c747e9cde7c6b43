"""Totals over many rows, and batches that are themselves mapped and then differentiated."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import PartitionSpec

import lifecycle_jax as lc

X = np.random.default_rng(0).uniform(0.5, 2, 5001)


def total(power):
    def powers(x, power):
        return {"own": x**power * jnp.ones(3), "shared": power**2 * jnp.ones(2)}

    return lc.weighted_sum(powers, X, power, weights=1 / X)


@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev])
def test_a_compiled_sum_and_its_slope_match_numpy(mode):
    np.testing.assert_allclose(jax.jit(total)(1.5)["own"], np.sum(X**0.5), rtol=1e-13)
    slopes = jax.jit(mode(jax.jit(total)))(1.5)
    np.testing.assert_allclose(slopes["own"], np.sum(X**0.5 * np.log(X)), rtol=1e-13)
    np.testing.assert_allclose(slopes["shared"], 3 * np.sum(1 / X), rtol=1e-13)


@pytest.mark.parametrize(
    ("count", "spec"), [(2, ("rows",)), (5000, ("rows",)), (101, ())], ids=["few", "many", "odd"]
)
def test_a_sum_and_its_slope_under_an_explicit_mesh(count, spec):
    def total(power, x):
        return lc.weighted_sum(lambda x, power: x**power, x, power, weights=1 / x)

    x = X[:count]
    with jax.set_mesh(jax.make_mesh((2,), ("rows",))):
        rows = jax.device_put(x, PartitionSpec(*spec))
        found = jax.jit(jax.value_and_grad(total))(1.5, rows)
        mean = lc.weighted_sum(lambda x, _: x, rows, weights=1 / count)
    np.testing.assert_allclose(found, [np.sum(x**0.5), np.sum(x**0.5 * np.log(x))], rtol=1e-12)
    np.testing.assert_allclose(mean, x.mean(), rtol=1e-12)


def test_rows_and_weights_must_be_equally_long():
    with pytest.raises(lc.ParameterError, match="same number of rows"):
        lc.weighted_sum(lambda x, _: x, X, weights=X[:5])


def test_a_compiled_map_over_batches_is_differentiable():
    params = lc.Params(1, 1.05, [1, 2, 0], 1, 0, [1, 0.9, 0.8], 0, 1.5, 0.5, k1=X[:22])

    def slopes(solve):
        labor = jax.jit(jax.vmap(lambda gamma: solve(params.replace(gamma=gamma)).labor))
        return jax.jit(jax.jacfwd(labor))(jnp.array([0.4, 0.8]))

    in_blocks = slopes(lambda params: lc.solve_batch(params, block_size=4))
    np.testing.assert_allclose(in_blocks, slopes(lc.solve), atol=1e-14)
