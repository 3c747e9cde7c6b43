"""Retiring part of the way through a year."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize

import lifecycle_jax as lc
from lifecycle_jax.economy import DebtRule, steady_state, transition
from tests.economy.examples import PERIODS, in_deficit

EFFICIENCY = np.array([1, 1.2, 1.2, 1, 1, 1])
RULE = DebtRule(3, 0.3)
FORMS = {
    "separable": (None, lambda c, h: -1 / c - 1.5 / h),
    "cobb_douglas": (lc.preferences.CobbDouglas(), lambda c, h: -1 / (c**0.4 * h**0.6)),
}


def retiring(age, **changes):
    return in_deficit(efficiency=EFFICIENCY, retirement_age=age, **changes)


def shares_at_work(age):
    return np.clip(age - 20 - np.arange(6), 0, 1)


def lifetime(u, beta, work, at_work, retired, hours):
    """The utility of a year's two parts, with the consumption of each."""
    return beta @ (work * u(at_work, 1 - hours) + (1 - work) * u(retired, 1))


@pytest.mark.parametrize("form", FORMS)
def test_a_quarter_of_the_year_is_worked_and_the_rest_is_on_the_pension(form):
    preferences, u = FORMS[form]
    state = jax.device_get(steady_state(retiring(23.25, preferences=preferences)))
    work, A, beta = shares_at_work(23.25), state.params.A, state.params.beta
    prices = np.cumprod(np.append(1, A[:-1] / (1 + state.interest)))
    wage = (1 - 0.18) * state.wage * EFFICIENCY
    assert_allclose(state.pension, 0.4 * state.wage * state.labor / (work @ state.population))

    def surplus(x):
        spent = (1 + state.consumption_tax) * (work * x[:6] + (1 - work) * x[6:12])
        return prices @ (work * wage * x[12:] + (1 - work) * state.pension - spent)

    best = minimize(
        lambda x: -lifetime(u, beta, work, *x.reshape(3, 6)) / 50,
        np.full(18, 0.2),
        method="SLSQP",
        bounds=[(1e-3, 3)] * 12 + [(0, 0.99)] * 6,
        constraints={"type": "eq", "fun": surplus},
        options={"ftol": 1e-15, "maxiter": 500},
    ).x.reshape(3, 6)
    assert_allclose(state.plan.labor, work * best[2], atol=1e-5)
    assert_allclose(state.plan.consumption, work * best[0] + (1 - work) * best[1], rtol=1e-4)
    constant = (2.5 if preferences is None else 1) * beta.sum()
    assert_allclose(state.welfare - constant, lifetime(u, beta, work, *best), rtol=1e-8)
    assert abs(state.misses.goods) < 1e-10

    def outcomes(age):
        state = steady_state(retiring(age, preferences=preferences))
        return np.array([state.interest, state.pensions, state.labor, state.welfare])

    whole = outcomes(23 + 1e-13)  # which is solved as any other month is
    for age in (23 - 1e-7, 23 + 1e-7):
        assert_allclose(outcomes(age), whole, rtol=1e-6)
    mixed = 0.75 * whole + 0.25 * outcomes(24 - 1e-7)
    assert_allclose(outcomes(23.25), mixed, rtol=0.06)


def test_whole_ages_are_as_without_months():
    whole = transition(in_deficit(), in_deficit(birth_growth=0.0), PERIODS, debt_rule=RULE)
    after = retiring(24 + 1e-13, birth_growth=0.0)
    found = transition(retiring(24), after, PERIODS, debt_rule=RULE)
    assert_allclose([found.debt, found.interest], [whole.debt, whole.interest], rtol=1e-9)
    assert_allclose(found.welfare_gain, whole.welfare_gain, atol=1e-10)


def test_a_rising_age_keeps_retirees_and_its_gain_counts_the_months_of_leisure():
    after = retiring([23.5, 25.25, 25.25, 24.75])
    path = jax.device_get(transition(retiring(23.25), after, PERIODS, debt_rule=RULE))
    work = np.array([shares_at_work(age) for age in (23.5, 24.5, 25.25, 24.75)])
    people = path.population[:4]
    assert_allclose(
        path.retirees_per_worker[:4], (people * (1 - work)).sum(1) / (people * work).sum(1)
    )
    assert np.abs(path.misses).max() < 1e-9

    def utility(age, consumption, labor):
        work = shares_at_work(age)
        hours = labor / np.maximum(work, 1e-9)
        u, beta = FORMS["separable"][1], path.initial.params.beta
        return lifetime(u, beta, work, consumption, consumption, hours)

    old, new = path.initial.plan, path.cohorts.plan
    aim = utility(24.75, new.consumption[20], new.labor[20])
    gain = brentq(lambda g: utility(23.25, (1 + g) * old.consumption, old.labor) - aim, -0.5, 1)
    assert_allclose(path.welfare_gain[20], gain, rtol=1e-9)


def test_an_earned_pension_is_drawn_for_the_rest_of_the_year():
    state = steady_state(retiring(23.25, pension_accrual=0.1, replacement_rate=None))
    earned = 0.1 * state.wage * EFFICIENCY @ state.plan.labor
    retirees = (1 - shares_at_work(23.25)) @ state.population
    assert_allclose(state.pensions * state.output, earned * retirees)
    assert state.pension_tax == 0.08
    assert abs(state.misses.goods) < 1e-10
