"""Permanent and transitory shocks, stocks and Epstein-Zin, against IPOPT and published fits."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax import risk
from lifecycle_jax.study.kinds.life import lived
from lifecycle_jax.study.kinds.setup import setup_of

from ..reference import directional_difference, on_host
from .examples import direction, one_leaf_at_a_time

SHOCKS = {
    "permanent": risk.Shock([0.8, 1.2], [0.5, 0.5]),
    "transitory": risk.Shock([0.5, 1.125], [0.2, 0.8]),
}
STOCKS = SHOCKS | {"stocks": risk.Shock([0.7, 1.6], [0.5, 0.5])}


def short(money=1.0, **changes):
    fields = {"A": 1, "B": 1.1, "D": money * np.array([1, 1.2, 1.3, 1.2, 0]), "E": 1, "q": 0}
    fields |= {"F": money * np.eye(5)[4] / 2, "beta": 0.9 ** np.arange(5), "alpha": 0.0}
    return lc.Params(**fields | {"gamma": 0.25, "k1": 0.3 * money, "k_min": 0} | changes)


@pytest.fixture(scope="module")
def life():
    return risk.solve_life_cycle(short(), **STOCKS)


@pytest.mark.parametrize(
    ("changes", "options", "expected"),
    [
        ({}, SHOCKS, [0.953817, 1.287688, 0.376183, 0]),
        ({}, STOCKS, [0.955172, 1.297213, 0.374828, 0.149360]),
        ({"gamma": 0.5}, STOCKS | {"risk_aversion": 8}, [0.807892, 1.423174, 0.522108, 0.0718]),
        ({"gamma": 1.5}, STOCKS | {"risk_aversion": 8}, [0.696931, 1.520461, 0.633069, 0.078393]),
        (
            {"bequest": lc.Bequest([0, 0, 0, 0.2, 2], 0.5)},
            STOCKS,
            [0.873029, 1.117343, 0.456971, 0.180465],
        ),
        (
            {"preferences": lc.preferences.CobbDouglas(), "alpha": 1.0},
            STOCKS,
            [0.546184, 0.548527, 0.237632, 0.133567],
        ),
    ],
)
def test_against_ipopt_on_every_history(changes, options, expected):
    life = on_host(risk.solve_life_cycle(short(**changes), **options))
    found = [*life.mean_consumption[[0, 4]], life.mean_wealth[1], life.mean_stocks[0]]
    assert_allclose(found, expected, atol=3e-4)


def test_epstein_zin_is_expected_utility_at_one_over_gamma_and_has_both_limits(life):
    def solve(gamma, rho):
        found = risk.solve_life_cycle(short(gamma=gamma), **STOCKS, risk_aversion=rho)
        return np.hstack([found.mean_wealth, found.mean_stocks, found.utility])

    assert_allclose(
        solve(0.25, 4), np.hstack([life.mean_wealth, life.mean_stocks, life.utility]), atol=1e-9
    )
    for at, step in (((1, 5), (1, 0)), ((0.5, 1), (0, 1)), ((1, 1), (1, -1))):
        for size in (1e-5, 0.02):  # on either side of where the formulas change
            below, above = (solve(*(np.array(at) + x * size * np.array(step))) for x in (-1, 1))
            assert_allclose(solve(*at), (below + above) / 2, atol=1e-9 + 2 * size**2)


def test_a_panel_has_the_distributions_means_quantiles_and_utility(life):
    panel = on_host(risk.simulate(life, households=40_000))
    pairs = [
        (panel.assets, life.mean_wealth[:-1]),
        (panel.assets, life.mean("wealth")),
        (panel.consumption, life.mean("consumption")),
        (panel.stocks, life.mean_stocks),
        (
            panel.assets / panel.permanent_income / [1, 1.2, 1.3, 1.2, 0.5],
            life.mean("wealth_ratio"),
        ),
        ((1 - panel.consumption**-3.0) / 3 @ 0.9 ** np.arange(5), life.utility),
    ]
    for draws, means in pairs:
        assert (abs(draws.mean(0) - np.asarray(means)) <= 4 * draws.std(0) / 200 + 1e-9).all()
    assert_allclose(life.quantile("wealth_ratio", 0.5)[4], np.median(pairs[4][0][:, 4]), rtol=0.01)
    assert_allclose(panel.assets + panel.income, panel.consumption + panel.next_assets, atol=1e-12)
    frame = lc.to_pandas(risk.simulate(life, households=40_000, mortality=[0, 0.5, 0, 0, 1]))
    assert len(frame) / 40_000 == pytest.approx(3.5, abs=0.03)
    assert frame.dies.sum() == 40_000


def test_slopes_in_every_input():
    def total(inputs):
        params, sd, rho, wealth = inputs
        shocks = {"permanent": risk.lognormal(sd[0], 2), "stocks": risk.normal(1.2, sd[2], 2)}
        shocks["transitory"] = risk.lognormal(sd[1], 2, rule="equiprobable", zero_chance=sd[3])
        start = risk.Shock(wealth, [0.4, 0.6])
        life = risk.solve_life_cycle(
            params, **shocks, initial_wealth=start, risk_aversion=rho, grid_points=30
        )
        return (
            life.mean_wealth.sum() + life.mean_stocks.sum() + life.quantile("wealth_ratio", 0.5)[3]
        )

    inputs = (
        short(k1=0.0, gamma=0.6),
        np.array([0.2, 0.3, 0.45, 0.05]),
        np.array(6.0),
        np.array([0.2, 0.7]),
    )
    slope = jax.jit(lambda x, change: jax.jvp(total, (x,), (change,)))
    for field, _, change in one_leaf_at_a_time(direction(inputs, np.random.default_rng(0))):
        expected = directional_difference(lambda x: slope(x, change)[0], inputs, change, 1e-7)  # noqa: B023
        assert_allclose(slope(inputs, change)[1], expected, rtol=1e-5, atol=1e-7, err_msg=field)


@pytest.mark.parametrize("money", [1.0, 3e7])
def test_welfare_and_propensities_in_any_currency(life, money):
    before, after = (risk.solve_life_cycle(short(x * money), **STOCKS) for x in (1, 1.07))
    assert_allclose(before.mean_stocks, money * life.mean_stocks, rtol=1e-8)
    assert_allclose(lc.welfare_gain(before, after), 0.07, rtol=1e-8)
    more, less = (
        risk.solve_life_cycle(short(money, k1=(0.3 + x) * money), **STOCKS) for x in (0.01, -0.01)
    )
    expected = (more.mean_consumption[0] - less.mean_consumption[0]) / (0.02 * 1.1 * money)
    found = lc.marginal_propensities(before)
    assert_allclose([found.consume[0], found.consume[4]], [expected, 1], rtol=5e-3)
    assert_allclose(found.earn, 0, atol=1e-9)


def test_elasticities_and_euler_errors(life):
    raised = risk.solve_life_cycle(
        short(), **STOCKS | {"stocks": risk.Shock([0.7, 1.6 + 1e-7], [0.5, 0.5])}
    )
    expected = (raised.mean_stocks[0] / life.mean_stocks[0] - 1) / (1e-7 / 1.6)
    assert_allclose(lc.elasticities(life, "stocks", "stocks.values")[0, 1], expected, rtol=1e-4)
    assert 0 < life.euler_error < 1e-4


def shipped(name, *settings):
    return lived(setup_of(lc.study.load(name, settings=settings)))


def test_the_buffer_stock_medians():
    life, people, *_ = shipped("buffer-stock", "household.discount=0.987")
    bands = [(age, age + 4) for age in range(30, 65, 5)]
    found = 1.03 * life.quantile("wealth_ratio", 0.5, ages=bands, people=people)
    assert_allclose(found, [0.776, 0.992, 1.286, 1.697, 2.295, 2.979, 3.608], rtol=5e-3)


@pytest.mark.parametrize(
    ("gamma", "rho", "expected"),
    [
        (
            0.1,
            10,
            [
                [13.995, 26.515, 37.784, 36.222],
                [40.36, 272.77, 388.06, 181.06],
                [0.970, 0.381, 0.339, 0.375],
            ],
        ),
        (
            0.5,
            5,
            [
                [17.111, 29.800, 38.051, 27.051],
                [21.04, 169.49, 232.03, 35.79],
                [1, 0.939, 0.770, 0.950],
            ],
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The grid may leave")
def test_stocks_over_life(gamma, rho, expected):
    life = shipped("portfolio", f"household.gamma={gamma}", f"shocks.risk_aversion={rho}").life
    assert life.mean_error < 0.006
    found = np.array([life.mean_consumption, life.mean_wealth[1:], life.mean_stock_share])
    assert_allclose(found[:, [5, 25, 45, 65]], expected, rtol=5e-3)


def test_a_pool_is_its_types_households_together(life):
    patient = risk.solve_life_cycle(short(beta=np.ones(5)), **STOCKS)
    both = jax.tree.map(lambda *x: jnp.stack(x), life, patient)
    everyone, listed = risk.pool(both, [0.3, 0.7]), risk.pool([life, patient], [0.3, 0.7])
    assert_allclose(everyone.mean_wealth, 0.3 * life.mean_wealth + 0.7 * patient.mean_wealth)
    assert_allclose(listed.mean("stocks"), everyone.mean_stocks, atol=1e-15)
    panel = on_host(risk.simulate(listed, households=40_000))
    ratio = (panel.assets / panel.permanent_income)[:, 4] / 0.5
    assert panel.type.mean() == pytest.approx(0.7, abs=0.01)
    assert_allclose(everyone.quantile("wealth_ratio", 0.5)[4], np.median(ratio), rtol=0.01)
    slope = jax.grad(lambda x: risk.pool(both, jnp.stack([x, 1 - x])).mean_wealth[3])(0.3)
    assert_allclose(slope, life.mean_wealth[3] - patient.mean_wealth[3])


def test_shocks_have_their_moments_and_are_read_by_age():
    shock = on_host(risk.lognormal(0.2, 9))
    logs = np.log(shock.values)
    assert_allclose([shock.mean, shock.chances @ logs**2 - (shock.chances @ logs) ** 2], [1, 0.04])
    sd = pd.Series(np.arange(8) / 20, pd.Index(range(28, 36), name="age"))
    by_age, by_period = (
        risk.solve_life_cycle(short(first_age=30), transitory=risk.lognormal(x, 2), grid_points=100)
        for x in (sd[::-1], sd.to_numpy()[2:7])
    )
    assert_allclose(by_age.mean_wealth, by_period.mean_wealth)
    with pytest.raises(lc.ParameterError, match="transitory lacks age 27"):
        risk.solve_life_cycle(short(first_age=27), transitory=risk.lognormal(sd, 2))


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"alpha": 1.0}, SHOCKS, "permanent cannot be honored at period 1: utility must scale"),
        ({"bequest": lc.Bequest(1.0, 0.5, 0.7)}, SHOCKS, "a bequest must scale"),
        ({"tax": lc.ProgressiveTax(0.2, 0.1)}, SHOCKS, "permanent cannot be honored beside a tax"),
        ({"k_min": -1}, STOCKS, "stocks cannot be honored at period 1: no one may borrow"),
        ({"k_min": None}, STOCKS, "no one may borrow"),
        ({"alpha": 1.0}, {"risk_aversion": 3}, "Epstein-Zin needs fixed labor"),
        ({}, {"stocks": risk.normal(0.06, 0.157)}, "gross returns"),
        ({}, {"permanent": 0.1}, "must be an lc.risk.Shock"),
        ({}, {"permanent": risk.lognormal(np.full(4, 0.1))}, "given for 4 periods"),
    ],
)
def test_what_cannot_be_honored_is_named(changes, options, message):
    with pytest.raises(lc.ParameterError, match=message):
        risk.solve_life_cycle(short(**changes), **options)


def test_doubtful_inputs_and_requests_are_named(life):
    with pytest.raises(lc.ParameterError, match=r"chances sums to 0\.9"):
        risk.Shock([1, 2], [0.5, 0.4])
    with pytest.raises(lc.ParameterError, match="only the mean of wealth is known in money"):
        life.gini("wealth")
    with pytest.warns(risk.RiskWarning, match="Stocks beat bonds in every draw at period 2"):
        sure = risk.solve_life_cycle(
            short(), **STOCKS | {"stocks": risk.Shock([1.2, 1.6], [0.5, 0.5])}
        )
    assert_allclose(sure.mean_stock_share, [1, 1, 1, 1, 0])
    fair = risk.solve_life_cycle(short(), **STOCKS | {"stocks": risk.Shock([0.7, 1.5], [0.5, 0.5])})
    assert fair.mean_stocks.max() < 1e-9 < fair.mean_error < 1e-3
    traced = jax.jit(lambda x: risk.solve_life_cycle(short(alpha=x), **SHOCKS).status)
    assert traced(1.0) == risk.Status.INVALID
