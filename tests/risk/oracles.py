"""Independent answers, in NumPy and IPOPT. They share no code with the library."""

import itertools

import casadi
import numpy as np

from ..reference import on_host


def flow_utility(h, consumption, labor):
    rho = h.risk_aversion
    goods = np.log(consumption) if rho == 1 else consumption ** (1 - rho) / (1 - rho)
    return goods - h.alpha * labor ** (1 + h.nu) / (1 + h.nu)


def value_iteration(household, grid):
    """Brute force: try every grid point for tomorrow, with the best labor found by bisection.

    Returns the value, consumption, labor and next assets, each (states, grid).
    """
    h = on_host(household)
    wage = h.wage[:, None, None]
    budget = (1 + h.interest) * grid[:, None] - grid + h.transfer[:, None, None]
    low, high = np.zeros_like(budget), np.full_like(budget, h.max_labor)
    for _ in range(24):
        labor = (low + high) / 2
        more = (
            wage > h.alpha * labor**h.nu * np.maximum(budget + wage * labor, 0) ** h.risk_aversion
        )
        low, high = np.where(more, labor, low), np.where(more, high, labor)
    consumption = budget + wage * high
    flow = np.where(consumption > 0, flow_utility(h, abs(consumption), high), -np.inf)

    value = np.zeros(budget.shape[:2])
    for _ in range(500):
        best = (flow + h.discount * (h.transition @ value)[:, None, :]).argmax(2)
        chosen = (*np.indices(best.shape), best)
        earlier, reward = value, flow[chosen]
        for _ in range(100):
            value = reward + h.discount * np.take_along_axis(h.transition @ value, best, 1)
        if abs(value - earlier).max() < 1e-9:
            return value, consumption[chosen], high[chosen], grid[best]
    raise AssertionError("value iteration did not converge")


def cell_transitions(policy):
    """The chance of going from each (state, grid point) to each other, as one dense matrix."""
    grid, saved = np.asarray(policy.asset_grid), np.asarray(policy.next_assets)
    lottery = np.stack([np.interp(saved, grid, unit) for unit in np.eye(len(grid))], axis=-1)
    chances = np.einsum("zik,zy->ziyk", lottery, np.asarray(policy.household.transition))
    return chances.reshape(saved.size, saved.size)


def long_run(chances):
    """The stationary shares, by a dense solve."""
    system = chances.T - np.eye(len(chances))
    system[0] = 1
    return np.linalg.solve(system, np.eye(len(chances))[0])


def event_tree(params, shock, transition, shares):
    """The life cycle with no grid: IPOPT picks a decision after every history of states.

    Returns expected utility, and mean consumption, labor and wealth carried out, by period.
    """
    p, problem = on_host(params), casadi.Opti()
    lived = np.flatnonzero(p.beta)
    utility, means = 0, casadi.MX.zeros(3, len(lived))

    def felicity(x):
        return (x ** (1 - 1 / p.gamma) - 1) / (1 - 1 / p.gamma)

    ends = {(): (float(p.k1), 1.0)}
    for n, s in enumerate(lived):
        for history in itertools.product(range(len(shares)), repeat=n + 1):
            (held, chance), state = ends[history[:-1]], history[-1]
            chance *= transition[history[-2], state] if n else shares[state]
            c, l = problem.variable(), problem.variable() if p.D[s] > 0 else 0
            problem.subject_to(c >= 1e-6)
            problem.set_initial(c, 0.1)
            if p.D[s] > 0:
                problem.subject_to(problem.bounded(0, l, p.lbar[s] - 1e-6))
            kept = (p.B[s] * held + p.D[s] * shock[state] * l - p.E[s] * c + p.F[s]) / p.A[s]
            problem.subject_to(kept == 0 if s == lived[-1] else kept >= p.k_min[s])
            flow = felicity((1 - p.q[s]) * c) + float(p.alpha) * felicity(p.lbar[s] - l)
            utility += chance * p.beta[s] * flow
            means[:, n] += chance * casadi.vertcat(c, l, kept)
            ends[history] = kept, chance
    problem.minimize(-utility)
    options = {"print_level": 0, "sb": "yes", "tol": 1e-11}
    problem.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, options)
    found = problem.solve()
    return found.value(utility), *found.value(means)
