"""Checking and timing each kind of model on JAX's default device, such as a GPU."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ... import economy, risk
from ...base.errors import StudyError
from ...base.progress import report
from ...core.forms import Separable
from ...core.params import Params
from ...core.solve import solve_batch
from ...core.taxes import ProgressiveTax
from ...models.household import household

Discounts = Float[Array, " rows"]
Results = Float[Array, "rows ..."]

TOLERANCES = {"float64": 1e-8, "float32": 2e-4}
"""Of a gap, as a share of the largest result. TF32 would round to 5e-4."""
_COMPARED = 3  # rows: the first, the middle one and the last
_TASTES: dict[str, Any] = {"alpha": 1.5, "gamma": 0.5}


class Measured(NamedTuple):
    """One kind of work, in one precision."""

    work: str
    precision: str
    rows: int
    first_seconds: float
    """With compiling."""
    seconds: float
    gap: float
    """To the same rows, solved by themselves on the CPU in float64."""
    ok: bool


def _households(discount: Discounts, **more: Any) -> Params:
    inputs: Any = (
        {"wage": 1.0, "pension": 0.2, "interest": 0.03, "wealth_floor": 0} | _TASTES | more
    )
    return household(discount=discount[:, None], **inputs)


def _closed_form(discount: Discounts) -> Results:
    return solve_batch(_households(discount)).consumption


def _gradient(discount: Discounts) -> Results:
    return jax.grad(lambda x: _closed_form(x).sum())(discount)


def _general(discount: Discounts) -> Results:
    tax = ProgressiveTax(rate=0.2, progressivity=0.15, unit=0.3)
    more: Any = {"preferences": Separable(0.3), "tax": tax}
    return solve_batch(_households(discount, **more)).consumption


@jax.vmap
def _under_risk(discount: Float[Array, ""]) -> Float[Array, " S"]:
    chain, params = risk.rouwenhorst(7, 0.95, shock_sd=0.15), _households(discount[None]).select(0)
    return risk.solve_life_cycle(params, chain.levels(mean=1), chain.transition).mean_consumption


@jax.vmap
def _economy(discount: Float[Array, ""]) -> Float[Array, ""]:
    firms: dict[str, Any] = {"capital_share": 0.35, "depreciation": 0.05}
    people: Any = {"efficiency": 1.0 * (np.arange(80) < 45), "survival": 0.99, "discount": discount}
    return economy.steady_state(economy.Economy(**people, **firms, **_TASTES)).capital


WORKS: dict[str, tuple[Callable[[Discounts], Results], int]] = {
    "households in closed form": (_closed_form, 1),
    "their gradient": (_gradient, 1),
    "general households": (_general, 4),
    "lives under risk": (_under_risk, 2048),
    "steady states": (_economy, 1024),
}
"""Each with the households that one of its rows stands for."""


def check_device(households: int) -> Iterator[Measured]:
    """Each of `WORKS` in each precision, on about as much work as so many `households` are."""
    try:
        cpu = jax.devices("cpu")[0]
    except RuntimeError:
        raise StudyError("results are compared with the CPU's. Add cpu to JAX_PLATFORMS.") from None
    for done, (name, (work, size)) in enumerate(WORKS.items()):
        report("Checks", done, len(WORKS), name)
        run, discount = jax.jit(work), np.linspace(0.96, 0.99, max(households // size, _COMPARED))
        rows = np.linspace(0, len(discount) - 1, _COMPARED, dtype=int)
        with jax.enable_x64(True), jax.default_device(cpu):
            expected = np.asarray(run(discount[rows]))
        for precision, tolerance in TOLERANCES.items():
            with jax.enable_x64(precision == "float64"):
                given = jnp.asarray(discount, precision)
                (first, found), *later = (_timed(run, given) for _ in range(3))
            found = np.asarray(found)
            gap = float(np.abs(found[rows] - expected).max() / np.abs(expected).max())
            ok = gap <= tolerance and bool(np.isfinite(found).all())
            yield Measured(name, precision, len(given), first, min(x for x, _ in later), gap, ok)


def _timed(run: Callable[[Discounts], Results], given: Discounts) -> tuple[float, Results]:
    start = time.perf_counter()
    found = jax.block_until_ready(run(given))
    return time.perf_counter() - start, found
