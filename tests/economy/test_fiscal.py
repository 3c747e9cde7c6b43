"""Pensions in the budget, debt that floats, the fiscal gap, and calendar years."""

import re

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax.economy import DebtRule, fiscal_gap, steady_state, transition
from tests.economy.examples import PERIODS, in_deficit

RULE = DebtRule(3, 0.3)


def ageing(rule=RULE, start_year=None, **changes):
    after = in_deficit(**{"birth_growth": 0.0} | changes)
    found = transition(in_deficit(), after, PERIODS, debt_rule=rule, start_year=start_year)
    return jax.device_get(found)


def test_the_steady_state_with_pensions_in_the_budget():
    state = ageing().initial
    found = state.interest, state.consumption_tax, state.pensions
    assert_allclose(found, [0.8491091, 0.1702869, 0.0856655], atol=5e-8)
    assert_allclose(state.contributions, 0.08 * 0.65)
    assert_allclose(state.deficit, 0.05 * (1.1 * 1.05 - 1))  # debt grows as output does
    assert_allclose(state.old_age_ratio, state.population[4:].sum() / state.population[:4].sum())


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (None, [0.05, 0.05, 0.05, 0.1788152, 0.1841936, -0.0350062]),
        (DebtRule(0, 1), [0.05, 0.05, 0.05, 0.1788152, 0.1841936, -0.0350062]),
        (RULE, [0.0519614, 0.0656230, 0.0609361, 0.1702869, 0.2072393, -0.0296503]),
        (DebtRule(3, 0.3, 0.15), [0.0645061, 0.1394533, 0.1126173, 0.15, 0.3249091, -0.0179169]),
    ],
)
def test_births_stop_growing(rule, expected):
    """The values are those of a separate solver, SciPy's on the same equations."""
    path = ageing(rule)
    found = [*path.debt[[1, 3, 4]], *path.consumption_tax[2:4], path.primary_deficit[2]]
    assert_allclose(found, expected, atol=5e-8)
    assert path.steps <= 20


@pytest.mark.parametrize(
    "closes", ["spending", "transfers", "income_tax", "consumption_tax", "pension_tax"]
)
def test_any_instrument_waits_and_then_brings_debt_back(closes):
    tax = {} if closes == "consumption_tax" else {"consumption_tax": ageing().consumption_tax[0]}
    p = ageing(closes=closes, replacement_rate=[0.42, 0.45], debt=[0.05] * 5 + [0.04], **tax)
    name = closes.replace("income", "wage")
    assert_allclose(getattr(p, name)[:3], getattr(p.initial, name), atol=1e-14)
    assert abs(getattr(p, name)[3] - getattr(p.initial, name)) > 1e-3

    Y, D, earnings = p.output, p.debt * p.output, p.wage * p.labor
    pensions = p.pension * p.population[:, 4:].sum(1)
    taxes = p.wage_tax * earnings + p.consumption_tax * p.consumption
    taxes += p.interest_tax * p.interest * p.wealth + p.pension_tax * earnings
    primary = (p.spending + p.transfers) * Y + pensions - taxes
    assert_allclose(1.1 * D[1:], ((1 + p.interest) * D + primary)[:-1], rtol=1e-9)
    assert_allclose([p.primary_deficit, p.pensions], [primary / Y, pensions / Y], atol=1e-10)
    assert_allclose(p.revenue_with_contributions, taxes / Y)
    assert_allclose(p.deficit, (primary + p.interest * D) / Y, atol=1e-10)
    target = np.where(p.year[4:] > 5, 0.04, 0.05)
    assert_allclose(np.diff(p.debt[3:]), 0.3 * (target - p.debt[3:-1]), atol=1e-11)
    assert np.abs(p.misses).max() < 1e-9


@pytest.mark.parametrize(
    ("instrument", "target"), [(None, None), ("pension_tax", 0.03), ("replacement_rate", None)]
)
def test_the_fiscal_gap_leaves_debt_at_its_target(instrument, target):
    before, after = in_deficit(), in_deficit(birth_growth=0.0)
    span = {"from_year": 2027, "by_year": 2033, "start_year": 2026, "years": PERIODS}
    gap = fiscal_gap(before, after, instrument, debt=target, debt_rule=RULE, **span)
    old = float(getattr(before, instrument) if instrument else gap.path.initial.consumption_tax)
    values = [old, old + gap.change]
    if instrument is None:
        path = ageing(DebtRule(7, 0.3, values))
        assert_allclose(gap.share_of_output, gap.change * path.consumption[1] / path.output[1])
    else:
        path = ageing(DebtRule(7, 0.3), **{instrument: values})
    assert_allclose(path.debt[7], target or 0.05, atol=1e-8)
    assert_allclose(gap.path.interest, path.interest, rtol=1e-8)
    assert gap.ok
    assert gap.share_of_output > 0.005


