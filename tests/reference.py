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


class Needy(lc.preferences.Preferences):
    """A user's own form, with a level of subsistence, in which goods and leisure interact."""

    need: float
    mix: float

    def utility(self, consumption, labor, *, alpha, gamma, endowment):
        leisure = endowment - labor
        bundle = (consumption - self.need) ** self.mix * leisure ** (1 - self.mix)
        return -1 / bundle - alpha * labor**2 / 2


FORMS = {
    "none": lambda rng: None,
    "separable": lambda rng: lc.preferences.Separable(rng.uniform(0.2, 1.5)),
    "frisch": lambda rng: lc.preferences.ConstantFrisch(rng.uniform(0.3, 2)),
    "elliptical": lambda rng: lc.preferences.Elliptical(rng.uniform(0.5, 3), rng.uniform(1.5, 3)),
    "cobb-douglas": lambda rng: lc.preferences.CobbDouglas(),
    "ces": lambda rng: lc.preferences.CES(rng.choice([0.4, 1.2]) + rng.uniform(0, 0.4)),
    "ghh": lambda rng: lc.preferences.GHH(rng.uniform(0.3, 1.5)),
    "own": lambda rng: Needy(rng.uniform(0, 0.01), rng.uniform(0.3, 0.7)),
}
TAXES = {
    "none": lambda rng: None,
    "earnings": lambda rng: lc.ProgressiveTax(*rng.uniform([0, 0.02, 0.3], [0.3, 0.3, 1])),
    "income": lambda rng: lc.ProgressiveTax(*rng.uniform([0, 0.1, 0.3], [0.3, 0.3, 1]), "income"),
    "brackets": lambda rng: lc.BracketTax(
        np.r_[0, np.cumsum(rng.uniform(0.1, 0.3, 2))], np.cumsum(rng.uniform(0, 0.25, 3)) - 0.05
    ),
}


def general_household(seed, form="separable", tax="earnings", *, extras=True, periods=S):
    """`random_household` with a floor. Its `extras` are every other addition."""
    params, rng = random_household(seed, periods, floor=True), np.random.default_rng(seed + 1000)
    changes = {"preferences": FORMS[form](rng), "tax": TAXES[tax](rng)}
    if tax == "income":  # a retiree's income must be positive
        changes["B"] = rng.uniform(1.01, 1.08, periods)
    if extras:
        wage = np.asarray(params.D)
        retired = np.arange(periods) > np.flatnonzero(wage)[-1]
        weight = rng.uniform(0, 0.3, periods) * (rng.random(periods) > 0.3)
        changes |= {
            "leisure_weight": rng.uniform(0.5, 2, periods),
            "family_size": rng.uniform(1, 2, periods),
            "bequest": lc.Bequest(
                weight, rng.uniform(0, 0.5) * (seed % 3 > 0), rng.uniform(0.3, 2)
            ),
            "pension": lc.EarnedPension(rng.uniform(0, 0.08) * wage, retired * rng.uniform(0.8, 1)),
        }
    return params.replace(**changes)


def _f(x, elasticity):
    power = 1 - 1 / float(elasticity)
    return casadi.log(x) if power == 0 else (x**power - 1) / power


def _period_utility(form, c, l, a, gamma, lbar):
    x, h = jax.tree.map(float, form), lbar - l
    match type(form).__name__:
        case "NoneType":
            return _f(c, gamma) + (a * _f(h, gamma) if a else 0)
        case "Separable":
            return _f(c, gamma) + (a * _f(h, x.leisure_elasticity) if a else 0)
        case "ConstantFrisch":
            return _f(c, gamma) - a * l ** (1 + 1 / x.frisch) / (1 + 1 / x.frisch)
        case "Elliptical":
            return _f(c, gamma) + a * x.scale * (1 - (l / lbar) ** x.curvature) ** (1 / x.curvature)
        case "CobbDouglas":
            return _f(c ** (1 / (1 + a)) * h ** (a / (1 + a)), gamma)
        case "CES":
            r = 1 - 1 / x.substitution
            return _f((c**r + a * h**r) ** (1 / r), gamma)
    return x.utility(c, l, alpha=a, gamma=gamma, endowment=lbar)


