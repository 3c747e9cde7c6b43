"""What is built on the solver, for the general household."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax import preferences as forms

from ..reference import check_household, general_household, on_host

FULL = general_household(1, "ces", "income", periods=8)


def by_hand(params, plan, scale=1.0):
    """Utility under CES with a bequest, from its definition."""
    p, r = on_host(params), 1 - 1 / float(params.preferences.substitution)

    def f(x, elasticity):
        return (x ** (1 - 1 / elasticity) - 1) / (1 - 1 / elasticity)

    goods = scale * (1 - p.q) * plan.consumption / p.family_size
    bundle = (goods**r + p.alpha * p.leisure_weight * (p.lbar - plan.labor) ** r) ** (1 / r)
    glow = p.bequest.weight * f(p.bequest.shift + p.A * plan.wealth[1:], p.bequest.elasticity)
    return np.sum(p.beta * (p.family_size * f(bundle, p.gamma) + glow))


def test_utility_wealth_and_the_budget_follow_their_definitions():
    plan, p = on_host((lc.solve(FULL), FULL))
    assert_allclose(lc.utility(FULL, plan), by_hand(FULL, plan), rtol=1e-12)
    assert_allclose(lc.wealth_path(FULL, plan.consumption, plan.labor), plan.wealth, atol=1e-12)
    budget, income = on_host(lc.budget(FULL)), p.D * plan.labor + (p.B - 1) * plan.wealth[:-1]
    kept = (1 - p.tax.rate) * p.tax.unit * (income / p.tax.unit) ** (1 - p.tax.progressivity)
    assert_allclose(budget.taxes, income - kept, atol=1e-14)
    assert_allclose(budget.pension, p.pension.payout * (p.pension.accrual @ plan.labor))
    assert_allclose(budget.estate, p.A * plan.wealth[1:])


def test_optimality_passes_the_plan_and_no_other():
    plan = lc.solve(FULL)
    assert lc.optimality(FULL, plan).largest_residual < 1e-12
    for name in ("tax.rate", "bequest.shift", "pension.accrual", "preferences.substitution"):
        owner, field = name.split(".")
        other = FULL.replace(**{name: 0.9 * getattr(getattr(FULL, owner), field)})
        assert lc.optimality(other, plan).largest_residual > 1e-6


def test_the_welfare_gain_makes_before_as_good_as_after():
    after = FULL.replace(**{"tax.rate": 0.5 * FULL.tax.rate, "bequest.shift": 0.3})
    old, new, gain = on_host((lc.solve(FULL), lc.solve(after), lc.welfare_gain(FULL, after)))
    assert abs(gain) > 1e-3
    assert_allclose(by_hand(FULL, old, 1 + gain), by_hand(after, new), rtol=1e-12)


def cobb_douglas(l):
    share, gamma = 1 / 2.5, 0.5
    return (1 - l) / l * (share + gamma * (1 - share))


@pytest.mark.parametrize(
    ("change", "frisch"),
    [
        ({"preferences": forms.Elliptical(1.5, 2.8)}, lambda l: (1 - l**2.8) / 1.8),
        ({"preferences": forms.CobbDouglas()}, cobb_douglas),
        (
            {"preferences": forms.GHH(0.7), "tax": lc.ProgressiveTax(0.2, 0.15)},
            lambda l: 0.7 * 0.85 / (1 + 0.7 * 0.15),
        ),
    ],
    ids=["elliptical", "cobb-douglas", "ghh-taxed"],
)
def test_each_form_has_its_own_frisch_elasticity(change, frisch):
    params = check_household(**change)
    found = on_host(lc.labor_elasticities(params))
    assert_allclose(found.frisch[:11], frisch(np.asarray(lc.solve(params).labor[:11])), rtol=1e-10)
    if "tax" in change:  # GHH has no wealth effect
        assert_allclose(found.marshall[:11], found.frisch[:11], rtol=1e-10)


def test_propensities_add_up_and_keep_the_pension_earned():
    params = general_household(1, "none", "brackets", periods=6).replace(bequest=None)
    shares, plan = on_host((lc.marginal_propensities(params), lc.solve(params)))
    assert_allclose(shares.consume - shares.earn + shares.save, 1, rtol=1e-12)
    earned = np.asarray(params.pension.accrual[:2]) @ plan.labor[:2]
    later = params.replace(beta=params.beta.at[:2].set(0), **{"pension.accrued": earned})
    solve = jax.jit(lambda k1: lc.solve(later.replace(k1=k1)).consumption[2])
    assert_allclose(solve(plan.wealth[2]), plan.consumption[2], rtol=1e-12)
    slope = (solve(plan.wealth[2] + 1e-6) - solve(plan.wealth[2] - 1e-6)) / 2e-6
    assert_allclose(shares.consume[2], params.E[2] * slope / params.B[2], rtol=1e-7)


def test_a_jacobian_reaches_into_an_addition_and_a_profile():
    inputs = {"wage": 1.0, "interest": 0.03, "discount": 0.98, "alpha": 1.5, "gamma": 0.5}
    inputs |= {"first_age": 60, "last_age": 67, "tax": lc.BracketTax([0, 0.2], [0.1, 0.3])}
    inputs |= {"leisure_weight": lc.Profile([60, 64], [1.0, 2.0])}

    def taxes(**change):
        return np.asarray(lc.budget(lc.household(**inputs | change)).taxes)

    ahead, behind = (taxes(tax=lc.BracketTax([0, 0.2], [0.1, 0.3 + h])) for h in (1e-6, -1e-6))
    slopes = lc.jacobian(inputs, of="taxes", wrt="tax.rates", model=lc.household)
    assert_allclose(slopes[:, 1], (ahead - behind) / 2e-6, atol=1e-8)
    ahead, behind = (taxes(leisure_weight=lc.Profile([60, 64], [1 + h, 2])) for h in (1e-6, -1e-6))
    slopes = lc.jacobian(inputs, of="taxes", wrt="leisure_weight", model=lc.household)
    assert_allclose(slopes[:, 0], (ahead - behind) / 2e-6, atol=1e-8)
