"""The life cycle under wage risk."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax import risk
from lifecycle_jax.numerics.incomplete import incomplete_slopes
from lifecycle_jax.risk.finite.risks import read_risks

from ..reference import directional_difference, on_host, single, stack
from .examples import (
    direction,
    one_leaf_at_a_time,
    wage_risk,
    worker,
)
from .oracles import event_tree, long_run, tree_means

SHOCK, TRANSITION = wage_risk()
PERIOD, NO_FLOOR = np.arange(12), np.full(12, -np.inf)
pytestmark = pytest.mark.filterwarnings("ignore:The grid may leave")
COARSE, FINE = 20, 2000
KINKED = {"D": np.array([1, 0.2, 0.3, 1.5, 0.3, 0.4, 2, 0.6, 0.2, 0, 0, 0]), "beta": 0.8**PERIOD}
"""The floor binds now and then, and labor falls to 0 in some years."""


def solve(params, shock=SHOCK, transition=TRANSITION, points=FINE, **options):
    return risk.solve_life_cycle(params, shock, transition, grid_points=points, **options)


@pytest.fixture(scope="module")
def life():
    return solve(worker())


@pytest.mark.parametrize(
    "changes",
    [
        KINKED,
        {},
        {"k_min": NO_FLOOR},
        {"gamma": 1.0},
        {"gamma": 2.5},
        {"alpha": 0.0},
        {"k1": 3.0},
        {"beta": np.where((PERIOD > 1) & (PERIOD < 11), 0.95**PERIOD, 0)},
        {"beta": np.where(PERIOD == 4, 1.0, 0)},
    ],
)
def test_without_risk_it_converges_to_the_exact_plan(changes):
    params = worker(**changes)
    plan = lc.solve(params)

    def miss(points):
        found = solve(params, np.ones(3), points=points)
        means = found.mean_consumption, found.mean_labor, found.mean_wealth, found.utility
        exact = plan.consumption, plan.labor, plan.wealth, lc.utility(params, plan)
        return abs(np.hstack(means) - np.hstack(exact)).max()

    assert miss(FINE) < miss(COARSE) / 100 + 1e-12


@pytest.mark.parametrize("floor", [0.0, -10.0])
def test_with_risk_against_ipopt_on_every_history(floor):
    beta = np.where((PERIOD > 5) & (PERIOD < 10), 0.7**PERIOD, 0) / 0.7**6
    params, shares = worker(beta=beta, k_min=np.full(12, floor)), np.array([0.5, 0.3, 0.2])
    utility, histories = event_tree(params, SHOCK, TRANSITION, shares)
    consumption, labor, wealth = tree_means(histories)
    found = solve(params, initial_shares=shares)
    assert (found.share_at_floor[6] > 0) == (floor == 0)
    assert_allclose(found.utility, utility, atol=1e-7)
    assert_allclose(found.mean_consumption[6:10], consumption, atol=1e-5)
    assert_allclose(found.mean_labor[6:10], labor, atol=1e-5)
    assert_allclose(found.mean_wealth[7:11], wealth, atol=1e-5)


@given(
    gamma=st.floats(0.2, 3),
    alpha=st.floats(0, 10),
    k1=st.floats(0, 5),
    discount=st.floats(0.8, 1.1),
    floor=st.sampled_from([0, -0.3, -np.inf]),
)
def test_the_budget_holds_and_no_one_outruns_the_grid(discount, floor, **changes):
    params = worker(beta=discount**PERIOD, k_min=np.full(12, floor, float), **changes)
    found, p = on_host(solve(params)), on_host(params)
    income = p.B * found.mean_wealth[:-1] + found.mean_earnings + p.F
    assert_allclose(p.A * found.mean_wealth[1:], income - p.E * found.mean_consumption, atol=1e-11)
    assert_allclose(found.distribution.sum(2), np.tile(long_run(TRANSITION), (12, 1)))
    assert found.distribution[:, :, -1].max() == 0
    assert found.next_wealth[:-1].min() >= floor - 1e-15
    assert (found.labor >= 0).all()
    assert (found.labor <= p.lbar[:, None, None]).all()


def test_a_shock_by_age_is_a_wage_by_age(life):
    growth, params = 1 + 0.1 * PERIOD, worker()
    found = solve(params.replace(D=params.D / growth), np.outer(growth, SHOCK))
    assert_allclose(found.mean_labor, life.mean_labor, atol=1e-10)


def test_unlived_periods_are_ignored_even_if_nan():
    lived = (PERIOD > 1) & (PERIOD < 11)
    params = worker(beta=np.where(lived, 0.95**PERIOD, 0))
    holes = {name: np.where(lived, getattr(params, name), np.nan) for name in "ABDEFq"}
    found = solve(params.replace(**holes), np.where(lived[:, None], SHOCK, np.nan))
    assert_allclose(found.value, solve(params).value)
    assert not np.asarray(found.distribution)[~lived].any()


def test_decisions_between_grid_points_count_prices_and_survival(life):
    p, grid = on_host(life.params), np.asarray(life.wealth_grid[4])
    wealth = np.array([grid[700], 0.123])
    found = on_host(life.at(4, wealth))
    for name in ("consumption", "labor", "value"):
        assert_allclose(getattr(found, name)[:, 0], getattr(life, name)[4, :, 700])
    resources = p.B[4] * wealth + p.D[4] * SHOCK[:, None] * found.labor + p.F[4]
    assert_allclose(found.resources, resources)
    assert_allclose(found.saving_rate, 1 - p.E[4] * found.consumption / resources, atol=1e-12)


def test_euler_errors_are_small_on_a_fine_grid_and_a_wrong_policy_is_reported(life):
    assert 0 < life.euler_error < 1e-7
    assert life.euler_errors.shape == (12, 3, FINE - 1)
    assert life.warnings == ()
    # To a household that is 2% more patient, this policy spends 1.02^gamma too much.
    patient = eqx.tree_at(lambda x: x.params, life, worker(beta=(1.02 * 0.95) ** PERIOD))
    assert_allclose(patient.euler_errors[7, :, 1000:1500], 1 - 1.02**-0.6, atol=1e-5)
    assert "misses its Euler equation" in repr(patient)


def test_a_panel_has_the_means_of_the_distribution(life):
    panel = on_host(risk.simulate(life, households=4000, seed=2))
    pairs = [(panel.labor, life.mean_labor), (panel.assets, life.mean(life.wealth_grid))]
    for draws, means in pairs:
        assert (abs(draws.mean(0) - means) <= 4 * draws.std(0) / 4000**0.5 + 1e-12).all()


def test_permanent_types_borrow_as_each_would_alone_unless_the_grid_has_no_room():
    with pytest.raises(lc.NoSolutionError, match="Give initial_shares"):
        solve(worker(), transition=np.eye(3))
    params = worker(k_min=NO_FLOOR, beta=0.5**PERIOD)
    types = {"transition": np.eye(3), "initial_shares": np.array([0.2, 0.3, 0.5])}
    alone = [lc.solve(params.replace(D=x * params.D)).wealth for x in SHOCK]
    found = solve(params, **types)
    assert_allclose(found.mean_wealth, types["initial_shares"] @ np.array(alone), atol=1e-6)
    assert (np.diff(found.state_floors[0]) < 0).all()
    assert np.isnan(found.at(1, found.wealth_floor[0]).consumption).tolist() == [True, True, False]
    held_back = jax.jit(lambda: solve(params, **types, points=6).share_held_back)()
    assert (
        "would borrow more"
        in eqx.tree_at(lambda x: x.share_held_back, found, held_back).warnings[-1]
    )


def test_labelled_states_and_ages_are_matched(life):
    names, ages = ["low", "middle", "high"], pd.Index(range(30, 43), name="Age")
    transition = pd.DataFrame(TRANSITION, names, names)[sorted(names)]
    shock = pd.DataFrame(np.outer(ages < 42, SHOCK), ages, names).iloc[::-1, ::-1]
    shares = pd.Series(long_run(TRANSITION), names)[::-1]
    options = {"lived": np.ones(12, bool), "first_age": 30}
    found = read_risks([transition] * 12, shares, {"shock": shock, "transfer": shares}, **options)
    assert_allclose(found.transition[:-1], np.tile(TRANSITION, (11, 1, 1)))
    assert_allclose(found.shock, life.shock)
    assert_allclose([found.shares, found.transfer], [long_run(TRANSITION)] * 2)
    with pytest.raises(lc.ParameterError, match="shock lacks age 30"):
        read_risks(transition, None, {"shock": shock[:-1]}, **options)


def test_a_slope_through_a_panel_is_flagged_only_if_the_chain_moves():
    def spread(x):
        transition = risk.rouwenhorst(3, x.get("persistence", 0.5), shock_sd=0.1).transition
        found = solve(worker(gamma=x.get("gamma", 0.6)), transition=transition, points=COARSE)
        return risk.simulate(found, households=4000).assets.std()

    assert not incomplete_slopes(spread, {"gamma": 0.6})
    with pytest.warns(risk.RiskWarning, match="simulate is incomplete"):
        assert incomplete_slopes(spread, {"persistence": 0.5})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve(worker(gamma=-1.0)), "gamma is -1"),
        (lambda: solve(worker(q=np.where(PERIOD == 3, 1, 0.1))), "q is 1 at period 4"),
        (lambda: solve(worker(k1=-0.5)), "cannot afford to live if it starts in state 0"),
        (lambda: solve(worker(gamma=[0.5, 0.6])), "vmap"),
        (lambda: solve(worker(), np.log(SHOCK)), r"chain\.levels"),
        (lambda: solve(worker(), np.ones(12)), r"\(3,\) or \(12, 3\)"),
        (lambda: solve(worker(), initial_shares=[1, 1, 1]), "initial_shares sums to 3"),
        (lambda: solve(worker(), points=1), "grid_points is 1"),
        (lambda: solve(worker()).at(12, 0), "index is 12"),
        (lambda: solve(worker()).at(3, -5), "wealth is -5"),
        (lambda: risk.simulate(solve(worker()), periods=5), "sets its own periods"),
    ],
)
def test_bad_inputs_are_named(call, message):
    with pytest.raises(lc.ParameterError, match=message):
        call()


def total(inputs):
    params, shock, transition = inputs
    found = solve(params, shock, transition / transition.sum(1, keepdims=True), COARSE)
    return found.utility + found.mean_wealth.sum() + found.mean_labor @ jnp.cos(PERIOD)


@pytest.fixture(scope="module")
def gradient():
    return jax.jit(jax.vmap(jax.value_and_grad(total)))


@pytest.mark.parametrize("changes", [{}, {"gamma": 1.0, "k_min": np.full(12, -9.0)}])
def test_the_gradient_against_finite_differences_beside_a_failed_household(gradient, changes):
    inputs = worker(**changes), SHOCK, TRANSITION
    totals, gradients = gradient(stack([inputs, (worker(gamma=-1.0), SHOCK, TRANSITION)]))
    assert_allclose(totals, [total(inputs), np.nan])
    for field, i, change in one_leaf_at_a_time(direction(inputs, np.random.default_rng(0))):
        good, failed = jax.tree.leaves(gradients)[i]
        expected = float(directional_difference(total, inputs, change, 1e-7))
        assert np.vdot(good, jax.tree.leaves(change)[i]) == pytest.approx(expected, 1e-5, 1e-6), (
            field
        )
        assert not failed.any()


def test_calibrate_recovers_preferences_from_mean_paths():
    params = worker()

    def moments(theta):
        return solve(params.replace(**theta), points=COARSE).mean_labor[:9]

    start = {"alpha": 2.0, "gamma": 0.4}
    fit = jax.jit(lambda targets: lc.calibrate(moments, start, targets=targets))(moments({}))
    assert fit.converged
    assert_allclose([fit.estimate["alpha"], fit.estimate["gamma"]], [1.3, 0.6], rtol=1e-6)


def test_float32_follows_the_params_even_at_the_natural_limit():
    params = worker(k_min=NO_FLOOR, gamma=0.1)
    found = jax.jit(lambda p: solve(p, points=200))(single(params))
    expected = solve(params, points=200)
    assert found.value.dtype == found.mean_wealth.dtype == np.float32
    assert np.isfinite(found.value).all()
    assert_allclose(found.mean_wealth, expected.mean_wealth, atol=1e-5)
    assert_allclose(found.utility, expected.utility, rtol=1e-4)


def test_a_state_with_nothing_at_birth_is_named():
    shock = np.where(np.arange(len(SHOCK)) == 1, 0, SHOCK)
    with pytest.raises(lc.NoSolutionError, match="starts in state 1 has nothing to consume"):
        solve(worker(F=np.where(PERIOD < 9, 0, 0.15), k1=0.0, k_min=0 * PERIOD), shock)


def test_a_share_of_health_by_state_says_that_it_replaces_the_households():
    with pytest.warns(lc.InputWarning, match="replaces the household's own"):
        solve(worker(), points=COARSE, health_share=np.full(len(SHOCK), 0.2))
