"""Applying a function of one household to a batch of them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from ..base.errors import ParameterError
from ..numerics.compiling import program
from ..numerics.rows import map_rows
from .params import Params, arrays, batch_shape, leading_axes, rules, with_arrays

_FLOATS = {np.dtype("float32"), np.dtype("float64")}


class Batch(NamedTuple):
    """The fields of `Params`, split by whether the households differ in them.

    Each half has None for the leaves of the other, so `equinox.combine` joins them.
    """

    own: Params
    """With one leading axis, a row a household."""
    shared: Params
    shape: tuple[int, ...]

    def unflatten(self, rows: PyTree) -> PyTree:
        """Give results, a row a household, the batch's own leading axes."""
        if len(self.shape) == 1:
            return rows
        return jax.tree.map(lambda x: x.reshape(self.shape + x.shape[1:]), rows)


def checked(params: Params) -> Params:
    """`params`, with its leaves of one float type, which a tree operation may have undone."""
    if not isinstance(params, Params):
        raise ParameterError(
            f"Expected Params, but got {type(params).__name__}. Build one with "
            "lifecycle_jax.household(...) or lifecycle_jax.Params(...)."
        )
    leaves = jax.tree.leaves(params)
    types = {x.dtype if isinstance(x, jax.Array) and not x.weak_type else None for x in leaves}
    if len(types) == 1 and types.pop() in _FLOATS:
        return params
    return params.replace()


def split(params: Params, shape: tuple[int, ...]) -> Batch:
    """Split `params` as a batch of `shape`, without copying what the households share."""
    own, shared = {}, {}
    size, values, rule_of = math.prod(shape), arrays(params), rules(params)
    for name, leading in leading_axes(params).items():
        value, by_age, listed = values[name], rule_of[name].by_age, rule_of[name].listed
        periods = value.shape[len(leading) :]
        if by_age and name != "beta" and periods[: len(periods) - listed] == (1,):
            value, periods = value.squeeze(len(leading)), periods[1:]
        if math.prod(leading) == 1 and (size != 1 or name != "beta"):
            shared[name] = value.reshape(periods) if leading else value
        elif leading == (size,):
            own[name] = value
        else:
            own[name] = jnp.broadcast_to(value, shape + periods).reshape(size, *periods)
    empty = dict.fromkeys(values)
    return Batch(with_arrays(params, empty | own), with_arrays(params, empty | shared), shape)


def each_household(
    function: Callable[..., PyTree], params: Params, *paths: Array, cpu_block: int | None = None
) -> PyTree:
    """`function(params, *paths)`, mapped over any leading axes of its arguments.

    With a `cpu_block`, it works through them in blocks, as `map_rows` does.
    """
    params = checked(params)
    shape = jnp.broadcast_shapes(batch_shape(params), *(path.shape[:-1] for path in paths))
    if not shape:
        return function(params, *paths)
    batch = split(params, shape)
    rows = [jnp.broadcast_to(x, (*shape, x.shape[-1])).reshape(-1, x.shape[-1]) for x in paths]

    def one(own: tuple, shared: Params) -> PyTree:
        return function(eqx.combine(own[0], shared), *own[1:])

    own = (batch.own, *rows)
    if cpu_block is None:
        return batch.unflatten(jax.vmap(one, (0, None))(own, batch.shared))
    return batch.unflatten(map_rows(one, own, batch.shared, cpu_block=cpu_block))


@program
def run_each(function: Callable[..., PyTree], params: Params, *paths: Array) -> PyTree:
    """`each_household` as a compiled program, for a module's own function."""
    return each_household(function, params, *paths)
