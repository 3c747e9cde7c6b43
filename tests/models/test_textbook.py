import jax
import numpy as np
import pytest
from scipy import stats

import lifecycle_jax as lc
from lifecycle_jax.models import textbook, textbook_population
from tests.reference import ipopt

WORK = np.arange(20) < 15
HOUSEHOLDS = 2000


def test_the_defaults_give_the_known_first_consumption():
    plan = lc.solve(textbook(initial_wealth=1.0))
    np.testing.assert_allclose(plan.consumption[0], 0.820920959366041, rtol=1e-13)
    np.testing.assert_array_equal(plan.labor, WORK)


def test_varying_prices_obey_the_lectures_budget_and_euler_equation():
    rng = np.random.default_rng(0)
    wage, interest = rng.uniform(0.5, 2, 20), rng.uniform(-0.05, 0.2, 20)
    params = textbook(0.3, wage=wage, interest=interest, risk_aversion=3)
    plan = lc.solve(params)
    c, a = np.asarray(plan.consumption), np.asarray(plan.wealth)
    np.testing.assert_allclose(c + a[1:], wage * WORK + (1 + interest) * a[:-1], rtol=1e-12)
    np.testing.assert_allclose(c[1:] / c[:-1], (0.96 * (1 + interest[1:])) ** (1 / 3), rtol=1e-12)
    np.testing.assert_allclose(c, ipopt(params)[0], rtol=1e-8)


def test_the_populations_mean_and_quantiles_are_those_of_the_lognormal():
    # Plans are linear in initial wealth, so each statistic is one household's plan.
    found = textbook_population(households=HOUSEHOLDS, log_wealth_mean=0.2, log_wealth_sd=0.8)
    wealth = stats.lognorm(0.8, scale=np.exp(0.2))
    mean = lc.solve(textbook(wealth.mean()))
    np.testing.assert_allclose(found.mean_consumption, mean.consumption, rtol=1e-12)
    np.testing.assert_allclose(found.mean_savings, mean.wealth[1:], rtol=1e-12)
    for row, level in enumerate([0.1, 0.5, 0.9]):
        plan = lc.solve(textbook(wealth.ppf(level)))
        np.testing.assert_allclose(found.consumption_quantiles[row], plan.consumption, rtol=1e-3)
    assert list(found.table().columns)[:3] == ["period", "mean_consumption", "consumption_p10"]


def test_quantiles_of_random_draws_match_numpy_where_a_floor_binds():
    wage = np.linspace(0.2, 3, 20)
    found = textbook_population(households=HOUSEHOLDS, seed=1, wage=wage, wealth_floor=0.0)
    savings = np.asarray(found.plans.wealth[:, 1:])
    assert 0 < np.mean(savings[:, 1] == 0) < 1
    np.testing.assert_allclose(found.savings_quantiles, np.quantile(savings, [0.1, 0.5, 0.9], 0))
    np.testing.assert_allclose(
        found.consumption_quantiles, np.quantile(found.plans.consumption, [0.1, 0.5, 0.9], 0)
    )
    assert stats.kstest(np.log(found.initial_wealth), "norm").pvalue > 0.01


def test_the_population_is_differentiable_in_its_spread():
    def first_consumption(sd):
        return textbook_population(households=16, log_wealth_sd=sd).mean_consumption[0]

    per_unit = lc.solve(textbook(2.0)).consumption[0] - lc.solve(textbook(1.0)).consumption[0]
    expected = per_unit * 0.7 * np.exp(0.7**2 / 2)
    np.testing.assert_allclose(jax.jit(jax.grad(first_consumption))(0.7), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"working_periods": 21}, "working_periods is 21, but must be from 0 to 20"),
        ({"interest": [0.1] * 19}, "a life has 20 periods"),
        ({"risk_aversion": 0}, "risk_aversion is 0"),
        ({"intrest": 0.1}, "Did you mean 'interest'"),
        ({"initial_wealth": 2}, "log_wealth_mean"),
        ({"quantiles": [50]}, "quantiles is 50"),
        ({"risk_aversion": [2, 3]}, "initial wealth alone"),
        ({"households": HOUSEHOLDS, "wealth_floor": 3.0}, "Household 1 of 2,000 has no plan"),
    ],
)
def test_bad_inputs_are_named(inputs, message):
    with pytest.raises(lc.ParameterError, match=message):
        textbook_population(**inputs)
