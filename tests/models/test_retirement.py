"""Earned pensions in the builders, and the choice of when to retire."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax.models import choose_retirement, pension_accounts, social_insurance

from ..reference import ipopt, on_host

TASTES = {"interest": 0.03, "discount": 0.98, "alpha": 1.5, "gamma": 0.5}
WORKER = TASTES | {"wage": 1.0, "wage_tax": 0.2, "wealth_floor": 0.0, "pension_accrual": 0.01}
CHOICE = {"work_cost": 2.0, "taste_scale": 0.1, "delay_bonus": 0.06, "normal_age": 65.0}
# With a flat pension, these are in closed form, and quick to compile.
FLAT = TASTES | CHOICE | {"wage": 1.0, "pension": 0.2, "first_age": 55, "last_age": 74}


def test_the_published_choice():
    choice = on_host(choose_retirement(range(60, 71), **CHOICE, **WORKER))
    assert choice.best_age == 61
    assert_allclose([choice.shares[1], choice.mean_age], [0.246693, 61.920859], atol=1e-6)
    assert_allclose(choice.hazard, choice.shares / np.cumsum(choice.shares[::-1])[::-1])
    assert_allclose(choice.share_at_work[39:50], 1 - np.cumsum(choice.shares), atol=1e-14)
    assert_allclose(choice.mean_labor, choice.shares @ choice.plans.labor)
    earned = 0.01 * choice.plans.labor.sum(1) * 1.06 ** np.arange(-5, 6)
    assert_allclose(choice.mean_pension[-1], choice.shares @ earned)
    assert "The best age is 61" in repr(choice)


def test_each_candidate_is_the_household_that_retires_then():
    choice = choose_retirement(**FLAT)
    inputs = {name: x for name, x in FLAT.items() if name not in CHOICE}
    for row, age in enumerate(choice.ages):
        params = lc.household(
            **inputs | {"pension": 0.2 * 1.06 ** (age - 65.0)}, retirement_age=age
        )
        cost = 2 * np.sum(np.asarray(params.beta)[: age - 55])
        assert_allclose(choice.values[row], lc.utility(params, lc.solve(params)) - cost)
    assert_allclose(choice.params.F[-1], params.F)
    assert_allclose(choice.expected_utility, 0.1 * np.logaddexp.reduce(choice.values / 0.1))


def test_types_are_one_batch_and_a_scale_of_zero_picks_the_best():
    scales, wealth = np.array([0, 0.1, 0.1, 0.1, -1]), np.array([0, 0, -9.0, -99.0, 0])
    types = FLAT | {"taste_scale": scales, "initial_wealth": wealth}
    choice = on_host(jax.jit(lambda x: choose_retirement(**types | {"taste_scale": x}))(scales))
    assert list(choice.status) == [0, 0, 0, lc.Status.INFEASIBLE, lc.Status.INVALID]
    assert_allclose(choice.shares[0], choice.ages == choice.best_age[0])
    assert_allclose(choice.expected_utility[0], choice.values[0].max())
    assert_allclose(choice.shares[1], choose_retirement(**FLAT).shares)
    # In debt, the early ages have no plan.
    assert 0 < choice.plans.ok[2].sum() < 11
    assert not choice.shares[2][~choice.plans.ok[2]].any()
    assert_allclose(choice.shares[2].sum(), 1)
    assert np.isfinite(choice.mean_wealth[2]).all()
    assert np.isnan(choice.mean_age[3:]).all()


def test_slopes_match_differences_though_some_ages_have_no_plan():
    point = {name: FLAT[name] for name in (*CHOICE, "pension", "gamma")} | {"initial_wealth": -9.0}
    point["taste_scale"] = 30.0

    @jax.jit
    def outcome(x):
        choice = choose_retirement(**FLAT | x)
        paths = choice.mean_labor.sum() + choice.mean_pension.sum() + choice.hazard.sum()
        return choice.mean_age + choice.expected_utility + paths

    slopes = jax.jit(jax.grad(outcome))(point)
    for name, value in point.items():
        ahead, behind = (outcome(point | {name: value + h}) for h in (1e-6, -1e-6))
        assert_allclose(slopes[name], (ahead - behind) / 2e-6, rtol=1e-6, atol=1e-6)


def test_a_later_normal_age_costs_what_its_gain_says():
    before, after = choose_retirement(**FLAT), choose_retirement(**FLAT | {"normal_age": 67.0})
    gain = float(after.gain_over(before))
    # With gamma = 1/2, consumption c is worth 1 - 1/c.
    lost = np.asarray(before.params.beta / before.plans.consumption).sum(1) * (1 - 1 / (1 + gain))
    assert gain < 0
    assert_allclose(0.1 * np.logaddexp.reduce((before.values + lost) / 0.1), after.expected_utility)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ages": range(70, 80)}, "age 75 is outside the life, 55 to 74"),
        ({"ages": [54, 60]}, "age 54 is outside"),
        ({"ages": [60, 60]}, "age 60 is given twice"),
        ({"ages": [60.5]}, "60.5"),
        ({"ages": []}, "empty"),
        ({"taste_scale": -1}, "taste_scale is -1"),
        ({"work_cost": np.where(np.arange(20) == 3, np.nan, 1)}, "work_cost is nan at age 58"),
        ({"retirement_age": 60}, "chosen here"),
        ({"initial_wealth": -99.0}, "retires at 70 has no plan.*cannot afford"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(lc.ParameterError, match=words):
        choose_retirement(**FLAT | change)


def test_the_implicit_tax_is_the_market_s_unless_the_floor_binds():
    market = 0.01 * np.sum(1.03 ** -np.arange(44, 79)) * 1.03 ** np.arange(44)
    free, held = (pension_accounts(**WORKER | {"wealth_floor": x}) for x in (-np.inf, 0.0))
    assert_allclose(free.implicit_tax, np.r_[0.2 - market, np.zeros(35)], atol=1e-13)
    assert_allclose(free.pension_earned[-1], 0.01 / 0.2 * free.contributions.sum())
    assert_allclose(free.pension_paid[44:], free.pension_earned[-1])
    rich = WORKER | {"pension_accrual": 0.05, "wealth_floor": 0.0}
    assert np.all(pension_accounts(**rich).accrual_value[:44] < 5 * market)
    assert held.implicit_tax[0] >= free.implicit_tax[0] - 1e-12


def test_an_individual_account_pays_out_its_balance_over_its_months():
    scheme = {"first_age": 21, "last_age": 99, "wealth_floor": 0.0, "account_months": 139}
    scheme |= {"retirement_age": 65, "account_interest": 0.04}
    params = social_insurance(**scheme)
    plan, accounts = lc.solve(params), pension_accounts(builder=social_insurance, **scheme)
    assert_allclose(plan.consumption, ipopt(params)[0], atol=1e-8)
    paid_in = 0.85 * 0.08 / 1.23 * np.asarray(plan.labor[:44])
    balance = paid_in @ 1.04 ** np.arange(44, 0, -1)
    assert_allclose(accounts.pension_paid[44:57], balance / 139 * np.r_[[12] * 11, 7, 0])
    assert_allclose(accounts.contribution_rate[0], 0.85 * 0.28 / 1.23)
    assert social_insurance(**scheme, account_for_life=True).pension.payout[-1] == 1
    with pytest.raises(lc.ParameterError, match="account_interest has no effect"):
        social_insurance(account_interest=0.04)
