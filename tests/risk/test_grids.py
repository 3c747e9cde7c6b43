"""Grids go where households are, and say how far their means may be off."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax import risk

from ..reference import on_host
from .examples import impatient, worker

INPUTS = {"wage": 1.0, "interest": 0.03, "discount": 0.98, "alpha": 1.5, "gamma": 0.5}
LOPSIDED = [[0.9, 0.0999, 0.0001], [0.05, 0.9498, 0.0002], [0.1, 0.1, 0.8]]


def test_a_wide_and_nearly_permanent_chain():
    chain = risk.rouwenhorst(25, 0.999, shock_sd=0.1)
    params = lc.household(**INPUTS | {"discount": 0.97, "pension": 0.1, "wealth_floor": 0})
    shares = np.eye(25)[12]
    life = risk.solve_life_cycle(params, chain.levels(), chain.transition, initial_shares=shares)
    assert life.mean_wealth[65 - 21] == pytest.approx(7.8245, rel=5e-4)
    assert life.mean_error < 1e-3


def test_a_layoff_that_cannot_last_allows_debt():
    life = risk.solve_life_cycle(lc.household(**INPUTS), [1, 0], [[0.95, 0.05], [1, 0]])
    assert life.mean_consumption[0] == pytest.approx(0.357, abs=5e-4)
    assert life.state_floors[0, 1] < life.state_floors[0, 0] < 0


@pytest.mark.parametrize("floor", [0.0, -np.inf])
@pytest.mark.parametrize(
    ("shock", "transition"),
    [
        ([0.02, 1, 50], risk.rouwenhorst(3, 0.9, shock_sd=1).transition),
        ([0.2, 1, 5], risk.rouwenhorst(3, 0.999, shock_sd=1).transition),
        ([1, 3, 1000], LOPSIDED),
    ],
)
def test_means_are_near_by_default_and_a_rough_grid_warns(shock, transition, floor, recwarn):
    def solve(points):
        params = worker(k_min=np.full(12, floor))
        return on_host(risk.solve_life_cycle(params, shock, transition, grid_points=points))

    def error(life):
        names = ("mean_wealth", "mean_consumption", "mean_labor")
        pairs = [(getattr(life, name), getattr(fine, name)) for name in names]
        return max(abs(found - exact).max() / abs(exact).max() for found, exact in pairs)

    fine = solve(2000)
    assert error(solve(200)) < 0.005
    assert not recwarn
    assert error(solve(20)) < 0.005 or "means off by" in str(recwarn.pop(risk.RiskWarning).message)


def test_a_stationary_population_estimates_its_error_too(population):
    with pytest.warns(risk.RiskWarning, match="means off by"):
        rough = risk.stationary(impatient(asset_grid=risk.asset_grid(-0.3, 30, 60, shift=20)))
    error = abs(rough.mean_assets / population.mean_assets - 1)
    assert_allclose(np.log(rough.mean_error / error), 0, atol=np.log(3))
