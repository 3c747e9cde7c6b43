"""No choice, gain or share depends on whether money is counted in ones or in tens of millions."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax.models import choose_retirement, cohorts

AGES = {"first_age": 1, "last_age": 8}
FORMS = {
    "closed form": None,
    "ces": lc.preferences.CES(0.8),
    "cobb-douglas": lc.preferences.CobbDouglas(),
    "ghh": lc.preferences.GHH(0.5),
}


def inputs_in(money, form, seed):
    """One household, whatever the unit, and how many units of its utility make one."""
    rng = np.random.default_rng(seed)
    gamma, alpha = rng.choice([0.2, 1 / 3, 0.5, 1, 1.5]), rng.uniform(0.5, 1.5)
    curvature = (1 - 1 / gamma) / (1 + alpha * (form == "cobb-douglas"))
    power = {"closed form": curvature, "ces": 1 - 1 / 0.8, "cobb-douglas": 0, "ghh": 1}[form]
    inputs = AGES | {"interest": 0.1, "discount": 0.92, "gamma": gamma, "wealth_floor": 0}
    amounts = {"wage": rng.uniform(0.8, 1.5, 8), "pension": 0.15, "initial_wealth": 0.1}
    inputs |= {name: money * x for name, x in amounts.items()} | {"alpha": alpha * money**power}
    if form == "ces":
        inputs |= {"tax": lc.ProgressiveTax(0.2, 0.15, 0.5 * money), "annuities": False}
        inputs |= {"bequest_weight": 0.5, "bequest_shift": 0.2 * money}
    return inputs | {"preferences": FORMS[form]}, money**curvature


def retirement(money, form, seed):
    inputs, util = inputs_in(money, form, seed)
    inputs |= {"work_cost": 0.3 * util, "taste_scale": 0.5 * util, "normal_age": 5}
    old, new = (choose_retirement([4, 5, 6], delay_bonus=x, **inputs) for x in (0.1, 0.4))
    paths = old.share_at_work, old.mean_labor, old.mean_wealth / money
    return old.shares, old.hazard, old.best_age, new.gain_over(old), *paths


def choices_and_gains(money, form, seed):
    inputs, _ = inputs_in(money, form, seed)
    params = lc.household(**inputs, retirement_age=6)
    plan, check = lc.solve(params), lc.optimality(params)
    gain = lc.welfare_gain(params, lc.household(**inputs | {"interest": 0.15}, retirement_age=6))
    amounts = plan.consumption, plan.wealth, lc.budget(params).taxes
    return plan.labor, gain, check.on_floor, check.largest_residual, *(x / money for x in amounts)


def responses(money, form, seed):
    inputs, _ = inputs_in(money, form, seed)
    params = lc.household(**inputs, retirement_age=6)
    interest = lc.elasticities(params, of="consumption", wrt="B")
    return lc.labor_elasticities(params), lc.marginal_propensities(params), interest


def reform(money, form, seed):
    inputs, _ = inputs_in(money, form, seed)
    found = cohorts(inputs | {"retirement_age": 6}, {"pension": 0.1 * money}, years=3)
    return found.welfare_gain, found.total_labor, found.total_wealth / money


@pytest.mark.parametrize(
    ("form", "results", "x64"),
    [
        *(("closed form", x, False) for x in (retirement, choices_and_gains, responses, reform)),
        ("ces", choices_and_gains, False),
        ("cobb-douglas", choices_and_gains, True),
        ("ghh", retirement, False),
    ],
)
def test_money_may_be_in_any_unit(form, results, x64):
    with jax.enable_x64(x64):
        for seed in range(12):
            money = 10 ** np.random.default_rng(seed).uniform(-2, 7.7) if seed > 5 else 5e7
            found, expected = (jax.tree.leaves(results(x, form, seed)) for x in (money, 1.0))
            for x, y in zip(found, expected, strict=True):
                tolerance = 1e-10 if x64 else 1e-3
                assert_allclose(x, y, tolerance, tolerance, err_msg=f"{seed=} {money=}")


def test_the_age_of_retirement_in_dollars():
    m = 50_000
    inputs = {"wage": m, "pension": 0.15 * m, "alpha": 1.5 * m**-4.0, "gamma": 0.2}
    inputs |= {"interest": 0.03, "discount": 0.98}
    old, new = (choose_retirement(**inputs, delay_bonus=x) for x in (0.06, 0.08))
    assert old.best_age == 70
    assert new.gain_over(old) == pytest.approx(0.006587, abs=5e-7)
