"""What the infinite horizon says of bad inputs, failures and doubtful results."""

import math

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax import risk

from ..reference import stack
from .examples import impatient, worker, zhao
from .oracles import cell_transitions, long_run


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"discount": 1}, "discount is 1, but must be > 0 and < 1"),
        ({"discount": [0.9, 0.95]}, "vmap"),
        ({"discount": "0.9"}, "real numbers"),
        ({"interest": -1}, "interest is -1"),
        ({"risk_aversion": 0}, "risk_aversion is 0"),
        ({"nu": math.nan}, "nu is nan"),
        ({"alpha": 0, "max_labor": None}, "work without end"),
        ({"max_labor": 0}, "max_labor is 0"),
        ({"wage": [-0.5, 0, 0.5]}, r"-0\.5 at index 0.*chain\.levels"),
        ({"wage": [1, 2]}, "3 states"),
        ({"transition": np.full((3, 3), 0.3)}, r"row at index 0 .* sums to 0\.9"),
        ({"asset_grid": 100}, "rising asset levels"),
        ({"asset_grid": [0]}, "length of asset_grid is 1"),
        ({"asset_grid": [0, 2, 2, 3]}, "from 2 to 2 at index 2"),
        ({"asset_grid": [0, math.inf]}, "asset_grid is inf"),
        ({"intrest": 0}, "Did you mean 'interest'"),
    ],
)
def test_a_bad_household_is_named(policy, changes, message):
    with pytest.raises(lc.ParameterError, match=message):
        policy.household.replace(**changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.at(31), "assets is 31.*ends of the grid"),
        (lambda p: p.at(1, state=-1), "state is -1"),
        (lambda p: p.at(1, state=0.5), "indices"),
        (lambda p: p.at([1, 2, 3], state=[0, 1]), "broadcast"),
        (lambda p: p.household.replace(transition=risk.Chain([0], [[1]])), r"its \.transition"),
        (lambda p: risk.asset_grid(5, 1), "high - low is -4"),
        (lambda p: risk.solve(p.household, tolerance=0), "tolerance is 0"),
        (lambda p: risk.solve(stack([p.household, p.household])), "vmap"),
        (lambda p: risk.stationary(impatient(discount=0.9), p), "found for another discount"),
        (lambda p: risk.stationary(impatient(asset_grid=[0, 1]), p), r"\(3, 60\).*\(3, 2\)"),
        (lambda p: risk.stationary(p.household, p).mean([1, 2, 3]), r"\(states, 1\)"),
        (lambda p: risk.simulate(p, initial_state=0), "needs initial_assets"),
        (lambda p: risk.simulate(p, initial_assets=[1, 2]), "1,000 households"),
        (lambda p: risk.simulate(p, initial_assets=-1), "initial_assets is -1"),
        (lambda p: risk.simulate(p, households=10**6, periods=10**3), "Ask for fewer"),
        (lambda p: risk.simulate(p, seed=0.5), "seed is 0.5, but must be a whole number"),
    ],
)
@pytest.mark.filterwarnings("ignore:The grid may leave the means off")
def test_a_bad_call_is_named(policy, call, message):
    with pytest.raises(lc.ParameterError, match=message):
        call(policy)


def test_the_other_horizon_is_pointed_to():
    with pytest.raises(TypeError, match="solve_life_cycle"):
        risk.solve(worker())


def test_a_value_that_skipped_the_constructor_is_still_named(policy):
    household = eqx.tree_at(lambda h: h.nu, policy.household, replace_fn=lambda nu: -nu)
    with pytest.raises(lc.ParameterError, match="nu is -1"):
        risk.solve(household)


def test_a_debt_that_cannot_be_served():
    household = impatient(wage=[0.5, 1, 2], asset_grid=np.linspace(-40, 30, 60))
    with pytest.raises(lc.NoSolutionError, match=r"state 0 with assets -40.* at most -0\.25"):
        risk.solve(household)


def test_an_iteration_that_stops_early_says_so(policy):
    with pytest.raises(lc.NoSolutionError, match="consumption was still changing"):
        risk.solve(policy.household, max_iterations=5)
    with pytest.raises(lc.NoSolutionError, match="the distribution was still changing"):
        risk.stationary_distribution(policy.household, policy, max_iterations=5)


def test_mass_at_the_top_of_the_grid_draws_a_warning():
    household = zhao()
    with pytest.warns(risk.RiskWarning, match=r"100\.00% of households pile up") as caught:
        mass = risk.stationary_distribution(household, risk.solve(household))
    assert caught[0].filename == __file__
    assert_allclose(mass[:, -1], long_run(np.asarray(household.transition)), atol=1e-9)
    with pytest.warns(risk.RiskWarning, match="pile up"):
        population = risk.stationary(household)
    assert "pile up" in repr(population)
    assert population.euler_error == pytest.approx(0, abs=1e-10)  # the cap rightly binds on all


def test_a_sound_result_has_no_warnings():
    grid = risk.asset_grid(-0.3, 18, 60, shift=1)
    assert risk.stationary(impatient(max_labor=None, asset_grid=grid)).warnings == ()


def test_a_grid_that_is_coarse_near_a_binding_top_is_reported():
    policy = risk.solve(zhao())
    assert "The grid is coarse" in policy.warnings[0]


def test_a_grid_that_is_coarse_only_where_households_are_is_reported():
    grid = risk.asset_grid(-0.3, 30, 60, shift=2)
    with pytest.warns(risk.RiskWarning, match="means off by 2.8"):
        population = risk.stationary(impatient(asset_grid=grid, discount=0.85, max_labor=None))
    assert population.policy.warnings == ()
    assert "The grid is coarse" in population.warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transition": np.eye(3)}, "3 groups of states that are never left"),
        ({"wage": [1, 1, 1], "transfer": [0, 0, 0], "discount": 1 / 1.02}, "keep their assets"),
    ],
)
def test_no_unique_distribution(changes, message):
    with pytest.raises(lc.NoSolutionError, match=f"no unique stationary.*{message}"):
        risk.stationary(impatient(**changes))


def test_a_chain_that_cycles_has_a_distribution_and_a_warning():
    with pytest.warns(risk.RiskWarning, match="cycles with period 3"):
        found = risk.stationary(impatient(transition=np.roll(np.eye(3), 1, axis=1)))
    assert_allclose(
        np.ravel(found.distribution), long_run(cell_transitions(found.policy)), atol=1e-9
    )


def test_a_batch_of_results_is_not_read_as_one(policy):
    batch = jax.tree.map(lambda x: np.stack([x, x]), policy)
    with pytest.raises(ValueError, match="holds a batch"):
        batch.at(1.0)


def test_codes_mean_what_the_main_solvers_do():
    theirs = {status.value: status.name for status in lc.Status}
    assert all(theirs.get(status.value, status.name) == status.name for status in risk.Status)
