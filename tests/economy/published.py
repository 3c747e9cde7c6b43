"""Economies whose equilibria others have computed, with their own programs."""

from pathlib import Path

import numpy as np

import lifecycle_jax as lc
from lifecycle_jax.economy import Economy, Types
from lifecycle_jax.preferences import CES, Elliptical

FEHR_KINDERMANN = {"discount": 0.9, "gamma": 0.5, "capital_share": 0.3, "depreciation": 0.0}
FEHR_KINDERMANN |= {"birth_growth": 0.2, "closes": "consumption_tax"}


def evans_debacker():
    form = Elliptical(0.5014619758733796, 1.553708895915941)
    return Economy(np.ones(80), 1, 0.96, 1, 0.4, 0.35, 0.05, preferences=form)


def auerbach_kotlikoff():
    age = np.arange(1, 56)
    efficiency = np.exp(0.033 * (age - 1) - 0.00067 * (age**2 - 1))
    policy = {"birth_growth": 0.01, "wage_tax": 0.15, "interest_tax": 0.15}
    return Economy(
        efficiency, 1, 1 / 1.015, 1.5, 0.25, 0.25, 0, 0.892657593, preferences=CES(0.8), **policy
    )


def fehr_kindermann_labor():
    return Economy([2, 2, 0], 1, alpha=1.5, preferences=CES(0.6), spending=0.195, **FEHR_KINDERMANN)


def fehr_kindermann_bequests():
    lives = {"survival": [0.85, 0.8], "annuities": False, "heirs": [1, 1, 0]}
    return Economy([1, 1, 0], alpha=0, spending=0.2, **lives, **FEHR_KINDERMANN)


def og_core():
    table = Path(__file__).parents[2] / "calibration" / "us_life_table.csv"
    mortality = np.genfromtxt(table, delimiter=",", names=True)["death_prob_mean"][21:101]
    s = np.arange(80)
    return Economy(
        first_age=21,
        efficiency=np.exp(0.05 * s - 0.001 * s**2),
        types=Types([0.25, 0.25, 0.2, 0.1, 0.1, 0.09, 0.01], [0.3, 0.5, 0.7, 0.9, 1.2, 2, 6]),
        survival=1 - mortality,
        annuities=False,
        preferences=Elliptical(0.6, 2.8),
        alpha=20,
        leisure_weight=1 + (np.maximum(s - 35, 0) / 15) ** 2,
        gamma=1 / 1.5,
        discount=0.96,
        bequest_weight=40,
        tax=lc.ProgressiveTax(0.15, 0.181, 0.6304621213022052, "income"),
        consumption_tax=0.05,
        transfers=0.05,
        debt=0.6,
        productivity_growth=np.expm1(0.02),
        birth_growth=0.005,
        capital_share=0.35,
        depreciation=0.05,
    )
