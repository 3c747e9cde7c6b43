"""The policy and value of the household that lives for ever."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lifecycle_jax import risk

from ..reference import on_host
from .examples import impatient, zhao
from .oracles import flow_utility, value_iteration


@pytest.mark.parametrize(
    ("household", "grid"),
    [
        (zhao, np.linspace(0.05, 100, 400)),
        (impatient, np.geomspace(2, 32.3, 400) - 2.3),
    ],
)
def test_against_brute_force(household, grid):
    household = household()
    grid = grid.clip(*np.asarray(household.asset_grid)[[0, -1]])
    value, consumption, labor, next_assets = value_iteration(household, grid)
    found, step = risk.solve(household).at(grid), np.interp(next_assets, grid, np.gradient(grid))
    # Brute force can only choose grid points, so it is right to within about one of its steps.
    assert (abs(found.next_assets - next_assets) < step).all()
    assert (abs(found.consumption - consumption) < step).all()
    assert (abs(found.labor - labor) < step).all()
    # For the same reason its value is a little too low.
    gain = (found.value - value) / abs(value)
    assert -1e-4 < gain.min() < gain.max() < 5e-3


def test_the_top_of_the_grid_binds_in_zhaos_example():
    policy = risk.solve(zhao())
    assert (policy.next_assets[:, -1] == 100).all()
    assert (policy.labor[:, 0] > 0.3).all()
    assert "only the top of the grid (100) stops saving" in policy.warnings[-1]


@given(
    discount=st.floats(0.8, 0.995),
    interest=st.floats(-0.03, 0.06),
    risk_aversion=st.just(1.0) | st.floats(0.3, 8),
    alpha=st.floats(0.2, 5),
    nu=st.floats(0.2, 5),
    max_labor=st.sampled_from([0.6, 1, math.inf]),
    wage=st.sampled_from([[0.5, 1, 2], [0, 1, 1.5]]),
)
def test_the_budget_the_bounds_and_the_bellman_equation_hold(**changes):
    policy = risk.solve(impatient(**changes))
    h, assets = on_host(policy.household), np.linspace(-0.3, 30, 400)
    wage = h.wage[:, None]
    for held, found in [(h.asset_grid, on_host(policy)), (assets, on_host(policy.at(assets)))]:
        resources = (1 + h.interest) * held + wage * found.labor + h.transfer[:, None]
        assert_allclose(found.consumption + found.next_assets, resources, atol=1e-12)
        assert_allclose(found.resources, resources, atol=1e-12)
        assert_allclose(found.saving_rate, 1 - found.consumption / resources, rtol=1e-8, atol=1e-12)
        wanted = (wage * found.consumption**-h.risk_aversion / h.alpha) ** (1 / h.nu)
        assert_allclose(found.labor, np.minimum(wanted, h.max_labor), rtol=1e-11)
        assert -0.3 <= found.next_assets.min() <= found.next_assets.max() <= 30
        assert (np.diff(found.consumption) > 0).all()
    found = on_host(policy)
    tomorrow = np.asarray(policy.at(np.resize(found.next_assets, 400)).value)[:, :180]
    expected = np.einsum("zy,yzi->zi", h.transition, tomorrow.reshape(3, 3, 60))
    right = flow_utility(h, found.consumption, found.labor) + h.discount * expected
    # In units of consumption, the two sides differ only by how each one interpolates.
    miss = (found.value - right) / found.consumption ** (1 - h.risk_aversion)
    assert abs(miss).max() < 1e-3


def test_the_slope_of_the_value_is_the_marginal_utility_of_assets(policy):
    assets = np.linspace(0, 29, 400)
    slope = (policy.at(assets + 1e-6).value - policy.at(assets - 1e-6).value) / 2e-6
    assert_allclose(slope, 1.02 * policy.at(assets).consumption ** -2, rtol=1e-2)


def test_the_floor_and_the_cap_on_labor_bind_exactly(policy):
    assert policy.next_assets[0, 0] == -0.3
    assert policy.labor[0, 0] == 1
    assert_allclose(policy.consumption[0, 0], policy.household.wage[0] + 0.05 - 0.006, rtol=1e-14)


def test_without_risk_or_impatience_the_household_keeps_its_assets():
    policy = risk.solve(impatient(wage=[1, 1, 1], transfer=[0, 0, 0], discount=1 / 1.02, alpha=0))
    grid = np.tile(policy.asset_grid, (3, 1))
    assert_allclose(policy.next_assets, grid, atol=1e-8)
    assets = np.linspace(-0.3, 30, 400)
    assert_allclose(
        policy.at(assets).value[0], -1 / (1 + 0.02 * assets) / (1 - 1 / 1.02), rtol=1e-8
    )


def test_log_utility_is_the_limit_of_its_neighbors():
    below, log, above = (risk.solve(impatient(risk_aversion=1 + d)) for d in (-1e-6, 0, 1e-6))
    for name in ("consumption", "smooth_value"):
        middle = (getattr(below, name) + getattr(above, name)) / 2
        assert_allclose(getattr(log, name), middle, atol=1e-8)
    assert_allclose(log.value, log.smooth_value)


def test_the_currency_does_not_matter(policy):
    h, unit = on_host(policy.household), 5e4
    scaled = {name: unit * getattr(h, name) for name in ("wage", "transfer", "asset_grid")}
    dollars = risk.solve(impatient(**scaled, alpha=h.alpha / unit))
    assert_allclose(dollars.consumption, unit * policy.consumption, rtol=1e-9)
    assert_allclose(dollars.value, policy.value / unit, rtol=1e-9)


def test_between_grid_points_agrees_with_the_grid(policy):
    found = policy.at(np.resize(policy.asset_grid, 400))
    for name in ("consumption", "labor", "next_assets", "value"):
        assert_allclose(getattr(found, name)[:, :60], getattr(policy, name), atol=1e-12)
    chosen = policy.at(policy.asset_grid[7], state=[2, 0])
    assert_allclose(chosen.labor, np.asarray(policy.labor)[[2, 0], 7])
    assert policy.at([]).labor.shape == (3, 0)


def test_euler_errors_are_those_of_the_policy(policy):
    h = on_host(policy.household)

    def at(assets):
        return on_host(policy.at(np.resize(assets, 400)))

    today = at((h.asset_grid[1:] + h.asset_grid[:-1]) / 2)
    for state in range(3):
        marginal = h.transition[state] @ at(today.next_assets[state]).consumption ** -2.0
        miss = (0.93 * 1.02 * marginal) ** -0.5 / today.consumption[state] - 1
        expected = np.where(today.next_assets[state] > -0.3, abs(miss), 0)[:59]
        assert_allclose(policy.euler_errors[state], expected, atol=1e-12)
    assert 0 < policy.euler_errors.mean() < 1e-3


def test_the_table_has_a_row_for_each_state_and_grid_point(policy):
    columns = policy.table().columns
    assert (columns["state"][61], columns["assets"][61]) == (1, policy.asset_grid[1])
    assert columns["saving_rate"][61] == policy.saving_rate[1, 1]
