"""One small household, as a study and as keywords."""

from pathlib import Path

import numpy as np

import lifecycle_jax as lc

AGES = np.arange(21, 31)
KEYWORDS = {
    "first_age": 21,
    "last_age": 30,
    "retirement_age": 28,
    "wage": [0.6, 0.8, 1.0, 1.1, 1.2, 1.1, 1.0, 0.9, 0.9, 0.9],
    "mortality": [0.01, 0.01, 0.02, 0.02, 0.03, 0.05, 0.08, 0.1, 0.2, 0.3],
    "interest": 0.03,
    "discount": 0.97,
    "alpha": 1.5,
    "gamma": 0.5,
    "wage_tax": 0.2,
    "pension": 0.1,
}
HOUSEHOLD = "[household]\n" + "".join(f"{name} = {x}\n" for name, x in KEYWORDS.items())
ALIVE = np.cumprod(np.r_[1, 1 - np.array(KEYWORDS["mortality"][:-1])])


def write(text="", name="small.toml", *, base=HOUSEHOLD):
    Path(name).write_text(base + text, "utf-8")
    return name


def plan_of(**changes):
    return lc.solve(lc.household(**KEYWORDS | changes))
