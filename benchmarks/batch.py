"""Many households with no borrowing limit, beside Numba, NumPy and the speed of memory."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import lifecycle_jax as lc

from .harness import Row, first_call, largest_gap, main, race
from .households import HOUSEHOLDS, PERIODS, draw, paths_of
from .peers import numba_solve, numpy_solve

WORK = f"{HOUSEHOLDS:,} households, every path different"


@jax.jit
def read_and_write(x: lc.Params) -> tuple[jax.Array, ...]:
    """Reads each input once, writes arrays like the outputs, and computes next to nothing."""
    scalars = (x.alpha + x.gamma + x.k1)[:, None]
    return x.A + x.B + x.D, x.E + x.F + x.beta, x.q + x.lbar + scalars


@jax.jit
@jax.grad
def gradient(params: lc.Params) -> jax.Array:
    plans = lc.solve_batch(params)
    return sum(jnp.sum(path**2) for path in (plans.consumption, plans.labor, plans.wealth))


def run() -> Iterator[Row]:
    fields = draw(HOUSEHOLDS)
    params, single = lc.Params(**fields), lc.Params(**draw(HOUSEHOLDS, PERIODS, np.float32))
    by_row = NamedSharding(Mesh(np.array(jax.devices()), ("rows",)), PartitionSpec("rows"))
    spread = jax.device_put(params, by_row)
    contenders = {
        "ours": lambda: lc.solve_batch(params),
        "numba": lambda: numba_solve(*fields.values()),
        "numpy": lambda: numpy_solve(*fields.values(), block=HOUSEHOLDS),
        "numpy in blocks": lambda: numpy_solve(*fields.values(), block=256),
        "memory": lambda: read_and_write(spread),
        "gradient": lambda: gradient(params),
        "float32": lambda: lc.solve_batch(single),
    }
    first = {name: first_call(function) for name, function in contenders.items()}
    time = dict(zip(contenders, race(*contenders.values()), strict=True))
    answer = paths_of(contenders["ours"]())

    for name, beside in [
        ("numba", "a fused Numba loop on every core"),
        ("numpy", "vectorized NumPy"),
        ("numpy in blocks", "vectorized NumPy, on blocks that fit the cache"),
    ]:
        gap = largest_gap(answer, contenders[name]())
        yield Row(WORK, time["ours"], beside, time[name], gap=gap)
    yield Row(
        WORK, time["ours"], "a kernel that only reads and writes", time["memory"], as_cost=True
    )

    def total(step: float) -> np.ndarray:
        paths = numba_solve(*(fields | {"gamma": fields["gamma"] + step}).values())
        return sum((path**2).sum(1) for path in paths)

    # The median, since a few households have a kink within the step.
    difference = (total(1e-6) - total(-1e-6)) / 2e-6
    gap = float(np.median(np.abs(gradient(params).gamma / difference - 1)))
    beside = "our own solve"
    yield Row(
        "`jit(grad)` of squared paths",
        time["gradient"],
        beside,
        time["ours"],
        as_cost=True,
        gap=gap,
    )
    gap = largest_gap(paths_of(contenders["float32"]()), answer)
    yield Row("the solve in float32", time["float32"], "ours in float64", time["ours"], gap=gap)
    yield Row("the solve's first call, with compiling", first["ours"], "Numba's", first["numba"])
    yield Row("the gradient's first call, with compiling", first["gradient"])


if __name__ == "__main__":
    main(run)
