"""A surprise cannot undo a retirement, or pay a pension that was not earned."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax.models import cohorts, social_insurance, textbook

BEFORE = {"first_age": 1, "last_age": 6, "retirement_age": 4, "wage": 1, "interest": 0.2}
BEFORE |= {"discount": 0.9, "alpha": 1.5, "gamma": 0.5, "pension_accrual": 0.1}


def never_returns(params):
    wage, lived = np.asarray(params.D), np.asarray(params.beta) > 0
    return not np.any(lived[:, :-1] & (wage[:, :-1] == 0) & (wage[:, 1:] > 0))


@pytest.mark.parametrize("rule", [[4, 4, 4, 6], 6, [6, 3, 6]])
def test_whoever_has_retired_stays_so_and_draws_what_they_earned(rule):
    found = cohorts(BEFORE, {"retirement_age": rule}, years=12)
    assert never_returns(found.params)
    assert not np.any(found.labor[0, 4:])
    assert found.params.D[-1].tolist() == [1, 1, 1, 1, 1, 0]
    paid = lc.budget(found.params, found.plan)
    drawing = np.asarray(paid.pension) > 0
    assert_allclose(np.asarray(paid.pension)[drawing], np.asarray(paid.pension_earned)[drawing])


def test_a_traced_age_keeps_retirees_too():
    def labor(age):
        return cohorts(BEFORE, {"retirement_age": age}, years=12).labor

    assert_allclose(jax.jit(labor)(6.0), labor(6), atol=1e-14)


def test_a_wage_may_stop_at_the_new_age():
    short = cohorts(BEFORE, {"retirement_age": 6, "wage": [1.0] * 5}, years=12)
    assert_allclose(short.labor, cohorts(BEFORE, {"retirement_age": 6}, years=12).labor)


def test_textbook_retirees_stay_retired():
    before = {"periods": 8, "working_periods": 4}
    found = cohorts(before, {"working_periods": 7}, years=12, builder=textbook)
    assert np.asarray(found.labor)[:4].sum(1).tolist() == [4 + 1, 6, 7, 7]


def test_an_account_is_paid_for_its_months_however_the_age_moves():
    before = {"first_age": 1, "last_age": 8, "retirement_age": 4, "account_months": 30}
    found = cohorts(before, {"retirement_age": [4, 6]}, years=12, builder=social_insurance)
    payout = np.asarray(found.params.pension.payout)
    assert_allclose(payout.sum(1), 2.5)
    assert payout[4].tolist() == [0, 0, 0, 1, 1, 0.5, 0, 0]  # aged 4 in year 1
    assert payout[5].tolist() == [0, 0, 0, 0, 0, 1, 1, 0.5]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"retirement_age": 7}, "pension_accrual has no effect.*no age in retirement"),
        ({"alpha": 0, "leisure_weight": 2}, "leisure_weight has no effect.*alpha"),
    ],
)
def test_a_households_input_with_no_effect_is_named(changes, message):
    with pytest.warns(lc.InputWarning, match=message):
        lc.household(**BEFORE | changes)


def test_a_change_that_moves_no_one_is_named():
    with pytest.warns(lc.InputWarning, match="The change to wage has no effect") as caught:
        cohorts(BEFORE, {"wage": [1, 1, 1, 2, 2, 2], "interest": 0.2}, years=12)
    assert len(caught) == 1
