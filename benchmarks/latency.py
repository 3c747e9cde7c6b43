"""One household at a time."""

from collections.abc import Callable, Iterator
from typing import Any

import jax

import lifecycle_jax as lc

from .harness import Row, best_of, first_call, main
from .households import draw

CALLS = 300


def per_call(function: Callable[[], Any]) -> float:
    def calls() -> None:
        for _ in range(CALLS):
            jax.block_until_ready(function())

    return best_of(calls, 5) / CALLS


def run() -> Iterator[Row]:
    params = lc.Params(**{name: x[0] for name, x in draw(1).items()})
    limited, compiled = params.replace(k_min=0.0), jax.jit(lc.solve)
    yield Row("one household: first call, with compiling", first_call(lambda: lc.solve(params)))
    yield Row("one household, under `jit`", per_call(lambda: compiled(params)))
    yield Row("one household, without `jit`", per_call(lambda: lc.solve(params)))
    yield Row("one household with a limit, under `jit`", per_call(lambda: compiled(limited)))


if __name__ == "__main__":
    main(run)
