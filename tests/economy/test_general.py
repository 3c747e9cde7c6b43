"""An economy of general households, whose tax and earned pensions change by year."""

import numpy as np
import pytest

import lifecycle_jax as lc
from lifecycle_jax.economy import Economy, transition
from tests.reference import ipopt

EFFICIENCY = np.array([1, 1.5, 1.4, 0, 0])
SURVIVAL = np.array([0.98, 0.95, 0.9, 0.7, 1])
THRESHOLDS, RATES = [0, 0.1], np.array([[0.05, 0.3], [0.1, 0.25], [0.15, 0.2]])
ACCRUAL = np.array([0.1, 0.08, 0.05])
BEFORE = {
    "annuities": False,
    "bequest_weight": 0.3,
    "bequest_shift": 0.05,
    "pension_accrual": 0.1,
    "tax": lc.BracketTax(THRESHOLDS, RATES[0]),
}


def before():
    return Economy(EFFICIENCY, SURVIVAL, 0.85, 1.0, 0.5, 0.33, 0.4, **BEFORE)


def test_cohorts_keep_their_pension_rights_and_meet_each_years_tax():
    after = before().replace(**{"tax.rates": RATES}, pension_accrual=ACCRUAL[:, None])
    found = transition(before(), after, 40)
    assert np.abs(found.misses).max() < 1e-9
    assert after.long_run().tax.rates.tolist() == [0.15, 0.2]
    wage, tax, old = np.asarray(found.wage), np.asarray(found.pension_tax), found.initial
    labor, people = np.asarray(found.cohorts.labor), np.asarray(found.population)

    # Year 2's retirees worked in years -1..1 and -2..0.
    earned = 0.1 * old.wage * EFFICIENCY * old.plan.labor
    pensions = [earned[:2].sum() + 0.1 * wage[0] * 1.4 * labor[0, 2], earned.sum()]
    np.testing.assert_allclose(
        tax[1] * wage[1] * found.labor[1], people[1, 3:] @ np.array(pensions)
    )

    rows = np.minimum(np.arange(4), 2)  # of the cohort in its second period in year 1
    own = lc.household(
        first_age=2,
        last_age=5,
        retirement_age=4,
        wage=wage[:4] * EFFICIENCY[1:],
        wage_tax=tax[:4],
        interest=found.interest[:4],
        transfer=found.inheritances[:4] / people[:4].sum(1),
        pension=earned[0],
        mortality=1 - SURVIVAL[1:],
        discount=0.85,
        alpha=1.0,
        gamma=0.5,
        initial_wealth=old.plan.wealth[1],
        **BEFORE
        | {
            "pension_accrual": ACCRUAL[rows],
            "tax": lc.BracketTax(THRESHOLDS, RATES[rows], by_age=True),
        },
    )
    np.testing.assert_allclose(found.cohorts.plan.consumption[3, 1:], ipopt(own)[0], rtol=1e-7)


def test_earned_pensions_cannot_be_dropped():
    with pytest.raises(lc.ParameterError, match="must still pay"):
        transition(before(), before().replace(pension_accrual=None))
