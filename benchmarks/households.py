"""The households that the solver's benchmarks share."""

import numpy as np

import lifecycle_jax as lc

HOUSEHOLDS, PERIODS = 65_536, 80


def draw(
    households: int, periods: int = PERIODS, dtype: type = np.float64
) -> dict[str, np.ndarray]:
    """Every path of every household differs. More periods cut the same 80 years more finely.

    Wages are uneven enough that a good share of households stop working in some period, and
    that with a floor of 0 nearly all rest on it, many in several spells.
    """
    rng, shape, years = np.random.default_rng(0), (households, periods), PERIODS / periods
    age = np.arange(periods) * years
    working = age < rng.integers(40, 50, (households, 1))
    wage = (1.2 - ((age - 27) / 32) ** 2) * rng.lognormal(0, 0.25, shape)
    fields = {
        "A": rng.uniform(0.98, 1, shape) ** years,
        "B": rng.uniform(1, 1.06, shape) ** years,
        "D": np.where(working, wage, 0),
        "E": rng.uniform(1, 1.2, shape),
        "F": np.where(working, 0, rng.uniform(0.05, 0.2, shape)),
        "beta": np.cumprod(rng.uniform(0.95, 0.99, shape) ** years, axis=1),
        "q": rng.uniform(0, 0.2, shape),
        "lbar": rng.uniform(0.9, 1.1, shape),
        "alpha": rng.uniform(0.5, 2.5, households),
        "gamma": rng.uniform(0.3, 1.2, households),
        "k1": rng.uniform(0, 0.5, households),
    }
    return {name: x.astype(dtype) for name, x in fields.items()}


def paths_of(plan: lc.Plan) -> tuple[np.ndarray, ...]:
    """Consumption, labor and wealth, once every household is known to be solved."""
    assert np.all(plan.ok)
    return tuple(map(np.asarray, (plan.consumption, plan.labor, plan.wealth)))


def draw_general(households: int, periods: int = PERIODS) -> dict[str, np.ndarray]:
    """`draw`, with each household's own leisure elasticity, bequests and tax."""
    rng, years = np.random.default_rng(1), PERIODS / periods
    dying = np.append(5e-4 * np.exp(0.08 * years * np.arange(periods - 1)) * years, 1)
    return draw(households, periods) | {
        "leisure_elasticity": rng.uniform(0.2, 0.9, households),
        "weight": rng.uniform(1, 20, (households, 1)) * dying / years,
        "shift": rng.uniform(0.1, 0.5, households) / years,
        "rate": rng.uniform(0.1, 0.3, households),
        "progressivity": rng.uniform(0.05, 0.25, households),
    }


def params_of(fields: dict[str, np.ndarray]) -> lc.Params:
    x = dict(fields)
    return lc.Params(
        preferences=lc.preferences.Separable(x.pop("leisure_elasticity")),
        bequest=lc.Bequest(x.pop("weight"), x.pop("shift")),
        tax=lc.ProgressiveTax(x.pop("rate"), x.pop("progressivity"), 0.5),
        k_min=0.0,
        **x,
    )
