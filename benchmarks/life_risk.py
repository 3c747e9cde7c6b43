"""A life of 80 ages, 7 states and 200 points, beside a Numba loop and HARK's Markov consumer.

The loop is the same method: endogenous grids backwards, and lotteries forwards. It is handed our
grids, while our time includes placing them. HARK's consumer has fixed labor and no distribution.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import jax
import numba
import numpy as np
from HARK.ConsumptionSaving.ConsMarkovModel import (
    make_markov_solution_terminal,
    solve_one_period_ConsMarkov,
)
from HARK.distributions import DiscreteDistributionLabeled
from HARK.utilities import make_assets_grid

import lifecycle_jax as lc

from .harness import Row, first_call, largest_gap, main, race, warmed

AGES, STATES, POINTS, LIVES = 80, 7, 200, 32
INPUTS = {"last_age": 100, "wage": 1.0, "interest": 0.03, "discount": 0.97, "pension": 0.1}
INPUTS |= {"alpha": 1.5, "gamma": 0.45, "wealth_floor": 0}


@numba.njit(fastmath=True)
def mix(matrix: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """out = matrix @ rows."""
    out[:] = 0
    for z in range(len(matrix)):
        for later in range(len(matrix)):
            chance = matrix[z, later]
            for i in range(rows.shape[1]):
                out[z, i] += chance * rows[later, i]


@numba.njit(fastmath=True, error_model="numpy", nogil=True)
def loop(
    grids: np.ndarray,
    wages: np.ndarray,
    income: np.ndarray,
    transition: np.ndarray,
    shares: np.ndarray,
    gross: float,
    discount: float,
    alpha: float,
    gamma: float,
) -> tuple[np.ndarray, ...]:
    """Consumption, labor, saving and the distribution on `grids`, and the three means."""
    (ages, points), states = grids.shape, len(shares)
    shape = (ages, states, points)
    consumption, labor, saved = np.empty(shape), np.empty(shape), np.zeros(shape)
    low, weight, mass = np.zeros(shape, np.int32), np.zeros(shape), np.zeros(shape)
    marginal, expected = np.ones((states, points)), np.empty((states, points))
    cash = np.empty(points)
    for s in range(ages - 1, -1, -1):
        mix(transition, marginal, expected)
        for z in range(states):
            wage, j = wages[s, z], 0
            rest = (alpha / wage) ** gamma if wage > 0 else 0.0
            if s < ages - 1:
                for i in range(points):
                    c = np.exp(-gamma * np.log(discount * gross * expected[z, i]))
                    cash[i] = grids[s + 1, i] + c - wage * max(1 - rest * c, 0)
                for i in range(points):
                    has = gross * grids[s, i] + income[s]
                    while j < points - 2 and cash[j + 1] <= has:
                        j += 1
                    w = min(max((has - cash[j]) / (cash[j + 1] - cash[j]), 0), 1)
                    low[s, z, i], weight[s, z, i] = j, w
                    saved[s, z, i] = (1 - w) * grids[s + 1, j] + w * grids[s + 1, j + 1]
            for i in range(points):
                budget = gross * grids[s, i] + income[s] - saved[s, z, i]
                c = (budget + wage) / (1 + wage * rest)
                c = c if rest * c < 1 else budget
                consumption[s, z, i], labor[s, z, i] = c, max(1 - rest * c, 0) if wage > 0 else 0
                marginal[z, i] = np.exp(-np.log(c) / gamma)

    means, leaving = np.zeros((3, ages)), transition.T.copy()
    mass[0, :, 0] = shares
    for s in range(ages):
        moved, spent, worked, held = np.zeros((states, points)), 0.0, 0.0, 0.0
        for z in range(states):
            for i in range(points):
                m, j = mass[s, z, i], low[s, z, i]
                spent, worked = spent + m * consumption[s, z, i], worked + m * labor[s, z, i]
                held += m * grids[s, i]
                moved[z, j] += m * (1 - weight[s, z, i])
                moved[z, j + 1] += m * weight[s, z, i]
        means[0, s], means[1, s], means[2, s] = spent, worked, held
        if s < ages - 1:
            mix(leaving, moved, mass[s + 1])
    return consumption, labor, saved, mass, means[0], means[1], means[2]


def hark(incomes: np.ndarray, transition: np.ndarray) -> list:
    """The first age's consumption functions, from the solver of `MarkovConsumerType`."""
    ones, risk_aversion = np.ones(STATES), 1 / INPUTS["gamma"]
    grid = make_assets_grid(0.001, 60, POINTS, None, 3)
    solution = make_markov_solution_terminal(risk_aversion, [transition])
    for later in incomes[:0:-1]:
        draws = [
            DiscreteDistributionLabeled(
                np.ones(1), np.array([[1.0], [x]]), var_names=["PermShk", "TranShk"]
            )
            for x in later
        ]
        solution = solve_one_period_ConsMarkov(
            *(solution, draws, ones, INPUTS["discount"], risk_aversion),
            *((1 + INPUTS["interest"]) * ones, ones, transition, 0.0, grid, False, False),
        )
    return solution.cFunc


