"""Every transformation, for every leaf, against finite differences.

The edge cases are values of one shape, so each transformation is compiled once.
"""

import functools
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc

from ..reference import PATHS, on_host, random_household

N = 8
AGES = np.arange(N)
LIVED = (AGES > 0) & (AGES < N - 1)
BASE = on_host(random_household(1, N)).replace(
    D=[0.5, 0.6, 2.0, 0.02, 1.5, 0, 0, 0], F=[0, 0, 0, 0, 0, 0, 0.5, 0.9], k1=0.05, gamma=0.6
)
FLOOR = np.array([0, 0.02, -np.inf, -0.1, 0, 0, -0.05, 0])
CASES = {
    "labor at its bound, and D = 0": {},
    "gamma = 1": {"gamma": 1},
    "just below gamma = 1": {"gamma": 1 - 1e-9},
    "just above gamma = 1": {"gamma": 1 + 1e-5},
    "alpha = 0": {"alpha": 0},
    "alpha = 0, gamma = 1": {"alpha": 0, "gamma": 1},
    "alpha = 0, gamma = 2": {"alpha": 0, "gamma": 2},
    "q = 0": {"q": np.zeros(N)},
    "a retiree": {"D": np.zeros(N), "k1": 1},
    "negative returns": {"B": np.full(N, 0.8)},
    "unlived periods": {name: np.where(LIVED, getattr(BASE, name), np.nan) for name in PATHS}
    | {"beta": np.where(LIVED, BASE.beta, 0)},
}
WEIGHTS = np.random.default_rng(0).normal(size=3 * N + 2)


def flatten(params):
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(params)])


@functools.cache
def compiled(kind):
    """Functions of all the leaves as one vector: the plan and its utility, and their slopes."""
    like = BASE.replace(k_min=FLOOR if kind == "floor" else None)
    leaves, tree = jax.tree.flatten(like)
    ends = np.cumsum([leaf.size for leaf in leaves])[:-1]

    def outcomes(x):
        parts = zip(jnp.split(x, ends), leaves, strict=True)
        params = tree.unflatten([part.reshape(leaf.shape) for part, leaf in parts])
        plan = lc.solve(params, "clamp" if kind == "clamp" else "exact")
        return jnp.hstack([plan.consumption, plan.labor, plan.wealth, lc.utility(params, plan)])

    return SimpleNamespace(
        like=like,
        value=jax.jit(outcomes),
        forward=jax.jit(jax.jacfwd(outcomes)),
        reverse=jax.jit(jax.jacrev(outcomes)),
        hessian=jax.jit(jax.hessian(lambda x: WEIGHTS @ outcomes(x))),
    )


def differences(function, x, step=1e-6):
    """Second-order differences from above, which stay in the domain at q = 0 and alpha = 0."""

    def at(h):
        return np.stack([np.asarray(function(x + h * unit)) for unit in np.eye(len(x))], -1)

    return (4 * at(step) - at(2 * step) - 3 * np.asarray(function(x))[..., None]) / (2 * step)


def marks(params, **fields):
    """A mask over the vector of leaves that holds where `fields` do."""
    blank = jax.tree.map(np.zeros_like, params)
    return flatten(blank.replace(**fields)) != 0


def switches(params):
    """Zeros that switch a part of the model off, so that to leave them is a jump."""
    p = on_host(params)
    return marks(params, beta=p.beta == 0, D=p.D == 0)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("kind", ["exact", "floor", "clamp"])
def test_both_modes_match_finite_differences(kind, case):
    model = compiled(kind)
    params = model.like.replace(**CASES[case])
    x = flatten(params)
    forward, reverse = np.asarray(model.forward(x)), np.asarray(model.reverse(x))
    assert np.isfinite(forward).all()
    assert_allclose(reverse, forward, rtol=1e-10, atol=1e-12)
    assert not forward[:, switches(params) | ~np.isfinite(x)].any()

    expected = differences(model.value, x)
    smooth = np.broadcast_to(~switches(params), forward.shape).copy()
    if params.alpha == 0 and params.gamma <= 1:
        # Leisure is 0, so U has an infinite slope in alpha. Below gamma = 1 the plan has too.
        smooth[slice(None) if params.gamma < 1 else -1, marks(params, alpha=1)] = False
    assert_allclose(forward[smooth], expected[smooth], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("case", CASES)
def test_the_hessian_matches_differences_of_the_gradient(case):
    model = compiled("floor")
    params = model.like.replace(**CASES[case])
    x = flatten(params)
    found = np.asarray(model.hessian(x))
    assert np.isfinite(found).all()
    assert_allclose(found, found.T, rtol=1e-9, atol=1e-10)
    expected = differences(lambda x: WEIGHTS @ np.asarray(model.reverse(x)), x)
    smooth = ~switches(params) & ~marks(params, alpha=params.alpha == 0)
    assert_allclose(found[smooth][:, smooth], expected[smooth][:, smooth], rtol=1e-6, atol=1e-6)


def test_the_cases_are_at_their_bounds():
    model = compiled("floor")
    _, labor, wealth, _ = np.split(np.asarray(model.value(flatten(model.like))), [N, 2 * N, -1])
    assert labor[3] == 0
    assert (wealth[1:-1] == FLOOR[:-1])[[1, 2, 5]].tolist() == [True, False, True]


@pytest.mark.parametrize("kind", ["exact", "floor"])
def test_the_slope_of_utility_in_initial_wealth_is_its_marginal_utility(kind):
    model = compiled(kind)
    p, x = on_host(model.like), flatten(model.like)
    goods = (1 - p.q[0]) * np.asarray(model.value(x))[0]
    marginal_utility = p.beta[0] * (1 - p.q[0]) * goods ** (-1 / p.gamma) * p.B[0] / p.E[0]
    slope = np.asarray(model.reverse(x))[-1, marks(model.like, k1=1)]
    assert_allclose(slope, marginal_utility, rtol=1e-12)


def test_plain_grad_takes_params_whole_and_cannot_raise():
    def first(params):
        return lc.solve(params).consumption[0]

    slopes, model = jax.grad(first)(BASE), compiled("exact")
    assert isinstance(slopes, lc.Params)
    assert_allclose(flatten(slopes), model.forward(flatten(BASE))[0], atol=1e-13)
    value, slopes = jax.value_and_grad(first)(BASE.replace(gamma=-1))
    assert np.isnan(value)
    assert not flatten(slopes).any()
