"""What is uncertain over a life, and reading it from a user's data."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ...base.axes import labelled
from ...base.checks import (
    FINITE,
    NONNEGATIVE,
    SHARE,
    SHARE_BELOW_ONE,
    Domain,
    Numbers,
    as_floats,
    is_traced,
    name_period,
    require,
)
from ...base.errors import NoSolutionError, ParameterError
from ...base.labels import age_span, by_label, labels_of, paths_by_age, square_by_label
from ...base.profiles import Profile
from ...base.status import first_failure
from ...core.life import Life
from .. import markov
from ..options import Menu, Option
from ..shocks import Shock
from ..status import Status

ByState = Float[Array, "S states"]

DOMAINS = {
    "shock": NONNEGATIVE,
    "transfer": FINITE,
    "health_share": SHARE_BELOW_ONE,
    "survival": Domain(0, 1, "(]"),
}
_OF_OPTION = {"wage": NONNEGATIVE, "transfer": FINITE, "cost": FINITE, "allowed": SHARE}
_HINTS = {"shock": "It is a level: for a chain of logs, pass chain.levels(mean=1)."}


class Risks(NamedTuple):
    """A Markov state, and all else that a life under risk has. None is what it has not."""

    shock: ByState
    transition: Float[Array, "*S states states"]
    shares: Float[Array, " states"]
    """Of the states at birth."""
    transfer: ByState | None = None
    health_share: ByState | None = None
    survival: ByState | None = None
    permanent: Shock | None = None
    transitory: Shock | None = None
    stocks: Shock | None = None
    initial_wealth: Shock | None = None
    risk_aversion: Float[Array, ""] | None = None
    options: tuple[Option, ...] | Menu | None = None
    taste_scale: Float[Array, ""] | None = None
    consumption_floor: Float[Array, "*S"] | None = None

    @property
    def by_state(self) -> dict[str, ByState]:
        """What depends on the state."""
        return {name: x for name in DOMAINS if (x := getattr(self, name)) is not None}

    @property
    def shocks(self) -> dict[str, Shock]:
        """Those that are drawn apart from the state."""
        return {name: x for name, x in self._asdict().items() if isinstance(x, Shock)}

    @property
    def is_plain(self) -> bool:
        """Whether a Markov state that no one dies of is all that sets households apart."""
        return self.has_one_shock and self.survival is None

    @property
    def has_one_shock(self) -> bool:
        """Whether it is concave, and a Markov state is all that is drawn."""
        return self.is_concave and not self.shocks

    @property
    def is_concave(self) -> bool:
        return self.options is None and self.consumption_floor is None

    @property
    def rows(self) -> int:
        """Those of a period's arrays: one for each option, transitory draw and state."""
        options = (
            2 * self.options.copies if isinstance(self.options, Menu) else len(self.options or [1])
        )
        return (
            options
            * (self.transitory.values.shape[-1] if self.transitory else 1)
            * len(self.shares)
        )

    def numbers(self) -> dict[str, Array]:
        """Each array by name, such as "stocks.values" or "options.0.cost"."""
        leaves = jax.tree.leaves_with_path(self)
        return {jax.tree_util.keystr(at, simple=True, separator="."): x for at, x in leaves}

    def with_number(self, name: str, value: Array) -> "Risks":
        """With another value for one of `numbers`."""
        return jax.tree.structure(self).unflatten((self.numbers() | {name: value}).values())

    def laid_out(self, life: Life, first_age: int | None) -> "Risks":
        """In the life's precision, with a row for each period, and with a `Menu` built.

        Chances then sum to 1 to the last digit.
        """
        own = jax.tree.map(lambda x: x.astype(life.A.dtype), self)
        periods, states = shape = len(life.lived), len(own.shares)
        changes: dict[str, Any] = {k: jnp.broadcast_to(x, shape) for k, x in own.by_state.items()}
        changes |= {name: markov.rescaled(getattr(own, name)) for name in ("transition", "shares")}
        own = own._replace(**changes)
        if not isinstance(menu := own.options, Menu):
            return own
        by_state = [jnp.broadcast_to(x, shape) for x in (menu.cost, menu.benefit)]
        menu = eqx.tree_at(lambda x: [x.cost, x.benefit], menu, by_state)
        ages = (1 if first_age is None else first_age) + np.arange(periods)
        by_period = jnp.broadcast_to(own.transition, (periods, states, states))
        options = menu.build(life.D[:, None] * own.shock, by_period, ages)
        copies = jnp.eye(menu.copies, dtype=life.A.dtype)
        return own._replace(
            **{name: jnp.tile(x, menu.copies) for name, x in own.by_state.items()},
            transition=jnp.kron(copies, own.transition),
            shares=jnp.kron(copies[0], own.shares),
            options=jax.tree.map(lambda x: x.astype(life.A.dtype), tuple(options)),
        )


