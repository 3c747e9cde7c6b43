import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifecycle_jax as lc
from tests.reference import directional_difference

BASE = {"first_age": 51, "last_age": 70, "retirement_age": 61}
BASE |= {"wage": 1.0, "interest": 0.03, "discount": 0.98, "alpha": 1.5, "gamma": 0.5}
AGE = np.arange(51, 71)
RANGES = {
    "wage": (0.8, 1.5),
    "interest": (-0.01, 0.06),
    "discount": (0.95, 1.01),
    "mortality": (0, 0.1),
    "pension": (0.05, 0.2),
    "transfer": (0, 0.05),
    "wage_tax": (0, 0.4),
    "consumption_tax": (0, 0.2),
    "health_share": (0, 0.3),
    "time_endowment": (0.9, 1.1),
}


def build(**changes):
    return lc.household(**BASE | changes)


def random_inputs(seed):
    rng = np.random.default_rng(seed)
    paths = {name: rng.uniform(*limits, 20) for name, limits in RANGES.items()}
    scalars = {name: rng.uniform(0.3, 1.5) for name in ("alpha", "gamma", "initial_wealth")}
    return paths | scalars


def assert_same(first, second):
    for pair in zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True):
        np.testing.assert_allclose(*pair, rtol=1e-14)


@given(seed=st.integers(0, 10_000), retirement_age=st.integers(45, 75), annuities=st.booleans())
def test_the_plan_obeys_the_budget_and_conditions_in_the_users_own_terms(
    seed, retirement_age, annuities
):
    x = random_inputs(seed)
    plan = lc.solve(build(**x, retirement_age=retirement_age, annuities=annuities))
    c, l, k = jax.device_get((plan.consumption, plan.labor, plan.wealth))
    retired, survival = retirement_age <= AGE, 1 - x["mortality"]
    wage, price = (1 - x["wage_tax"]) * x["wage"], 1 + x["consumption_tax"]
    cost_of_saving = survival if annuities else np.ones(20)

    income = wage * l + x["transfer"] + retired * x["pension"]
    saved = (1 + x["interest"]) * k[:-1] + income - price * c
    np.testing.assert_allclose(cost_of_saving * k[1:], saved, atol=1e-13)
    assert (k[0], k[-1]) == (x["initial_wealth"], 0)

    useful = 1 - x["health_share"]
    marginal = useful * (useful * c) ** (-1 / x["gamma"]) / price
    patience = (x["discount"] * survival / cost_of_saving)[:-1]
    np.testing.assert_allclose(marginal[:-1], patience * (1 + x["interest"][1:]) * marginal[1:])
    leisure = (x["alpha"] / (wage * marginal)) ** x["gamma"]
    np.testing.assert_allclose(l, ~retired * np.maximum(x["time_endowment"] - leisure, 0), 0, 1e-13)


def test_the_defaults_are_a_life_from_21_to_99_that_works_until_64():
    params = lc.household(wage=2, interest=0, discount=0.5, alpha=1, gamma=1)
    np.testing.assert_array_equal(params.D, [2] * 44 + [0] * 35)
    np.testing.assert_array_equal(params.beta, 0.5 ** np.arange(79))
    assert params.first_age == 21
    assert params.k_min is None


def test_lists_integers_and_pandas_columns_are_read_by_position():
    wage = np.arange(1, 21)
    expected = build(wage=wage.astype(float))
    for form in (wage, wage.tolist(), pd.Series(wage, index=AGE), pd.Series(wage, dtype="Int64")):
        assert_same(build(wage=form), expected)


def test_the_wage_may_stop_at_retirement_also_under_jit():
    wage = np.linspace(1, 2, 10)
    expected = build(wage=np.append(wage, np.full(10, np.nan)))
    assert_same(build(wage=wage), expected)
    assert_same(jax.jit(lambda wage: build(wage=wage))(wage), expected)
    np.testing.assert_array_equal(expected.D, np.append(wage, np.zeros(10)))


def test_certain_death_ends_the_life():
    plan = lc.solve(build(mortality=np.where(AGE >= 65, 1.0, 0.02)))
    survival = np.full(15, 0.98)
    price = np.cumprod(np.append(1, survival[:-1] / 1.03))
    np.testing.assert_allclose(price @ (plan.consumption - plan.labor)[:15], 0, atol=1e-14)
    assert np.all(plan.consumption[:15] > 0)
    assert not plan.consumption[15:].any()


