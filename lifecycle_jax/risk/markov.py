"""Any finite Markov chain: checking it, its long-run shares, and its structure."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ..base.checks import SHARE, Numbers, as_floats, count, is_traced, require
from ..base.errors import ParameterError
from ..base.labels import square_by_label
from ..numerics.compiling import program
from ..numerics.kernels import matmul
from .grids import locate
from .limits import MAX_STATES

Transition = Float[Array, "states states"]

_SUM_TOLERANCE = 1e-5  # admits float32's rounding; the solvers rescale what is left


def are_shares(shares: Float[Array, "... states"]) -> Bool[Array, ""]:
    """Whether the last axis always holds probabilities that sum to 1."""
    return (shares >= 0).all() & (abs(shares.sum(-1) - 1) <= _SUM_TOLERANCE).all()


def rescaled(shares: Float[Array, "... states"]) -> Float[Array, "... states"]:
    """The same shares, summing to 1 to the last digit, so that no mass leaks."""
    return shares / shares.sum(-1, keepdims=True)


def require_shares(name: str, value: Numbers) -> Float[Array, "... states"]:
    """A vector of probabilities, or a matrix with one in each row. A wrong sum is named."""
    shares = as_floats(name, value)
    if is_traced(shares):
        return jnp.where(are_shares(shares), shares, jnp.nan)
    require(name, shares, SHARE._replace(high=1 + _SUM_TOLERANCE))
    sums = np.asarray(shares).sum(-1).reshape(-1)
    for row in np.flatnonzero(abs(sums - 1) > _SUM_TOLERANCE):
        what, hint = name, "Divide it by its sum."
        if shares.ndim >= 2:
            index = ", ".join(map(str, np.unravel_index(row, shares.shape[:-1])))
            what = f"The row at index {index} of {name}"
            if are_shares(shares.mT):
                hint = "Its columns do, so transpose it: a row is today's state."
        raise ParameterError(
            f"{what} sums to {sums[row]:.10g}, but must sum to 1. {hint}",
            field=name,
            value=float(sums[row]),
        )
    return shares


def require_transition(value: Numbers, name: str = "transition") -> Transition:
    """A square matrix whose row i holds the chances of tomorrow's states, given state i.

    Labelled columns are put in the order of the rows, which is the order of the states.
    """
    if hasattr(value, "transition"):
        raise ParameterError(
            f"{name} must be a matrix, not a {type(value).__name__}. Pass its .transition.",
            field=name,
        )
    matrix = as_floats(name, square_by_label(name, value, None))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ParameterError(
            f"{name} has shape {matrix.shape}, but must be square: (states, states). "
            "Without risk it is [[1.0]].",
            field=name,
        )
    count_states(len(matrix))
    return require_shares(name, matrix)


def count_states(states: int) -> None:
    """Refuse a chain with no states, or too many."""
    count("states", states, 1, MAX_STATES)


def reached_by_all(transition: Transition) -> Bool[Array, " states"]:
    """The states that every state leads to. There are some iff the long-run shares are unique."""
    reach = (transition > 0) | jnp.eye(len(transition), dtype=bool)
    for _ in range((len(transition) - 1).bit_length()):
        paths = reach.astype(transition.dtype)
        reach = matmul(paths, paths) > 0
    return reach.all(axis=0)


@functools.partial(program, brief=True)
def long_run_shares(transition: Transition, otherwise: float = np.nan) -> Float[Array, " states"]:
    """The shares that solve `shares @ transition = shares`, or `otherwise` if not unique.

    By the elimination of Grassmann, Taksar and Heyman. It never subtracts, so it keeps its
    precision where states are left with a chance of 1e-30, as in a persistent Tauchen chain.
    """
    recurrent = reached_by_all(transition)
    unique = recurrent.any()
    index = jnp.arange(len(transition))
    first = jnp.argmax(recurrent)  # the one state that is never eliminated must be recurrent
    matrix = jnp.roll(jnp.where(unique, transition, 1), -first, (0, 1))

    def eliminate(matrix: Transition, state: Array) -> tuple[Transition, tuple[Array, Array]]:
        exits = jnp.where(index < state, matrix[state], 0)
        entries = jnp.where(index < state, matrix[:, state], 0)
        return matrix + jnp.outer(entries, _shares_of(exits)), (entries, exits.sum())

    def restore(shares: Array, step: tuple[Array, Array, Array]) -> tuple[Array, None]:
        state, entries, leaving = step
        entering = matmul(shares, entries)
        return _shares_of(jnp.where(index == state, entering, shares * leaving)), None

    _, flows = lax.scan(eliminate, matrix, index[1:], reverse=True)
    shares, _ = lax.scan(restore, (index == 0).astype(matrix.dtype), (index[1:], *flows))
    return jnp.where(unique, jnp.roll(shares, first), otherwise)


def _shares_of(weights: Array) -> Array:
    """`rescaled` in two steps, so that the derivative does not square a tiny sum."""
    return rescaled(weights / lax.stop_gradient(weights.sum()))


def closed_groups(transition: Numbers) -> list[list[int]]:
    """The smallest groups of states that are never left, once entered."""
    reach = (np.asarray(transition) > 0) | np.eye(len(transition), dtype=bool)
    for _ in range(len(reach).bit_length()):
        reach = reach @ reach
    closed = (reach <= reach.T).all(axis=1)
    return [list(g) for g in sorted({tuple(np.flatnonzero(r).tolist()) for r in reach[closed]})]


def cycle_length(transition: Numbers) -> int:
    """The period of the first closed group: 1 unless the chain cycles through its states."""
    edges = np.asarray(transition) > 0
    distance = np.full(len(edges), -1)
    distance[closed_groups(transition)[0][0]] = 0
    for steps in range(len(edges)):
        distance[edges[distance == steps].any(axis=0) & (distance < 0)] = steps + 1
    start, end = np.nonzero(edges & (distance >= 0)[:, None])
    return int(np.gcd.reduce(distance[start] + 1 - distance[end]))


def describe_groups(transition: Numbers) -> str:
    """Why a reducible chain has no unique long-run shares."""
    groups = closed_groups(transition)
    listed = ", ".join(map(str, groups[:4])) + (", ..." if len(groups) > 4 else "")
    return (
        f"The chain has {len(groups)} groups of states that are never left (indices {listed}), "
        "so its long-run shares depend on where it starts."
    )


def chain_warnings(transition: Numbers) -> list[str]:
    """What a reader of the chain's long-run shares should know, in plain words."""
    groups = closed_groups(transition)
    if len(groups) > 1:
        return [describe_groups(transition)]
    found = []
    if transient := sorted(set(range(len(transition))) - set(groups[0])):
        found.append(
            f"The chain leaves the states at indices {transient} for good, so they hold no one "
            "in the long run."
        )
    if (length := cycle_length(transition)) > 1:
        found.append(
            f"The chain cycles with period {length}. Its stationary distribution is unique, but "
            "is an average over the cycle: a population that starts elsewhere never settles."
        )
    return found


def draw(
    key: PRNGKeyArray, shares: Float[Array, " states"], households: int
) -> Int[Array, " households"]:
    """A state for each household."""
    return draw_next(key, shares[None, :], jnp.zeros(households, jnp.int32))


def draw_next(key: PRNGKeyArray, transition: Array, state: Array) -> Int[Array, " households"]:
    """Each household's next state, by inverting its row's distribution function."""
    below = jnp.pad(jnp.cumsum(lax.stop_gradient(transition), axis=1), ((0, 0), (1, 0)))
    draws = jax.random.uniform(key, state.shape, below.dtype)
    return locate(below / below[:, -1:], draws, state).low
