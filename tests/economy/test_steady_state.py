import jax
import numpy as np
import pytest

import lifecycle_jax as lc
from lifecycle_jax.economy import Economy, steady_state
from tests.economy.examples import calibrations, example
from tests.reference import ipopt


@pytest.mark.parametrize("floor", [None, 0.0, -0.3])
def test_all_three_markets_clear_across_calibrations(floor):
    for economy in calibrations(floor):
        e, state = jax.device_get((economy, steady_state(economy)))
        people = np.cumprod(np.append(1, e.survival[:-1] / (1 + e.birth_growth)))
        capital, labor = people @ state.plan.wealth[:-1], people @ (e.efficiency * state.plan.labor)
        output = e.tfp * capital**e.capital_share * labor ** (1 - e.capital_share)
        consumption = people @ state.plan.consumption
        pairs = [
            ((state.interest + e.depreciation) * capital, e.capital_share * output),
            (state.wage * labor, (1 - e.capital_share) * output),
            (state.pension * people[e.efficiency == 0].sum(), e.pension_tax * state.wage * labor),
            (consumption + (e.birth_growth + e.depreciation) * capital, output),
            (state.capital, capital),
            (state.labor, labor),
            (state.output, output),
            (state.consumption, consumption),
        ]
        np.testing.assert_allclose(*zip(*pairs, strict=True), rtol=1e-9)
        assert np.abs(state.misses).max() < 1e-9


@pytest.mark.parametrize("floor", [None, 0.0])
def test_households_do_their_best_at_the_prices(floor):
    e = example(wealth_floor=floor)
    state = steady_state(e)
    own = lc.household(
        last_age=100,
        wage=state.wage * e.efficiency,
        wage_tax=0.12,
        interest=state.interest,
        pension=state.pension,
        mortality=1 - e.survival,
        discount=0.98,
        alpha=1.5,
        gamma=0.5,
        wealth_floor=floor,
    )
    consumption, labor, wealth = ipopt(own)
    np.testing.assert_allclose(state.plan.consumption, consumption, rtol=1e-7)
    np.testing.assert_allclose(state.plan.labor, labor, atol=1e-7)
    assert wealth[2] < -0.01 if floor is None else abs(wealth[2]) < 1e-9


def test_two_ages_with_log_utility_give_diamonds_closed_form():
    discount, share, growth, tfp = 0.5, 0.3, 0.2, 3.0
    economy = Economy([1, 0], 1, discount, 0, 1, share, 1, tfp=tfp, birth_growth=growth)
    intensity = (discount / (1 + discount) * (1 - share) * tfp / (1 + growth)) ** (1 / (1 - share))
    state = steady_state(economy)
    np.testing.assert_allclose(state.capital / state.labor, intensity, rtol=1e-12)
    np.testing.assert_allclose(1 + state.interest, share * tfp * intensity ** (share - 1))
    assert "capital_output_ratio" in repr(state)
