"""Discrete options and the safety net, against published checks and a search by brute force."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax import risk

from ..reference import on_host
from .oracles import best_of_all_savings

PERIOD = np.arange(20)
BENEFIT = np.where(PERIOD < 12, 0.1, 0.3)[:, None]
CHAIN = {"shock": [0.7, 1.3], "transition": [[0.9, 0.1], [0.1, 0.9]], "initial_shares": [0.5, 0.5]}


def household(**changes):
    fields = {"A": 1, "B": 1.03, "D": 1, "E": 1, "F": 0, "beta": 0.96**PERIOD, "q": 0}
    return lc.Params(**fields | {"alpha": 0, "gamma": 0.5, "k1": 0.5, "k_min": 0} | changes)


def retiring(scale, cost=1.0, **changes):
    options = risk.RetireForGood(cost, BENEFIT)
    return risk.solve_life_cycle(household(**changes), **CHAIN, options=options, taste_scale=scale)


@pytest.mark.parametrize(
    ("scale", "expected"), [(0.2, [0.8720, 2.068, 0.9955, 0.3904]), (0, [0.8748, 2.039, 1, 0.3818])]
)
def test_retiring_for_good(scale, expected, recwarn):
    life = on_host(retiring(scale))
    assert bool(recwarn.list) == (scale == 0)  # lumps of wealth leave late hours over 2% off
    shares = life.option_shares[:, 0]
    assert_allclose(
        [life.mean_consumption[0], life.mean_wealth[9], *shares[[9, 14]]], expected, rtol=5e-3
    )
    assert_allclose(np.cumprod(1 - life.retirement_hazard), shares, atol=1e-12)


def test_in_and_out_of_work():
    options = risk.WorkOrNot(0.5, BENEFIT)
    life = on_host(
        risk.solve_life_cycle(household(alpha=0.5), **CHAIN, options=options, taste_scale=0.1)
    )
    found = (
        life.mean_labor[0],
        life.mean_consumption[0],
        life.mean_wealth[9],
        *life.option_shares[[9, 14], 0],
    )
    assert_allclose(found, [0.5101, 0.5398, 1.0996, 0.9055, 0.1914], rtol=5e-3)


@pytest.mark.filterwarnings("ignore:The grid may leave")
def test_medical_bills():
    life = risk.solve_life_cycle(
        household(D=0, F=0.6, k1=2),
        transition=[[0.9, 0.1], [0.4, 0.6]],
        transfer=[0, -1],
        initial_shares=[1, 0],
        consumption_floor=0.25,
    )
    life = on_host(life)
    found = life.mean_consumption[0], life.mean_wealth[9], life.share_on_safety_net[14]
    assert_allclose(found, [0.6723, 0.9673, 0.1608], rtol=5e-3)
    income = (
        1.03 * life.mean_wealth[:-1] + 0.6 - life.distribution[:, 1].sum(1) + life.safety_net_cost
    )
    assert_allclose(income, life.mean_consumption + life.mean_wealth[1:], atol=1e-12)


def random_problem(seed, scale):
    """Six periods, two states, and three options, of which the last changes the chain."""
    rng = np.random.default_rng(seed)
    params = household(
        beta=rng.uniform(0.85, 1) ** np.arange(6),
        D=rng.uniform(0.7, 1.3, 6),
        alpha=rng.uniform(0, 0.4),
        gamma=rng.uniform(0.4, 1.5),
        k1=rng.uniform(0.3, 1.5),
    )
    chain = rng.dirichlet([2, 2], (3, 2))
    options = [
        risk.Option(cost=rng.uniform(0.4, 1), transition=chain[0]),
        risk.Option(wage=0, transfer=rng.uniform(0.1, 0.3), transition=chain[0]),
        risk.Option(wage=0.5, cost=rng.uniform(0.1, 0.5), transition=chain[1], allowed=[1, 1]),
    ]
    inputs = {"shock": [0.6, 1.4], "transition": chain[0], "initial_shares": chain[2, 0]}
    inputs |= {"transfer": [-rng.uniform(0, 0.6), 0], "consumption_floor": rng.uniform(0.1, 0.3)}
    return params, inputs | {"options": options, "taste_scale": np.array(scale)}


def means(life):
    paths = (
        life.mean_consumption,
        life.mean_wealth[:-1],
        life.option_shares[:, 0],
        life.share_on_safety_net,
    )
    return jnp.stack(paths)


@pytest.mark.parametrize("scale", [0.0, 0.15])
@pytest.mark.parametrize("seed", range(4))
def test_random_problems_against_brute_force(seed, scale, recwarn):
    params, inputs = random_problem(seed, scale)
    life = risk.solve_life_cycle(params, **inputs)
    expected, utility = best_of_all_savings(on_host(params), **inputs)
    size = np.array([*expected[:2].max(1), 1, 1])[:, None]
    error = (abs(means(life) - expected) / size).max()
    assert error < 0.005 or (error < 3 * life.mean_error and recwarn.pop(risk.RiskWarning))
    assert_allclose(life.utility, utility, atol=1e-3)


def test_slopes_count_those_who_cross_a_jump():
    # Wealth at birth is spread out, so that the exact means are continuous too.
    start = risk.Shock(np.linspace(0.1, 3, 30), np.ones(30) / 30)

    def outcomes(cost, points):
        options = risk.RetireForGood(cost, BENEFIT)
        life = risk.solve_life_cycle(
            household(k1=0), **CHAIN, options=options, initial_wealth=start, grid_points=points
        )
        return jnp.stack([life.option_shares[:, 0].sum(), life.mean_wealth.sum()])

    slope = jax.jit(jax.jacfwd(lambda cost: outcomes(cost, 200)))
    fine = jax.jit(lambda cost: outcomes(cost, 1000))
    expected = (fine(1.05) - fine(0.95)) / 0.1
    assert_allclose(
        np.mean([slope(x) for x in np.linspace(0.951, 1.049, 50)], 0), expected, rtol=0.05
    )


def test_a_panel_follows_the_chances_and_they_do_not_depend_on_the_currency():
    life = retiring(0.2)
    panel = on_host(risk.simulate(life, households=2000))
    chances = np.asarray(life.option_chances(PERIOD[None, :], panel.assets, panel.state))
    assert_allclose(chances.mean(0), life.option_shares, atol=0.04)
    assert_allclose(panel.option.mean(0), chances[:, :, 1].mean(0), atol=0.03)
    assert (np.diff(panel.option) >= 0).all()
    assert set(lc.to_pandas(panel).option) == {"work", "retire"}
    options, money = risk.RetireForGood(1 / 3e7, 3e7 * BENEFIT), {"D": 3e7, "k1": 1.5e7}
    in_yen = risk.solve_life_cycle(
        household(**money), **CHAIN, options=options, taste_scale=0.2 / 3e7
    )
    assert_allclose(in_yen.option_shares, life.option_shares, atol=1e-8)


def test_a_benefit_by_the_age_of_retiring_is_kept_for_life():
    menu = risk.RetireForGood(1.5, 0.5, ages=(3, 5), benefit_scale=[0.8, 1, 1.2])
    params = household(beta=0.96 ** np.arange(7))
    life = risk.solve_life_cycle(params, options=menu, taste_scale=0.5)
    panel = on_host(risk.simulate(life, households=500))
    age = 1 + panel.option.argmax(1)
    assert set(age) == {3, 4, 5}
    other = panel.income - 0.03 * panel.assets
    assert_allclose(other[:, -1], 0.5 * np.array([0.8, 1, 1.2])[age - 3])


def test_twin_options_change_no_plan_with_a_tax_a_bequest_draws_and_survival_by_state():
    params = household(
        beta=0.96 ** np.arange(6),
        alpha=0.6,
        preferences=lc.preferences.CobbDouglas(),
        tax=lc.ProgressiveTax(0.2, 0.1, on="income"),
        bequest=lc.Bequest(np.eye(6)[5], 0.3),
    )
    risks = CHAIN | {"transitory": risk.Shock([0.8, 1.2], [0.5, 0.5]), "survival": [0.9, 0.98]}
    risks |= {"health_share": [0.2, 0], "grid_points": 100}
    concave = on_host(risk.solve_life_cycle(params, **risks))
    twins = risk.Option(), risk.Option(cost=0.1 * np.log(3))
    life = on_host(risk.solve_life_cycle(params, **risks, options=twins, taste_scale=0.1))
    assert_allclose(life.option_shares, np.tile([0.75, 0.25], (6, 1)), atol=1e-5)
    for name in ("mean_wealth", "mean_labor", "mean_tax", "survivors"):
        assert_allclose(getattr(life, name), getattr(concave, name), rtol=1e-6, err_msg=name)
    freedom = 0.1 * np.log(4 / 3) * params.beta @ concave.survivors
    assert_allclose(life.utility, concave.utility + freedom, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        (
            {},
            {"options": [risk.Option(allowed=np.c_[PERIOD >= 0, PERIOD != 3])]},
            "state 1 at period 4",
        ),
        ({}, {"options": risk.WorkOrNot(1), "taste_scale": -1}, "taste_scale is -1"),
        ({}, {"options": [risk.Option(cost=np.ones(20))]}, r"path by age is \(S, 1\)"),
        ({}, {"consumption_floor": np.where(PERIOD == 2, 0, 0.1)}, "is 0 at period 3"),
        ({"k_min": -1}, {"consumption_floor": 0.1}, "owes nothing"),
        ({}, {"options": risk.WorkOrNot(1), "risk_aversion": 3}, "risk_aversion cannot be honored"),
        ({}, {"options": risk.WorkOrNot(1), "permanent": risk.lognormal(0.1)}, "only at gamma = 1"),
    ],
)
def test_bad_options_are_named(changes, options, message):
    with pytest.raises(lc.ParameterError, match=message):
        risk.solve_life_cycle(household(**changes), **CHAIN | options)
