"""Many fits of one problem to different targets, in blocks that suit the size of the model."""

from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..numerics.blocks import map_in_blocks
from .calibration import fit_once
from .loop import Search
from .problem import Problem

_CPU_BLOCK = 2**12  # numbers in a block's widest array, so that its temporaries stay in the cache
_GPU_BLOCK = 2**22
_LARGE = 2**16  # a model this wide keeps its data where it is, not copied to every device


@eqx.filter_jit
def refit(
    problem: Problem, search: Search, start: dict[str, Array], samples: Float[Array, "draws m"]
) -> tuple[dict[str, Float[Array, "draws ..."]], Bool[Array, " draws"]]:
    """The estimate for each row of `samples`, and whether it converged."""
    shared, static = eqx.partition((problem, search, problem.layout.flatten(start)), eqx.is_array)

    def one(targets: Float[Array, " m"], shared: Any) -> tuple[dict[str, Array], Array]:
        problem, search, start = eqx.combine(shared, static)
        fit = fit_once(eqx.tree_at(lambda p: p.targets, problem, targets), search, start)
        return fit.estimate, fit.converged

    operations = list(_operations(jax.make_jaxpr(lambda: problem.model(start))()))
    widest = max(getattr(x.aval, "size", 1) for op in operations for x in [*op.invars, *op.outvars])
    spreads_itself = any(op.primitive.name == "shard_map" for op in operations)
    room = _CPU_BLOCK if jax.default_backend() == "cpu" else _GPU_BLOCK
    devices = 1 if spreads_itself or widest > _LARGE else jax.device_count()

    # Whole blocks only: a last, shorter one would compile the loop a second time.
    draws = len(samples)
    rounds = -(-draws // (devices * max(room // widest, 1)))
    block = -(-draws // (devices * rounds))
    padded = jnp.pad(samples, ((0, devices * rounds * block - draws), (0, 0)), mode="edge")
    if devices == 1:
        results = jax.lax.map(lambda targets: one(targets, shared), padded, batch_size=block)
    else:
        results = map_in_blocks(one, padded, shared, block_size=block)
    return jax.tree.map(lambda x: x[:draws], results)


def _operations(program: Any) -> Iterator[Any]:
    """Every equation of a jaxpr, with those of its loops, branches and calls."""
    if hasattr(program, "eqns"):  # the classes of jaxprs differ between versions of JAX
        for operation in program.eqns:
            yield operation
            yield from _operations(tuple(operation.params.values()))
    elif isinstance(program, tuple):
        for part in program:
            yield from _operations(part)
