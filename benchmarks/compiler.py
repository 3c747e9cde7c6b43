"""What each request in `numerics/xla.py` gains, beside plain JAX."""

import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import jax

import lifecycle_jax as lc
from lifecycle_jax.numerics import kernels, xla
from lifecycle_jax.numerics.jaxprs import Size

from .harness import Row, main, race
from .households import draw, draw_general, params_of


def compiled(function: Callable[..., Any], *args: Any, plain: bool) -> tuple[float, Callable]:
    """The processor's time to compile it, and a call of it."""
    traced = jax.jit(lambda *args: function(*args)).trace(*args)
    options = {} if plain else xla.compiler_options(Size.of(traced.jaxpr.jaxpr))
    lowered, start = traced.lower(), time.process_time()
    program = lowered.compile(options)
    return time.process_time() - start, lambda: program(*args)


def run() -> Iterator[Row]:
    general, closed = params_of(draw_general(1024)), lc.Params(**draw(16_384))
    chain = lc.risk.rouwenhorst(7, 0.95, shock_sd=0.15)
    one = closed.select(0).replace(k_min=0.0)
    works = {
        "one general household": (lc.solve, general.select(0)),
        "a plan's utility, which has no loop": (lc.utility, one, lc.solve(one)),
        "24 households": (lc.solve_batch, lc.Params(**draw(24))),
        "a life under risk": (lc.risk.solve_life_cycle, one, chain.levels(), chain.transition),
        "16,384 households": (lc.solve_batch, closed),
    }
    for name, work in works.items():
        waits, calls = zip(*(compiled(*work, plain=plain) for plain in (False, True)), strict=True)
        yield Row(f"{name}: compiling", waits[0], "XLA's own settings", waits[1])
        ours, theirs = race(*calls, rounds=15)
        yield Row("the same: running", ours, "the same", theirs)

    def working(params: lc.Params) -> jax.Array:
        options = {"options": lc.risk.WorkOrNot(0.5, 0.1), "taste_scale": 0.1, "grid_points": 50}
        return lc.risk.solve_life_cycle(params, **options).mean_wealth

    no_marks = mock.patch.object(xla, "_LAST_TESTED", (0, 0))
    no_series = mock.patch.object(kernels, "series_beats_log", bool)
    for name, (without, *work) in {
        "1,024 general households, with loops as one kernel": (no_marks, lc.solve_batch, general),
        "a life with options, with values computed once": (no_marks, working, one),
        "16,384 households, with a series for the logarithm": (no_series, lc.solve_batch, closed),
    }.items():
        calls = [compiled(*work, plain=False)[1]]
        jax.clear_caches()
        with without:
            calls.append(compiled(*work, plain=False)[1])
        jax.clear_caches()
        ours, theirs = race(*calls)
        yield Row(name, ours, "without", theirs)


if __name__ == "__main__":
    main(run)
