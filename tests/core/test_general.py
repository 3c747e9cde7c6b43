"""The general household's plans, against published values and IPOPT, and its failures."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lifecycle_jax as lc
from lifecycle_jax import preferences as forms

from ..reference import (
    TAXES,
    Needy,
    S,
    check_household,
    general_household,
    ipopt,
    on_host,
    random_household,
    single,
    stack,
)

BASE = check_household(k_min=np.zeros(S))
PERIOD = np.arange(1, S + 1)
BRACKETS = lc.BracketTax([0, 0.15, 0.25], [0, 0.2, 0.4])
# Each addition, with its c_1, l_1 and k_12 by IPOPT.
CHECKS = {
    "separable": (forms.Separable(0.3), 0.1802012255, 0.5385973017, 1.2584418672),
    "frisch": (forms.ConstantFrisch(0.7), 0.3326174773, 1, 2.9024225993),
    "elliptical": (forms.Elliptical(0.6, 2.8), 0.3248819361, 0.9823184039, 2.8189860852),
    "cobb-douglas": (forms.CobbDouglas(), 0.1753664067, 0.5177423816, 0.9302408272),
    "ces": (forms.CES(0.8), 0.1945929428, 0.5768668743, 1.1730049755),
    "ghh": (forms.GHH(0.7), 0.2020100958, 0.4396027113, 0.4287145860),
    "earnings": (lc.ProgressiveTax(0.2, 0.15, 0.3), 0.1743781797, 0.6695362696, 1.1956337674),
    "income": (
        lc.ProgressiveTax(0.2, 0.15, 0.3, "income"),
        0.1810917505,
        0.6572882762,
        1.0737329423,
    ),
    "brackets": (BRACKETS, 0.1774977643, 0.6496573007, 1.2292819968),
}


def assert_matches_ipopt(params):
    plan = on_host(lc.solve(params))
    for ours, theirs in zip(
        (plan.consumption, plan.labor, plan.wealth), ipopt(params), strict=True
    ):
        assert_allclose(ours, theirs, rtol=0, atol=1e-8)
    return plan


def assert_checks(params, *values):
    plan = on_host(lc.solve(params))
    assert_allclose(
        [plan.consumption[0], plan.labor[0], plan.wealth[11]], values, rtol=0, atol=1e-9
    )


@pytest.mark.parametrize("name", CHECKS)
def test_each_form_and_tax_gives_its_check_values_and_matches_ipopt(name):
    addition, *values = CHECKS[name]
    assert_checks(BASE.replace(**{"tax" if name in TAXES else "preferences": addition}), *values)
    kinds = ("none", name) if name in TAXES else (name, "none")
    for seed in range(8):
        assert_matches_ipopt(general_household(seed, *kinds, extras=False))


def test_a_bequest_gives_its_check_values():
    bequest = lc.Bequest(0.2, 0.1, 0.5)
    assert_checks(BASE.replace(bequest=bequest), 0.1988457697, 0.6959869925, 1.7957232487)
    for seed in range(4):  # with no shift, the bequest is itself a floor
        params = random_household(seed, floor=True).replace(k_min=np.full(S, -np.inf))
        assert (
            assert_matches_ipopt(params.replace(bequest=bequest.replace(shift=0.0))).wealth.min()
            > 0
        )


def test_leisure_weights_and_family_size_stay_in_closed_form():
    ones, family = np.ones(S), np.where((PERIOD >= 3) & (PERIOD <= 8), 2.0, 1.0)
    params = BASE.replace(leisure_weight=PERIOD / 4, family_size=ones)
    assert_checks(params, 0.2080367595, 0.8409674970, 1.5586794135)
    params = BASE.replace(leisure_weight=ones, family_size=family)
    assert_checks(params, 0.1663716615, 0.7456362825, 1.1092744622)
    assert_matches_ipopt(params.replace(leisure_weight=PERIOD % 3 / 2))
    clamped = lc.solve(params.replace(k_min=None, D=1.0), "clamp")  # only a closed form has it
    assert_allclose(clamped.labor, lc.solve(params.replace(k_min=None, D=1.0)).labor, rtol=1e-12)
    assert len(jax.tree.leaves(BASE)) == 12


@pytest.mark.parametrize(
    ("share", "values"), [(0.04, (0.2495827116, 0.9095097921)), (0.1, (0.2878374673, 0))]
)
def test_an_earned_pension_gives_its_check_values(share, values):
    plan = assert_matches_ipopt(
        BASE.replace(pension=lc.EarnedPension(share * BASE.D, PERIOD >= 12))
    )
    assert_allclose([plan.consumption[0], plan.wealth[11]], values, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "kinds", [("ces", "brackets"), ("ghh", "income"), ("own", "none")], ids="-".join
)
def test_every_addition_at_once_matches_ipopt(kinds):
    for seed in range(6):
        assert_matches_ipopt(general_household(seed, *kinds))


def test_households_bunch_exactly_at_a_threshold():
    wage = np.where(PERIOD <= 11, np.linspace(0.25, 0.6, S), 0)
    plan = assert_matches_ipopt(BASE.replace(D=wage, tax=BRACKETS))
    bunched = np.abs(wage * plan.labor - 0.25) < 1e-4
    assert bunched.sum() >= 2
    assert_array_equal(plan.labor[bunched], 0.25 / wage[bunched])


def test_a_general_form_of_the_plain_household_agrees_with_the_closed_form():
    """Unlived periods, a single period, alpha = 0 and wealth in dollars included."""
    lived = (PERIOD > 3) & (PERIOD < 18)
    for change in (
        {"alpha": 0.0},
        {"beta": lived * BASE.beta, "D": np.where(lived, BASE.D, np.nan), "k1": 0.7},
        {"beta": 1.0 * (PERIOD == 5)},
        {"D": 1e5 * BASE.D, "F": 1e5 * BASE.F, "alpha": 1.5e-5},
    ):
        params = BASE.replace(**change)
        plain, general = (
            lc.solve(params.replace(preferences=x)) for x in (None, forms.Separable(0.5))
        )
        for ours, theirs in zip(*map(jax.tree.leaves, (general, plain)), strict=True):
            assert_allclose(ours, theirs, rtol=1e-11, atol=1e-11)


def monthly(periods=960):
    month = np.arange(periods)
    return lc.Params(
        A=1.0, B=1.03 ** (1 / 12), D=np.where(month < 540, 0.4 + np.sin(month / 200), 0), E=1.0,
        F=0.1 * (month >= 540), beta=0.97 ** (month / 12), q=0.0, alpha=1.0, gamma=0.5, k_min=0.0,
        preferences=forms.Separable(0.3), tax=lc.ProgressiveTax(0.25, 0.18, 0.3),
        bequest=lc.Bequest(np.exp((month - periods) / 100), 3.0),
    )  # fmt: skip


def test_960_periods_in_both_precisions():
    params = monthly()
    exact, rough = on_host((lc.solve(params), lc.solve(single(params))))
    check = lc.optimality(params, exact)
    assert check.largest_residual < 1e-11
    assert 50 < check.on_floor.sum() < 900
    assert rough.consumption.dtype == np.float32
    assert_allclose(rough.consumption, exact.consumption, rtol=1e-4)
    assert_allclose(rough.wealth, exact.wealth, atol=1e-4 * exact.wealth.max())


def test_a_large_batch_is_as_exact_and_a_bad_household_harms_no_other():
    households = [general_household(seed, extras=False) for seed in range(8)]
    bad = {"k1": -99.0}, {"tax.progressivity": -0.1}, {"preferences.leisure_elasticity": 0.0}
    households[1:4] = [households[0].replace(**change) for change in bad]
    batch = jax.tree.map(lambda x: np.concatenate([x] * 1024), stack(households))
    plans = on_host(lc.solve_batch(batch))
    failures = [lc.Status.INFEASIBLE, lc.Status.NOT_CONCAVE, lc.Status.INVALID]
    assert list(plans.status[:5]) == [0, *failures, 0]
    assert np.isnan(plans.wealth[1:4]).all()
    for row in (0, 4, 5, 6, 7):
        assert_allclose(plans.wealth[row - 8], ipopt(batch.select(row))[2], rtol=0, atol=1e-11)


def test_a_tax_may_vary_by_age_and_by_household():
    rates = np.array([0, 0.2, 0.4]) + np.linspace(0, 0.2, S)[:, None]
    params = BASE.replace(tax=lc.BracketTax([0, 0.15, 0.25], rates, by_age=True))
    assert_matches_ipopt(params)
    three = BASE.replace(tax=lc.BracketTax([0, 0.15, 0.25], rates[:3]))
    assert_array_equal(three.select(2).tax.rates, rates[2])
    assert three.select(slice(2)).tax.rates.shape == (2, 3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"preferences": forms.CES(1.0)}, "substitution is 1.*CobbDouglas"),
        ({"preferences": forms.Elliptical(0.6, 0.9)}, "curvature is 0.9.*concave"),
        ({"preferences": forms.Separable(-1.0)}, "preferences.leisure_elasticity is -1"),
        ({"preferences": forms.Separable}, "must be a Preferences"),
        ({"preferences": Needy("a", 0.5)}, "preferences.need is 'a'.*static"),
        (
            {"preferences": forms.GHH(0.7), "k1": -3.5, "k_min": np.full(S, -9.0)},
            "least consumption that GHH",
        ),
        ({"tax": lc.ProgressiveTax(0.2, -0.1)}, "progressivity is -0.1.*not concave"),
        ({"tax": BRACKETS.replace(rates=[0, 0.4, 0.2])}, "rates is 0.2 in bracket 3.*not concave"),
        ({"tax": BRACKETS.replace(thresholds=[0.1, 0.2, 0.3])}, "first threshold must be 0"),
        ({"tax": BRACKETS.replace(thresholds=[0, 0.3, 0.2])}, "in bracket 3.*must rise"),
        (
            {
                "tax": CHECKS["income"][0],
                "B": np.where(PERIOD == 15, 0.9, 1.05),
                "k_min": np.full(S, 0.1),
            },
            "period 15.*below 0",
        ),
        (
            {"tax": CHECKS["earnings"][0], "k_min": np.full(S, 1.0)},
            "k_min = 1 cannot be met at period 1",
        ),
        (
            {"bequest": lc.Bequest(0.2, 0.0, 0.5), "k1": -1.0, "k_min": np.full(S, -9.0)},
            "negative bequest.*period 1",
        ),
        ({"bequest": lc.Bequest(np.ones(3))}, r"bequest.weight has shape \(3,\)"),
        ({"pension": lc.EarnedPension(BASE.D, PERIOD >= 11)}, "accrual is 0.6 at period 11.*both"),
        ({"tax.rate": 0.1}, "have no tax"),
    ],
)
def test_what_has_no_plan_says_why_and_where(change, words):
    with pytest.raises(lc.ParameterError, match=words):
        lc.solve(BASE.replace(**change))


class Habit(forms.Preferences):
    """Work gets easier, the more of it is done, if `bend` is below 1. Any work has a `cost`."""

    bend: float
    cost: float = 0.0

    def utility(self, consumption, labor, *, alpha, gamma, endowment):
        return jnp.log(consumption) - alpha * labor**self.bend - self.cost * (labor > 0.01)


def test_a_user_s_form_that_is_not_concave_or_cannot_converge_is_caught():
    params = BASE.replace(preferences=Habit(1.5), gamma=1.0, first_age=21)
    same = params.replace(preferences=forms.ConstantFrisch(2.0), alpha=2.25, first_age=None)
    assert_allclose(lc.solve(params).labor, lc.solve(same).labor, rtol=1e-12)
    with pytest.raises(lc.ParameterError, match="Habit is not concave at age 21"):
        lc.solve(params.replace(preferences=Habit(0.5)))
    with pytest.raises(lc.NoSolutionError, match=r"did not converge.* at age \d+.*misses by"):
        lc.solve(params.replace(preferences=Habit(1.0), alpha=3.0))  # labor jumps from 0 to 1


def test_a_step_in_utility_is_not_concave_though_it_has_no_slope():
    for cost in (5.0, 0.5):
        with pytest.raises(lc.ParameterError, match=r"Habit is not concave.*work_cost"):
            lc.solve(BASE.replace(preferences=Habit(1.5, cost), gamma=1.0, first_age=21))


def test_a_threshold_on_which_earnings_sit_has_the_slope_of_one_side():
    def paid(threshold):
        return lc.BracketTax(jnp.array([0, threshold]), jnp.array([0.1, 0.4])).paid(1.0)

    sides = [float(paid(1 + step) - paid(1.0)) / step for step in (1e-6, -1e-6)]
    assert sides == pytest.approx([0, -0.3], abs=1e-9)
    assert jax.grad(paid)(1.0) == pytest.approx(sides[0], abs=1e-9)


def test_a_built_in_form_s_utility_cannot_be_changed_behind_its_formulas():
    with pytest.raises(TypeError, match="Subclass Preferences"):
        type("Mine", (forms.Separable,), {"utility": lambda self: 0})


@pytest.mark.parametrize("name", ["preferences", "tax", "bequest", "pension"])
def test_clamp_refuses_each_addition_by_name(name):
    params = check_household(**{name: getattr(general_household(0), name)})
    with pytest.raises(lc.ParameterError, match=f"no rule for {name}"):
        lc.solve(params, method="clamp")
