import jax
import numpy as np
from numpy.testing import assert_allclose

import lifecycle_jax as lc

from ..reference import S, check_household, random_household


def test_marginal_utility_is_the_slope_of_utility_in_wealth_at_every_age():
    params = random_household(3, floor=True)
    slopes = jax.jit(jax.grad(lambda p: lc.utility(p, lc.solve(p))))(params)
    found = lc.optimality(params).marginal_utility
    assert_allclose(found[0], slopes.k1, rtol=1e-11)
    assert_allclose(found, slopes.F * params.B, rtol=1e-11)


def test_it_shows_where_each_bound_binds():
    params = random_household(3, floor=True)
    plan, found = lc.solve(params), lc.optimality(params)
    assert found.on_floor.any()
    assert np.array_equal(found.on_floor[:-1], plan.wealth[1:-1] == params.k_min[:-1])
    assert np.array_equal(found.no_work, (plan.labor == 0) & (params.D > 0))
    assert not found.full_time.any()
    assert np.array_equal(lc.optimality(params.replace(alpha=0)).full_time, params.D > 0)


def test_each_residual_catches_its_own_kind_of_mistake():
    params = check_household()
    plan = lc.solve(params)
    assert lc.optimality(params, plan).largest_residual < 1e-14
    wrong = {"F": "budget_residual", "beta": "euler_residual", "alpha": "labor_residual"}
    for field, residual in wrong.items():
        factor = 1.1 if field == "alpha" else np.linspace(1, 1.2, S)
        found = lc.optimality(params.replace(**{field: getattr(params, field) * factor}), plan)
        for other in wrong.values():
            assert (np.abs(getattr(found, other)).max() > 1e-3) == (other == residual)


def test_a_plan_that_breaks_the_floor_is_caught():
    params = random_household(3, floor=True)
    borrowing = lc.solve(params.replace(k_min=None))
    assert lc.optimality(params, borrowing).budget_residual.max() > 0.01
