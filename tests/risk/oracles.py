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


def best_of_all_savings(p, points=1200, **life):
    """With options and a floor on consumption: the best of every saving, at every wealth.

    It gives mean consumption, wealth and the shares of the first option and of the safety net, by
    following every history, and expected utility. Labor has its first-order condition.
    """
    options, scale, floor = life["options"], float(life["taste_scale"]), life["consumption_floor"]
    grid, periods = 6 * np.linspace(0, 1, points) ** 1.5, len(p.beta)

    def f(x):
        return (x ** (1 - 1 / p.gamma) - 1) / (1 - 1 / p.gamma)

    def choose(s, z, wealth, future):
        """For each option: its value, consumption, saving, and whether it is the safety net."""
        found = []
        for option in options:
            wage, later = (
                p.D[s] * life["shock"][z] * float(option.wage),
                np.asarray(option.transition)[z] @ future,
            )
            left = (p.B * wealth + life["transfer"][z] + float(option.transfer))[:, None] - grid
            rest = (p.alpha / wage) ** p.gamma if wage else np.inf
            goods = np.maximum((left + wage) / (1 + wage * rest) if wage else left, left)
            safe = np.maximum(goods, 1e-9)
            value = np.where(
                goods > 0, f(safe) + p.alpha * f(np.minimum(rest * safe, 1)) + later, -np.inf
            )
            best, rows = value.argmax(1), np.arange(len(wealth))
            net = value[rows, best] < f(floor) + later[0]
            own = np.array([value[rows, best], goods[rows, best], grid[best], 0 * net])
            found.append(np.where(net, np.c_[[f(floor) + later[0], floor, 0, 1]], own))
            found[-1][0] -= float(option.cost)
        value, *choices = np.swapaxes(found, 0, 1)
        top = value.max(0)
        odds = np.exp((value - top) / scale) if scale else 1.0 * (value == top)
        return top + scale * np.log(odds.sum(0)), odds / odds.sum(0), *choices

    futures = [np.zeros((2, points))]
    for s in range(periods - 1, 0, -1):
        values = [choose(s, z, grid, futures[0])[0] for z in range(2)]
        futures.insert(0, p.beta[s] / p.beta[s - 1] * np.array(values))

    means, wealth, mass = np.zeros((4, periods)), np.array([p.k1]), np.c_[life["initial_shares"]]
    utility = sum(mass[z, 0] * choose(0, z, wealth, futures[0])[0][0] for z in range(2))
    for s in range(periods):
        later = np.zeros((2, points))
        for z in range(2):
            _, shares, goods, saved, net = choose(s, z, wealth, futures[s])
            own = shares * mass[z]
            means[:, s] += (own * goods).sum(), mass[z] @ wealth, own[0].sum(), (own * net).sum()
            for option, people, kept in zip(options, own, saved, strict=True):
                moved = np.bincount(np.searchsorted(grid, kept), people, points)
                later += np.outer(np.asarray(option.transition)[z], moved)
        wealth, mass = grid[later.any(0)], later[:, later.any(0)]
    return means, utility
