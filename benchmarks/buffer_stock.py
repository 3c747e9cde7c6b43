"""The studies `buffer-stock` and `portfolio`, beside HARK's consumers with the same inputs.

HARK keeps its default grids. It solves and simulates 10,000 households for the medians, and only
solves for the portfolio, while our time includes the distribution.
"""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from HARK.ConsumptionSaving.ConsIndShockModel import IndShockConsumerType
from HARK.ConsumptionSaving.ConsPortfolioModel import PortfolioConsumerType
from HARK.distributions import DiscreteDistribution

import lifecycle_jax as lc
from lifecycle_jax.study.kinds.life import lived
from lifecycle_jax.study.kinds.setup import Setup, setup_of

from .harness import Row, largest_gap, main, race

BANDS = [(age, age + 4) for age in range(30, 65, 5)]


def hark_inputs(setup: Setup) -> dict[str, Any]:
    """What both consumers take."""
    x, shocks, periods = setup.inputs, setup.extras, len(setup.ages) - 1
    working = int(x["retirement_age"]) - x["first_age"] - 1
    return {
        "T_cycle": periods,
        "T_retire": working,
        "CRRA": 1 / float(x["gamma"]),
        "DiscFac": float(x["discount"]),
        "Rfree": [1 + float(x["interest"])] * periods,
        "LivPrb": (1 - x["mortality"][:-1]).tolist(),
        "PermGroFac": (x["wage"][1:] / x["wage"][:-1]).tolist(),
        "PermShkStd": [float(shocks["permanent.sd"])] * working + [0.0] * (periods - working),
        "TranShkStd": [float(shocks["transitory.sd"])] * working + [0.0] * (periods - working),
        "PermShkCount": shocks["permanent.points"],
        "TranShkCount": shocks["transitory.points"],
        "UnempPrb": float(shocks.get("transitory.zero_chance", 0)),
        "IncUnemp": 0.0,
        "UnempPrbRet": 0.0,
    }


def buffer_stock() -> Iterator[Row]:
    setup = setup_of(lc.study.load("buffer-stock", settings=["household.discount=0.987"]))

    def medians(theta: dict[str, jax.Array]) -> jax.Array:
        found = lived(setup.with_values(theta))
        return found.life.quantile("wealth_ratio", 0.5, ages=BANDS, people=found.people)

    theta = {name: setup.inputs[name] for name in ("discount", "gamma")}
    alone, both = jax.jit(medians), jax.jit(jax.jacfwd(lambda x: (medians(x),) * 2, has_aux=True))
    agent = IndShockConsumerType(**hark_inputs(setup), T_sim=40, NewbornTransShk=True)
    start = (setup.extras[f"initial_wealth.{name}"] for name in ("chances", "values"))
    agent.kNrmInitDstn, living = DiscreteDistribution(*start), agent.LivPrb
    agent.track_vars = ["bNrm"]

    def theirs() -> list[float]:
        agent.LivPrb = living
        agent.solve()
        agent.LivPrb = [1.0] * len(living)  # no one is replaced
        agent.initialize_sim()
        agent.simulate()
        wealth = agent.history["bNrm"] / agent.Rfree[0]
        return [np.median(wealth[first - 25 : last - 24]) for first, last in BANDS]

    times = race(lambda: alone(theta), lambda: both(theta), theirs, rounds=3)
    gap = largest_gap([alone(theta)], [theirs()])
    peer = "HARK, medians alone"
    yield Row("`buffer-stock`: seven medians", times[0], peer, times[2], gap=gap)
    yield Row("`buffer-stock`: with their Jacobian", times[1], peer, times[2])


def portfolio() -> Iterator[Row]:
    setup = setup_of(lc.study.load("portfolio"))

    @jax.jit
    def ours(discount: jax.Array) -> tuple[jax.Array, ...]:
        life = lived(setup.with_values({"discount": discount})).life
        return life.mean_consumption, life.mean_wealth, life.mean_stock_share

    # HARK's return is lognormal, and its points are equally likely, so the answers differ.
    agent = PortfolioConsumerType(**hark_inputs(setup), RiskyAvg=1.06, RiskyStd=0.147, RiskyCount=3)
    times = race(lambda: ours(setup.inputs["discount"]), agent.solve, rounds=3)
    yield Row(
        "`portfolio`: policies, distribution, means", times[0], "HARK, policies only", times[1]
    )


def run() -> Iterator[Row]:
    yield from buffer_stock()
    yield from portfolio()


if __name__ == "__main__":
    main(run)
