"""`lifecycle-jax calibrate us` as an economist would write it for this study alone, in SciPy.

It reads the two tables, fits alpha and gamma from the same start, prints them with their standard
errors, and saves the same figure. Its argument is the interest rate.
"""

import sys
from pathlib import Path

import matplotlib
import numpy as np
from scipy.optimize import least_squares

matplotlib.use("Agg")
from matplotlib import pyplot

WORKING, YEARS, ENDOWMENT = 44, 79, 5200
folder = Path(__file__).parents[1] / "calibration"
data, life = (
    np.genfromtxt(folder / file, delimiter=",", names=True)
    for file in ("us_hours_wages_by_age.csv", "us_life_table.csv")
)
data, life = data[data["age"] >= 21][:WORKING], life[life["age"] >= 21][:YEARS]
observed, se = data["annual_hours_all"], data["annual_hours_all_se"]
wage, growth = 0.75 * 0.05 * data["hourly_wage_2004"], 1 + float(sys.argv[1])
price = np.cumprod(np.r_[1, 1 - life["death_prob_mean"][:-1]]) / growth ** np.arange(1, YEARS + 1)
tilt = growth * (0.98 * growth) ** np.arange(YEARS)


def hours(logs: np.ndarray) -> np.ndarray:
    alpha, gamma = np.exp(logs)
    leisure, works = (alpha * tilt[:WORKING] / wage) ** gamma, np.ones(WORKING, bool)
    while True:
        earning = price[:WORKING] * wage * works
        resources = 0.1 * price[WORKING:].sum() + earning.sum()
        labor = works * (1 - resources / (price @ tilt**gamma + earning @ leisure) * leisure)
        if labor.min() >= 0:
            return ENDOWMENT * labor
        works = labor > 0


fit = least_squares(
    lambda logs: (hours(logs) - observed) / se, np.log([1.5, 0.5]), method="lm", ftol=1e-12
)
estimates = np.exp(fit.x)
errors = estimates * np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
for name, estimate, error in zip(("alpha", "gamma"), estimates, errors, strict=True):
    print(f"{name} {estimate:.6g} {error:.6g}")

figure, ax = pyplot.subplots(figsize=(6, 4), layout="constrained")
ax.plot(data["age"], hours(fit.x), label="Model")
ax.errorbar(data["age"], observed, 1.96 * se, fmt="o", label="Data, with 95% interval")
ax.set(title="Annual hours", xlabel="Age", ylabel="Annual hours")
ax.legend()
figure.savefig("plain.png", dpi=150)