def test_a_gap_that_no_change_can_close_says_so():
    with pytest.raises(lc.NoSolutionError, match=r"No change in wage_tax.*target in year 3"):
        fiscal_gap(in_deficit(), in_deficit(), "wage_tax", by_year=3, debt=-3, years=PERIODS)


def test_debt_that_cannot_be_brought_back_names_the_year_that_can():
    rule = DebtRule(25, 0.3, 0.15)
    with pytest.raises(lc.NoSolutionError, match=r"until 2050: the rule must start by") as caught:
        ageing(rule, 2026)
    most = int(re.findall(r"free_years to (\d+)", str(caught.value))[0])
    assert f"by {2026 + most}," in str(caught.value)
    assert_allclose(ageing(rule.replace(free_years=most)).debt[most], caught.value.value)
    with pytest.raises(lc.NoSolutionError, match="cannot be brought back"):
        ageing(rule.replace(free_years=most + 1))


def test_results_and_labelled_inputs_follow_the_calendar():
    def dated(first, *values):
        return pd.Series(values, pd.Index(range(first, first + len(values)), name="year"))

    rule = DebtRule(3, 0.3, dated(2028, 0.18))
    path = ageing(rule, 2026, wage_tax=dated(2029, 0.11, 0.12), tfp=dated(2024, 5, 5, 1, 1.01))
    old = path.initial.consumption_tax
    plain = ageing(
        DebtRule(3, 0.3, [old, old, 0.18]), wage_tax=[0.1] * 3 + [0.11, 0.12], tfp=[1, 1.01]
    )
    assert_allclose(path.interest, plain.interest, rtol=1e-10)
    assert lc.to_pandas(path.fiscal_table()).debt[2026] == path.debt[0]
    gains = lc.to_pandas(path.cohort_table())
    assert gains.index[[0, 5]].tolist() == [2026 - 25, 2026 - 20]
    assert gains.entry_year[2006] == 2026
    with pytest.raises(lc.ParameterError, match="same start_year"):
        path.gain_over(plain)
    with pytest.raises(lc.ParameterError, match="tfp is -1 in 2031"):
        in_deficit(tfp=dated(2030, 1, -1))
    with pytest.raises(lc.ParameterError, match="add up to 1 or more in 2027"):
        ageing(RULE, 2026, wage_tax=[0.1, 0.95, 0.1])
    with pytest.raises(lc.ParameterError, match=r"world_interest is given from 2030.*from 2026"):
        ageing(RULE, 2026, world_interest=dated(2030, 0.5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DebtRule(2.5), "free_years is 2.5"),
        (lambda: DebtRule(3, 0), "speed is 0"),
        (lambda: DebtRule(3, [0.1, 0.2]), "speed has shape"),
        (lambda: ageing(DebtRule(2050)), "free_years counts years"),
        (lambda: ageing(DebtRule(3, 0.1, [0.1, -2])), "setting is -2 in year 2"),
        (lambda: ageing(3), "must be DebtRule"),
        (lambda: in_deficit(replacement_rate=None), "Give a replacement_rate"),
        (lambda: in_deficit(closes="pension_tax", pensions_in_budget=False), "only with"),
        (lambda: fiscal_gap(in_deficit(), in_deficit(), "wages", by_year=9), "'wage_tax'"),
        (lambda: fiscal_gap(in_deficit(), in_deficit(), by_year=2050), "within.*1 to 300"),
        (lambda: steady_state(in_deficit(first_migration=[[0.1]] * 2)), "that of one year"),
    ],
)
def test_bad_inputs_are_named(call, message):
    with pytest.raises(lc.ParameterError, match=message):
        call()


def test_a_change_to_the_closing_tax_points_to_the_rules_setting():
    with pytest.warns(lc.InputWarning, match="the rule's `setting` gives it"):
        ageing(consumption_tax=0.2)