def _batches(ours: Callable, params: lc.Params, risk: tuple, peer: Callable) -> list[Callable]:
    """Lives that differ in alpha: in one program, on threads, and by the loop on threads."""
    alphas, pool = np.linspace(1, 2, LIVES), ThreadPoolExecutor(os.cpu_count())
    one = jax.jit(lambda alpha: ours(params.replace(alpha=alpha), *risk))
    together = jax.jit(jax.vmap(one))
    return [
        lambda: together(alphas),
        lambda: list(pool.map(lambda x: jax.block_until_ready(one(x)), alphas)),
        lambda: list(pool.map(peer, alphas)),
    ]


def run() -> list[Row]:
    chain, params = lc.risk.rouwenhorst(STATES, 0.95, shock_sd=0.15), lc.household(**INPUTS)
    risk = chain.levels(mean=1), chain.transition

    def whole(params: lc.Params = params) -> lc.risk.LifeCycle:
        return lc.risk.solve_life_cycle(params, *risk, grid_points=POINTS)

    @jax.jit
    def ours(params: lc.Params, *risk: jax.Array) -> tuple[jax.Array, ...]:
        life = lc.risk.solve_life_cycle(params, *risk, grid_points=POINTS)
        policies = life.consumption, life.labor, life.next_wealth, life.distribution
        return *policies, life.mean_consumption, life.mean_labor, life.mean_wealth[:-1]

    cold, life = first_call(whole), whole()
    wages, income = np.outer(params.D, risk[0]), np.array(params.F)
    arrays = [np.array(x) for x in (life.wealth_grid, wages, income, risk[1], chain.shares)]
    numbers = 1 + INPUTS["interest"], INPUTS["discount"], INPUTS["alpha"], INPUTS["gamma"]
    gap = largest_gap(ours(params, *risk), loop(*arrays, *numbers))
    slope = jax.jit(jax.grad(lambda *x: ours(*x)[-1].sum(), (0, 1, 2)))
    ours_time, whole_time, loop_time, slope_time = race(
        lambda: ours(params, *risk),
        warmed(whole, 15),
        lambda: loop(*arrays, *numbers),
        lambda: slope(params, *risk),
    )

    many = race(*_batches(ours, params, risk, lambda x: loop(*arrays, *numbers[:2], x, numbers[3])))

    fixed, incomes = params.replace(alpha=0.0), wages + income[:, None]
    first = [f(y) for f, y in zip(hark(incomes, arrays[3]), incomes[0], strict=True)]
    hark_gap = largest_gap([ours(fixed, *risk)[0][0, :, 0]], [first])
    times = race(lambda: ours(fixed, *risk), lambda: hark(incomes, arrays[3]), rounds=1)

    work, peer = (
        f"Life cycle under risk, {AGES} x {STATES} x {POINTS}",
        "a Numba loop, given the grids",
    )
    return [
        Row(f"{work}: policies, distribution, means", ours_time, peer, loop_time, gap=gap),
        Row(
            f"{LIVES} such lives, under `jit(vmap(...))`",
            many[0],
            "that loop on every core",
            many[2],
        ),
        Row(f"{LIVES} such lives, one at a time on threads", many[1], "the same", many[2]),
        Row(f"{work}: the plain call, with checks, values and the error estimate", whole_time),
        Row(f"{work}: that call, the first time", cold),
        Row(f"{work}: fixed labor", times[0], "HARK, policies only", times[1], gap=hark_gap),
        Row(f"{work}: gradient in every input", slope_time, "one solve", ours_time, as_cost=True),
    ]


if __name__ == "__main__":
    main(run)
