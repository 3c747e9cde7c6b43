"""The general household under risk, against IPOPT with a plan for every history of states."""

import json

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax import risk

from ..reference import directional_difference
from .examples import direction
from .trees import (
    ANSWERS,
    BEQUEST,
    BY_AGE,
    CASES,
    FAMILY,
    FORTUNES,
    SHOCK,
    TRANSITION,
    household,
    problems,
)

EXACT = json.loads(ANSWERS.read_text("utf-8"))


@pytest.mark.parametrize("name", [*CASES, "fortunes", "own limits"])
def test_every_form_tax_and_fortune(name):
    params, options = problems()[name]

    @jax.jit
    def solve(params):
        life = risk.solve_life_cycle(params, **options, grid_points=400)
        means = life.mean_consumption, life.mean_labor, life.mean("next_wealth")
        return life.utility, means, life.mean_wealth[-1]

    utility, means, estate = solve(params)
    assert_allclose(means, EXACT[name]["means"], atol=1e-4)
    assert_allclose(estate, means[2][-1])
    assert_allclose(utility, EXACT[name]["utility"], atol=1e-4)


def test_slopes_in_every_addition():
    def total(inputs):
        params, fortunes = inputs
        life = risk.solve_life_cycle(params, SHOCK, BY_AGE, grid_points=30, **fortunes)
        return life.mean_wealth.sum() + life.mean_labor.sum() + life.mean_tax.sum()

    inputs = household(**CASES["separable"], **FAMILY, bequest=BEQUEST), FORTUNES
    inputs = jax.tree.map(np.asarray, inputs, is_leaf=lambda x: isinstance(x, list))
    inputs[1]["survival"] = 0.99 * inputs[1]["survival"]
    both, change = jax.jit(jax.value_and_grad(total)), direction(inputs, np.random.default_rng(0))
    slope = sum(map(np.vdot, *map(jax.tree.leaves, (both(inputs)[1], change))))
    expected = directional_difference(lambda x: both(x)[0], inputs, change, 1e-7)
    assert_allclose(slope, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"pension": lc.EarnedPension(0.01, 0.0)}, {}, "EarnedPension would need a second state"),
        ({}, {"survival": [0.9, 1.1]}, "survival is 1.1 at index 1"),
        ({}, {"transfer": np.ones(10)}, r"transfer has shape \(10,\)"),
        ({}, {"transition": BY_AGE[:5]}, "a life has 10 periods"),
        ({}, {"transition": BY_AGE.mT}, "row at index 0, 0 of transition.*transpose"),
    ],
)
def test_what_cannot_be_honored_is_named(changes, options, message):
    with pytest.raises(lc.ParameterError, match=message):
        risk.solve_life_cycle(household(**changes), SHOCK, **{"transition": TRANSITION} | options)
