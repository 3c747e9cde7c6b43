"""float32, long horizons, and numbers that overflow."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc

from ..reference import on_host, random_household, single

LONG = 1500


def steady(periods, *, interest, discount, gamma=0.5, floor=-np.inf, lived=None):
    """A wage that rises until retirement, with 55% of life gone, and then a pension."""
    lived = lived or periods
    s, ones = np.arange(periods), np.ones(periods)
    working = s < 0.55 * lived
    return lc.Params(
        A=ones,
        B=ones + interest,
        D=np.where(working, 0.5 + 2 * s / lived, 0),
        E=ones,
        F=np.where(working, 0, 0.2),
        beta=np.where(s < lived, discount**s, 0),
        q=0 * ones,
        lbar=ones,
        alpha=1.5,
        gamma=gamma,
        k_min=None if floor is None else floor * ones,
    )


HORIZONS = {
    "monthly": {"interest": 0.0025, "discount": 0.998, "lived": 960},
    "annual": {"interest": 0.04, "discount": 0.96},
    "patient": {"interest": 0.03, "discount": 0.975},
    "negative returns": {"interest": -0.02, "discount": 1.02},
    "80 years": {"interest": 0.03, "discount": 0.98, "lived": 80},
}


def assert_close_in_float32(params):
    """Within 1e-4, of the path's own size where that exceeds 1."""
    exact, rough = on_host(lc.solve(params)), on_host(lc.solve(single(params)))
    for found, expected in zip(jax.tree.leaves(rough)[:3], jax.tree.leaves(exact), strict=False):
        assert (found.dtype, expected.dtype) == (np.float32, np.float64)
        assert_allclose(found, expected, rtol=0, atol=1e-4 * max(np.abs(expected).max(), 1))


@pytest.mark.parametrize("floor", [False, True])
def test_float32_is_close_on_random_households(floor):
    for seed in range(40):
        assert_close_in_float32(random_household(seed, floor=floor))


@pytest.mark.parametrize("floor", [-np.inf, 0])
@pytest.mark.parametrize("horizon", HORIZONS)
def test_long_lives_are_optimal_in_float64_and_close_in_float32(horizon, floor):
    params = steady(LONG, floor=floor, **HORIZONS[horizon])
    assert lc.optimality(params).largest_residual < 1e-11
    assert_close_in_float32(params)


def test_a_monthly_life_is_the_same_alone_as_padded():
    monthly = lc.solve(steady(960, floor=None, **HORIZONS["monthly"]))
    padded = lc.solve(steady(LONG, **HORIZONS["monthly"]))
    assert_allclose(monthly.wealth, np.asarray(padded.wealth)[:961], atol=1e-10)


@jax.jit
def slopes_of_mean_wealth(params, weights):
    return jax.grad(lambda params: weights @ lc.solve(params).wealth)(params)


@pytest.mark.parametrize("floor", [-np.inf, 0])
@pytest.mark.parametrize("horizon", HORIZONS)
def test_float32_gradients_are_finite_and_right_at_long_horizons(horizon, floor):
    params, weights = steady(LONG, floor=floor, **HORIZONS[horizon]), np.full(LONG + 1, 1 / LONG)
    slopes = on_host(slopes_of_mean_wealth(single(params), single(weights)))
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(slopes))
    ahead, behind = (
        weights @ np.asarray(lc.solve(params.replace(alpha=1.5 + h)).wealth) for h in (1e-6, -1e-6)
    )
    assert_allclose(slopes.alpha, (ahead - behind) / 2e-6, rtol=1e-2)


@pytest.mark.parametrize("interest", [-0.001, 0.01])
def test_lean_years_that_are_lost_in_rounding_do_not_end_on_the_floor(interest):
    s = np.arange(LONG)
    params = steady(LONG, interest=interest, discount=0.9, gamma=2, floor=0, lived=120)
    params = params.replace(D=1.0 * (s < 10), F=1.0 * (s > 110))
    exact = np.asarray(lc.solve(params).consumption)
    assert exact[110] < 1e-8
    assert_allclose(lc.solve(single(params)).consumption, exact, rtol=1e-4)


@pytest.mark.parametrize(
    ("convert", "changes"),
    [
        (on_host, {"interest": 1.0, "discount": 0.99}),
        (on_host, {"interest": -0.5, "discount": 0.99}),
        (on_host, {"interest": 0.1, "discount": 0.99, "gamma": 10}),
        (on_host, {"interest": 0.0, "discount": 0.5}),
        (single, {"interest": 0.1, "discount": 0.99}),
        (single, {"interest": 0.0, "discount": 0.9, "gamma": 0.3}),
    ],
)
def test_numbers_out_of_range_get_a_status_and_a_warning(convert, changes):
    with pytest.warns(
        RuntimeWarning, match=r"No plan in float\d\d: at period \d+.*shorter horizon"
    ):
        plan = lc.solve(convert(steady(LONG, **changes)))
    assert plan.status == lc.Status.OVERFLOW
    assert not plan.ok
    assert np.isnan(plan.consumption).all()
