"""How often the general solver fails on extreme households: `python -m benchmarks.extremes`.

Every form is drawn, with the taxes in turn. A plan counts as solved only if `optimality` confirms
it. The failures are those that are not shown to have no plan: NOT_CONVERGED, OVERFLOW, UNCONFIRMED.
"""

import itertools
import sys
from collections import Counter

import jax
import numpy as np

import lifecycle_jax as lc

PERIODS = 40
FORMS = ("none", "separable", "frisch", "elliptical", "cobb-douglas", "ces", "ghh")
TAXES = ("earnings", "income", "brackets")


def draw(households: int, form: str, tax: str, seed: int, periods: int = PERIODS) -> lc.Params:
    """Elasticities from 0.1 to 5, returns from -5% to 25%, and wages that jump by factors of 10."""
    rng, shape = np.random.default_rng(seed), (households, periods)

    def spread(low: float, high: float, size: tuple[int, ...] = (households,)) -> np.ndarray:
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    def some(share: float, size: tuple[int, ...] = (households, 1)) -> np.ndarray:
        return rng.random(size) < share

    def each(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, (households, 1))

    working = np.arange(periods) < rng.integers(1, periods + 1, (households, 1))
    wage = np.exp(each(0, 1.5) * rng.normal(size=shape)) * spread(0.03, 30, (households, 1))
    wage, unit = wage * working * (rng.random(shape) > each(0, 0.3)), wage.mean(1, keepdims=True)
    interest = each(0.005 if tax == "income" else -0.05, 0.25) * rng.uniform(0.5, 1, shape)
    floor = unit * np.where(some(0.5), 0, rng.uniform(-1, 0.1, shape))
    forms = lc.preferences
    preferences = {
        "none": None,
        "separable": forms.Separable(spread(0.1, 5)),
        "frisch": forms.ConstantFrisch(spread(0.1, 5)),
        "elliptical": forms.Elliptical(spread(0.1, 5), 1 + spread(0.2, 5)),
        "cobb-douglas": forms.CobbDouglas(),
        "ces": forms.CES(np.where(some(0.5)[:, 0], spread(0.1, 0.9), spread(1.1, 5))),
        "ghh": forms.GHH(spread(0.1, 5)),
    }[form]
    steps = spread(0.02, 1, (households, 4)) * (np.arange(4) > 0)
    schedule = lc.BracketTax(unit * steps.cumsum(1), np.sort(rng.uniform(-0.4, 0.9, steps.shape)))
    if tax != "brackets":
        bend = spread(0.01, 0.7) * some(0.9)[:, 0]
        schedule = lc.ProgressiveTax(each(-0.2, 0.7)[:, 0], bend, unit[:, 0], tax)
    return lc.Params(
        A=1 - each(0, 0.1) * rng.random(shape),
        B=1 + interest,
        D=wage,
        E=spread(0.5, 2, shape),
        F=unit * some(0.7) * np.where(working, 0, rng.uniform(0, 0.5, shape)),
        beta=np.cumprod(each(0.7, 1.05) * rng.uniform(0.95, 1, shape), 1),
        q=each(0, 0.8) * rng.random(shape),
        lbar=spread(0.5, 2, shape),
        alpha=spread(0.01, 100) * some(0.95)[:, 0],
        gamma=spread(0.1, 5),
        k1=(unit * some(0.7) * (spread(0.01, 100, (households, 1)) - 0.1))[:, 0],
        k_min=np.where(some(0.3), -np.inf, floor),
        preferences=preferences,
        leisure_weight=spread(0.3, 3, shape),
        family_size=spread(1, 3, shape),
        bequest=lc.Bequest(
            spread(1e-3, 100, (households, 1)) * some(0.7) * rng.random(shape) * some(0.9, shape),
            (unit * some(0.7) * spread(0.01, 10, (households, 1)))[:, 0],
            spread(0.1, 5),
        ),
        tax=schedule,
        pension=lc.EarnedPension(wage * some(0.5) * spread(1e-3, 0.3, (households, 1)), ~working),
    )


def outcomes(params: lc.Params) -> np.ndarray:
    """Each household's status by name, or UNCONFIRMED where its plan misses by more than 1e-7."""
    plans = lc.solve_batch(params)
    misses = np.asarray(lc.optimality(params, plans).largest_residual)
    names = np.array([lc.Status(code).name for code in np.asarray(plans.status)], object)
    return np.where((names == "OK") & ~(misses < 1e-7), "UNCONFIRMED", names)


def main(households: int = 100_000) -> None:
    jax.config.update("jax_enable_x64", True)
    kinds, total = list(zip(FORMS, itertools.cycle(TAXES))), Counter()
    for seed, (form, tax) in enumerate(kinds):
        found = Counter(outcomes(draw(len(range(seed, households, len(kinds))), form, tax, seed)))
        print(form, tax, dict(found), flush=True)
        total += found
    print("all", dict(total))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
