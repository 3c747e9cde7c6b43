"""Independent answers and random households for the tests."""

import casadi
import jax
import jax.numpy as jnp
import numpy as np

import lifecycle_jax as lc

S = 20
PATHS = ("A", "B", "D", "E", "F", "beta", "q", "lbar")


def check_household(**changes):
    """The household whose first consumption is known to be 0.217643294864678."""
    working = np.arange(S) < 11
    fields = {
        "A": np.full(S, 0.99),
        "B": np.full(S, 1.05),
        "D": np.where(working, 0.6, 0),
        "E": np.full(S, 1.1),
        "F": np.where(working, 0, 0.1),
        "beta": 0.99 ** np.arange(1, S + 1),
        "q": np.full(S, 0.15),
        "lbar": np.ones(S),
        "alpha": 1.5,
        "gamma": 0.5,
    }
    return lc.Params(**(fields | changes))


def random_household(seed, periods=S, floor=False):
    """Wages are uneven enough for labor to hit 0, and for a floor to bind in several spells."""
    rng = np.random.default_rng(seed)
    working = np.arange(periods) < rng.integers(periods // 2, periods + 1)
    wage = np.exp(rng.normal(0, 0.7, periods)) * (rng.random(periods) > 0.15)
    wage[0] = 0.5
    k_min = np.where(rng.random(periods) < 0.1, -np.inf, rng.uniform(-0.2, 0.1, periods))
    return lc.Params(
        A=rng.uniform(0.93, 1, periods),
        B=rng.uniform(0.97, 1.08, periods),
        D=np.where(working, wage, 0),
        E=rng.uniform(0.9, 1.3, periods),
        F=np.where(working, 0, rng.uniform(0, 0.5, periods)),
        beta=np.cumprod(rng.uniform(0.88, 1, periods)),
        q=rng.uniform(0, 0.3, periods),
        lbar=rng.uniform(0.8, 1.2, periods),
        alpha=rng.uniform(0.3, 2.5),
        gamma=rng.uniform(0.3, 1.8),
        k1=rng.uniform(0, 1),
        k_min=k_min if floor else None,
    )


def stack(households):
    return jax.tree.map(lambda *leaves: jnp.asarray(np.stack(leaves)), *households)


def on_host(tree):
    """`tree` with NumPy leaves, so that a test's own arithmetic compiles nothing."""
    return jax.tree.map(np.asarray, tree)


def single(tree):
    """`tree` in float32."""
    return jax.tree.map(lambda x: np.asarray(x, np.float32), tree)


def ipopt(params):
    """Consumption, labor and wealth from the problem as stated, with no use of the closed form."""
    n = params.periods
    A, B, D, E, F, beta, q, lbar = (np.broadcast_to(getattr(params, f), n) for f in PATHS)
    alpha, gamma = float(params.alpha), float(params.gamma)
    c, l, k = casadi.SX.sym("c", n), casadi.SX.sym("l", n), casadi.SX.sym("k", n + 1)

    def f(x):
        return casadi.log(x) if gamma == 1 else (x ** (1 - 1 / gamma) - 1) / (1 - 1 / gamma)

    felicity = f((1 - q) * c) + (alpha * f(lbar - l) if alpha else 0)
    problem = {
        "x": casadi.vertcat(c, l, k),
        "f": -casadi.dot(casadi.DM(beta), felicity),
        "g": A * k[1:] - (B * k[:-1] + D * l - E * c + F),
    }
    options = {"print_level": 0, "sb": "yes", "tol": 1e-13, "bound_relax_factor": 0}
    options |= {"compl_inf_tol": 1e-14, "mu_min": 1e-16, "mu_strategy": "adaptive"}
    solver = casadi.nlpsol("s", "ipopt", problem, {"print_time": False, "ipopt": options})
    floor = np.broadcast_to(-np.inf if params.k_min is None else params.k_min, n)
    k1, hours = float(params.k1), np.where(D > 0, lbar, 0)
    found = solver(
        x0=np.r_[np.full(n, 0.3), hours / 2, np.ones(n + 1)],
        lbx=np.r_[np.zeros(2 * n), k1, floor[:-1], 0],
        ubx=np.r_[np.full(n, np.inf), hours, k1, np.full(n - 1, np.inf), 0],
        lbg=0,
        ubg=0,
    )
    # At this tolerance, IPOPT may stop because its steps have shrunk to rounding.
    status = solver.stats()["return_status"]
    assert solver.stats()["success"] or status == "Search_Direction_Becomes_Too_Small", status
    return np.split(np.asarray(found["x"]).ravel(), [n, 2 * n])


def directional_difference(function, point, direction, step=1e-6):
    """A central difference of `function` along `direction`."""
    ahead, behind = (
        function(jax.tree.map(lambda x, d, h=h: x + h * d, point, direction)) for h in (step, -step)
    )
    return jax.tree.map(lambda a, b: (a - b) / (2 * step), ahead, behind)
