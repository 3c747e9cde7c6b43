"""The stationary distribution, the published check, and simulation."""

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lifecycle_jax as lc
from lifecycle_jax import risk
from lifecycle_jax.numerics.incomplete import incomplete_slopes

from ..reference import on_host
from .examples import PUBLISHED, impatient, published
from .oracles import cell_transitions, long_run


def test_the_published_check():
    household = published()
    assert_allclose(household.asset_grid, np.geomspace(0.25, 150.25, 500) - 0.25, atol=1e-12)

    def both(household):
        policy = risk.solve(household)
        return policy.labor, risk.stationary_distribution(household, policy)

    labor, mass = on_host(jax.jit(both)(household))
    assert mass.sum(0) @ household.asset_grid == pytest.approx(5.6, abs=1e-4)
    assert 1.2 * household.wage @ (mass * labor).sum(1) == pytest.approx(1, abs=1e-4)


def test_calibrate_finds_the_published_discount_and_alpha():
    household = published()

    def moments(theta):
        population = risk.stationary(household.replace(**theta), tolerance=1e-8)
        return {"assets": population.mean_assets, "labor": population.effective_labor}

    start, targets = {"discount": 0.98, "alpha": 1.0}, {"assets": 5.6, "labor": 1.0}
    fit = jax.jit(lambda targets: lc.calibrate(moments, start, targets=targets))(targets)
    assert fit.converged
    assert fit.estimate["discount"] == pytest.approx(PUBLISHED["discount"], abs=1e-6)
    assert fit.estimate["alpha"] == pytest.approx(PUBLISHED["alpha"], abs=1e-5)


@pytest.mark.filterwarnings("ignore::lifecycle_jax.risk.RiskWarning")
@given(st.floats(0.8, 0.995), st.floats(0.5, 6), st.integers(0, 10_000))
def test_the_distribution_against_a_dense_solve(discount, risk_aversion, seed):
    transition = np.random.default_rng(seed).dirichlet(np.ones(3), 3)
    household = impatient(discount=discount, risk_aversion=risk_aversion, transition=transition)
    found = risk.stationary(household)
    assert_allclose(
        np.ravel(found.distribution), long_run(cell_transitions(found.policy)), atol=1e-9
    )
    assert found.distribution.min() >= 0
    # In the long run, households consume their income.
    income = 0.02 * found.mean_assets + found.mean_earnings
    income += long_run(transition) @ household.transfer
    assert_allclose(found.mean_consumption, income, atol=1e-8)


def test_the_statistics_are_means_over_the_distribution(population):
    found, h = on_host(population), on_host(population.policy.household)
    mass, labor = found.distribution, found.policy.labor
    assert population.mean(found.policy.next_assets) == pytest.approx(found.mean_assets)
    assert population.mean(h.asset_grid) == pytest.approx(found.mean_assets)
    assert (mass * labor).sum() == pytest.approx(found.mean_labor)
    assert np.average(labor, weights=mass * h.wage[:, None]) == pytest.approx(found.effective_labor)
    assert mass[:, 0].sum() == pytest.approx(found.share_at_floor)


def test_a_panel_follows_the_policy_and_keeps_the_stationary_means(population):
    panel = on_host(risk.simulate(population, households=4000, periods=20, seed=1))
    h, state = on_host(population.policy.household), panel.state
    income = 1.02 * panel.assets + h.wage[state] * panel.labor + h.transfer[state]
    assert_allclose(panel.consumption + panel.next_assets, income, atol=1e-12)
    assert_array_equal(panel.next_assets[:, :-1], panel.assets[:, 1:])
    for name in ("assets", "consumption", "labor"):
        last = getattr(panel, name)[:, -1]
        assert abs(last.mean() - getattr(population, f"mean_{name}")) < 4 * last.std() / 4000**0.5
    moves = np.histogram2d(state[:, :-1].ravel(), state[:, 1:].ravel(), bins=3)[0]
    assert_allclose(moves / moves.sum(1, keepdims=True), h.transition, atol=0.01)


@pytest.mark.filterwarnings("ignore:The grid may leave the means off")
def test_a_panel_is_set_by_its_seed_and_its_start(policy):
    def draw(**options):
        return risk.simulate(policy, households=4000, periods=20, **options)

    assert_array_equal(draw(seed=3).labor, draw(seed=jax.random.key(3)).labor)
    assert (draw(seed=3).state != draw(seed=4).state).mean() > 0.5
    start = draw(initial_assets=policy.asset_grid[9], initial_state=2)
    assert_allclose(start.consumption[:, 0], policy.consumption[2, 9])
    assert np.mean(draw(initial_assets=1).state[:, 0] == 1) == pytest.approx(0.5, abs=0.03)


def test_a_slope_through_a_panel_is_flagged_only_where_it_misses_a_term(policy):
    def mean(x, name, **start):
        household = policy.household
        found = risk.solve(household.replace(**{name: x * getattr(household, name)}))
        return risk.simulate(found, households=4000, periods=20, **start).assets.mean()

    assert not incomplete_slopes(lambda x: mean(x, "discount", initial_assets=1), 1.0)
    with pytest.warns(risk.RiskWarning, match="simulate is incomplete.*drawn starts"):
        assert len(incomplete_slopes(jax.jit(lambda x: mean(x, "discount")), 1.0)) == 1
    with pytest.warns(risk.RiskWarning, match="drawn states"):
        assert incomplete_slopes(lambda x: mean(x, "transition", initial_assets=1), 1.0)


def test_labelled_states_are_matched_by_label(policy):
    h, names = on_host(policy.household), ["low", "middle", "high"]
    transition = pd.DataFrame(h.transition, names, names)[sorted(names)]
    found = policy.household.replace(transition=transition, wage=pd.Series(h.wage, names)[::-1])
    assert_array_equal(found.transition, h.transition)
    assert_array_equal(found.wage, h.wage)
    assert_array_equal(risk.Chain(pd.Series(h.wage, names)[::-1], transition).values, h.wage)