def ipopt(params):
    """Consumption, labor and wealth from the problem as stated, with no use of our formulas."""
    n, form, tax = params.periods, params.preferences, on_host(params.tax)
    bequest, pension = on_host((params.bequest, params.pension))

    def path(x, default=None):
        return np.broadcast_to(default if x is None else x, n).astype(float).tolist()

    A, B, D, E, F, beta, q, lbar = (path(getattr(params, name)) for name in PATHS)
    weight, size = path(params.leisure_weight, 1), path(params.family_size, 1)
    alpha, gamma, floor = float(params.alpha), float(params.gamma), path(params.k_min, -np.inf)
    unknowns, rows, value = [], [], 0

    def unknown(start, low, high=np.inf):
        """Whatever must stay positive is an unknown of its own, which IPOPT keeps inside."""
        unknowns.append((casadi.SX.sym("x"), start, low, high))
        return unknowns[-1][0]

    def positive(x):
        rows.append((own := unknown(0.5, 0)) - x)
        return own

    c = [unknown(0.3, 0) for _ in range(n)]
    l = [unknown(lbar[s] / 2, 0, lbar[s]) if D[s] > 0 else 0.0 for s in range(n)]
    k = [float(params.k1), *(unknown(1, floor[s]) for s in range(n - 1))]
    k.append(0.0 if bequest is None else unknown(1, 0))
    for s in range(n):
        goods, a = (1 - q[s]) * c[s] / size[s], alpha * weight[s]
        if isinstance(form, lc.preferences.GHH):
            power = 1 + 1 / float(form.frisch)
            u = _f(positive(goods - a * l[s] ** power / power), gamma)
        else:
            if isinstance(form, Needy):
                goods = positive(goods - float(form.need)) + float(form.need)
            u = _period_utility(form, goods, l[s], a, gamma, lbar[s])
        value += beta[s] * size[s] * u
        if bequest is not None and (b := path(bequest.weight)[s]):
            elasticity = gamma if bequest.elasticity is None else bequest.elasticity
            value += beta[s] * b * _f(positive(float(bequest.shift) + A[s] * k[s + 1]), elasticity)

        income, paid = D[s] * l[s], 0
        if isinstance(tax, lc.ProgressiveTax):
            rate, bend, unit = (path(x)[s] for x in (tax.rate, tax.progressivity, tax.unit))
            income += (B[s] - 1) * k[s] if tax.on == "income" else 0
            if not isinstance(income, float):
                income = positive(income) if bend else income
            paid = income - (1 - rate) * unit * (income / unit) ** (1 - bend)
        elif tax is not None and D[s] > 0:
            lows, rates = (x[s] if x.ndim > 1 else x for x in (tax.thresholds, tax.rates))
            slices = [unknown(0.05, 0, width) for width in np.diff(lows, append=np.inf)]
            rows.append(sum(slices) - income)
            paid = sum(float(rate) * x for rate, x in zip(rates, slices, strict=True))
        if pension is not None:
            earned = sum(x * hours for x, hours in zip(path(pension.accrual), l, strict=True))
            paid -= path(pension.payout)[s] * (earned + float(pension.accrued or 0))
        rows.append(A[s] * k[s + 1] - (B[s] * k[s] + D[s] * l[s] - paid - E[s] * c[s] + F[s]))

    symbols, start, low, high = zip(*unknowns, strict=True)
    x, constraints = casadi.vertcat(*symbols), casadi.vertcat(*rows)
    options = {"print_level": 0, "sb": "yes", "tol": 1e-13, "bound_relax_factor": 0}
    options |= {"compl_inf_tol": 1e-14, "mu_min": 1e-16, "mu_strategy": "adaptive"}
    problem = {"x": x, "f": -value, "g": constraints}
    solver = casadi.nlpsol("s", "ipopt", problem, {"print_time": False, "ipopt": options})
    found = solver(x0=start, lbx=low, ubx=high, lbg=0, ubg=0)
    # At this tolerance, IPOPT may stop because its steps have shrunk to rounding.
    status = solver.stats()["return_status"]
    assert solver.stats()["success"] or status == "Search_Direction_Becomes_Too_Small", status
    paths = casadi.Function("paths", [x], [casadi.SX(casadi.vertcat(*y)) for y in (c, l, k)])
    return [np.asarray(y).ravel() for y in paths(found["x"])]


def directional_difference(function, point, direction, step=1e-6):
    """A central difference of `function` along `direction`."""
    ahead, behind = (
        function(jax.tree.map(lambda x, d, h=h: x + h * d, point, direction)) for h in (step, -step)
    )
    return jax.tree.map(lambda a, b: (a - b) / (2 * step), ahead, behind)
