"""How time and memory grow with the households and with the periods."""

from collections.abc import Iterator

import jax

import lifecycle_jax as lc

from .harness import Row, main, race
from .households import HOUSEHOLDS, PERIODS, draw


def megabytes(params: lc.Params) -> float:
    """Inputs, outputs and temporaries of the compiled program, on each device."""
    use = jax.jit(lc.solve_batch).lower(params).compile().memory_analysis()
    return (use.argument_size_in_bytes + use.output_size_in_bytes + use.temp_size_in_bytes) / 1e6


def compare(work: str, small: lc.Params, large: lc.Params) -> Iterator[Row]:
    """A small result that is dropped leaves its pages to the next call, and a large one does not.

    So the small size is timed twice: with its ten results kept, and with each one dropped.
    """
    kept, dropped, after = race(
        lambda: [lc.solve_batch(small) for _ in range(10)],
        lambda: lc.solve_batch(small),
        lambda: lc.solve_batch(large),
        rounds=2,
    )
    size = "{:,} x {}".format(*small.beta.shape)
    yield Row(f"{work}: time", after, f"{size}, on fresh pages too", kept / 10, as_cost=True)
    yield Row(f"{work}: time", after, f"{size}, reusing its pages", dropped, as_cost=True)
    yield Row(f"{work}: memory", megabytes(large), size, megabytes(small), as_cost=True, unit="MB")


def run() -> Iterator[Row]:
    small, large = (lc.Params(**draw(size)) for size in (HOUSEHOLDS, 10 * HOUSEHOLDS))
    yield from compare("10x the households", small, large)
    small, large = (lc.Params(**draw(16_384, size)) for size in (PERIODS, 10 * PERIODS))
    yield from compare("10x the periods", small, large)
    limited = (params.replace(k_min=0.0) for params in (small, large))
    yield from compare("10x the periods, with a limit", *limited)


if __name__ == "__main__":
    main(run)
