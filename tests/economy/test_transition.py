import jax
import numpy as np
import pandas as pd
import pytest

import lifecycle_jax as lc
from benchmarks.transition import economies, gauss_seidel
from lifecycle_jax.economy import HorizonWarning, steady_state, transition
from tests.economy.examples import AGES, INDEBTED, YEARS, calibrations, example, phased
from tests.reference import ipopt


def ageing(before):
    """Longer lives, fewer births, a lower payroll tax and higher productivity."""
    return before.replace(
        survival=phased(before.survival, np.sqrt(before.survival)),
        birth_growth=phased(before.birth_growth, float(before.birth_growth) - 0.01),
        pension_tax=phased(before.pension_tax, 0.9 * float(before.pension_tax)),
        tfp=phased(before.tfp, 1.2 * float(before.tfp)),
    )


def in_years(path, years=YEARS):
    return np.asarray(path)[np.minimum(np.arange(years), len(path) - 1)]


@pytest.mark.filterwarnings("ignore::lifecycle_jax.economy.HorizonWarning")
@pytest.mark.parametrize("floor", [None, 0.0])
def test_all_three_markets_clear_in_every_year_across_calibrations(floor):
    for before in calibrations(floor)[floor is None :: 2]:
        after = ageing(before)
        found = transition(before, after)
        cohorts = found.cohorts
        c, l, k = jax.device_get((cohorts.consumption, cohorts.labor, cohorts.wealth))
        old, e, found = jax.device_get((before, after, found))

        people = [np.cumprod(np.append(1, old.survival[:-1] / (1 + old.birth_growth)))]
        survival = in_years(np.vstack([old.survival, e.survival]))
        for growth, lasting in zip(in_years(e.birth_growth), survival, strict=True):
            people.append(np.append((1 + growth) * people[-1][0], (lasting * people[-1])[:-1]))
        people = np.array(people[1:])
        capital, labor = (people * k).sum(1), (people * l) @ e.efficiency
        output = in_years(e.tfp) * capital**e.capital_share * labor ** (1 - e.capital_share)
        consumption = (people * c).sum(1)
        investment = capital[1:] - (1 - e.depreciation) * capital[:-1]
        taxes = in_years(e.pension_tax) * found.wage * labor
        for supply, demand in [
            ((found.interest + e.depreciation) * capital, e.capital_share * output),
            (found.wage * labor, (1 - e.capital_share) * output),
            (found.pension * people[:, e.efficiency == 0].sum(1), taxes),
            (consumption[:-1] + investment, output[:-1]),
            (capital[0], (1 + old.birth_growth) * found.initial.capital),
            (found.population, people),
            (found.capital, capital),
            (found.labor, labor),
            (found.output, output),
            (found.consumption, consumption),
        ]:
            np.testing.assert_allclose(supply, demand, rtol=1e-9)
        assert np.abs(found.misses).max() < 1e-9
        assert found.steps <= 40


def test_the_path_is_that_of_gauss_seidel_over_a_separate_household():
    before, after = economies()
    found = transition(before, after)
    expected, _ = gauss_seidel(*jax.device_get((before, after)), 0.5, 1e-11)
    np.testing.assert_allclose(found.interest, expected, rtol=1e-9)
    np.testing.assert_allclose(found.interest[-1], steady_state(after.long_run()).interest, 1e-6)
    assert found.settled
    assert found.steps <= 13


def test_cohorts_do_their_best_at_the_prices_under_a_new_floor():
    before = example()
    after = ageing(before).replace(wealth_floor=-0.2)
    found = transition(before, after)
    assert found.initial.plan.wealth.min() < -0.2 == found.cohorts.wealth[1:].min()
    for born in (-50, -3, 10):
        start = max(1 - born, 0)
        ages = np.arange(start, AGES)
        rows = born - 1 + ages
        own = lc.household(
            first_age=21 + start,
            last_age=100,
            wage=np.asarray(found.wage)[rows] * np.asarray(before.efficiency)[ages],
            wage_tax=in_years(after.pension_tax)[rows],
            interest=np.asarray(found.interest)[rows],
            pension=np.asarray(found.pension)[rows],
            mortality=1 - in_years(after.survival)[rows, ages],
            discount=0.98,
            alpha=1.5,
            gamma=0.5,
            initial_wealth=np.asarray(found.initial.plan.wealth)[start],
            wealth_floor=-0.2,
        )
        consumption = np.asarray(found.cohorts.consumption)[rows, ages]
        np.testing.assert_allclose(consumption, ipopt(own)[0], rtol=1e-7)


@pytest.mark.parametrize("floor", [None, 0.0])
def test_with_no_change_the_economy_stays_put(floor):
    economy = example(wealth_floor=floor)
    found, state = transition(economy, economy), steady_state(economy)
    np.testing.assert_allclose(found.interest, state.interest, rtol=1e-11)
    np.testing.assert_allclose(found.output, state.output * 1.01**found.year, rtol=1e-11)
    np.testing.assert_allclose(found.welfare_gain, 0, atol=1e-11)


def test_a_pension_cut_costs_the_old_and_pays_the_unborn():
    found = transition(example(), example(pension_tax=0.06))
    table = found.cohort_table().columns
    gain = np.asarray(table["welfare_gain"])
    assert gain[table["age_in_year_1"] >= 65].max() < 0 < gain[found.birth_year > 20].min()
    long_run = lc.welfare_gain(found.initial.params, found.final.params)
    np.testing.assert_allclose(gain[-1], long_run, rtol=1e-7)
    np.testing.assert_allclose(found.gain_over(found), 0, atol=1e-14)


def test_a_path_is_found_where_the_first_guess_ruins_indebted_retirees():
    before = example(**INDEBTED)
    found = transition(before, before.replace(pension_tax=0.135))
    kept = np.asarray(found.cohorts.consumption)[0] / found.initial.plan.consumption
    assert 0 < kept[65 - 21] < 0.1
    assert np.abs(found.misses).max() < 1e-9


def test_labelled_inputs_are_read_by_age_and_year():
    before = example()
    survival = pd.Series(np.sqrt(before.survival), pd.Index(range(21, 101), name="Age"))
    longer = pd.concat([survival, pd.Series([0.1], pd.Index([101], name="Age"))])
    taxes = pd.Series([0.1, 0.11], pd.Index([2031, 2030], name="year"))
    plain = transition(before, before.replace(survival=survival.values, pension_tax=[0.11, 0.1]))
    for path in (survival.to_frame(), longer[::-1]):
        found = transition(before, before.replace(survival=path, pension_tax=taxes))
        np.testing.assert_array_equal(found.interest, plain.interest)
    with pytest.raises(lc.ParameterError, match="survival lacks ages 21 to 25"):
        before.replace(survival=survival[5:])
    with pytest.raises(lc.ParameterError, match="efficiency stops at age 64"):
        before.replace(efficiency=survival[:44], retirement_age=65)


def test_a_horizon_that_is_too_short_is_reported():
    before = example()
    late = before.replace(pension_tax=[0.12] * 280 + [0.05])
    with pytest.warns(HorizonWarning, match=r"years=300 is too few.* still [\d.]+%.*years=600"):
        found = transition(before, late)
    per_person = found.capital[-1] / found.population[-1].sum()
    gap = 1 - per_person / (found.final.capital / found.final.population.sum())
    assert found.ok
    assert not found.settled
    assert found.horizon_gap >= gap > 0.01
    assert "from the new steady state" in repr(found)
