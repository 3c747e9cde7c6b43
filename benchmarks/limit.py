"""Households with a borrowing limit, beside IPOPT and HARK. Times are for one household."""

from collections.abc import Iterator

from HARK.ConsumptionSaving.ConsIndShockModel import PerfForesightConsumerType

import lifecycle_jax as lc

from .harness import Row, first_call, largest_gap, main, race
from .households import HOUSEHOLDS, PERIODS, draw, paths_of
from .ipopt import PEER_HOUSEHOLDS, Fields, ipopt_solver


def hark_consumer(x: Fields) -> PerfForesightConsumerType:
    """HARK scales by income, and discounts by survival."""
    income = x["D"] + x["F"]
    consumer = PerfForesightConsumerType(
        cycles=1,
        T_cycle=PERIODS - 1,
        CRRA=1 / x["gamma"],
        DiscFac=1.0,
        LivPrb=(x["beta"][1:] / x["beta"][:-1]).tolist(),
        Rfree=x["B"][1:].tolist(),
        PermGroFac=(income[1:] / income[:-1]).tolist(),
        BoroCnstArt=0.0,
        quiet=True,
    )
    consumer.solve()  # later solves can skip its checks and set-up
    return consumer


def hark_consumption(consumer: PerfForesightConsumerType, x: Fields) -> list[float]:
    """The path that HARK's consumption functions imply. It is not timed."""
    wealth, path = x["k1"], []
    for solution, income, gross in zip(consumer.solution, x["D"] + x["F"], x["B"], strict=True):
        cash = gross * wealth + income
        path.append(income * float(solution.cFunc(cash / income)))
        wealth = cash - path[-1]
    return path


def run() -> Iterator[Row]:
    fields = draw(HOUSEHOLDS)
    few = [{name: x[n] for name, x in fields.items()} for n in range(PEER_HOUSEHOLDS)]
    params = lc.Params(**fields, k_min=0.0)
    fixed_labor = params.replace(A=1.0, E=1.0, q=0.0, lbar=1.0, alpha=0.0)
    ipopt, consumers = ipopt_solver(few[0]), [hark_consumer(x) for x in few]
    first = first_call(lambda: lc.solve_batch(params))
    ours, theirs, ours_fixed, theirs_fixed = race(
        lambda: lc.solve_batch(params),
        lambda: [ipopt(x) for x in few],
        lambda: lc.solve_batch(fixed_labor),
        lambda: [consumer.solve(presolve=False, postsolve=False) for consumer in consumers],
        rounds=3,
    )
    answer = [path[:PEER_HOUSEHOLDS] for path in paths_of(lc.solve_batch(params))]
    yield Row(
        "a household with a borrowing limit, in a batch",
        ours / HOUSEHOLDS,
        "IPOPT, built beforehand, at its default tolerance",
        theirs / PEER_HOUSEHOLDS,
        gap=largest_gap(answer, list(zip(*map(ipopt, few), strict=True))),
    )
    answer = paths_of(lc.solve_batch(fixed_labor))[0][:PEER_HOUSEHOLDS]
    yield Row(
        "the same with fixed labor",
        ours_fixed / HOUSEHOLDS,
        "HARK's perfect-foresight consumer",
        theirs_fixed / PEER_HOUSEHOLDS,
        gap=largest_gap([answer], [list(map(hark_consumption, consumers, few))]),
    )
    yield Row("the first call with a limit, with compiling", first)


if __name__ == "__main__":
    main(run)
