"""The general household beside IPOPT, its gradient, its scaling, and the choice of retirement."""

from collections.abc import Iterator

import jax
import numpy as np

import lifecycle_jax as lc

from .batch import gradient
from .harness import Row, first_call, largest_gap, main, race
from .households import PERIODS, draw_general, params_of, paths_of
from .ipopt import PEER_HOUSEHOLDS, ipopt_solver

HOUSEHOLDS = 16_384


def run() -> Iterator[Row]:
    fields = draw_general(HOUSEHOLDS)
    few = [{name: x[n] for name, x in fields.items()} for n in range(PEER_HOUSEHOLDS)]
    params, ipopt = params_of(fields), ipopt_solver(few[0])
    first = first_call(lambda: lc.solve_batch(params))
    ours, theirs, slopes = race(
        lambda: lc.solve_batch(params),
        lambda: [ipopt(x) for x in few],
        lambda: gradient(params),
        rounds=3,
    )
    answer = [path[:PEER_HOUSEHOLDS] for path in paths_of(lc.solve_batch(params))]
    yield Row(
        "a general household, in a batch: `Separable`, bequests, a progressive tax and a floor",
        ours / HOUSEHOLDS,
        "IPOPT, built beforehand, at its default tolerance",
        theirs / PEER_HOUSEHOLDS,
        gap=largest_gap(answer, list(zip(*map(ipopt, few), strict=True))),
    )
    yield Row("the same: first call, with compiling", first)
    yield Row("the same: a gradient in every leaf", slopes, "our own solve", ours, as_cost=True)
    short, long = (params_of(draw_general(8192, periods)) for periods in (PERIODS, 10 * PERIODS))
    paths_of(lc.solve_batch(long))
    times = race(lambda: lc.solve_batch(long), lambda: lc.solve_batch(short), rounds=3)
    yield Row("the same: 10x the periods", times[0], "8,192 x 80", times[1], as_cost=True)
    yield from retirement()


def retirement() -> Iterator[Row]:
    rng, types = np.random.default_rng(2), 1024
    inputs = {"wage": rng.lognormal(0, 0.3, (types, 79)), "interest": 0.03, "discount": 0.98}
    inputs |= {"alpha": rng.uniform(1, 2, types), "gamma": 0.5, "wealth_floor": 0.0}
    inputs |= {"work_cost": 2.0, "taste_scale": 0.1, "delay_bonus": 0.06}
    for name, pension in {
        "an earned": {"pension_accrual": 0.01},
        "a flat": {"pension": 0.2},
    }.items():

        def choose(pension: dict = pension) -> lc.models.RetirementChoice:
            return lc.models.choose_retirement(range(60, 71), **inputs, **pension)

        choice = choose()
        candidates = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), choice.params)
        ours, solves = race(choose, lambda params=candidates: lc.solve_batch(params), rounds=3)
        plans = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), choice.plans)
        yield Row(
            f"`choose_retirement` with {name} pension: 1,024 types, 11 ages",
            ours,
            "`solve_batch` of its candidates",
            solves,
            as_cost=True,
            gap=largest_gap(paths_of(plans), paths_of(lc.solve_batch(candidates))),
        )


if __name__ == "__main__":
    main(run)
