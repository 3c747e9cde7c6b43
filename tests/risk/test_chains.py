"""Tauchen's and Rouwenhorst's chains, and chains that users bring."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binom, norm

import lifecycle_jax as lc
from lifecycle_jax import risk

from ..reference import directional_difference
from .oracles import long_run

persistences, spreads = st.floats(-0.95, 0.99), st.floats(0.01, 1)


@given(persistences, spreads, st.floats(1, 4))
def test_tauchen_gives_each_state_the_normal_mass_nearest_to_it(persistence, sd, width):
    chain = risk.tauchen(3, persistence, shock_sd=sd, mean=0.5, width=width)
    values = 0.5 + width * sd / np.sqrt(1 - persistence**2) * np.array([-1, 0, 1])
    borders = np.r_[-np.inf, (values[1:] + values[:-1]) / 2, np.inf]
    below = norm.cdf(borders, 0.5 + persistence * (values[:, None] - 0.5), sd)
    assert_allclose(chain.values, values, atol=1e-13)
    assert_allclose(chain.transition, np.diff(below), atol=1e-13)


def test_a_persistent_tauchen_chain_keeps_its_tiny_chances_and_shows_its_own_persistence():
    chain = risk.tauchen(3, 0.99, unconditional_sd=1)
    sd = np.sqrt(1 - 0.99**2)
    inward, outward = norm.sf(0.99 * 3 - 1.5, scale=sd), norm.sf(1.5, scale=sd)
    assert_allclose(chain.transition[1, 2], outward, rtol=1e-10)
    assert_allclose(chain.shares[0] / chain.shares[1], outward / inward, rtol=1e-10)
    assert "Its own persistence is 1," in repr(chain)


@given(persistences, spreads)
def test_rouwenhorst_has_the_moments_of_the_process(persistence, sd):
    chain = risk.rouwenhorst(7, persistence, shock_sd=sd, mean=0.3)
    values, spread = np.asarray(chain.values), sd / np.sqrt(1 - persistence**2)
    assert_allclose(chain.shares, binom.pmf(np.arange(7), 6, 0.5), rtol=1e-12)
    expected = np.asarray(chain.transition) @ values
    assert_allclose(expected, 0.3 + persistence * (values - 0.3), atol=1e-12)
    assert_allclose(np.asarray(chain.transition) @ values**2 - expected**2, sd**2, rtol=1e-9)
    assert_allclose([chain.persistence, chain.unconditional_sd], [persistence, spread], atol=1e-12)
    assert_allclose(chain.shares @ chain.levels(mean=2), 2)
    same = risk.rouwenhorst(7, persistence, unconditional_sd=spread, mean=0.3)
    assert_allclose(same.values, values, atol=1e-12)


@pytest.mark.parametrize("build", [risk.tauchen, risk.rouwenhorst])
def test_derivatives_in_persistence_and_spread(build):
    def numbers(x):
        chain = build(3, x[0], shock_sd=x[1])
        return jax.numpy.append(chain.transition, chain.levels(mean=1))

    x = np.array([0.8, 0.2])
    expected = np.stack(
        [directional_difference(numbers, x, unit, 1e-7) for unit in np.eye(2)], axis=1
    )
    assert_allclose(jax.jit(jax.jacrev(numbers))(x), expected, atol=1e-7)


@given(st.integers(0, 10_000))
def test_the_shares_of_any_chain(seed):
    transition = np.random.default_rng(seed).dirichlet(np.full(7, 0.3), 7)
    assert_allclose(risk.Chain(np.zeros(7), transition).shares, long_run(transition), atol=1e-12)


def test_a_chain_describes_its_structure():
    cycle = risk.Chain([0, 1, 2], np.roll(np.eye(3), 1, axis=1))
    assert "period 3" in cycle.warnings[0]
    absorbed = risk.Chain([0, 1, 2], [[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]])
    assert "[0, 1] for good" in absorbed.warnings[0]
    assert_allclose(absorbed.shares, [0, 0, 1])
    split = risk.Chain([0, 1, 2], [[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]])
    assert "[0], [1, 2]" in repr(split)
    with pytest.raises(lc.NoSolutionError, match="2 groups"):
        split.levels(mean=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: risk.Chain([0, 1], [[0.5, 0.5], [0.5, 0.4]]), r"row at index 1 .* sums to 0\.9"),
        (lambda: risk.Chain([0, 1], [[0.9, 0.3], [0.1, 0.7]]), "transpose"),
        (lambda: risk.Chain([0, 1], [[1, 0], [-0.1, 1.1]]), r"-0\.1 at index 1, 0"),
        (lambda: risk.Chain([0, 1], [[0.5, 0.5]]), "square"),
        (lambda: risk.Chain([0, 1, 2], np.eye(2)), "2 states"),
        (lambda: risk.tauchen(3, 0.9), "exactly one spread"),
        (lambda: risk.tauchen(3, 0.9, shock_sd=1, unconditional_sd=1), "exactly one spread"),
        (lambda: risk.tauchen(3, 1, shock_sd=1), "persistence is 1"),
        (lambda: risk.tauchen(3, 0.9, shock_sd=1, width=0), "width is 0"),
        (lambda: risk.rouwenhorst(3, 0.9, shock_sd=-1), "shock_sd is -1"),
        (lambda: risk.rouwenhorst(3, [0.8, 0.9], shock_sd=1), "vmap"),
        (lambda: risk.rouwenhorst(0.9, 3, shock_sd=1), "states is 0.9, but must be a whole"),
        (lambda: risk.rouwenhorst(10**6, 0.9, shock_sd=1), "from 1 to 256"),
    ],
)
def test_bad_chains_are_named(call, message):
    with pytest.raises(lc.ParameterError, match=message):
        call()


def test_chances_that_underflow_still_set_the_long_run_shares():
    chain = risk.tauchen(5, 0.999, shock_sd=0.1)
    assert_allclose(chain.shares, risk.Chain(chain.values, chain.transition).shares, rtol=1e-9)
    single = risk.tauchen(5, np.float32(0.999), shock_sd=np.float32(0.1), width=np.float32(3))
    assert single.transition[0, 1] == 0
    assert_allclose(single.levels(mean=1), chain.levels(mean=1), rtol=3e-4)
