"""Economies of two shapes, so that they share compiled searches."""

import numpy as np

from lifecycle_jax.economy import Economy, Types

AGES, YEARS = 80, 300
AGE = np.arange(AGES)
INPUTS = {
    "first_age": 21,
    "efficiency": np.where(AGE < 44, np.exp(0.05 * AGE - 0.0008 * AGE**2), 0),
    "survival": np.exp(-0.0005 * np.exp(0.085 * AGE)),
    "discount": 0.98,
    "alpha": 1.5,
    "gamma": 0.5,
    "capital_share": 0.36,
    "depreciation": 0.06,
    "pension_tax": 0.12,
    "birth_growth": 0.01,
}
INDEBTED = {"pension_tax": 0.4, "birth_growth": 0.04, "gamma": 0.2, "alpha": 4.0}
"""Households retire in debt, which they mean to repay from a large pension."""


def example(**changes):
    return Economy(**(INPUTS | changes))


def random_economy(seed, floor):
    rng = np.random.default_rng(seed)
    profile = np.exp(rng.uniform(0, 0.08) * AGE - rng.uniform(0, 0.0015) * AGE**2)
    return example(
        efficiency=np.where(rng.integers(30, 55) > AGE, profile, 0),
        survival=np.exp(-rng.uniform(0, 0.001) * np.exp(0.085 * AGE)),
        discount=rng.uniform(0.94, 1.01),
        alpha=rng.uniform(0.2, 4),
        gamma=np.exp(rng.uniform(np.log(0.2), np.log(2))),
        capital_share=rng.uniform(0.25, 0.45),
        depreciation=rng.uniform(0, 0.15),
        tfp=np.exp(rng.normal(0, 1)),
        pension_tax=rng.uniform(0, 0.3),
        birth_growth=rng.uniform(-0.03, 0.04),
        wealth_floor=floor,
    )


CORNERS = [
    {"discount": 0.995},
    {"birth_growth": -0.02},
    {"discount": 0.995, "birth_growth": -0.02, "pension_tax": 0.0},
    {"discount": 1.03},
    {"discount": 0.9},
    {"alpha": 0.0},
    {"gamma": 1.0},
    {"gamma": 0.1},
    {"depreciation": 0.0},
    {"pension_tax": 0.5},
    {"tfp": 1e4},
    {"survival": np.ones(AGES)},
]


def calibrations(floor):
    """Corners that are known to stall other solvers, and then random economies."""
    corners = [example(**changes, wealth_floor=floor) for changes in CORNERS]
    return corners + [random_economy(seed, floor) for seed in range(12)]


def phased(old, new, years=30):
    """A path by year, or by year and age, from just after `old` to `new`."""
    return np.linspace(np.asarray(old), np.asarray(new), years + 1)[1:]


SHORT, PERIODS = 8, 60


def state_with_everything(**changes):
    """Eight long periods, with all that keeps the closed form. Its variants share programs."""
    age = np.arange(SHORT)
    survival = 1 - np.outer([1.5, 0.7], 0.01 * np.exp(0.5 * age))
    inputs = {
        "efficiency": np.where(age < 6, 1 + 0.2 * age, 0),
        "survival": 0.9,
        "types": Types([0.7, 0.3], [0.8, 2], survival=survival, discount=[0.85, 0.95]),
        "discount": 0.9,
        "alpha": 1.2,
        "gamma": 0.6,
        "leisure_weight": 1 + 0.1 * age,
        "family_size": np.where((age > 0) & (age < 4), 1.5, 1),
        "wealth_floor": -0.002,
        "annuities": False,
        "heirs": 1.0 * (age > 1) * (age < 6),
        "capital_share": 0.33,
        "depreciation": 0.35,
        "birth_growth": 0.05,
        "productivity_growth": 0.1,
        "migration": 0.04 * (age < 3),
        "pension_tax": 0.08,
        "interest_tax": 0.2,
        "consumption_tax": 0.1,
        "spending": 0.18,
        "transfers": 0.03,
        "debt": 0.06,
        "closes": "wage_tax",
    }
    return Economy(**(inputs | changes))


def in_deficit(**changes):
    """Six long periods, and pensions that cost more than their tax brings in."""
    inputs = {
        "first_age": 20,
        "efficiency": [1, 1.2, 1.2, 1, 0, 0],
        "survival": [0.98, 0.97, 0.95, 0.9, 0.8],
        "discount": 0.9,
        "alpha": 1.5,
        "gamma": 0.5,
        "capital_share": 0.35,
        "depreciation": 0.4,
        "birth_growth": 0.05,
        "productivity_growth": 0.1,
        "pensions_in_budget": True,
        "pension_tax": 0.08,
        "replacement_rate": 0.4,
        "wage_tax": 0.1,
        "spending": 0.12,
        "debt": 0.05,
        "closes": "consumption_tax",
    }
    return Economy(**(inputs | changes))
