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
from ...base.labels import age_span, by_label, labels_of, paths_by_age, square_by_label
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

    def rescaled(self) -> "Risks":
        """With chances that sum to 1 to the last digit."""
        transition, shares = markov.rescaled(self.transition), markov.rescaled(self.shares)
        return self._replace(transition=transition, shares=shares)


def read_risks(
    transition: Numbers,
    shares: Numbers | None,
    by_state: dict[str, Numbers],
    *,
    lived: Any,
    first_age: int | None,
    names: tuple[str, str] = ("transition", "initial_shares"),
) -> Risks:
    """Checked `Risks`. Labelled states take the order of the rows of `transition`.

    `names` are those by which the caller knows the first two arguments.
    """
    transition, labels = _read_transition(names[0], transition, lived, first_age)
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
        born = default_shares(first)
        if not is_traced(born) and not np.any(born):
            message = f"{markov.describe_groups(first)} Give {names[1]}."
            raise NoSolutionError(message, field=names[1])
    else:
        born = _shaped(names[1], by_label(names[1], shares, labels), (states,))
        born = markov.require_shares(names[1], born)
    return Risks(transition=transition, shares=born, **fields)


def status_of(risks: Risks, lived: Bool[Array, " S"]) -> Int[Array, ""]:
    """The checks of `read_risks`, for values that a JAX transformation hid from it."""
    valid = markov.are_shares(risks.transition)
    for name, value in risks.by_state.items():
        valid &= (DOMAINS[name].holds(value) | ~lived[:, None]).all()
    return first_failure(
        Status.OK,
        (valid, Status.INVALID),
        ((risks.shares != 0).any(), Status.NOT_UNIQUE),
        (markov.are_shares(risks.shares), Status.INVALID),
    )


def default_shares(transition: Float[Array, "states states"]) -> Float[Array, " states"]:
    """The long-run shares, or zeros if they are not unique, which `status_of` then says."""
    return markov.long_run_shares(transition, 0.0)


def _read_transition(
    name: str, value: Numbers, lived: Array, first_age: int | None
) -> tuple[Array, tuple | None]:
    """One matrix, or one for each period, and the labels of the states."""
    if isinstance(value, list | tuple) and len(value) and labels_of(value[0]):
        if np.ndim(value[0]) == 2:
            labels = labels_of(value[0])
            return _by_period(
                name, [square_by_label(name, x, labels) for x in value], lived
            ), labels
    elif (data := labelled(name, value, unstack=False)) and len(data.axes) == 3:
        matrices, labels = square_by_label(name, data, None), data.axes[1].labels
        if age_span(name, matrices):
            matrices = _ages_first(name, matrices, lived & _next(lived), first_age)
        return _by_period(name, matrices, lived), labels
    elif hasattr(value, "transition") or data or as_floats(name, value).ndim != 3:
        return markov.require_transition(value, name), labels_of(value)
    return _by_period(name, value, lived), None


def _by_period(name: str, value: Numbers, lived: Array) -> Float[Array, "S states states"]:
    matrices, periods = as_floats(name, value), len(lived)
    states = matrices.shape[-1]
    if matrices.shape not in ((periods, states, states), (periods - 1, states, states)):
        raise ParameterError(
            f"{name} has shape {matrices.shape}, but a life has {periods} periods. Give one "
            f"square matrix, or one for each period: ({periods}, states, states).",
            field=name,
        )
    markov.count_states(states)
    matrices = jnp.pad(matrices, ((0, periods - len(matrices)), (0, 0), (0, 0)))
    used = (lived & _next(lived))[:, None, None]
    return markov.require_shares(name, jnp.where(used, matrices, 1 / states))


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
            f"{name} has shape {array.shape}, but there are {shapes[0][0]} states, so it "
            f"must be {' or '.join(map(str, shapes[:2]))}.",
            field=name,
        )
    return array
