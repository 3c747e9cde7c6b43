"""No silent wrong number: history, inputs with no effect, units of money, and memory."""

import warnings

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax.base import memory
from lifecycle_jax.economy import steady_state, transition
from tests.economy import test_general
from tests.economy.examples import PERIODS, SHORT, state_with_everything

AGE = np.arange(SHORT)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"retirement_age": 4}, {"retirement_age": [4, 4, 7]}),
        ({"efficiency": 1.0 * (AGE < 4)}, {"efficiency": [1.0 * (x > AGE) for x in (4, 4, 7)]}),
    ],
)
def test_a_later_retirement_sends_no_retiree_back_to_work(old, new):
    before = state_with_everything(**{"efficiency": np.ones(SHORT), "first_age": 0} | old)
    found = transition(before.replace(first_age=0), before.replace(**new), PERIODS)
    wage = np.asarray(found.cohorts.params.D[0])
    at_work = [sum(wage[SHORT - 1 + year - age, age] > 0 for age in AGE) for year in range(6)]
    assert at_work == [4, 4, 5, 6, 7, 7]
    retirees = [np.asarray(found.population)[:, t, n:].sum() for t, n in enumerate(at_work)]
    assert_allclose(found.pension[:6] * np.array(retirees), (0.08 * found.wage * found.labor)[:6])


def test_an_idle_year_draws_no_pension_that_is_yet_to_be_earned():
    economy = test_general.before().replace(efficiency=[1, 0, 1.4, 1, 0])
    state = transition(economy, economy, 40).initial
    earned = 0.1 * state.wage * np.dot(economy.efficiency, state.plan.labor)
    assert_allclose(state.pension_tax * state.wage * state.labor, earned * state.population[-1])


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ({}, {"wage_tax": 0.3}, {}, "change to wage_tax .*balances the budget.*another instrument"),
        ({"wage_tax": 0.3}, {"tfp": 1.1}, {}, "^wage_tax has no effect"),
        ({"replacement_rate": 0.3, "pension_tax": 0}, {"pension_tax": 0.1}, {}, "Change replacem"),
        ({"annuities": True}, {"tfp": 1.1}, {}, "^heirs has no effect.*annuities"),
        ({}, {"heirs": np.where((AGE > 1) & (AGE < 6), 2, 0)}, {}, "to heirs.*alters no price"),
        ({"grid_points": 50}, {"tfp": 1.1}, {}, "^grid_points has no effect.*no shock"),
        ({}, {"discount": 0.8}, {}, "to discount.*Set types.discount"),
        ({"wealth_floor": -9}, {"wealth_floor": -8}, {}, "to wealth_floor.*no one's plan"),
        ({"spending": 0, "transfers": 0, "debt": 0}, {"tfp": 1.1}, {"hold": "level"}, "^hold"),
    ],
)
def test_an_input_with_no_effect_is_named_once(old, new, options, message):
    before = state_with_everything(**old)
    with pytest.warns(lc.InputWarning, match=message) as caught:
        transition(before, before.replace(**new), PERIODS, **options)
    assert len(caught) == 1


def test_a_rate_that_one_end_uses_gets_no_warning():
    before = state_with_everything(wage_tax=0.25)
    with warnings.catch_warnings(action="error"):
        transition(before, before.replace(closes="consumption_tax"), PERIODS)


def in_units(economy, money, by):
    """The same economy, with `money` units for each one, through its tfp or its efficiency."""
    power = 1 - economy.capital_share if by == "tfp" else 1
    changes = {by: getattr(economy, by) * money**power}
    changes["alpha"] = economy.alpha * money ** (1 - 1 / economy.gamma)
    if economy.wealth_floor is not None:
        changes["wealth_floor"] = economy.wealth_floor * money
    if economy.tax is not None:
        changes["tax.thresholds"] = economy.tax.thresholds * money
        changes["bequest_shift"] = economy.bequest_shift * money
    return economy.replace(**changes)


def unit_free(path, money):
    shares = ("interest", "wage_tax", "pension_tax", "spending", "debt", "capital_output_ratio")
    amounts = ("output", "consumption", "capital", "pension", "inheritances")
    return {
        **{name: getattr(path, name) for name in (*shares, "welfare_gain")},
        **{name: getattr(path, name) / money for name in amounts},
        **path.change_table().columns,
        "hours": path.cohorts.labor,
        "assets": path.cohorts.wealth / money,
    }


@pytest.mark.parametrize("seed", range(8))
def test_no_result_depends_on_the_unit_of_money(seed):
    rng, general, by = np.random.default_rng(seed), seed % 2, ["tfp", "efficiency"][seed // 2 % 2]
    digits, gamma = 7.5 - 1.5 * seed, rng.uniform(0.2 if general else 0.4, 1.5)
    before = test_general.before() if general else state_with_everything()
    before = before.replace(gamma=gamma)
    after = before.replace(interest_tax=0.1, birth_growth=[0.03, 0.02])
    if general:
        after = after.replace(**{"tax.rates": test_general.RATES})

    def solved(money):
        ends = (in_units(x, money, by) for x in (before, after))
        return unit_free(transition(*ends, 40 if general else PERIODS), money)

    with warnings.catch_warnings(action="ignore", category=lc.economy.HorizonWarning):
        ones, many = solved(1.0), solved(10.0**digits)
    for name, expected in ones.items():
        assert_allclose(many[name], expected, rtol=1e-8, atol=1e-9, err_msg=name)


def test_nor_does_a_steady_state_in_float32():
    ones = steady_state(state_with_everything(gamma=1 / 3))
    many = in_units(state_with_everything(gamma=1 / 3), 3e7, "tfp")
    many = steady_state(jax.tree.map(lambda x: np.asarray(x, np.float32), many).replace())
    assert many.interest.dtype == np.float32
    assert_allclose([many.interest, many.output / 3e7], [ones.interest, ones.output], rtol=2e-4)


def test_an_economy_too_large_for_memory_is_refused_with_what_to_lower(monkeypatch):
    assert 2**28 < memory.available() < np.inf
    monkeypatch.setattr(memory, "available", lambda: 8e9)
    study = lc.study.load("risk-economy", settings=["shocks.grid_points=100000"])
    message = r"100,000 grid points would take about \d{3}\.\d GB.*are 8\.0 GB\. Lower grid_points"
    with pytest.raises(lc.ParameterError, match=message):
        lc.study.solve(study)
    long = lc.economy.Economy(np.ones(500), 1, 0.99, 1, 0.5, 0.3, 0.01)
    with pytest.raises(lc.ParameterError, match=r"500 ages x 100,499 cohorts.*Lower years"):
        transition(long, long, 100_000)
