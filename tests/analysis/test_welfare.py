import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc

from ..reference import S, check_household, random_household, stack


@pytest.mark.parametrize("gamma", [0.5, 1.0, 1 + 1e-9, 2.0])
@pytest.mark.parametrize("change", [{"B": 1.07}, {"alpha": 1.4}, {"A": 0.95, "gamma": 0.9}])
def test_the_share_makes_before_as_good_as_after(gamma, change):
    before = check_household(gamma=gamma)
    after = before.replace(**{k: np.full(S, v) if k in "AB" else v for k, v in change.items()})
    plan = lc.solve(before)
    richer = plan.consumption * (1 + lc.welfare_gain(before, after))
    compensated = lc.Plan(richer, plan.labor, plan.wealth, plan.status)
    assert_allclose(lc.utility(before, compensated), lc.utility(after, lc.solve(after)), rtol=1e-12)


@pytest.mark.parametrize("unit", [1, 50_000])
def test_with_fixed_labor_a_tenth_more_income_is_a_tenth_in_any_unit(unit):
    base = check_household(alpha=0, gamma=0.2)
    before, after = (base.replace(D=base.D * x, F=base.F * x) for x in (unit, 1.1 * unit))
    assert_allclose(lc.welfare_gain(before, after), 0.1, rtol=1e-12)


def test_it_says_when_no_share_would_do():
    before = check_household()
    with pytest.raises(lc.NoSolutionError, match=r"No share.*however much it rises"):
        lc.welfare_gain(before, before.replace(k1=1e6, lbar=np.full(S, 100.0)))


def test_a_floor_costs_welfare_and_vmap_takes_the_comparison_whole():
    free, bound = random_household(3), random_household(3, floor=True)
    plan = lc.solve(free)
    gains = jax.jit(jax.vmap(lc.welfare_gain, (None, 0)))(
        free, stack([bound, bound.replace(k1=-99)])
    )
    poorer = lc.Plan(plan.consumption * (1 + gains[0]), plan.labor, plan.wealth, plan.status)
    assert gains[0] < 0
    assert np.isnan(gains[1])
    assert_allclose(lc.utility(free, poorer), lc.utility(bound, lc.solve(bound)), rtol=1e-12)


def test_a_household_with_no_share_leaves_the_others_gradients_alone():
    before = check_household()

    def gains(gamma, scale):
        old = before.replace(gamma=gamma)
        each = lc.welfare_gain(old, old.replace(k1=scale, lbar=1 + scale[:, None]))
        return jnp.nansum(each), each

    total = jax.jit(jax.grad(gains, has_aux=True))
    slope, each = total(0.5, np.array([0.1, 1e3]))
    assert np.isnan(each).tolist() == [False, True]
    assert_allclose(slope, total(0.5, np.array([0.1, 0.1]))[0] / 2, rtol=1e-12)


def test_the_derivative_is_smooth_through_log_utility():
    before = random_household(1)

    def gain(gamma):
        old = before.replace(gamma=gamma)
        return lc.welfare_gain(old, old.replace(D=1.2 * old.D))

    both = jax.jit(lambda gamma: jax.jvp(gain, (gamma,), (1.0,)))
    assert_allclose(both(1.0)[1], (both(1 + 1e-5)[0] - both(1 - 1e-5)[0]) / 2e-5, rtol=1e-7)


def test_lives_of_different_lengths_compare_as_if_padded():
    long = check_household()
    short = jax.tree.map(lambda x: x[:-2] if x.ndim else x, long)
    padded = long.replace(beta=long.beta.at[-2:].set(0))
    assert_allclose(lc.welfare_gain(long, short), lc.welfare_gain(long, padded), rtol=1e-12)
