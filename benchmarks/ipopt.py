"""IPOPT as a peer for households with a floor of 0."""

from collections.abc import Callable

import casadi
import numpy as np

from .households import PERIODS

PEER_HOUSEHOLDS = 12
Fields = dict[str, np.ndarray]


def ipopt_solver(example: Fields) -> Callable[[Fields], list[np.ndarray]]:
    """One solver, built beforehand, that takes the numbers of a household like this one."""
    c, l, k = (casadi.SX.sym(name, PERIODS + (name == "k")) for name in "clk")
    x = {name: casadi.SX.sym(name, value.size) for name, value in example.items()}
    general = "weight" in x

    def f(amount: casadi.SX, elasticity: casadi.SX) -> casadi.SX:
        return amount ** (1 - 1 / elasticity) / (1 - 1 / elasticity)

    felicity, earnings = f((1 - x["q"]) * c, x["gamma"]), x["D"] * l
    felicity += x["alpha"] * f(x["lbar"] - l, x.get("leisure_elasticity", x["gamma"]))
    if general:
        felicity += x["weight"] * f(x["shift"] + x["A"] * k[1:], x["gamma"])
        size = casadi.if_else(x["D"] > 0, earnings / 0.5, 1)
        earnings *= (1 - x["rate"]) * size ** -x["progressivity"]
    problem = {
        "x": casadi.vertcat(c, l, k),
        "p": casadi.vertcat(*x.values()),
        "f": -casadi.dot(x["beta"], felicity),
        "g": x["A"] * k[1:] - (x["B"] * k[:-1] + earnings - x["E"] * c + x["F"]),
    }
    options = {"print_level": 0, "sb": "yes", "mu_strategy": "adaptive"}
    options |= {"bound_relax_factor": 0} if general else {"jac_c_constant": "yes"}
    solver = casadi.nlpsol("solver", "ipopt", problem, {"print_time": False, "ipopt": options})

    def solve(x: Fields) -> list[np.ndarray]:
        hours, free = np.where(x["D"] > 0, x["lbar"], 0), np.full(PERIODS, np.inf)
        found = solver(
            p=np.hstack(list(x.values())),
            x0=np.r_[np.full(PERIODS, 0.3), hours / 2, np.ones(PERIODS + 1)],
            lbx=np.r_[np.zeros(2 * PERIODS), x["k1"], np.zeros(PERIODS)],
            ubx=np.r_[free, hours, x["k1"], free[1:], np.inf if general else 0],
            lbg=0,
            ubg=0,
        )
        assert solver.stats()["success"]
        return np.split(found["x"].full().ravel(), [PERIODS, 2 * PERIODS])

    return solve
