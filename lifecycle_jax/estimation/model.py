"""The user's `moments`, with its slopes, as one program.

Nobody asks for `jit` when they call `calibrate`, so a loop that changes a global and calibrates
again must not get the old answer. Every call therefore traces `moments` afresh, and reuses a
compiled search only if the traced program and its constants are the same.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr
from jaxtyping import Array, Float, PyTree

from ..base.checks import is_traced, unmasked
from ..base.errors import ParameterError
from ..numerics.incomplete import marks_in
from ..numerics.programs import Fingerprint, equations, fingerprint
from .layout import Layout
from .matching import in_order_of_age


@dataclasses.dataclass(frozen=True)
class Program:
    """A traced function. To `jit` it is the same as any other with its fingerprint."""

    fingerprint: Fingerprint
    is_closed: bool
    """False if it encloses a value that an outer transformation is tracing."""
    jaxpr: Jaxpr = dataclasses.field(compare=False)
    moments: Callable[..., PyTree] = dataclasses.field(compare=False)
    with_slopes: Callable[..., tuple[Array, Array]] = dataclasses.field(compare=False)


class Traits(NamedTuple):
    """What reading a program shows."""

    incomplete: tuple[str, ...]
    """What it says of any slope of its own that misses a term."""
    widest: int
    """The size of the largest array that it computes."""
    spreads_itself: bool
    """Whether it shares its own work among devices."""


@functools.lru_cache(maxsize=8)
def traits_of(program: Program) -> Traits:
    """Those of a program. Reading one takes longer than a small fit, hence the cache."""
    steps = list(equations(program.jaxpr))
    return Traits(
        tuple(marks_in(program.jaxpr)),
        max(getattr(x.aval, "size", 1) for step in steps for x in step.outvars),
        any(step.primitive.name == "shard_map" for step in steps),
    )


class Model(eqx.Module):
    """A program, and the arrays that it takes beside the free parameters."""

    data: list[Array]
    fixed: list[Array]
    """The parameters that are not free."""
    program: Program = eqx.field(static=True)

    def moments(self, theta: Float[Array, " n"]) -> PyTree:
        """What the user's function returns, outside `jit`."""
        return self.program.moments(self.data, self.fixed, theta)

    def with_slopes(
        self, theta: Float[Array, " n"], steps: Float[Array, " n"]
    ) -> tuple[Float[Array, " m"], Float[Array, "n m"]]:
        """The flattened moments, and their slope along a step in each parameter."""
        return self.program.with_slopes(self.data, self.fixed, theta, steps)


def trace(
    function: Callable[..., PyTree], args: Any, layout: Layout, fixed: list[Array], dtype: np.dtype
) -> tuple[Model, PyTree]:
    """The model, and the shapes of what `function` returns."""
    given, tree = jax.tree.flatten(jax.tree.map(_as_data, (function, args)))
    data, rest = [x for x in given if eqx.is_array(x)], eqx.filter(given, eqx.is_array, True)
    outputs, takes_args = None, args is not None

    def moments(data: list[Array], fixed: list[Array], theta: Array) -> PyTree:
        each = iter(data)
        function, args = tree.unflatten(next(each) if x is None else x for x in rest)
        found = function(layout.unflatten(theta, fixed), *[args] * takes_args)
        return jax.tree.map(jnp.asarray, found)

    @jax.jit
    def with_slopes(data: list[Array], fixed: list[Array], theta: Array, steps: Array) -> Any:
        def flat(theta: Array) -> Float[Array, " m"]:
            nonlocal outputs
            found = moments(data, fixed, theta)
            outputs = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), found)
            if not sum(x.size for x in jax.tree.leaves(found)):
                raise ParameterError("moments returns no numbers to fit.", field="moments")
            return jnp.concatenate([x.ravel().astype(dtype) for x in jax.tree.leaves(found)])

        return _differentiate(flat, theta, steps)

    vector = jax.ShapeDtypeStruct((len(layout.labels()),), dtype)
    try:
        traced = jax.make_jaxpr(with_slopes)(data, fixed, vector, vector)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        error.add_note(
            "calibrate compiles and differentiates moments. On the parameters and on args, use "
            "jax.numpy in place of NumPy, math and float(), and jnp.where in place of if."
        )
        raise
    is_closed = not is_traced(traced.consts)
    program = Program(fingerprint(traced), is_closed, traced.jaxpr, moments, with_slopes)
    return Model(data, fixed, program), outputs


def _differentiate(
    function: Callable[[Array], Array], x: Float[Array, " n"], steps: Float[Array, " n"]
) -> tuple[Float[Array, " m"], Float[Array, "n m"]]:
    """A value and its slopes: in forward mode, whose memory is bounded, if `function` allows."""
    try:
        along = jax.vmap(lambda v: jax.jvp(function, (x,), (v,)), out_axes=(None, 0))
        return along(jnp.diag(steps))
    except (TypeError, NotImplementedError):  # a custom_vjp; any other fault is raised again below
        value, pull_back = jax.vjp(function, x)
        (jacobian,) = jax.vmap(pull_back)(jnp.eye(len(value), dtype=value.dtype))
        return value, steps[:, None] * jacobian.T


def _as_data(leaf: Any) -> Any:
    """Floats and table columns as arrays, so that new values need no new program."""
    if isinstance(leaf, np.ma.MaskedArray):
        return unmasked(leaf)
    if eqx.is_array(leaf):
        return leaf
    if isinstance(leaf, float):
        return jnp.asarray(leaf)
    leaf = in_order_of_age("args", leaf)
    if hasattr(leaf, "columns"):
        return {name: _as_data(leaf[name]) for name in leaf.columns}
    if hasattr(leaf, "__array__"):
        array = np.asarray(leaf)
        return array if array.dtype.kind in "biuf" else tuple(array.tolist())
    return leaf
