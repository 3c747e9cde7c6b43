"""Inequality from the distribution, against every history, a panel and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax import risk

from ..reference import directional_difference
from .examples import wage_risk, worker

SHOCK, TRANSITION = wage_risk()
PEOPLE = 1 - np.arange(12) / 20


@pytest.fixture(scope="module")
def life():
    return risk.solve_life_cycle(worker(), SHOCK, TRANSITION, grid_points=2000)


@pytest.fixture(scope="module")
def histories(life):
    """By period: the chance of every history, and its wealth and consumption, off the grid."""
    found, state, chance, wealth = [], np.arange(3), life.distribution[0].sum(1), np.full(3, 0.05)
    for period in range(9):
        grid, rows = np.asarray(life.wealth_grid[period]), np.arange(len(state))
        consumption, saved = (
            np.array([np.interp(wealth, grid, x) for x in policy[period]])[state, rows]
            for policy in (life.consumption, life.next_wealth)
        )
        found.append({"chance": np.asarray(chance), "wealth": wealth, "consumption": consumption})
        chance = (np.asarray(chance)[:, None] * TRANSITION[state]).ravel()
        state, wealth = np.tile(np.arange(3), len(state)), np.repeat(saved, 3)
        found[-1]["at_floor"] = saved < -0.1 + 1e-12
    return found


def plainly(values, chance):
    """The s.d., the Gini coefficient, the top fifth's share and three quantiles."""
    order = np.argsort(values)
    values, chance = values[order], chance[order] / chance.sum()
    below, mean = np.cumsum(chance), chance @ values
    gini = (below[:-1] * (1 - below[:-1])) @ np.diff(values) / mean
    top = 1 - np.interp(0.8, below, np.cumsum(chance * values)) / mean
    quantiles = values[np.searchsorted(below, [0.1, 0.5, 0.9])]
    return [np.sqrt(chance @ (values - mean) ** 2), gini, top, *quantiles]


def measures(result, of, **who):
    spreads = result.sd(of, **who), result.gini(of, **who), result.top_share(of, 0.2, **who)
    quantiles = result.quantile(of, np.array([0.1, 0.5, 0.9]), **who)
    return jnp.concatenate([jnp.stack(spreads, -1), quantiles], -1)


@pytest.mark.parametrize("of", ["wealth", "consumption"])
def test_by_age_and_by_band_against_every_history(life, histories, of):
    assert_allclose(
        measures(life, of)[8], plainly(histories[8][of], histories[8]["chance"]), atol=2e-3
    )
    pooled = np.hstack(
        [[x[of], n * x["chance"]] for x, n in zip(histories, PEOPLE, strict=False)][5:]
    )
    assert_allclose(
        measures(life, of, ages=[(1, 12), (6, 9)], people=PEOPLE)[1], plainly(*pooled), atol=2e-3
    )


def test_the_share_at_the_floor_and_those_who_are_all_alike(life, histories):
    shares = [x["chance"] @ x["at_floor"] for x in histories]
    assert max(shares) > 0.2
    assert_allclose(life.share_at_floor[:9], shares, atol=1e-6)
    pooled = life.mean("at_floor", ages="all", people=PEOPLE)
    assert_allclose(pooled, np.average(life.share_at_floor, weights=PEOPLE))
    assert_allclose(measures(life, "wealth")[0], [0, 0, 0.2, 0.05, 0.05, 0.05], atol=1e-15)
    most = np.argmax(shares)
    assert life.quantile("wealth", np.full(3, shares[most] / 2))[most + 1, 0] == pytest.approx(
        -0.1, 1e-15
    )
    assert np.isnan(life.gini(life.wealth_grid - 100)[5])


def test_a_stationary_population(population):
    grid, mass = np.asarray(population.policy.asset_grid), np.asarray(population.distribution)
    found, expected = measures(population, "assets"), plainly(grid, mass.sum(0))
    assert_allclose(found[:3], expected[:3])
    # The first point's households are exactly there, and any other's end midway to the next.
    edges = np.r_[grid[0], (grid[1:-1] + grid[2:]) / 2, grid[-1]]
    assert_allclose(found[3:], np.interp([0.1, 0.5, 0.9], mass.sum(0).cumsum(), edges), atol=1e-12)
    assert_allclose(population.mean("income"), population.mean_consumption)


def test_slopes_in_the_chain_and_in_patience():
    def numbers(x):
        chain = risk.rouwenhorst(3, x[0], shock_sd=x[1])
        params = worker(beta=x[2] ** np.arange(12))
        life = risk.solve_life_cycle(
            params, chain.levels(mean=1), chain.transition, grid_points=100
        )
        return jnp.append(measures(life, "wealth", ages=(5, 10)), life.share_at_floor[2:5].sum())

    x, slope = np.array([0.6, 0.3, 0.95]), jax.jit(lambda x, d: jax.jvp(numbers, (x,), (d,)))
    for change in np.eye(3):
        found = slope(x, change)[1]
        assert found[:3].all()
        expected = directional_difference(lambda x: slope(x, x)[0], x, change, 1e-7)
        assert_allclose(found, expected, rtol=1e-5, atol=1e-7)


def test_the_share_at_the_floor_has_the_slope_of_a_fine_grids_trend():
    chain = risk.rouwenhorst(5, 0.95, unconditional_sd=0.5)
    inputs = {"wage": 1.0, "interest": 0.03, "alpha": 1.5, "gamma": 0.5, "wealth_floor": 0}

    def share(discount, points=200):
        params = lc.household(**inputs, discount=discount)
        found = risk.solve_life_cycle(params, levels, chain.transition, grid_points=points)
        return found.share_at_floor[8]

    levels, fine = chain.levels(mean=1), jax.jit(lambda x: share(x, 1000))
    slope, trend = jax.jit(jax.jacfwd(share)), (fine(0.972) - fine(0.967)) / 0.005
    ratios = np.array([slope(x) for x in np.linspace(0.967, 0.972, 11)]) / trend
    assert ratios.mean() == pytest.approx(1, abs=0.15)
    assert ratios.max() < 2.2 * ratios.min()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.gini("welth"), "Did you mean 'wealth'"),
        (lambda x: x.quantile("wealth", 50), "level is 50"),
        (lambda x: x.sd("wealth", ages=(3, 13)), "life runs from 1 to 12"),
        (lambda x: x.sd("wealth", ages="young"), "a band"),
        (lambda x: x.sd("wealth", people=PEOPLE), "needs ages"),
        (lambda x: x.sd("wealth", ages="all", people=PEOPLE[1:]), "there are 12 ages"),
    ],
)
def test_a_bad_request_is_named(life, call, message):
    with pytest.raises(lc.ParameterError, match=message):
        call(life)
