"""The general household's implicit derivatives, against differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc

from ..reference import Needy, directional_difference, general_household, on_host, stack


def score(params):
    plan = lc.solve(params)
    paths = jnp.concatenate([plan.consumption, plan.labor, plan.wealth])
    return jnp.sum(jnp.sin(jnp.arange(len(paths)) + paths))


def directions(params):
    """One in each leaf alone, which keeps zeros at 0 and a missing floor missing."""
    rng, (leaves, tree) = np.random.default_rng(0), jax.tree.flatten(on_host(params))
    moves = [np.where(np.isfinite(x), x, 0) * rng.uniform(0.5, 1, x.shape) for x in leaves]
    for chosen in moves:
        yield tree.unflatten(move * (move is chosen) for move in moves)


def dot(a, b):
    return sum(np.vdot(x, y) for x, y in zip(*map(jax.tree.leaves, (a, b)), strict=True))


@pytest.mark.parametrize(
    "params",
    [
        general_household(1, "cobb-douglas", "income", periods=8).replace(gamma=1.0),
        general_household(2, "elliptical", "brackets", periods=8),
        general_household(3, "own", "none", extras=False, periods=8),
    ],
    ids=["cobb-douglas", "elliptical", "own"],
)
def test_the_gradient_in_every_leaf(params):
    both, params = jax.jit(jax.value_and_grad(score)), on_host(params)
    slopes = on_host(both(params)[1])
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(slopes))
    for direction in directions(params):
        expected = directional_difference(lambda x: both(x)[0], params, direction)
        assert_allclose(dot(slopes, direction), expected, rtol=1e-6, atol=1e-7)
    if isinstance(params.preferences, Needy):
        assert slopes.preferences.need != 0


def test_second_derivatives_in_both_modes_at_gamma_one():
    params = general_household(4, "separable", "earnings", periods=8)
    params = on_host(params.replace(gamma=1.0, pension=None))
    direction = jax.tree.map(lambda *x: sum(x), *directions(params))

    @jax.jit
    def slopes(params):
        def forward(params):
            return jax.jvp(score, (params,), (direction,))[1]

        return jax.value_and_grad(forward)(params)

    _, curvature = on_host(slopes(params))
    for other in directions(params):
        expected = directional_difference(lambda x: slopes(x)[0], params, other)
        assert_allclose(dot(curvature, other), expected, rtol=1e-6, atol=1e-7)


def test_a_failure_or_an_unlived_period_leaves_a_batch_s_gradient_finite():
    good = general_household(0, "frisch", "none", periods=8).replace(pension=None)
    short = good.replace(beta=good.beta.at[:2].set(0).at[7].set(0), B=good.B.at[7].set(np.nan))
    batch = stack([good, good.replace(k1=-99.0), short, good.replace(alpha=0.0)] * 2)

    @jax.jit
    @jax.value_and_grad
    def welfare(batch):
        plans = lc.solve_batch(batch, block_size=2)
        return jnp.sum(jnp.where(plans.ok, lc.utility(batch, plans), 0))

    slopes = on_host(welfare(batch)[1])
    for leaf in jax.tree.leaves(slopes):
        assert np.isfinite(leaf).all()
        assert not leaf[1].any()
    assert not slopes.F[2, [0, 1, 7]].any()
    # The envelope theorem: one more unit of wealth is worth its marginal utility.
    assert_allclose(slopes.k1[0], lc.optimality(good).marginal_utility[0], rtol=1e-11)
