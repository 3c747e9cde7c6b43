"""Loops that work under every transformation."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax import lax
from jax.sharding import PartitionSpec
from jaxtyping import Array

from .xla import varying_axes

State = TypeVar("State")


def while_loop(
    unfinished: Callable[[State], Array], advance: Callable[[State], State], start: State
) -> State:
    """`lax.while_loop`, whose `start` may hold constants inside `shard_map` or on a mesh."""
    return lax.while_loop(unfinished, advance, _varying_as(advance, on_mesh(start)))


def scan(
    advance: Callable[[State, Any], tuple[State, Any]], start: State, rows: Any, **options: Any
) -> tuple[State, Any]:
    """`lax.scan`, likewise."""

    def first(state: State) -> State:
        return advance(state, jax.tree.map(lambda x: x[0], rows))[0]

    return lax.scan(advance, _varying_as(first, on_mesh(start)), rows, **options)


def mesh_of(tree: Any) -> contextlib.AbstractContextManager:
    """A context with the explicit mesh that any of `tree` is on, for these loops to start on."""
    meshes = (jax.typeof(x).sharding.mesh for x in jax.tree.leaves(tree))
    mesh = next((mesh for mesh in meshes if mesh.explicit_axes), None)
    if mesh is None or not jax.sharding.get_abstract_mesh().empty:
        return contextlib.nullcontext()
    return jax.sharding.use_abstract_mesh(mesh)


def on_mesh(state: State) -> State:
    """`state`, with what is on no mesh put on the current one. `vmap` could not shard it else."""
    if not jax.sharding.get_abstract_mesh().explicit_axes:
        return state

    def place(x: Array) -> Array:
        return jax.sharding.reshard(x, PartitionSpec()) if jax.typeof(x).sharding.mesh.empty else x

    return jax.tree.map(place, state)


def _varying_as(advance: Callable[[State], State], state: State) -> State:
    """`state`, typed as differing between devices wherever `advance` would make it so."""
    if not jax.sharding.get_abstract_mesh().manual_axes or not _checks_varying():
        return state
    while True:
        leaves, tree = jax.tree.flatten(state)
        later = jax.make_jaxpr(advance)(state).out_avals
        lacking = [
            varying_axes(new) - varying_axes(jax.typeof(x))
            for x, new in zip(leaves, later, strict=True)
        ]
        if not any(lacking):
            return state
        state = tree.unflatten(
            lax.pcast(x, tuple(axes), to="varying") for x, axes in zip(leaves, lacking, strict=True)
        )


def _checks_varying() -> bool:
    axes = jax.sharding.get_abstract_mesh().manual_axes
    return bool(varying_axes(jax.typeof(lax.pcast(0.0, axes, to="varying"))))
