"""Independent answers, in NumPy and IPOPT. They share no code with the library."""

import casadi
import numpy as np

import lifecycle_jax as lc

from ..reference import Needy, _f, _period_utility, on_host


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


def event_tree(
    params, shock, transition, initial_shares, transfer=0, health_share=None, survival=1
):
    """The life cycle with no grid: IPOPT picks a decision after every history of states.

    Returns expected utility, and for each lived period the chance of each history among those
    alive, with the consumption, labor and wealth carried out after it.
    """
    p, n, states = on_host(params), params.periods, len(initial_shares)
    form, tax, bequest, gamma = p.preferences, p.tax, p.bequest, float(p.gamma)
    q = np.reshape(p.q, (-1, 1)) if health_share is None else health_share
    shock, transfer, q, survival = (
        np.broadcast_to(x, (n, states)) for x in (shock, transfer, q, survival)
    )
    transition, lived = np.broadcast_to(transition, (n, states, states)), np.flatnonzero(p.beta)
    unknowns, rows, utility, chances, paths = [], [], 0, [], []

    def at(path, default=None):
        return float(np.broadcast_to(default if path is None else path, n)[s])

    def unknown(start, low, high=np.inf):
        unknowns.append((casadi.SX.sym("x", len(z)), *np.broadcast_arrays(start, low, high, z)[:3]))
        return unknowns[-1][0]

    def positive(x):
        rows.append((own := unknown(0.5, 0)) - x)
        return own

    z, chance, held = (
        np.arange(states),
        np.asarray(initial_shares),
        casadi.SX.ones(states) * float(p.k1),
    )
    for s in lived:
        last, wage, size, lbar = (
            s == lived[-1],
            at(p.D) * shock[s, z],
            at(p.family_size, 1),
            at(p.lbar),
        )
        c = unknown(0.3, 0)
        l = unknown(lbar / 2 * (wage > 0), 0, lbar * (wage > 0)) if wage.any() else 0 * c
        k = unknown(1, 0 if last else at(p.k_min, -np.inf), 0 if last and not bequest else np.inf)
        goods, a = c * ((1 - q[s, z]) / size), float(p.alpha) * at(p.leisure_weight, 1)
        if isinstance(form, lc.preferences.GHH):
            power = 1 + 1 / float(form.frisch)
            u = _f(positive(goods - a * l**power / power), gamma)
        else:
            if isinstance(form, Needy):
                goods = positive(goods - float(form.need)) + float(form.need)
            u = _period_utility(form, goods, l, a, gamma, lbar)
        u *= size
        if bequest is not None:
            dying = survival[s, z] * at(bequest.weight) + (1 - survival[s, z]) * bequest.weight[-1]
            u += _f(positive(float(bequest.shift) + at(p.A) * k), bequest.elasticity) * dying
        utility += at(p.beta) * casadi.dot(casadi.SX(chance), u)

        earned = kept = l * wage
        interest = (at(p.B) - 1) * held
        if isinstance(tax, lc.ProgressiveTax) and (tax.on == "income" or wage.any()):
            base = positive(earned + interest) if tax.on == "income" else earned
            net = float((1 - tax.rate) * tax.unit) * (base / at(tax.unit)) ** (
                1 - at(tax.progressivity)
            )
            kept = earned - base + net
        elif isinstance(tax, lc.BracketTax) and wage.any():
            slices = [unknown(0.05, 0, width) for width in np.diff(tax.thresholds, append=np.inf)]
            rows.append(sum(slices) - earned)
            kept = sum(float(1 - rate) * x for rate, x in zip(tax.rates, slices, strict=True))
        rows.append(held + interest + kept + at(p.F) + transfer[s, z] - at(p.E) * c - at(p.A) * k)
        chances.append(chance / chance.sum())
        paths.append(casadi.horzcat(c, l, k))

        moves = (chance * survival[s, z])[:, None] * transition[s, z]
        parent, z = np.nonzero(moves)
        chance, held = moves[parent, z], k[parent.tolist()]

    symbols, *bounds = zip(*unknowns, strict=True)
    x, (start, low, high) = casadi.vertcat(*symbols), map(np.hstack, bounds)
    options = {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0}
    options |= {"mu_strategy": "adaptive", "mu_min": 1e-14}
    problem = {"x": x, "f": -utility, "g": casadi.vertcat(*rows)}
    solver = casadi.nlpsol("s", "ipopt", problem, {"print_time": False, "ipopt": options})
    found = solver(x0=start, lbx=low, ubx=high, lbg=0, ubg=0)
    assert solver.stats()["success"], solver.stats()["return_status"]
    choices = casadi.Function("paths", [x], paths).call([found["x"]])
    return -float(found["f"]), [
        (w, *np.asarray(y).T) for w, y in zip(chances, choices, strict=True)
    ]


def tree_means(histories):
    """Mean consumption, labor and wealth carried out, each by period."""
    return np.array([np.array(choices) @ chances for chances, *choices in histories]).T