def test_a_batch_is_its_households_one_by_one():
    ages, gammas, rates = [55, 61, 66], [0.4, 0.5, 1.0], np.array([[0.01], [0.02], [0.03]])
    batch = build(retirement_age=ages, gamma=gammas, interest=rates, wealth_floor=-0.1)
    for row, (age, gamma, rate) in enumerate(zip(ages, gammas, rates[:, 0], strict=True)):
        alone = build(retirement_age=age, gamma=gamma, interest=rate, wealth_floor=-0.1)
        assert_same(batch.select(row), alone)
    np.testing.assert_array_equal(batch.k_min, -0.1)


def test_traced_bad_values_get_a_status_and_leave_the_others_gradients_alone():
    x, direction = (jax.tree.map(jnp.asarray, random_inputs(seed)) for seed in (0, 1))

    def outcome(x, ages, scale):
        def one(age, scale):
            return lc.solve(build(**x | {"mortality": scale * x["mortality"]}, retirement_age=age))

        plans = jax.vmap(one)(ages, scale)
        return jnp.sum(plans.consumption[0] ** 2 + plans.labor[0]), plans.status

    rest = (jnp.array([61, 61, 60.5, jnp.nan]), jnp.array([1.0, -1, 1, 1]))
    compiled = jax.jit(jax.value_and_grad(outcome, has_aux=True))
    (_, status), gradient = compiled(x, *rest)
    assert status.tolist() == [lc.Status.OK] + 3 * [lc.Status.INVALID]
    expected = directional_difference(lambda x: compiled(x, *rest)[0][0], x, direction)
    slope = sum(np.vdot(gradient[name], direction[name]) for name in x)
    np.testing.assert_allclose(slope, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"wage_tax": 25}, "wage_tax is 25"),
        ({"interest": -1}, "interest is -1, but must be finite and > -1"),
        ({"mortality": np.zeros(120)}, "ages 51 to 70 make 20 periods"),
        ({"wage": np.ones(11)}, r"wage has shape \(11,\)"),
        ({"wage": np.ones(10), "retirement_age": [61, 62]}, "needs all 20 ages"),
        ({"wage": "1.0"}, "wage must hold real numbers"),
        ({"pension": None}, "pension must hold real numbers"),
        ({"wealth_floor": np.nan}, "wealth_floor is nan"),
        ({"alpha": [1, 2], "gamma": [1, 2, 3]}, r"gamma is given for \(3,\) households"),
        ({"retirement_age": 60.5}, "retirement_age is 60.5, but must be a whole number"),
        ({"first_age": 50.5}, "first_age is 50.5"),
        ({"last_age": 50}, "makes 0 periods"),
        ({"annuities": "no"}, "annuities is 'no', but must be True or False"),
    ],
)
def test_bad_inputs_are_named(inputs, message):
    with pytest.raises(lc.ParameterError, match=message):
        build(**inputs)


def test_an_error_carries_its_field_period_and_value():
    with pytest.raises(lc.ParameterError, match=r"mortality is 1.2 at age 53 \(period 3\)") as e:
        build(mortality=np.where(AGE == 53, 1.2, 0))
    assert (e.value.field, e.value.period, e.value.value) == ("mortality", 3, 1.2)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (BASE | {"risk_aversion": 2}, r"no input 'risk_aversion'.*'gamma'.*1 / risk aversion"),
        ({k: x for k, x in BASE.items() if k != "alpha"}, "for fixed labor, give alpha=0"),
    ],
)
def test_a_wrong_or_missing_keyword_says_what_to_give(inputs, words):
    with pytest.raises(TypeError, match=words):
        lc.household(**inputs)


def test_a_result_of_the_wrong_kind_is_named(tmp_path):
    with pytest.raises(lc.ParameterError, match="record is a Plan, but must be the Record"):
        lc.study.save(lc.solve(build()), tmp_path)
    with pytest.raises(lc.ParameterError, match="plan is a Params, but must be the Plan"):
        lc.utility(build(), build())
    with pytest.raises(lc.ParameterError, match=r"study is a str.*study\.load"):
        lc.study.solve("us")
