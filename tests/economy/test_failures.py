import jax
import numpy as np
import pytest

import lifecycle_jax as lc
from lifecycle_jax.economy import steady_state, transition
from tests.economy.examples import (
    AGE,
    AGES,
    INDEBTED,
    INPUTS,
    PERIODS,
    example,
    state_with_everything,
)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capital_share": 36}, "capital_share is 36, but must be > 0 and < 1"),
        ({"survival": np.where(AGE == 9, 1.5, 0.9)}, r"survival is 1.5 at age 30 \(period 10\)"),
        ({"survival": np.array([[0.9], [0.0]])}, "survival is 0 in year 2, but"),
        ({"pension_tax": [0.1, 0.1, np.nan]}, "pension_tax is nan in year 3"),
        ({"survival": np.full(30, 0.9)}, r"\(80,\) by age, \(years, 1\) by year"),
        ({"tfp": []}, r"tfp has shape \(0,\)"),
        ({"efficiency": 1, "survival": 1}, "at least two ages"),
        ({"retirement_age": 65, "first_age": None}, "needs first_age"),
        ({"pension": 0.1}, "Did you mean 'pension_tax'"),
        ({"tfp": [1, 2]}, "tfp is given for 2 years.*long_run"),
        ({"efficiency": np.zeros(AGES)}, "No one can work"),
        ({"efficiency": np.ones(AGES)}, "no one is retired"),
    ],
)
def test_bad_inputs_are_named(changes, message):
    with pytest.raises(lc.ParameterError, match=message):
        steady_state(example().replace(**changes))


def test_the_last_ages_survival_is_ignored_or_left_out():
    short = INPUTS["survival"][:-1]
    for survival in (short, np.append(short, 0), np.append(short, np.nan)):
        assert steady_state(example(survival=survival)).wage == steady_state(example()).wage


@pytest.mark.parametrize(
    ("after", "options", "message"),
    [
        (example(tfp=np.ones(50)), {"years": 40}, "given for 50 years.*Try years=290"),
        (example(efficiency=[1, 0], survival=1), {}, "80 ages.*has 2.*must agree"),
        (example(first_age=20), {}, "must agree"),
        ({"tfp": 2}, {}, "Expected an Economy"),
        (example(), {"years": 0}, "years is 0"),
        (example(), {"tolerance": 0}, "tolerance .* is 0"),
        (example(), {"tolerance": [1e-6, 1e-9]}, "tolerance must be one number"),
    ],
)
def test_a_transition_checks_that_its_parts_fit(after, options, message):
    with pytest.raises(lc.ParameterError, match=message):
        transition(example(), after, **options)


def test_an_economy_with_no_capital_names_the_market_and_the_miss():
    # No one earns until the last age, so everyone who holds anything holds debt.
    broke = example(efficiency=1.0 * (AGE == AGES - 1), pension_tax=0.0)
    with pytest.raises(lc.NoSolutionError, match=r"has no steady state.* capital market") as caught:
        steady_state(broke)
    assert caught.value.field == "capital"
    with pytest.raises(lc.NoSolutionError, match="`after`, at its last values, has no steady"):
        transition(example(), broke)
    with pytest.raises(lc.NoSolutionError, match="`before` has no steady"):
        transition(broke, example())


def test_a_cohort_that_a_reform_ruins_is_named():
    before = example(**INDEBTED)
    message = r"The cohort aged \d+ in year 1.* cannot afford to live.* Phase the change in"
    with pytest.raises(lc.NoSolutionError, match=message):
        transition(before, before.replace(pension_tax=0.0))


def test_a_search_that_fails_names_the_market_the_year_and_the_miss():
    # For ten periods, the government wants to borrow more than households could ever save.
    hopeless = state_with_everything(debt=[0.06] * 3 + [5.0] * 10 + [0.06])
    message = r"in year (\d+), in the (\w+) market, supply (exceeds|falls short of) demand by \S+%"
    with pytest.raises(lc.NoSolutionError, match=message) as caught:
        transition(state_with_everything(), hopeless, PERIODS)
    error = caught.value
    assert f"year {error.period}, in the {error.field} market" in str(error)
    assert f"{100 * abs(error.value):.3g}%" in str(error)
    assert abs(error.value) > 1e-9


def test_bad_values_that_slip_past_the_constructor_are_still_named():
    doubled = jax.tree.map(lambda x: 2 * x, example())
    with pytest.raises(lc.ParameterError, match=r"survival is 1\.99.* at age 21"):
        transition(example(), doubled)
