"""Lives of ten periods and two states, which IPOPT solves with a plan for every history.

That is slow, so its answers are kept in trees.json. `python -m tests.risk.trees` writes them.
"""

import json
from pathlib import Path

import jax
import numpy as np

import lifecycle_jax as lc
from lifecycle_jax import preferences

from ..reference import Needy
from .oracles import event_tree, tree_means

ANSWERS = Path(__file__).with_suffix(".json")
PERIOD = np.arange(10)
SHOCK, TRANSITION, SHARES = np.array([0.6, 1.4]), np.array([[0.7, 0.3], [0.4, 0.6]]), [0.5, 0.5]
BEQUEST = lc.Bequest(np.where(PERIOD < 9, 0.02 * PERIOD, 0.5), 0.1, 0.7)
FAMILY = {"family_size": 1 + 0.5 * (PERIOD % 5 > 1), "leisure_weight": 0.8 + PERIOD / 10}
FORTUNES = {
    "transfer": np.outer(PERIOD < 8, [0.05, -0.02]),
    "health_share": [0.3, 0.05],
    "survival": np.stack([0.98 - 0.03 * PERIOD, 1 - 0.005 * PERIOD], 1),
}
BY_AGE = TRANSITION + np.multiply.outer(PERIOD / 40, [[1, -1], [-1, 1]])

CASES = {
    "family and bequest": FAMILY | {"bequest": BEQUEST},
    "separable": {
        "preferences": preferences.Separable(0.3),
        "tax": lc.ProgressiveTax(0.2, 0.15, 0.3),
    },
    "frisch": {
        "preferences": preferences.ConstantFrisch(0.7),
        "alpha": 8.0,
        "tax": lc.BracketTax([0, 0.25, 0.5], [0, 0.2, 0.4]),
    },
    "elliptical": {
        "preferences": preferences.Elliptical(3.0, 2.8),
        "tax": lc.ProgressiveTax(0.2, 0.15, 0.3, "income"),
        "bequest": BEQUEST.replace(shift=0.0),
    },
    "cobb-douglas": {"preferences": preferences.CobbDouglas(), "k_min": None},
    "ces": {"preferences": preferences.CES(0.8)} | FAMILY,
    "ghh": {"preferences": preferences.GHH(0.7), "k_min": None},
    "own": {"preferences": Needy(0.01, 0.5)},
}


def household(**changes):
    working = PERIOD < 7
    fields = {"A": 0.99, "B": 1.05, "D": working * (0.4 + 0.12 * PERIOD), "E": 1.1, "q": 0.15}
    fields |= {"F": np.where(working, 0.01, 0.1), "beta": 0.93**PERIOD, "alpha": 1.5, "gamma": 0.5}
    return lc.Params(**fields | {"k1": 0.02, "k_min": 0.0} | changes)


def problems():
    """For each name, `Params` and the keywords of `solve_life_cycle`."""
    chain = {"shock": SHOCK, "transition": TRANSITION, "initial_shares": SHARES}
    layoff = {"shock": np.array([1.0, 0]), "transition": np.array([[0.8, 0.2], [1, 0]])}
    return {name: (household(**changes), chain) for name, changes in CASES.items()} | {
        "fortunes": (household(bequest=BEQUEST), chain | FORTUNES | {"transition": BY_AGE}),
        "own limits": (household(k_min=None, beta=0.6**PERIOD, F=0.0), chain | layoff),
    }


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    lines = []
    for name, (params, options) in problems().items():
        utility, histories = event_tree(params, **options)
        answer = {"utility": round(utility, 7), "means": tree_means(histories).round(7).tolist()}
        lines.append(f"{json.dumps(name)}: {json.dumps(answer)}")
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
