"""What is uncertain over a life, and reading it from a user's data."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ...base.axes import labelled
from ...base.checks import (
    FINITE,
    NONNEGATIVE,
    SHARE_BELOW_ONE,
    Domain,
    Numbers,
    as_floats,
    is_traced,
    require,
)
from ...base.errors import NoSolutionError, ParameterError
from ...base.labels import age_span, by_label, labels_of, paths_by_age
from ...base.status import first_failure
from .. import markov
from ..status import Status

ByState = Float[Array, "S states"]

DOMAINS = {
    "shock": NONNEGATIVE,
    "transfer": FINITE,
    "health_share": SHARE_BELOW_ONE,
    "survival": Domain(0, 1, "(]"),
}
_HINTS = {"shock": "It is a level: for a chain of logs, pass chain.levels(mean=1)."}


class Risks(NamedTuple):
    """A Markov state, and what depends on it. None is what does not."""

    shock: ByState
    transition: Float[Array, "*S states states"]
    shares: Float[Array, " states"]
    """Of the states at birth."""
    transfer: ByState | None = None
    health_share: ByState | None = None
    survival: ByState | None = None

    @property
    def by_state(self) -> dict[str, ByState]:
        """What depends on the state."""
        return {name: x for name in DOMAINS if (x := getattr(self, name)) is not None}

    def fitted_to(self, path: Float[Array, "... S"]) -> "Risks":
        """With a row for each of the path's periods, and in its precision."""
        shape = path.shape[-1], len(self.shares)
        full = self._replace(**{k: jnp.broadcast_to(x, shape) for k, x in self.by_state.items()})
        return jax.tree.map(lambda x: x.astype(path.dtype), full)


def read_risks(
    transition: Numbers,
    shares: Numbers | None,
    by_state: dict[str, Numbers],
    *,
    lived: Any,
    first_age: int | None,
) -> Risks:
    """Checked `Risks`. Labelled states take the order of the rows of `transition`."""
    transition, labels = _read_transition(transition, lived, first_age)
    labels = labels or next(filter(None, map(_state_labels, by_state.values())), None)
    periods, states = len(lived), transition.shape[-1]
    fields = {}
    for name, given in by_state.items():
        if given is not None or name == "shock":
            value = _by_state(name, given, labels, lived, first_age)
            shapes = [(states,), (periods, states), (periods, 1), ()]
            value = _shaped(name, value, *(shapes[:2] if name == "shock" else shapes))
            where = lived[:, None] if value.ndim == 2 else True
            hint = _HINTS.get(name, "")
            fields[name] = require(name, value, DOMAINS[name], where=where, hint=hint)
    if shares is None:
        first = transition if transition.ndim == 2 else transition[lived.argmax()]
        born = markov.long_run_shares(first)
        if not is_traced(born) and np.isnan(born).any():
            message = f"{markov.describe_groups(first)} Give initial_shares."
            raise NoSolutionError(message, field="initial_shares")
    else:
        born = _shaped("initial_shares", by_label("initial_shares", shares, labels), (states,))
        born = markov.require_shares("initial_shares", born)
    return Risks(transition=transition, shares=born, **fields)


def status_of(risks: Risks, lived: Bool[Array, " S"]) -> Int[Array, ""]:
    """The checks of `read_risks`, for values that a JAX transformation hid from it."""
    valid = markov.are_shares(risks.transition)
    for name, value in risks.by_state.items():
        valid &= (DOMAINS[name].holds(value) | ~lived[:, None]).all()
    first = risks.transition if risks.transition.ndim == 2 else risks.transition[lived.argmax()]
    return first_failure(
        Status.OK,
        (valid, Status.INVALID),
        (markov.are_shares(risks.shares) | markov.reached_by_all(first).any(), Status.NOT_UNIQUE),
        (markov.are_shares(risks.shares), Status.INVALID),
    )


def _read_transition(
    value: Numbers, lived: Array, first_age: int | None
) -> tuple[Array, tuple | None]:
    """One matrix, or one for each period, and the labels of the states."""
    if isinstance(value, list | tuple) and len(value) and labels_of(value[0]):
        if np.ndim(value[0]) == 2:
            labels = labels_of(value[0])
            return _by_period([markov.in_order(x, labels) for x in value], lived), labels
    elif (data := labelled("transition", value, unstack=False)) and len(data.axes) == 3:
        matrices, labels = markov.in_order(data), data.axes[1].labels
        if age_span("transition", matrices):
            matrices = _ages_first("transition", matrices, lived & _next(lived), first_age)
        return _by_period(matrices, lived), labels
    elif hasattr(value, "transition") or data or as_floats("transition", value).ndim != 3:
        return markov.require_transition(value), labels_of(value)
    return _by_period(value, lived), None


def _by_period(value: Numbers, lived: Array) -> Float[Array, "S states states"]:
    matrices, periods = as_floats("transition", value), len(lived)
    states = matrices.shape[-1]
    if matrices.shape not in ((periods, states, states), (periods - 1, states, states)):
        raise ParameterError(
            f"transition has shape {matrices.shape}, but a life has {periods} periods. Give one "
            f"square matrix, or one for each period: ({periods}, states, states).",
            field="transition",
        )
    markov.count_states(states)
    matrices = jnp.pad(matrices, ((0, periods - len(matrices)), (0, 0), (0, 0)))
    used = (lived & _next(lived))[:, None, None]
    return markov.require_shares("transition", jnp.where(used, matrices, 1 / states))


def _next(lived: Array) -> Array:
    return jnp.append(lived[1:], False)


def _state_labels(value: Numbers) -> tuple | None:
    data = labelled("", value, unstack=False)
    return None if data is None or data.find("age") == len(data.axes) - 1 else data.axes[-1].labels


def _by_state(
    name: str, value: Numbers, labels: tuple | None, lived: Array, first_age: int | None
) -> Numbers:
    """Labelled data in the order of the states, and with ages, if it has them, as rows."""
    if (data := labelled(name, value)) is None:
        return value
    if len(data.axes) == 2 and data.find("age") != 1:
        data = type(data)(data.values.T, data.axes[::-1])
    if data.find("age") is None:
        return np.asarray(by_label(name, data, labels)).T
    if len(data.axes) == 2 and len(data.values) > 1:
        data = by_label(name, data, labels)
    return _ages_first(name, data, lived, first_age).reshape(len(lived), -1)


def _ages_first(name: str, value: Numbers, needed: Array, first_age: int | None) -> np.ndarray:
    paths = paths_by_age({name: value}, first_age, len(needed), {name: needed})[name]
    return np.moveaxis(np.asarray(paths), -1, 0)


def _shaped(name: str, value: Numbers, *shapes: tuple[int, ...]) -> Float[Array, "..."]:
    array = as_floats(name, value)
    if array.shape not in shapes:
        raise ParameterError(
            f"{name} has shape {array.shape}, but transition has {shapes[0][0]} states, so it "
            f"must be {' or '.join(map(str, shapes[:2]))}.",
            field=name,
        )
    return array
