"""Scripts as a user would write them, for `waits` to time. Name one, and give it a rate."""

import sys

import jax
import numpy as np

import lifecycle_jax as lc

jax.config.update("jax_enable_x64", True)
INPUTS = {"wage": 1.0, "pension": 0.2, "discount": 0.97, "alpha": 1.5, "gamma": 0.5}


def household(interest: float) -> None:
    general = {"preferences": lc.preferences.CES(0.8), "tax": lc.ProgressiveTax(0.2, 0.15, 0.3)}
    print(lc.solve(lc.household(**INPUTS, interest=interest, wealth_floor=0, **general)))


def life(interest: float) -> None:
    chain = lc.risk.rouwenhorst(7, 0.95, shock_sd=0.15)
    params = lc.household(**INPUTS, interest=interest, wealth_floor=0)
    print(lc.risk.solve_life_cycle(params, chain.levels(mean=1), chain.transition).mean_wealth)


def fit(interest: float) -> None:
    chain = lc.risk.rouwenhorst(7, 0.95, shock_sd=0.15)

    def wealth(theta: dict) -> jax.Array:
        params = lc.household(**INPUTS | theta, interest=interest, wealth_floor=0)
        life = lc.risk.solve_life_cycle(params, chain.levels(mean=1), chain.transition)
        return life.mean_wealth[10:60:10]

    targets = np.array([0.9, 1.9, 2.8, 3.3, 2.5])
    print(lc.calibrate(wealth, {"discount": 0.97, "gamma": 0.5}, targets, se=0.1))


def kept_fit(interest: float) -> None:
    lc.cache_programs()
    fit(interest)


def reform(pension_tax: float) -> None:
    ages = np.arange(80)
    before = lc.economy.Economy(
        efficiency=np.exp(0.04 * ages - 0.0008 * ages**2) * (ages < 45),
        survival=1 - np.minimum(0.0005 * np.exp(0.085 * ages), 0.5),
        discount=0.99,
        alpha=1.5,
        gamma=0.5,
        capital_share=0.35,
        depreciation=0.05,
        pension_tax=0.1,
        preferences=lc.preferences.Separable(0.3),
        wealth_floor=0,
        types=lc.economy.Types([0.6, 0.4], efficiency=[0.8, 1.3]),
        spending=0.18,
        debt=0.5,
        wage_tax=0.1,
        closes="consumption_tax",
    )
    print(lc.economy.transition(before, before.replace(pension_tax=pension_tax)).interest[:5])


if __name__ == "__main__":
    globals()[sys.argv[1]](float(sys.argv[2]))
