"""Equilibrium with risk, in solves of its own households: the study `risk-economy`, at 200 points.

A solve is one compiled response of all households to the equilibrium's prices. The transition's
time includes both of its steady states.
"""

from collections.abc import Callable, Iterator
from typing import Any

import jax

import lifecycle_jax as lc
from lifecycle_jax.economy import Economy, steady_state, transition
from lifecycle_jax.study.kinds.economy import economy_of
from lifecycle_jax.study.kinds.setup import setup_of

from .harness import Row, best_of, main


def rows(
    work: str, solve: Callable[[Economy], Any], economy: Economy, repeats: int
) -> Iterator[Row]:
    """The equilibrium in solves of its households, and a gradient in every input."""

    def interest(economy: Economy) -> tuple[jax.Array, Any]:
        result = solve(economy)
        lives = getattr(result, "cohorts", result)
        return result.interest.mean(), (lives._households, lives.params)

    equilibrium, slope = jax.jit(interest), jax.jit(jax.grad(lambda x: interest(x)[0]))
    respond = jax.jit(lambda households, params: households.respond(params).lives.plan)
    time, (_, problem) = best_of(lambda: equilibrium(economy), repeats), equilibrium(economy)
    one = best_of(lambda: respond(*problem), 2 * repeats)
    yield Row(work, time, "one solve of its households", one, as_cost=True)
    slope_time = best_of(lambda: slope(economy), repeats)
    yield Row(f"{work}: gradient in every input", slope_time, "the equilibrium", time, as_cost=True)


def run() -> Iterator[Row]:
    def abolition(economy: Economy) -> Any:
        after = economy.replace(replacement_rate=0 * economy.replacement_rate)
        return transition(economy, after, 40, hold="level")

    economy = economy_of(setup_of(lc.study.load("risk-economy")))
    yield from rows("Steady state under risk", steady_state, economy, 7)
    yield from rows("Transition under risk, 40 periods", abolition, economy, 1)


if __name__ == "__main__":
    main(run)