def read_risks(
    transition: Numbers,
    shares: Numbers | None,
    by_state: dict[str, Numbers],
    *,
    lived: Any,
    first_age: int | None,
    names: tuple[str, str] = ("transition", "initial_shares"),
    options: Sequence[Option] | Menu | None = None,
) -> Risks:
    """Checked `Risks`. Labelled states take the order of the rows of `transition`.

    `names` are those by which the caller knows the first two arguments.
    """
    transition, labels = _read_transition(names[0], transition, lived, first_age)
    labels = labels or next(filter(None, map(_state_labels, by_state.values())), None)
    read = functools.partial(_read, labels, lived, first_age, states := transition.shape[-1])
    fields: dict[str, Any] = {"shock": as_floats("shock", np.ones(states))}
    fields |= {k: read(k, x, DOMAINS[k]) for k, x in by_state.items() if x is not None}
    if isinstance(options, Menu):
        numbers = [read(name, getattr(options, name), FINITE) for name in ("cost", "benefit")]
        fields["options"] = dataclasses.replace(options, cost=numbers[0], benefit=numbers[1])
    elif options is not None:
        fields["options"] = _read_options(options, read, labels, lived, first_age, states)
    if shares is None:
        first = transition if transition.ndim == 2 else transition[lived.argmax()]
        born = default_shares(first)
        if not is_traced(born) and not np.asarray(born).any():
            message = f"{markov.describe_groups(first)} Give {names[1]}."
            raise NoSolutionError(message, field=names[1])
    else:
        born = _shaped(names[1], by_label(names[1], shares, labels), (states,))
        born = markov.require_shares(names[1], born)
    return Risks(transition=transition, shares=born, **fields)


def status_of(risks: Risks, lived: Bool[Array, " S"]) -> Int[Array, ""]:
    """The checks of `read_risks`, for values that a JAX transformation hid from it."""
    numbers = [(x, DOMAINS[name]) for name, x in risks.by_state.items()]
    options = risks.options if isinstance(risks.options, tuple) else ()
    numbers += [(getattr(x, name), domain) for x in options for name, domain in _OF_OPTION.items()]
    checks = [domain.holds(x) | (x.ndim == 2 and ~lived[:, None]) for x, domain in numbers]
    checks += [
        markov.are_shares(x.transition) for x in (risks, *options) if x.transition is not None
    ]
    valid = functools.reduce(operator.and_, (check.all() for check in checks))
    return first_failure(
        Status.OK,
        (valid, Status.INVALID),
        ((risks.shares != 0).any(), Status.NOT_UNIQUE),
        (markov.are_shares(risks.shares), Status.INVALID),
    )


def default_shares(transition: Float[Array, "states states"]) -> Float[Array, " states"]:
    """The long-run shares, or zeros if they are not unique, which `status_of` then says."""
    return markov.long_run_shares(transition, 0.0)


def _read(
    labels: tuple | None,
    lived: Any,
    first_age: int | None,
    states: int,
    name: str,
    given: Numbers,
    domain: Domain,
) -> Array:
    """A number that may vary by state and by period."""
    shapes = [(states,), (len(lived), states), (len(lived), 1), ()]
    value = _by_state(name, given, labels, lived, first_age)
    value = _shaped(name, value, *(shapes[:2] if name == "shock" else shapes))
    where = lived[:, None] if value.ndim == 2 else True
    return require(name, value, domain, where=where, hint=_HINTS.get(name, ""))


def _read_options(
    given: Any, read: Callable, labels: tuple | None, lived: Any, first_age: int | None, states: int
) -> tuple[Option, ...]:
    if not (
        isinstance(given, list | tuple) and given and all(isinstance(x, Option) for x in given)
    ):
        raise ParameterError(
            f"options is {given!r:.60}, but must be a list of lc.risk.Option, or a WorkOrNot or "
            "a RetireForGood.",
            field="options",
        )
    options = []
    for index, option in enumerate(given):
        own, transition = f"options[{index}]", option.transition
        numbers = {k: read(f"{own}.{k}", getattr(option, k), x) for k, x in _OF_OPTION.items()}
        if transition is not None:
            matrices = square_by_label(name := f"{own}.transition", transition, labels)
            transition, _ = _read_transition(name, matrices, lived, first_age)
            if transition.shape[-1] != states:
                message = f"{name} has {transition.shape[-1]} states, but the life has {states}."
                raise ParameterError(message, field=name)
        options.append(Option(**numbers, transition=transition, name=option.name))
    if not is_traced((allowed := [x.allowed for x in options], lived)):
        some = sum((np.asarray(x) != 0 for x in allowed), np.zeros((len(lived), states)))
        for period, state in np.argwhere(lived[:, None] & (some == 0))[:1].tolist():
            raise ParameterError(
                f"No option is allowed in state {labels[state] if labels else state} at "
                f"{name_period(period, first_age)}. Allow one, even if no one gets there.",
                field="options",
                period=period + 1,
            )
    return tuple(options)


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
    if isinstance(value, Profile):
        return paths_by_age({name: value}, first_age, len(lived))[name].T.reshape(len(lived), -1)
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
            f"must be {' or '.join(map(str, shapes[:2]))}."
            + " A path by age is (S, 1)."
            * (len(shapes) > 2),
            field=name,
        )
    return array
