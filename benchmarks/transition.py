"""An ageing population and a pension reform, against damped Gauss-Seidel over NumPy households."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from lifecycle_jax.economy import Economy, Transition, transition

from .harness import Row, first_call, main, race, warmed

Array = np.ndarray
Values = np.ndarray | float
YEARS, FIRST_AGE, AGES = 300, 21, 80
TOLERANCE = 1e-9
DAMPINGS = np.arange(0.2, 0.85, 0.05)
LIFE_TABLE = Path(__file__).parents[1] / "calibration" / "us_life_table.csv"


def economies() -> tuple[Economy, Economy]:
    """Mortality falls by 40% and births stop growing; retirement moves to 67, and the tax falls."""
    table = np.genfromtxt(LIFE_TABLE, delimiter=",", names=True)
    mortality = table["death_prob_mean"][FIRST_AGE : FIRST_AGE + AGES]
    before = Economy(
        first_age=FIRST_AGE,
        retirement_age=65,
        efficiency=1.0,
        survival=1 - mortality,
        discount=0.98,
        alpha=1.5,
        gamma=0.5,
        capital_share=0.36,
        depreciation=0.06,
        pension_tax=0.124,
        birth_growth=0.01,
    )
    after = before.replace(
        survival=1 - mortality * np.linspace(1, 0.6, 50)[:, None],
        birth_growth=np.linspace(0.01, 0, 30),
        retirement_age=[65] * 10 + [66] * 10 + [67],
        pension_tax=np.linspace(0.124, 0.1, 20),
    )
    return before, after


class Households(NamedTuple):
    """The closed form in NumPy, for all cohorts at once. What prices leave alone is done once."""

    efficiency: Array
    retired: Array
    alive: Array
    """The chance of reaching each age, and 0 before year 1."""
    X: Array
    Z: Array
    wealth: Array

    def solve(
        self, e: Economy, value: Array, wage: Array, pension: Array, view: Callable
    ) -> tuple[Array, Array]:
        """Each age's value of wealth, and its labor. `view` turns a path into a row a cohort.

        Powers are taken of the paths by year, never of the far larger arrays by cohort.
        """
        gamma = float(e.gamma)
        p = self.alive * view(value)
        spending = p * self.X * view(value**-gamma)
        Z = self.Z * view((value * wage) ** -gamma)
        pay = p * self.efficiency * view(wage)
        benefits = p * self.retired * view(pension)
        unearned, needs = self.wealth + benefits.sum(1), spending.sum(1)
        working, earning, forgone = pay > 0, pay, pay * Z
        while True:
            x = ((unearned + earning.sum(1)) / (needs + forgone.sum(1)))[:, None]
            labor = 1 - x * Z
            if not np.any(working & (labor <= 0)):
                break
            working &= labor > 0
            earning, forgone = earning * working, forgone * working
        labor *= working
        deficit = x * spending - pay * labor - benefits
        return np.cumsum(deficit[:, ::-1], 1)[:, ::-1], labor

    def solve_each(
        self, e: Economy, value: Array, wage: Array, pension: Array, view: Callable
    ) -> tuple[Array, ...]:
        """The same as most programs have it: a loop that solves one cohort at a time."""
        plans = [
            Households(*(x[None] for x in own)).solve(e, *prices, lambda path: path)
            for own, *prices in zip(
                zip(*self, strict=True), *map(view, (value, wage, pension)), strict=True
            )
        ]
        return tuple(map(np.concatenate, zip(*plans, strict=True)))


def _households(
    e: Economy, efficiency: Array, survival: Array, lived: Array | bool, wealth: Array
) -> Households:
    alive = np.ones_like(survival)
    alive[:, 1:] = np.cumprod(np.where(lived, survival, 1)[:, :-1], 1)
    X = np.broadcast_to(float(e.discount) ** (float(e.gamma) * np.arange(AGES)), alive.shape)
    Z = X * (float(e.alpha) / np.where(efficiency > 0, efficiency, 1)) ** float(e.gamma)
    return Households(efficiency, (efficiency == 0) * 1.0, alive * lived, X, Z, wealth)


def _prices(
    e: Economy, tax: Values, retirees: Values, intensity: Values, labor: Values
) -> tuple[Array, ...]:
    share = float(e.capital_share)
    wage = (1 - share) * intensity**share
    gross = 1 + share * intensity ** (share - 1) - float(e.depreciation)
    return gross, (1 - tax) * wage, tax * wage * labor / retirees


def _iterate(
    supply: Callable, intensity: Values, labor: Values, damping: float, tolerance: float
) -> tuple[Values, Values, int]:
    """Move capital per worker part of the way to what households supply, and labor all of it."""
    for rounds in range(1, 301):
        capital, work = supply(intensity, labor)
        miss = max(np.abs(capital / (intensity * labor) - 1).max(), np.abs(work / labor - 1).max())
        if miss <= tolerance:
            return intensity, labor, rounds
        if not np.all(capital > 0):
            break
        intensity, labor = intensity * (capital / work / intensity) ** damping, work
    raise ArithmeticError("Gauss-Seidel did not converge.")


def _efficiency(retirement_age: Array) -> Array:
    return 1.0 * (FIRST_AGE + np.arange(AGES) < np.reshape(retirement_age, (-1, 1)))


def _steady(e: Economy, damping: float, tolerance: float) -> tuple[Array, ...]:
    """People and wealth by age, capital per worker, labor, and prices, at the last inputs."""
    survival = np.atleast_2d(e.survival)[-1:]
    efficiency = _efficiency(e.retirement_age)[-1:]
    tax, growth = np.ravel(e.pension_tax)[-1], np.ravel(e.birth_growth)[-1]
    households = _households(e, efficiency, survival, True, np.zeros(1))
    people = households.alive[0] / (1 + growth) ** np.arange(AGES)
    retirees, wealth = people @ households.retired[0], np.zeros(AGES)

    def supply(intensity: Values, labor: Values) -> tuple[Values, Values]:
        gross, wage, pension = _prices(e, tax, retirees, intensity, labor)
        value = gross ** -np.arange(1.0, AGES + 1)
        held, work = households.solve(e, value, wage, pension, lambda x: x)
        wealth[:] = held[0] / (households.alive[0] * value * gross)
        return people @ wealth, people @ (efficiency * work)[0]

    intensity, labor, _ = _iterate(supply, 7.0, 15.0, damping, tolerance)
    return people, wealth, intensity, labor, _prices(e, tax, retirees, intensity, labor)


def gauss_seidel(
    before: Economy, after: Economy, damping: float, tolerance: float, *, loop: bool = False
) -> tuple[Array, int]:
    """The path of interest, and the rounds that it took. The economies must hold NumPy arrays."""
    old_people, old_wealth, old_intensity, *_ = _steady(before, damping, tolerance)
    new_people, _, new_intensity, new_labor, final = _steady(after, damping, tolerance)

    def by_year(x: Array) -> Array:
        x = np.asarray(x)
        return x[np.minimum(np.arange(YEARS), len(x) - 1)]

    efficiency, survival = by_year(_efficiency(after.retirement_age)), by_year(after.survival)
    people, last, lasting = np.empty((YEARS, AGES)), old_people, np.asarray(before.survival)
    for year, growth in enumerate(by_year(after.birth_growth)):
        people[year, 0], people[year, 1:] = (1 + growth) * last[0], (last * lasting)[:-1]
        last, lasting = people[year], survival[year]
    tax, retirees = by_year(after.pension_tax), (people * (efficiency == 0)).sum(1)

    year = np.arange(YEARS + AGES - 1)[:, None] + np.arange(AGES) - (AGES - 1)
    met = (np.clip(year, 0, YEARS - 1), np.arange(AGES))
    opening = np.append(old_wealth[:0:-1], np.zeros(YEARS))
    households = _households(after, efficiency[met], survival[met], year >= 0, opening)

    def cross_sections(x: Array) -> Array:
        rows, columns = x.strides
        return as_strided(x[AGES - 1 :], (YEARS, AGES), (rows, columns - rows))

    def view(path: Array) -> Array:
        return sliding_window_view(np.concatenate([np.ones(AGES - 1), path]), AGES)

    holders, workers = people / cross_sections(households.alive), people * efficiency

    def supply(intensity: Values, labor: Values) -> tuple[Values, Values]:
        paths = zip(_prices(after, tax, retirees, intensity, labor), final, strict=True)
        gross, wage, pension = (np.append(x, np.full(AGES - 1, end)) for x, end in paths)
        value = 1 / np.cumprod(gross)
        solve = households.solve_each if loop else households.solve
        held, work = solve(after, value, wage, pension, view)
        capital = np.einsum("ts,ts->t", holders, cross_sections(held)) / (value * gross)[:YEARS]
        return capital, np.einsum("ts,ts->t", workers, cross_sections(work))

    left = np.exp(-np.arange(YEARS) / (0.4 * AGES))
    intensity = new_intensity + left * (old_intensity - new_intensity)
    hours = new_labor / (new_people @ efficiency[-1])
    intensity, labor, rounds = _iterate(
        supply, intensity, hours * workers.sum(1), damping, tolerance
    )
    return _prices(after, tax, retirees, intensity, labor)[0] - 1, rounds


def best_damping(before: Economy, after: Economy, tolerance: float) -> tuple[int, float]:
    """The fewest rounds that any damping takes, and that damping."""
    tried = []
    for damping in DAMPINGS:
        try:
            tried.append((gauss_seidel(before, after, damping, tolerance)[1], damping))
        except ArithmeticError:
            break
    return min(tried)


def run() -> list[Row]:
    before, after = economies()
    work = f"Transition of {AGES} ages over {YEARS} years"

    def ours() -> Transition:
        return transition(before, after, YEARS, tolerance=TOLERANCE)

    compiling = first_call(ours)
    on_host = jax.device_get((before, after))
    rounds, damping = best_damping(*on_host, TOLERANCE)

    def theirs(loop: bool) -> Array:
        return gauss_seidel(*on_host, damping, TOLERANCE, loop=loop)[0]

    ours_time, *times = race(warmed(ours, 12), lambda: theirs(True), lambda: theirs(False))
    found, peer = ours(), f"Gauss-Seidel at its best damping, {damping:.2f} ({rounds} rounds)"
    peers = {True: "over a NumPy household", False: "over NumPy arrays of all cohorts"}
    return [
        *(
            Row(
                f"{work}, to {TOLERANCE:g} ({found.steps} steps)",
                ours_time,
                f"{peer}, {name}",
                time,
                gap=float(np.abs(found.interest - theirs(loop)).max()),
            )
            for (loop, name), time in zip(peers.items(), times, strict=True)
        ),
        Row(f"{work}, first call", compiling),
    ]


if __name__ == "__main__":
    main(run)
