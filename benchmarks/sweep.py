"""How often random economies and reforms converge, with no guess and no damping.

`python -m benchmarks.sweep [count] [ages]` solves 300 seeded pairs. A life of 60 years is cut into
`ages` periods, 12 by default. All have the same shapes, so the searches compile only for the first.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import lifecycle_jax as lc
from lifecycle_jax.economy import Economy, HorizonWarning, Types, steady_state, transition
from lifecycle_jax.preferences import CES

LIFE, HORIZON, PHASE_IN = 60, 240, 30
CLOSURES = ("transfers", "wage_tax", "income_tax", "consumption_tax")


def draw(rng: np.random.Generator, ages: int) -> dict[str, Any]:
    """An economy, from yearly rates in the ranges that the literature uses."""
    span, between = LIFE / ages, rng.uniform
    age = span * np.arange(ages)

    def compounded(low: float, high: float) -> float:
        return (1 + between(low, high)) ** span - 1

    def maybe(chance: float, value: float) -> float | None:
        return value if rng.random() < chance else None

    share, gamma = between(0.25, 0.42), np.exp(between(np.log(0.2), np.log(1.5)))
    growth, patience = compounded(0, 0.02), 1 + compounded(-0.04, 0.005)
    tfp = np.exp(rng.normal(0, 0.5))
    profile = np.exp(between(0.02, 0.06) * age - between(0.0004, 0.001) * age**2)
    return {
        "efficiency": np.where(age < between(36, 48), profile, 0),
        "types": Types([low := between(0.4, 0.9), 1 - low], [between(0.4, 1), between(1, 4)]),
        "survival": np.exp(-span * between(0.0002, 0.001) * np.exp(0.085 * age)),
        "annuities": False,
        "heirs": 1.0 * (age >= between(0, 30)) * (age < between(35, 60)),
        "bequest_weight": rng.choice([0, between(0, 5)]) / span,
        "bequest_shift": 0.5 * tfp,
        "wealth_floor": rng.choice([0, -np.inf]),
        "preferences": CES(between(0.5, 0.95)),
        "alpha": between(0.3, 2.5),
        "gamma": gamma,
        "discount": patience,
        "capital_share": share,
        "depreciation": -compounded(-0.1, -0.03),
        "tfp": tfp,
        "birth_growth": compounded(-0.01, 0.02),
        "productivity_growth": growth,
        "migration": compounded(-0.002, 0.005) * (age < 25),
        "world_interest": maybe(0.15, compounded(0.02, 0.05)),
        "pension_tax": between(0, 0.15),
        "replacement_rate": maybe(0.5, between(0.1, 0.45)),
        "tax": lc.ProgressiveTax(between(0, 0.15), between(0, 0.2), 0.5 * tfp),
        "wage_tax": between(0.05, 0.2),
        "interest_tax": between(0, 0.3),
        "consumption_tax": between(0.05, 0.2),
        "transfers": between(0, 0.06),
        "debt": between(0, 1) / span,
    }


def reform(rng: np.random.Generator, before: Economy, periods: int) -> dict[str, Any]:
    """Two to four changes of policy or demography, at once or phased in."""
    span, between = LIFE / before.ages, rng.uniform
    done = np.minimum(np.arange(1, periods + 1) / rng.choice([1, rng.integers(1, periods + 1)]), 1)
    slowly = np.linspace(0, 1, periods)

    def moved(old: Any, by: float, pace: np.ndarray = done) -> np.ndarray:
        return np.maximum(float(old) + by * pace, min(float(old), 0))

    pension = "pension_tax" if before.replacement_rate is None else "replacement_rate"
    options = {
        "wage_tax": moved(before.wage_tax, between(-0.08, 0.08)),
        "interest_tax": moved(before.interest_tax, between(-0.2, 0.15)),
        "consumption_tax": moved(before.consumption_tax, between(-0.1, 0.1)),
        "transfers": moved(before.transfers, between(-0.03, 0.03)),
        "tax.progressivity": moved(before.tax.progressivity, between(-0.1, 0.1)),
        "debt": moved(before.debt, between(-0.3, 0.4) / span, slowly),
        pension: float(getattr(before, pension)) * (1 + between(-0.5, 0.3) * done),
        "birth_growth": float(before.birth_growth) + between(-0.01, 0.005) * span * slowly,
        "survival": np.asarray(before.survival)[None] ** (1 - between(0, 0.4) * slowly[:, None]),
        "tfp": float(before.tfp) * (1 + between(-0.1, 0.2) * done),
    }
    chosen = rng.choice(list(options), rng.integers(2, 5), replace=False)
    # The others go on as they were, but by year too, which keeps the shapes alike.
    same = {k: np.broadcast_to(_get(before, k), x.shape) for k, x in options.items()}
    return same | {name: options[name] for name in chosen}


def _get(economy: Economy, name: str) -> Any:
    part, _, field = name.rpartition(".")
    return getattr(getattr(economy, part) if part else economy, field)


def attempt(seed: int, ages: int) -> lc.economy.Transition:
    """Spending is what the first taxes pay for, and then one instrument closes the budget."""
    rng = np.random.default_rng(seed)
    before = Economy(**draw(rng, ages))
    changes = reform(rng, before, PHASE_IN * ages // LIFE)
    spending = float(steady_state(before).spending) + rng.uniform(-0.02, 0.02)
    after = before.replace(**changes, spending=spending, closes=str(rng.choice(CLOSURES)))
    hold: Any = str(rng.choice(["share", "level"]))
    return transition(before, after, HORIZON * ages // LIFE, hold=hold)


def run(seeds: range | list[int], ages: int) -> Iterator[str]:
    """A line for each failure, and then the tally."""
    steps, goods, start = [], [], time.perf_counter()
    for seed in seeds:
        try:
            with warnings.catch_warnings(action="ignore", category=HorizonWarning):
                found = attempt(seed, ages)
        except lc.NoSolutionError as error:
            yield f"Seed {seed}: {error}"
            continue
        steps.append(int(found.steps))
        goods.append(np.abs(found.misses.goods).max())
    yield (
        f"{len(steps)} of {len(seeds)} converged, in {np.median(steps):g} steps at the median and "
        f"{max(steps)} at most. The goods market missed by at most {max(goods):.0e}. "
        f"It took {time.perf_counter() - start:.0f} s."
    )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    count, ages = [*map(int, sys.argv[1:]), *(300, 12)[len(sys.argv) - 1 :]]
    for line in run(range(count), ages):
        print(line, flush=True)
