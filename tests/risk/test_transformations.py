"""The infinite horizon under jit, vmap and derivatives, and in float32."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lifecycle_jax import risk

from ..reference import directional_difference, stack
from .examples import (
    direction,
    impatient,
    one_leaf_at_a_time,
    published,
    zhao,
)

pytestmark = pytest.mark.filterwarnings("ignore::lifecycle_jax.risk.RiskWarning")

HOUSEHOLDS = {
    "floor and cap bind": impatient,
    "top binds": zhao,
    "log utility": lambda: impatient(risk_aversion=1),
    "no cap": lambda: impatient(max_labor=None),
    "no wage in one state": lambda: impatient(wage=[0, 1, 2]),
}


def statistics(population):
    """Numbers that pass through the policy, the value and the distribution."""
    policy = population.policy
    means = population.mean_assets, population.effective_labor
    return jnp.array([*means, policy.smooth_value[1, 5], policy.consumption[0, 0]])


def plainly(household):
    household = jax.tree.map(jnp.asarray, household)
    transition = household.transition / household.transition.sum(1, keepdims=True)
    return statistics(risk.stationary(household.replace(transition=transition)))


def change_in(household):
    finite = jax.tree.map(lambda x: np.nan_to_num(x, posinf=0), household)
    return direction(finite, np.random.default_rng(0))


@pytest.fixture(scope="module")
def reverse():
    """For two households at once: a sum of statistics, the status, and the gradient."""

    def total(household):
        population = risk.stationary(household)
        return statistics(population).sum(), population.status

    pair = stack([impatient(), impatient()])
    return jax.jit(jax.vmap(jax.value_and_grad(total, has_aux=True))).lower(pair).compile()


@pytest.fixture(scope="module")
def forward():
    def slope(household, change):
        return jax.jvp(lambda h: statistics(risk.stationary(h)), (household,), (change,))[1]

    return jax.jit(slope)


@pytest.mark.parametrize("name", HOUSEHOLDS)
def test_both_modes_against_finite_differences_in_every_field(name, forward, reverse):
    household = HOUSEHOLDS[name]()
    (totals, _), gradients = reverse(stack([household, impatient()]))
    assert_allclose(totals[0], plainly(household).sum(), rtol=1e-9)
    for field, i, change in one_leaf_at_a_time(change_in(household)):
        expected = directional_difference(plainly, household, change, 1e-7)
        slope = forward(household, change)
        assert_allclose(slope, expected, rtol=1e-5, atol=1e-5, err_msg=field)
        backwards = np.vdot(jax.tree.leaves(gradients)[i][0], jax.tree.leaves(change)[i])
        assert_allclose(backwards, slope.sum(), rtol=1e-7, atol=1e-7, err_msg=field)


def test_a_gradient_stores_no_iterates(reverse):
    slow = impatient(wage=[0.999, 1, 1.001], transfer=[0, 0, 0], discount=1.0001 / 1.02)
    population, (_, gradients) = risk.stationary(slow), reverse(stack([slow, slow]))
    arrays = reverse.memory_analysis().temp_size_in_bytes / (2 * population.distribution.nbytes)
    assert arrays < population.iterations / 10
    assert np.isfinite(gradients.discount).all()


@pytest.mark.parametrize(
    ("field", "value", "status"),
    [
        ("discount", 1.5, risk.Status.INVALID),
        ("wage", [1, np.nan, 1], risk.Status.INVALID),
        ("transition", np.full((3, 3), 0.3), risk.Status.INVALID),
        ("transfer", [-5, 0, 0], risk.Status.INFEASIBLE),
        ("risk_aversion", 1e5, risk.Status.OVERFLOW),
        ("transition", np.eye(3), risk.Status.NOT_UNIQUE),
    ],
)
def test_a_failed_household_gets_a_status_and_leaves_the_other_alone(reverse, field, value, status):
    good = impatient()
    bad = eqx.tree_at(lambda h: getattr(h, field), good, np.array(value, float))
    (totals, statuses), gradients = reverse(stack([good, bad]))
    (expected, _), expected_gradients = reverse(stack([good, good]))
    assert statuses.tolist() == [risk.Status.OK, status]
    assert_allclose(totals, [expected[0], np.nan], rtol=1e-12)
    for found, alone in zip(*map(jax.tree.leaves, (gradients, expected_gradients)), strict=True):
        assert_allclose(found[0], alone[0], rtol=1e-9)
        assert np.isfinite(found[1]).all()  # or it would spoil a parameter that the two share


def test_the_published_check_in_float32():
    with jax.enable_x64(False):
        found = jax.jit(lambda: risk.stationary(published()))()
    assert found.distribution.dtype == found.policy.value.dtype == np.float32
    assert_allclose([found.mean_assets, found.effective_labor], [5.6, 1], rtol=1e-4)
    assert np.isfinite(found.policy.value).all()
