"""The households that the tests share. Most have one shape, so that they share compiled code."""

import math

import jax
import numpy as np

import lifecycle_jax as lc
from lifecycle_jax import risk

PUBLISHED = {"discount": 0.9822435537831447, "alpha": 0.7864334221640324}


def published(**changes):
    """sequence-jacobian's one-asset HANK household, where mean assets are 5.6 and mean e n is 1."""
    chain = risk.rouwenhorst(7, 0.966, unconditional_sd=0.5)
    skill = chain.levels(mean=1)
    fields = {
        "interest": 0.005,
        "risk_aversion": 2,
        "nu": 2,
        "wage": skill / 1.2,
        "transfer": (1 / 6 - 0.028) * skill,
        "transition": chain.transition,
        "asset_grid": risk.asset_grid(0, 150, 500, shift=0.25),
        "max_labor": math.inf,
    }
    return risk.Household(**PUBLISHED | fields | changes)


def zhao(**changes):
    """Zhao's endogenous labor example, on 60 points. The top of the grid binds."""
    chain = risk.tauchen(3, 0.95, shock_sd=0.075, mean=0.5, width=2)
    fields = {
        "discount": 0.99,
        "interest": 0.02,
        "risk_aversion": 2,
        "alpha": 3,
        "nu": 1,
        "wage": chain.levels(),
        "transfer": [0.0, 0.0, 0.0],
        "transition": chain.transition,
        "asset_grid": risk.asset_grid(0.05, 100, 60, shift=5),
    }
    return risk.Household(**fields | changes)


def impatient(**changes):
    """A household of the same shape that meets the borrowing limit and the cap on labor."""
    chain = risk.rouwenhorst(3, 0.8, unconditional_sd=0.6)
    fields = {
        "discount": 0.93,
        "alpha": 1.2,
        "wage": chain.levels(),
        "transfer": [0.05, 0.02, -0.1],
        "transition": chain.transition,
        "asset_grid": risk.asset_grid(-0.3, 30, 60, shift=0.5),
    }
    return zhao(**fields | changes)


def worker(**changes):
    """Twelve periods, nine at work, with every field of `Params` in use and a floor that binds."""
    period = np.arange(12)
    fields = {
        "A": 1 - 0.004 * period,
        "B": 1.04 + 0.002 * period,
        "D": np.where(period < 9, 0.4 + 0.15 * period, 0),
        "E": 1.1 + 0.01 * period,
        "F": np.where(period < 9, 0.01, 0.15),
        "beta": 0.95**period,
        "q": 0.1 + 0.01 * period,
        "lbar": 1.1 - 0.01 * period,
        "alpha": 1.3,
        "gamma": 0.6,
        "k1": 0.05,
        "k_min": np.full(12, -0.1),
    }
    return lc.Params(**fields | changes)


def wage_risk():
    """A shock and its transition matrix, for `worker`."""
    return np.array([0.55, 0.95, 1.6]), np.array(
        [[0.7, 0.2, 0.1], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]]
    )


def direction(tree, rng):
    """A random change in every number, in proportion to its size."""
    return jax.tree.map(lambda x: np.asarray(x) * rng.normal(size=np.shape(x)), tree)


def one_leaf_at_a_time(change):
    """For each leaf: its name, its index, and `change` with every other leaf at 0."""
    leaves, structure = jax.tree.flatten_with_path(change)
    for i, (path, _) in enumerate(leaves):
        alone = [x * (i == j) for j, (_, x) in enumerate(leaves)]
        yield jax.tree_util.keystr(path), i, structure.unflatten(alone)
