"""The US study on a small household of its own, since `estimation` knows no model."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

DATA = Path(__file__).parents[2] / "calibration"
WORKING = 44

_by_age = np.genfromtxt(DATA / "us_hours_wages_by_age.csv", delimiter=",", names=True)
_by_age = _by_age[(_by_age["age"] >= 21) & (_by_age["age"] <= 64)]
_life = np.genfromtxt(DATA / "us_life_table.csv", delimiter=",", names=True)
_alive = np.cumprod(np.r_[1, 1 - _life["death_prob_mean"][21:99]])
_price = _alive / 1.03 ** np.arange(1, 80)
_wage = 0.05 * 0.75 * _by_age["hourly_wage_2004"]

HOURS = _by_age["annual_hours_all"] / 5200
HOURS_SE = _by_age["annual_hours_all_se"] / 5200
START = {"alpha": 1.5, "gamma": 0.5}


def labor(theta, discount=0.98):
    """Labor at ages 21-64, from the closed form with its bound at zero."""
    alpha, gamma, discount = theta["alpha"], theta["gamma"], theta.get("discount", discount)
    price, wage, years = (jnp.asarray(x, gamma.dtype) for x in (_price, _wage, np.arange(79)))
    consumption = (discount**years * 1.03 ** (years + 1)) ** gamma
    leisure = consumption[:WORKING] * (alpha / wage) ** gamma
    earning = price[:WORKING] * wage

    def hours(works):
        resources = 0.1 * price[WORKING:].sum() + jnp.sum(works * earning)
        level = resources / (jnp.sum(price * consumption) + jnp.sum(works * earning * leisure))
        return jnp.where(works, 1 - level * leisure, 0)

    def drop_idle_ages(state):
        works = hours(state[0]) > 0
        return works, jnp.any(works != state[0])

    everyone = jnp.ones(WORKING, bool), True
    return hours(jax.lax.while_loop(lambda state: state[1], drop_idle_ages, everyone)[0])
