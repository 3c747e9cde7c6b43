"""1,000 refits of the US study to resampled hours, beside SciPy's least squares over NumPy.

Both start each refit from the estimate, and move the logarithms of alpha and gamma. SciPy stops
after a step that gains less than 1e-10 of the loss; we stop before one that would gain less than
1e-14, which is about as accurate. SciPy runs MINPACK's Levenberg-Marquardt on a household that
computes only labor, with all that is constant hoisted. It uses one core, and is timed on a
quarter of the draws and scaled.
"""

from pathlib import Path

import jax
import numpy as np
from scipy.optimize import least_squares

import lifecycle_jax as lc
from lifecycle_jax.estimation import bootstrap, calibrate

from .harness import Row, best_of, first_call, main

DRAWS, PEER_DRAWS, TOLERANCE = 1000, 250, 1e-10
START = {"alpha": 1.5, "gamma": 0.5}
WORKING, YEARS = 44, 79


def _column(file: str, name: str, years: int) -> np.ndarray:
    table = np.genfromtxt(
        Path(__file__).parents[1] / "calibration" / file, delimiter=",", names=True
    )
    return table[name][table["age"] >= 21][:years]


HOURS = _column("us_hours_wages_by_age.csv", "annual_hours_all", WORKING) / 5200
SE = _column("us_hours_wages_by_age.csv", "annual_hours_all_se", WORKING) / 5200
WAGE = 0.05 * _column("us_hours_wages_by_age.csv", "hourly_wage_2004", WORKING)
MORTALITY = _column("us_life_table.csv", "death_prob_mean", YEARS)


def labor(theta: dict[str, jax.Array]) -> jax.Array:
    params = lc.household(
        first_age=21,
        last_age=99,
        retirement_age=65,
        wage=np.pad(WAGE, (0, YEARS - WORKING)),
        wage_tax=0.25,
        pension=0.1,
        interest=0.03,
        discount=0.98,
        mortality=MORTALITY,
        alpha=theta["alpha"],
        gamma=theta["gamma"],
    )
    return lc.solve(params).labor[:WORKING]


_PRICE = np.cumprod(np.r_[1, 1 - MORTALITY[:-1]]) / 1.03 ** np.arange(1, YEARS + 1)
_LOG_TILT = np.log(1.03 * (0.98 * 1.03) ** np.arange(YEARS))
_LOG_LEISURE = _LOG_TILT[:WORKING] - np.log(0.75 * WAGE)
_EARNING = _PRICE[:WORKING] * 0.75 * WAGE
_PENSION = 0.1 * _PRICE[WORKING:].sum()
_RESOURCES = _PENSION + _EARNING.sum()


def _numpy_misses(logs: np.ndarray, targets: np.ndarray) -> np.ndarray:
    gamma = np.exp(logs[1])
    spending = _PRICE @ np.exp(gamma * _LOG_TILT)
    leisure = np.exp(gamma * (logs[0] + _LOG_LEISURE))
    hours = 1 - _RESOURCES / (spending + _EARNING @ leisure) * leisure
    while hours.min() < 0:
        works = hours > 0
        earning = _EARNING * works
        hours = works * (1 - (_PENSION + earning.sum()) / (spending + earning @ leisure) * leisure)
    return (hours - targets) / SE


def _scipy_refits(start: np.ndarray, samples: np.ndarray) -> np.ndarray:
    options = {"method": "lm", "ftol": TOLERANCE, "xtol": TOLERANCE, "gtol": TOLERANCE}
    return np.exp([least_squares(_numpy_misses, start, args=(y,), **options).x for y in samples])


def run() -> list[Row]:
    samples = HOURS + SE * np.random.default_rng(0).normal(size=(DRAWS, WORKING))
    first = first_call(lambda: calibrate(labor, START, HOURS, SE))
    once = best_of(lambda: calibrate(labor, START, HOURS, SE))
    fit = calibrate(labor, START, HOURS, SE)

    def ours() -> dict[str, jax.Array]:
        return bootstrap(labor, fit, HOURS, SE, draws=samples).estimates

    def theirs() -> np.ndarray:
        return _scipy_refits(np.log([fit.estimate[k] for k in START]), samples[:PEER_DRAWS])

    first_batch = first_call(ours)
    estimates = np.column_stack([ours()[name] for name in START])
    return [
        Row(
            f"{DRAWS:,} refits of the US study",
            best_of(ours),
            f"SciPy's least squares over NumPy ({PEER_DRAWS} refits, scaled)",
            best_of(theirs, 5) * DRAWS / PEER_DRAWS,
            gap=float(np.max(np.abs(estimates[:PEER_DRAWS] / theirs() - 1))),
        ),
        Row("the same, first call, with compiling", first_batch),
        Row("one `calibrate` of the US study", once),
        Row("the same, first call, with compiling", first),
    ]


if __name__ == "__main__":
    main(run)
