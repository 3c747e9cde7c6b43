"""Checks of shape that the chains and both horizons share."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..base.checks import Domain, Numbers, as_floats, is_traced, require
from ..base.errors import ParameterError


def require_number(name: str, value: Numbers, domain: Domain, hint: str = "") -> Float[Array, ""]:
    """One number in `domain`."""
    array = as_floats(name, value)
    if array.ndim:
        raise ParameterError(
            f"{name} has shape {array.shape}, but must be one number. For several, use jax.vmap.",
            field=name,
        )
    return require(name, array, domain, hint=hint)


def require_by_state(
    name: str, value: Numbers, domain: Domain, states: int, hint: str = ""
) -> Float[Array, "..."]:
    """One number in `domain`, or one for each state."""
    array = as_floats(name, value)
    if array.shape not in ((), (states,)):
        raise ParameterError(
            f"{name} has shape {array.shape}, but transition has {states} states: give one "
            "number, or one for each state.",
            field=name,
        )
    return require(name, array, domain, hint=hint)


def in_state(value: Float[Array, "..."], state: Int[Array, "..."]) -> Float[Array, "..."]:
    """A number, or one for each state, looked up at each index in `state`."""
    return value[state] if value.ndim else jnp.broadcast_to(value, state.shape)


def require_stop(tolerance: Numbers, max_iterations: Numbers) -> tuple[Array, Array]:
    """The two limits of an iteration. They are arrays, so that new ones need no compiling."""
    return (
        require_number("tolerance", tolerance, Domain(0, 1)),
        require_number("max_iterations", max_iterations, Domain(1, ends="[)")),
    )


def require_index(name: str, value: Numbers, size: int) -> Int[Array, "..."]:
    """Whole numbers from 0 to `size - 1`. Traced ones outside that range become -1."""
    index = jnp.asarray(require(name, value, Domain(0, size - 1, "[]")))
    whole = index == jnp.round(index)
    if not is_traced(index) and not whole.all():
        raise ParameterError(f"{name} must hold indices, but it is {value!r:.60}.", field=name)
    return jnp.where(whole, index, -1).astype(jnp.int32)


def state_and_assets(state: Numbers | None, assets: Array, states: int) -> tuple[Array, Array]:
    """The two at one rank: broadcast together, or with no `state`, every state in a new axis."""
    if state is None:
        return jnp.arange(states, dtype=jnp.int32).reshape(-1, *[1] * assets.ndim), assets[None]
    index = require_index("state", state, states)
    try:
        index, assets = jnp.broadcast_arrays(index, assets)
    except ValueError:
        message = f"state has shape {index.shape}, which does not broadcast with {assets.shape}."
        raise ParameterError(message, field="state") from None
    return index, assets


def assets_within(name: str, value: Numbers, grid: Float[Array, " grid"]) -> Float[Array, "..."]:
    """Assets between the grid's ends, in its precision."""
    assets = as_floats(name, value).astype(grid.dtype)
    if is_traced(grid):
        return assets
    low, high = np.asarray(grid)[[0, -1]].tolist()
    return require(name, assets, Domain(low, high, "[]"), hint="Those are the ends of the grid.")
