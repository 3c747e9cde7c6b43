import re

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import lifecycle_jax as lc
from lifecycle_jax.economy import EquilibriumStatus, steady_state, transition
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
    before = state_with_everything()
    after = before.replace(pension_tax=phased(0.08, 0.05, 4), birth_growth=phased(0.05, 0, 4))
    weights = np.cos(np.arange(PERIODS) / 4)

    def outcome(pair):
        found = transition(*pair, PERIODS, hold="level")
        welfare = found.welfare_gain[:, : 2 * SHORT].sum()
        by_year = (found.interest + found.pension + found.wage_tax) * weights
        return welfare + by_year.sum() + found.final.capital

    assert np.sum(transition(before, after, PERIODS).cohorts.wealth[:, 5] == -0.002) > 0
    program = jax.jit(jax.grad(outcome)).lower((before, after))
    products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", program.as_text())
    assert products
    assert all("HIGHEST" in product for product in products)

    gradient = program.compile()((before, after))
    by_tax = jax.tree.map(jnp.zeros_like, (before, after))
    by_tax = eqx.tree_at(lambda pair: pair[1].pension_tax, by_tax, jnp.ones(4))
    by_all = some_direction((before, after), 0)
    shift = jnp.array([0.1, -0.1])  # so that the shares still add up
    by_all = eqx.tree_at(lambda pair: [x.types.shares for x in pair], by_all, [shift, -shift])
    for direction in (by_tax, by_all):
        expected = directional_difference(outcome, (before, after), direction, 1e-7)
        np.testing.assert_allclose(dot(gradient, direction), expected, rtol=1e-6)
