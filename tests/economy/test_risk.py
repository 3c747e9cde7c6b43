"""Equilibrium with risk, against Fehr and Kindermann's programs 11.1 and 11.2."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax.economy import Economy, Types, steady_state, transition

from ..reference import directional_difference, on_host

CHAIN = lc.risk.rouwenhorst(5, 0.98, shock_sd=0.05**0.5)
EFFICIENCY = [1, 1.3527, 1.6952, 1.8279, 1.9606, 1.9692, 1.9692, 1.9392, 1.9007, 0, 0, 0]


def published(**changes):
    inputs = {
        "efficiency": np.array(EFFICIENCY),
        "survival": 1.0,
        "types": Types([0.5, 0.5], np.exp(np.sqrt(0.23) * np.array([-1, 1]))),
        "shock": CHAIN.levels(),
        "shock_transition": CHAIN.transition,
        "shock_shares": np.eye(5)[2],
        "wealth_floor": 0,
        "preferences": lc.preferences.CobbDouglas(),
        "alpha": 1 / 0.335 - 1,
        "gamma": 0.5,
        "discount": 0.998**5,
        "birth_growth": 1.01**5 - 1,
        "tfp": 1.6,
        "capital_share": 0.36,
        "depreciation": 1 - 0.9177**5,
        "spending": 0.19,
        "debt": 0.12,
        "consumption_tax": 0.075,
        "replacement_rate": 0.5,
        "closes": "income_tax",
        "grid_points": 140,
    }
    return Economy(**inputs | changes)


@pytest.fixture(scope="module")
def reform():
    return transition(published(), published(replacement_rate=0.0), 40, hold="level")


def test_the_steady_state(reform):
    state = reform.initial
    found = state.interest, state.capital, state.labor, state.wage_tax, state.pension_tax
    assert_allclose(found, [0.249259, 5.02563, 5.33397, 0.208684, 0.122741], rtol=1e-4)
    assert abs(state.misses.goods) < 1e-10


def test_abolishing_the_pension(reform):
    interest = np.asarray(reform.interest)[[0, 1, 2, 39]]
    assert_allclose(interest, [0.28568, 0.23411, 0.20144, 0.13845], atol=1e-4)
    assert np.abs(reform.misses.goods).max() < 1e-9
    # Utility is sum(beta) less a term that is inverse to a common factor on goods and leisure.
    gains = np.asarray(reform.welfare_gain_with_leisure)
    loss = np.asarray(reform.initial.params.beta.sum(-1) - reform.initial.welfare)
    before_the_type_is_known = loss.sum() / (loss @ (1 / (1 + gains[:, [11, -1]]))) - 1
    assert_allclose(before_the_type_is_known, [0.02272, 0.04403], atol=1e-4)
    assert (gains[:, 2] == -1).all()  # some of the newly retired had saved nothing


def test_no_change_leaves_the_steady_state_alone():
    path = transition(published(), published(), 40, hold="level")
    assert_allclose(path.interest, float(path.initial.interest), rtol=1e-10)
    assert_allclose(path.welfare_gain_with_leisure, 0, atol=1e-9)


def test_inequality_pools_types_and_ages(reform):
    state = reform.initial
    life, people = on_host((state.life, state.population))
    wealth, mass = life.wealth_grid[:, 5].ravel(), (life.distribution[:, 5].sum(1) / 2).ravel()
    gini = mass @ abs(wealth[:, None] - wealth[None, :]) @ mass / 2 / (mass @ wealth)
    assert_allclose(state.everyone.gini("wealth")[5], gini)
    assert_allclose(
        state.everyone.mean("consumption", ages="all"), state.consumption / people.sum()
    )


def test_units_of_money_and_months_of_retirement_under_risk():
    def gains(money, age):
        before = Economy(
            money * np.ones(6), 1, 0.8, 1.5 / money**4, 0.2, 0.36, 0.4,
            pension_tax=0.12, wealth_floor=0,
            first_age=0, retirement_age=4 + 1e-13, shock=[0.7, 1.3], grid_points=60,
            shock_transition=[[0.8, 0.2], [0.2, 0.8]],
        )  # fmt: skip
        path = transition(before, before.replace(pension_tax=0.1, retirement_age=age), 30)
        assert np.abs(path.misses).max() < 1e-9
        return np.asarray(path.welfare_gain)[[0, 3, 5, 20]]

    assert_allclose(gains(5e4, 4), [-0.0529, -0.0067, 0.0163, 0.0386], atol=1e-4)
    assert_allclose(gains(5e7, 4.5), gains(1, 4.5), rtol=1e-8)
    assert_allclose(gains(1, 4 + 1e-7), gains(1, 4), atol=1e-6)
    assert_allclose(gains(1, 5 - 1e-7), gains(1, 5), atol=1e-6)


def test_a_slope_in_the_chain_and_in_policy():
    def interest(x):
        chain = lc.risk.rouwenhorst(2, x[0], shock_sd=x[1])
        risk = {"shock": chain.levels(mean=1), "shock_transition": chain.transition}
        inputs = {
            "discount": 0.9,
            "alpha": 1.5,
            "gamma": 0.5,
            "capital_share": 0.3,
            "depreciation": 0.3,
        }
        economy = Economy(
            efficiency=np.array([1, 1.2, 1, 0]),
            survival=1.0,
            pension_tax=x[2],
            grid_points=30,
            wealth_floor=0,
            birth_growth=0.0,
            **risk,
            **inputs,
        )
        return steady_state(economy).interest

    x, both = np.array([0.6, 0.4, 0.1]), jax.jit(jax.value_and_grad(interest))
    expected = [directional_difference(lambda x: both(x)[0], x, d) for d in np.eye(3)]
    assert_allclose(both(x)[1], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shock_transition": None}, "shock_transition is missing"),
        ({"shock_transition": np.ones((5, 5))}, "of shock_transition sums to 5"),
        ({"shock_shares": [1, 0]}, r"shock_shares has shape \(2,\)"),
        ({"grid_points": 1}, "grid_points is 1"),
    ],
)
def test_bad_risk_is_named(changes, message):
    with pytest.raises(lc.ParameterError, match=message):
        published(**changes)
