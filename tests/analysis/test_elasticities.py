import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import lifecycle_jax as lc

from ..reference import S, check_household, random_household, stack

STEP = 1e-6
INPUTS = {"last_age": 40, "retirement_age": 35, "wage": 1.0, "interest": 0.03, "discount": 0.98}
INPUTS |= {"alpha": 1.5, "gamma": 0.5, "pension": 0.1}


def central(function):
    return (np.asarray(function(STEP)) - np.asarray(function(-STEP))) / (2 * STEP)


def test_a_jacobian_has_outcomes_down_and_inputs_across():
    params = random_household(3, floor=True)
    slopes = lc.jacobian(params, of="wealth", wrt="F")
    assert slopes.shape == (S + 1, S)
    for t in (0, 7, S - 1):
        column = central(lambda h, t=t: lc.solve(params.replace(F=params.F.at[t].add(h))).wealth)
        assert_allclose(slopes[:, t], column, atol=1e-8)


def test_elasticities_are_nan_exactly_where_the_outcome_is_zero():
    params = random_household(3)
    labor = np.asarray(lc.solve(params).labor)
    found = lc.elasticities(params, of="labor", wrt="gamma")
    slope = central(lambda h: lc.solve(params.replace(gamma=params.gamma * (1 + h))).labor)
    assert np.array_equal(np.isnan(found), labor == 0)
    assert_allclose(found[labor > 0], slope[labor > 0] / labor[labor > 0], atol=1e-7)


def test_an_absent_floor_has_no_effect():
    params = random_household(3, floor=True)
    absent = np.arange(S) % 3 == 0
    params = params.replace(k_min=np.where(absent, -np.inf, params.k_min))
    found = np.asarray(lc.elasticities(params, of="consumption", wrt="k_min"))
    assert np.all(found[:, absent] == 0)
    assert np.any(found[:, ~absent] != 0)


@pytest.mark.parametrize(("name", "jit"), [("interest", False), ("wage_tax", True)])
def test_an_outcome_of_ones_own_and_an_input_of_household(name, jit):
    def earnings(params, plan):
        return jnp.sum(params.D * plan.labor)

    def at(h):
        params = lc.household(**INPUTS | {name: INPUTS.get(name, 0) + h})
        return earnings(params, lc.solve(params))

    slope = functools.partial(lc.jacobian, INPUTS, of=earnings, wrt=name, model=lc.household)
    assert_allclose(jax.jit(slope)() if jit else slope(), central(at), rtol=1e-7)


def test_a_batch_gives_each_households_jacobian_and_nan_for_a_failure():
    params = check_household()
    slopes = jax.jit(lambda batch: lc.jacobian(batch, of=lambda plan: plan.labor, wrt="gamma"))
    found = np.asarray(slopes(params.replace(k1=[0, -99])))
    expected = central(lambda h: lc.solve(params.replace(gamma=0.5 + h)).labor)
    assert_allclose(found[0], expected, atol=1e-8)
    assert np.isnan(found[1]).all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"of": "labour"}, "Did you mean 'labor'"),
        ({"wrt": "interest"}, "model=household"),
        ({"wrt": "k_min"}, "Set a floor"),
    ],
)
def test_a_wrong_name_gets_a_hint(keywords, message):
    with pytest.raises(lc.ParameterError, match=message):
        lc.jacobian(check_household(), **keywords)


@pytest.mark.parametrize("floor", [-np.inf, 0], ids=["borrowing", "floor"])
def test_frisch_hicks_and_marshall(floor):
    params = random_household(3).replace(k_min=np.full(S, floor))
    found, plan = lc.labor_elasticities(params), lc.solve(params)
    works = np.asarray(plan.labor > 0)
    labor = plan.labor[works]

    def paid(h, k1=params.k1):
        return params.replace(D=params.D * (1 + h), k1=k1)

    def compensated(h):
        def loss(k1):
            return lc.utility(paid(h, k1), lc.solve(paid(h, k1))) - lc.utility(params, plan)

        return paid(h, brentq(loss, params.k1 - 0.01, params.k1 + 0.01, xtol=1e-15))

    assert np.isnan(found.hicks[~works]).all()
    assert_allclose(
        found.frisch[works], params.gamma * (params.lbar[works] / labor - 1), rtol=1e-11
    )
    for elasticity, changed in [(found.marshall, paid), (found.hicks, compensated)]:
        slope = central(lambda h, changed=changed: lc.solve(changed(h)).labor)
        assert_allclose(elasticity[works] * labor, slope[works], atol=1e-7)


def test_responses_under_vmap():
    households = [random_household(seed, floor=True) for seed in range(2)]
    households.append(households[0].replace(gamma=-1))

    def responses(params):
        return lc.labor_elasticities(params).hicks, lc.marginal_propensities(params).earn

    hicks, earn = map(np.asarray, jax.jit(jax.vmap(responses))(stack(households)))
    assert_allclose(hicks[1], lc.labor_elasticities(households[1]).hicks, rtol=1e-10)
    assert_allclose(earn[1], lc.marginal_propensities(households[1]).earn, atol=1e-13)
    assert np.isnan([hicks[2], earn[2]]).all()


def test_a_windfall_is_used_up_and_none_of_it_is_saved_on_the_floor():
    params = random_household(3, floor=True)
    found, on_floor = lc.marginal_propensities(params), lc.optimality(params).on_floor
    assert_allclose(found.consume - found.earn + found.save, 1, rtol=1e-12)
    assert on_floor.any()
    assert np.all(found.save[on_floor] == 0)
    assert np.all(found.earn <= 0)


def test_the_propensity_to_consume_with_log_utility_is_the_textbook_one():
    params = random_household(3, floor=True).replace(gamma=1, alpha=0, k_min=np.full(S, -np.inf))
    remaining = np.cumsum(params.beta[::-1])[::-1]
    assert_allclose(lc.marginal_propensities(params).consume, params.beta / remaining, rtol=1e-12)
