"""Many fits of one problem to different targets, in blocks that suit the size of the model."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PyTree

from ..base.progress import checkpoints, is_tracing, report
from ..numerics.blocks import map_in_blocks
from ..numerics.compiling import program
from .calibration import fit_once
from .inputs import Posed
from .loop import Search

_CPU_BLOCK = 2**12  # numbers in a block's widest array, so that its temporaries stay in the cache
_GPU_BLOCK = 2**22
_LARGE = 2**16  # a model this wide keeps its data where it is, not copied to every device


Refits = tuple[dict[str, PyTree], Bool[Array, " draws"]]


def refit(
    posed: Posed, search: Search, estimate: dict[str, PyTree], samples: Float[Array, "draws m"]
) -> Refits:
    """The estimate for each row of `samples`, and whether it converged."""
    problem, draws = posed.problem, len(samples)
    start = problem.layout.flatten(estimate)
    rounds, devices, block = _plan(posed, draws)
    known = not is_tracing((problem, search, start, samples))
    xp = np if known else jnp
    # Whole blocks only: a last, shorter one would compile the loop a second time.
    padded = xp.pad(xp.asarray(samples), ((0, rounds * devices * block - draws), (0, 0)), "edge")
    shared, static = eqx.partition((problem, search, start), eqx.is_array)
    if not known:
        return jax.tree.map(lambda x: x[:draws], _refit(shared, padded, static, devices, block))

    report("Refits", 0, draws)
    shared, pending, results = jax.device_put(shared), np.split(padded, rounds), []
    for until in checkpoints():
        results += [
            _refit(shared, x, static, devices, block) for x in pending[len(results) : until]
        ]
        jax.block_until_ready(results[-1])
        report("Refits", min(len(results) * devices * block, draws), draws)
        if until >= rounds:
            break
    return jax.tree.map(lambda *x: jax.device_put(np.concatenate(x)[:draws]), *results)


def _plan(posed: Posed, draws: int) -> tuple[int, int, int]:
    """The number of rounds, the devices that share each, and the refits in a device's block."""
    traits, free = posed.traits, len(posed.problem.box.low)
    data = jax.tree.leaves(eqx.filter(posed.moments, eqx.is_array))
    widest = max([-(-traits.widest // free), *(x.size for x in data)])
    room = _CPU_BLOCK if jax.default_backend() == "cpu" else _GPU_BLOCK
    devices = 1 if traits.spreads_itself or widest > _LARGE else jax.device_count()
    rounds = -(-draws // (devices * max(room // widest, 1)))
    return rounds, devices, -(-draws // (devices * rounds))


@program
def _refit(shared: Any, samples: Any, static: Any, devices: int, block: int) -> Refits:
    def one(targets: Float[Array, " m"], shared: Any) -> Refits:
        problem, search, start = eqx.combine(shared, static)
        fit = fit_once(eqx.tree_at(lambda p: p.targets, problem, targets), search, start)
        return fit.estimate, fit.converged

    if devices == 1:
        return jax.lax.map(lambda targets: one(targets, shared), samples, batch_size=block)
    return map_in_blocks(one, samples, shared, block_size=block)
