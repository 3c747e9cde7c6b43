"""Many fits of one problem to different targets, in blocks that suit the size of the model."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PyTree

from ..base.progress import checkpoints, is_tracing, report
from ..numerics.compiling import program
from ..numerics.rows import accelerator_block, map_rows
from . import stepwise
from .calibration import fit_once, refit_stepwise
from .loop import Search
from .problem import Problem

Refits = tuple[dict[str, PyTree], Bool[Array, " draws"]]


def refit(
    problem: Problem, search: Search, estimate: dict[str, PyTree], samples: Float[Array, "draws m"]
) -> Refits:
    """The estimate for each row of `samples`, and whether it converged."""
    draws, start = len(samples), problem.layout.flatten(estimate)
    rounds, devices, block = _plan(problem, draws)
    known = not is_tracing((problem, search, start, samples))
    xp = np if known else jnp
    # Whole blocks only: a last, shorter one would compile the loop a second time.
    padded = xp.pad(xp.asarray(samples), ((0, rounds * devices * block - draws), (0, 0)), "edge")
    shared = problem, search, start
    if not known:
        return jax.tree.map(lambda x: x[:draws], _refit(padded, shared, devices, block))

    report("Refits", 0, draws)
    shared = jax.tree.map(lambda x: jax.device_put(x) if eqx.is_array(x) else x, shared)
    run = _refit_stepwise if stepwise.suits(problem, search) else _refit
    pending, results = np.split(padded, rounds), []
    for until in checkpoints():
        results += [run(x, shared, devices, block) for x in pending[len(results) : until]]
        jax.block_until_ready(results[-1])
        report("Refits", min(len(results) * devices * block, draws), draws)
        if until >= rounds:
            break
    return jax.tree.map(lambda *x: jax.device_put(np.concatenate(x)[:draws]), *results)


def _plan(problem: Problem, draws: int) -> tuple[int, int, int]:
    """The number of rounds, the devices that share each, and the refits in a device's block."""
    most, spread = problem.blocks.values()
    most = most if jax.default_backend() == "cpu" else accelerator_block(problem.widest)
    devices = jax.device_count() if spread else 1
    rounds = -(-draws // (devices * most))
    return rounds, devices, -(-draws // (devices * rounds))


def _refit_stepwise(samples: Any, shared: tuple[Problem, Search, Array], *_: int) -> Refits:
    ends = [(fit.estimate, fit.converged) for fit in refit_stepwise(*shared, samples)]
    return jax.tree.map(lambda *x: np.stack(x), *ends)


@program
def _refit(samples: Any, shared: Any, devices: int, block: int) -> Refits:
    def one(targets: Float[Array, " m"], shared: tuple[Problem, Search, Array]) -> Refits:
        problem, search, start = shared
        fit = fit_once(dataclasses.replace(problem, targets=targets), search, start)
        return fit.estimate, fit.converged

    return map_rows(one, samples, shared, cpu_block=block, spread=devices > 1)
