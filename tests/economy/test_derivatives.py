import re

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import lifecycle_jax as lc
from lifecycle_jax.economy import DebtRule, EquilibriumStatus, steady_state, transition
from tests.economy.examples import PERIODS, SHORT, example, phased, state_with_everything
from tests.reference import directional_difference


def some_direction(economy, seed):
    """A relative change in every input, which leaves the retired retired."""
    rng = np.random.default_rng(seed)
    change = jax.tree.map(lambda x: np.asarray(x) * rng.uniform(-1, 1, x.shape), economy)
    return jax.tree.map(jnp.asarray, change)


def dot(gradient, direction):
    pairs = zip(*map(jax.tree.leaves, (gradient, direction)), strict=True)
    return sum(np.vdot(*pair) for pair in pairs)


def test_welfare_in_a_steady_state_is_differentiable_by_a_tax_rate_beside_a_bad_economy():
    def welfare(tax, share):
        state = steady_state(example(pension_tax=tax, capital_share=share))
        return state.welfare, state

    def of_the_first(tax):
        values, states = jax.vmap(welfare, (None, 0))(tax, jnp.array([0.36, 1.2]))
        return values[0], states

    slope, states = jax.jit(jax.grad(of_the_first, has_aux=True))(0.12)
    expected = directional_difference(lambda tax: welfare(tax, 0.36)[0], 0.12, 1.0, 1e-5)
    np.testing.assert_allclose(slope, expected, rtol=1e-7)
    assert states.status.tolist() == [EquilibriumStatus.OK, EquilibriumStatus.INVALID]
    floats = [np.asarray(x) for x in jax.tree.leaves(states) if x.dtype == float]
    assert all(np.isfinite(x[0]).all() and np.isnan(x[1]).all() for x in floats)


def test_the_discount_factor_is_calibrated_to_a_capital_output_ratio():
    def ratio(free):
        return steady_state(example(**free)).capital_output_ratio

    fit = lc.calibrate(ratio, start={"discount": 0.95}, targets=ratio({"discount": 0.995}))
    assert fit.converged
    np.testing.assert_allclose(fit.estimate["discount"], 0.995, rtol=1e-8)


def test_a_transition_is_differentiable_in_every_input_and_in_full_precision():
    before = state_with_everything(
        first_age=0, retirement_age=5.5, pensions_in_budget=True, replacement_rate=0.2
    )
    after = before.replace(
        pension_tax=phased(0.08, 0.05, 4),
        birth_growth=phased(0.05, 0, 4),
        retirement_age=[5.6, 5.7],
        first_migration=np.full(SHORT, 0.02),
    )
    inputs = before, after, DebtRule(2, 0.4, 0.21)
    weights = np.cos(np.arange(PERIODS) / 4)

    def outcome(inputs):
        found = transition(*inputs[:2], PERIODS, hold="level", debt_rule=inputs[2])
        welfare = found.welfare_gain[:, : 2 * SHORT].sum()
        by_year = (found.interest + found.pension + found.wage_tax + found.debt) * weights
        return welfare + by_year.sum() + found.final.capital, found.cohorts.wealth[:, 5]

    program = jax.jit(jax.value_and_grad(outcome, has_aux=True)).lower(inputs)
    products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", program.as_text())
    assert products
    assert all("HIGHEST" in product for product in products)

    program = program.compile()
    (_, wealth), gradient = program(inputs)
    assert np.any(np.asarray(wealth) == -0.002)
    none = jax.tree.map(np.zeros_like, inputs)
    by_tax = eqx.tree_at(lambda x: x[1].pension_tax, none, np.ones(4))
    by_age = eqx.tree_at(lambda x: x[1].retirement_age, none, np.ones(2))
    shift = np.array([0.1, -0.1])  # so that the shares still add up, and years are whole
    by_all = eqx.tree_at(
        lambda x: [x[0].types.shares, x[1].types.shares, x[2].free_years],
        some_direction(inputs, 0),
        [shift, -shift, np.zeros(())],
    )
    for direction in (by_tax, by_age, by_all):
        expected = directional_difference(lambda x: program(x)[0][0], inputs, direction, 1e-7)
        np.testing.assert_allclose(dot(gradient, direction), expected, rtol=1e-6)
