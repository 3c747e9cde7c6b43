import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifecycle_jax as lc
from lifecycle_jax.models import (
    contribution_elasticities,
    social_insurance,
    social_insurance_accounts,
)
from tests.reference import directional_difference, ipopt

AGES = {"first_age": 51, "last_age": 70}
RANGES = {
    "wage": (0.8, 1.5),
    "interest": (0, 0.06),
    "discount": (0.96, 1),
    "mortality": (0, 0.05),
    "wage_tax": (0.1, 0.3),
    "consumption_tax": (0, 0.2),
    "worker_pension_rate": (0, 0.1),
    "firm_pension_rate": (0.1, 0.25),
    "collection_rate": (0.6, 1),
    "worker_medical_rate": (0, 0.04),
    "firm_medical_rate": (0, 0.1),
    "medical_account_share": (0, 1),
    "pension": (0.05, 0.2),
    "medical_transfer": (0, 0.02),
    "health_share": (0.05, 0.3),
    "outpatient_ratio": (0.5, 2),
    "copayment": (0, 1),
}


def random_inputs(seed):
    rng = np.random.default_rng(seed)
    paths = {name: rng.uniform(*limits, 20) for name, limits in RANGES.items()}
    return paths | {"initial_assets": rng.uniform(0, 1), "initial_medical_account": 0.1}


@given(seed=st.integers(0, 10_000), retirement_age=st.sampled_from([45, 51, 61, 71]))
def test_each_account_obeys_its_own_budget_and_the_two_add_up(seed, retirement_age):
    x = random_inputs(seed)
    found = social_insurance_accounts(**AGES, retirement_age=retirement_age, **x)
    c, l = np.asarray(found.plan.consumption), np.asarray(found.plan.labor)
    assets, account = np.asarray(found.personal_assets), np.asarray(found.medical_account)

    retired = np.arange(51, 71) >= retirement_age
    z, eta, zeta = x["collection_rate"], x["firm_pension_rate"], x["firm_medical_rate"]
    theta, phi = x["worker_pension_rate"], x["worker_medical_rate"]
    q, p, cp = x["health_share"], x["outpatient_ratio"], x["copayment"]
    n = 1 + z * eta + zeta
    b = 1 - x["wage_tax"] - (z * (theta + eta) + phi + zeta) / n
    g = (phi + x["medical_account_share"] * zeta) / n
    A, B = np.append(1 - x["mortality"][:-1], 1), 1 + x["interest"]

    to_account = g * x["wage"] * l + retired * x["medical_transfer"] - q * p / (1 + p) * c
    price = 1 + x["consumption_tax"] - q * (p + 1 - cp) / (1 + p)
    to_assets = b * x["wage"] * l + retired * x["pension"] - price * c
    np.testing.assert_allclose(A * account[1:], B * account[:-1] + to_account, atol=1e-13)
    np.testing.assert_allclose(A * assets[1:], B * assets[:-1] + to_assets, atol=1e-13)
    np.testing.assert_allclose([assets[0], account[0]], [x["initial_assets"], 0.1], atol=1e-15)
    np.testing.assert_allclose(assets + account, found.plan.wealth, atol=1e-14)
    np.testing.assert_allclose(found.outpatient + found.inpatient, q * c)
    np.testing.assert_allclose(found.outpatient / found.inpatient, p)
    np.testing.assert_array_equal(found.shortfall, np.where(account < 0, -account, 0))
    assert not l[retired].any()


def test_the_plan_is_optimal():
    params = social_insurance(**AGES, **random_inputs(0))
    np.testing.assert_allclose(lc.solve(params).consumption, ipopt(params)[0], rtol=1e-8)


def test_the_defaults_are_zhaos():
    params = social_insurance()
    share = 1 - 0.24 - (0.85 * 0.28 + 0.08) / 1.23 + (0.02 + 0.3 * 0.06) / 1.23
    np.testing.assert_allclose(params.D, np.where(np.arange(80) < 40, share, 0))
    np.testing.assert_allclose(params.E, 1.13)
    np.testing.assert_allclose(params.beta, 0.99 ** np.arange(80))


def test_heavy_health_spending_overdraws_the_account():
    table = social_insurance_accounts(**AGES, **random_inputs(1) | {"health_share": 0.5}).table()
    assert table.columns["shortfall"][0] == 0 < table.columns["shortfall"][-1]


def test_elasticities_match_finite_differences():
    x = AGES | random_inputs(2)
    found = contribution_elasticities("firm_pension_rate", **x)

    def logs(rate):
        plan = lc.solve(social_insurance(**x | {"firm_pension_rate": rate}))
        return jnp.log(plan.labor), jnp.log(jnp.abs(plan.wealth[1:]))

    rate = x["firm_pension_rate"]
    labor, savings = directional_difference(logs, rate, rate)
    np.testing.assert_allclose(found.labor, labor, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(found.savings, savings, rtol=1e-6, atol=1e-9)
    assert np.isfinite(found.labor[:10]).any()
    assert np.isnan(found.labor[10:]).all()


def test_the_accounts_are_differentiable_in_every_input_beside_a_bad_household():
    x = jax.tree.map(jnp.asarray, random_inputs(3))
    direction = jax.tree.map(jnp.asarray, random_inputs(4))

    def outcome(x):
        rates = x["collection_rate"][None] * jnp.array([[1.0], [5.0]])
        found = social_insurance_accounts(**AGES, **x | {"collection_rate": rates})
        return jnp.sum(found.medical_account[0] ** 2) + found.personal_assets[0].sum(), found.ok

    compiled = jax.jit(jax.value_and_grad(outcome, has_aux=True))
    (_, ok), gradient = compiled(x)
    slope = sum(jnp.vdot(gradient[name], direction[name]) for name in x)
    expected = directional_difference(lambda x: compiled(x)[0][0], x, direction)
    assert ok.tolist() == [True, False]
    np.testing.assert_allclose(slope, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"copayment": 30}, "copayment is 30"),
        ({"collection_rate": [1] * 19 + [-1], "retirement_age": 99}, "is -1 at age 70"),
        ({"wage_tax": 0.9}, "share of the wage is -0.1.* at age 51"),
        ({"consumption_tax": -0.9, "health_share": 0.5}, "price of consumption"),
        ({"firm_pension": 0.1}, "Did you mean 'firm_pension_rate'"),
    ],
)
def test_bad_inputs_are_named(inputs, message):
    with pytest.raises(lc.ParameterError, match=message):
        social_insurance_accounts(**AGES, **inputs)
