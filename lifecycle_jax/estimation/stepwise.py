"""A search of a large model, in two programs: the model with its slopes, and the step.

The step is hundreds of tiny kernels, which are not worth optimizing and serve every model. The
model is compiled once for all starts and refits, and a CPU's cores share those, or its slopes.
"""

import functools
import operator
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..base.machine import cores
from ..numerics.compiling import program
from ..numerics.devices import on_threads
from .domains import Box
from .loop import RUNNING, Search, State, step
from .model import Model, evaluate, flatten
from .problem import Problem


def suits(problem: Problem, search: Search) -> bool:
    """Whether to search in this way. Other optimizers may call the model within a step."""
    arrays = jax.tree.leaves(eqx.filter(problem.model, lambda x: isinstance(x, jax.Array)))
    is_spread = problem.spreads_itself or any(len(x.devices()) > 1 for x in arrays)
    on_one_cpu = jax.default_backend() == "cpu" and jax.sharding.get_abstract_mesh().empty
    return search.optimizer is None and problem.is_large and on_one_cpu and not is_spread


def advance(
    model: Model,
    problems: Sequence[Problem],
    search: Search,
    states: Sequence[State],
    until: int,
    *,
    share_slopes: bool,
) -> list[State]:
    """`loop.advance` for each state, and its problem, which is `without_model`."""
    states, count = list(states), len(states[0].z)
    pieces = max(min(cores(), count // 2), 1) if share_slopes else 1
    width = -(-count // pieces)
    directions = np.eye(-(-count // width) * width, count, dtype=states[0].z.dtype)
    parts = directions.reshape(-1, width, count)
    while running := [i for i, x in enumerate(states) if _goes_on(x, until)]:
        tasks: list[tuple] = [
            (_slopes, model, problems[i].box, states[i].z, x) for i in running for x in parts
        ]
        if np.asarray(states[0].steps) < 0:  # compile the step on another core meanwhile
            best = states[0].best
            tasks.insert(0, (_step, problems[0], search, states[0], best.fitted, best.jacobian))
        found = iter(on_threads(operator.call, tasks)[-len(running) * len(parts) :])
        for i in running:
            moments, slopes = zip(*(next(found) for _ in parts), strict=True)
            jacobian = np.concatenate(slopes)[:count]
            states[i] = _step(problems[i], search, states[i], moments[0], jacobian)
    return states


def _goes_on(state: State, until: int) -> bool:
    return bool(np.asarray(state.status) == RUNNING and np.asarray(state.steps) < until)


@functools.partial(program, small=2**22, brief=False)
def _slopes(
    model: Model, box: Box, z: Float[Array, " n"], directions: Float[Array, "some n"]
) -> tuple[Float[Array, " m"], Float[Array, "some m"]]:
    theta = box.decode(z)
    moments, slopes = evaluate(model, theta, directions * jnp.expand_dims(box.slope(theta), 0))
    return flatten(moments, theta.dtype), slopes


@functools.partial(program, brief=True)
def _step(problem: Problem, search: Search, state: State, moments: Any, jacobian: Any) -> State:
    return step(problem, search, state, problem.assess(state.z, moments, jacobian))
