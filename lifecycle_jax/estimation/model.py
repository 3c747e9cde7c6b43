"""The user's `moments`, with its Jacobian, as a pytree that a compiled search can take.

Nobody asks for `jit` when they call `calibrate`, so a loop that changes a global and calibrates
again must not get the old answer. Every call therefore traces `moments` afresh. The numbers that
it encloses become data, so a search is compiled again only if the operations have changed.
"""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from ..base.checks import unmasked
from ..base.errors import ParameterError
from ..numerics.compiling import is_program, program
from ..numerics.incomplete import marks_in
from ..numerics.jaxprs import equations, trace, widest
from ..numerics.xla import REVERSE_ONLY
from .layout import Layout
from .matching import in_order_of_age

Vector = Float[Array, " n"]
Model = Callable[[Vector, Vector], tuple[PyTree, Float[Array, " m"]]]
"""From the free parameters and a step, to the moments and their slope along the step."""


class Moments(eqx.Module):
    """The user's function, with all that it takes beside the free parameters."""

    function: Callable[..., PyTree]
    args: tuple[Any, ...]
    fixed: list[Array]
    layout: Layout = eqx.field(static=True)
    in_reverse: bool = False
    """Whether to use reverse mode, whose memory is not bounded, as that of forward mode is."""

    def at(self, theta: Vector) -> PyTree:
        """What the function returns."""
        found = self.function(self.layout.unflatten(theta, self.fixed), *self.args)
        return jax.tree.map(jnp.asarray, found)

    def __call__(self, theta: Vector, step: Vector) -> tuple[PyTree, Float[Array, " m"]]:
        """As a `Model`."""

        def flat(theta: Vector) -> tuple[Float[Array, " m"], PyTree]:
            return flatten(found := self.at(theta), theta.dtype), found

        if self.in_reverse:
            jacobian, found = jax.jacrev(flat, has_aux=True)(theta)
            return found, jnp.sum(jnp.where(step[None] == 0, 0, jacobian * step[None]), 1)
        _, slope, found = jax.jvp(flat, (theta,), (step,), has_aux=True)
        return found, slope


def flatten(moments: PyTree, dtype: Any) -> Float[Array, " m"]:
    """The moments in one vector."""
    if not sum(x.size for x in jax.tree.leaves(moments)):
        raise ParameterError("moments returns no numbers to fit.", field="moments")
    return jnp.concatenate([x.ravel().astype(dtype) for x in jax.tree.leaves(moments)])


class Traits(NamedTuple):
    """What tracing a model shows."""

    outputs: PyTree
    """The shapes of the moments."""
    incomplete: tuple[str, ...]
    """What it says of any slope of its own that misses a term."""
    widest: int
    """The size of the largest array that it computes."""
    spreads_itself: bool
    """Whether it shares its own work among devices."""


def model_of(moments: Moments, like: Float[np.ndarray, " n"]) -> tuple[Model, Traits]:
    """The model, for free parameters `like` these. It is in forward mode if it can be."""
    # A function may have a derivative in reverse only. Any other fault is raised again.
    with contextlib.suppress(TypeError, NotImplementedError):
        return _model_of(moments, like)
    return _model_of(dataclasses.replace(moments, in_reverse=True), like)


def _model_of(moments: Moments, like: Float[np.ndarray, " n"]) -> tuple[Model, Traits]:
    if is_program(moments.function):
        return moments, _traits(moments, like)
    arrays, rest = eqx.partition(moments, eqx.is_array)

    def with_data(arrays: Moments, theta: Vector, step: Vector) -> Any:
        return eqx.combine(arrays, rest)(theta, step)

    try:
        model = trace(with_data, arrays, like, like).given(arrays)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        error.add_note(
            "calibrate compiles and differentiates moments. On the parameters and on args, use "
            "jax.numpy in place of NumPy, math and float(), and jnp.where in place of if."
        )
        raise
    return model, _traits(model, like)


@program
def _traits(model: Model, like: Any) -> Traits:
    traced, (outputs, _) = jax.make_jaxpr(lambda x: _along(model, x, x), return_shape=True)(like)
    primitives = {step.primitive.name for step in equations(traced.jaxpr)}
    if REVERSE_ONLY in primitives:
        raise NotImplementedError("A custom_vjp has no derivative in forward mode.")
    return Traits(
        jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), outputs),
        tuple(marks_in(traced.jaxpr)),
        widest(traced.jaxpr),
        "shard_map" in primitives,
    )


def evaluate(
    model: Model, theta: Vector, steps: Float[Array, "steps n"]
) -> tuple[PyTree, Float[Array, "steps m"]]:
    """The moments, and their slope along each of `steps`."""
    return jax.vmap(lambda step: _along(model, theta, step), out_axes=(None, 0))(steps)


@program
def _along(model: Model, theta: Vector, step: Vector) -> tuple[PyTree, Float[Array, " m"]]:
    """Traced once, however often a search calls it."""
    return model(theta, step)


def as_data(leaf: Any) -> Any:
    """Floats and table columns as arrays, so that new values need no new program."""
    if isinstance(leaf, np.ma.MaskedArray):
        return unmasked(leaf)
    if eqx.is_array(leaf):
        return leaf
    if isinstance(leaf, float):
        return jnp.asarray(leaf)
    leaf = in_order_of_age("args", leaf)
    if hasattr(leaf, "columns"):
        return {name: as_data(leaf[name]) for name in leaf.columns}
    if hasattr(leaf, "__array__"):
        array = np.asarray(leaf)
        return array if array.dtype.kind in "biuf" else tuple(array.tolist())
    return leaf
