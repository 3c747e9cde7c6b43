"""A study's numbers as a pytree, so that new values reuse a compiled program."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...base.checks import Numbers
from ...base.errors import StudyError, suggest
from ...core.optimum import Method
from ...economy.projection import every_year
from ..errors import within
from ..files.document import name_key
from ..files.forms import flat
from ..files.keywords import HOUSEHOLDS, ages_of, row_keywords, rules_in
from ..files.loading import Study
from ..files.paths import spread
from ..files.rows import as_inputs, known_columns
from ..files.schema import GivenTypes, StudyFile
from ..files.shocks import flat_shocks

Inputs = dict[str, Any]
_FIXED = re.compile(
    r"(first|last|retirement)_age|quantiles|levels|initial_shares"
    r"|(.*\.)?(transition|chances|allowed_by_state)"
)


class Setup(eqx.Module):
    """Whatever is an array here can be differentiated. The other leaves set shapes."""

    model: str
    method: Method
    inputs: Inputs
    """The model's table, flat and with every path at full length. See `files.forms`."""
    extras: Inputs
    """The table [shocks] or [population], flat too."""
    named: dict[str, Inputs]
    """What each [[type]] sets, with its weight."""
    table: Inputs
    """What the rows of [types] set, with their weights."""
    contribution_rate: Any = None
    """That of [solve]."""
    year_zero: Inputs = eqx.field(default_factory=dict)
    """What a [projection] gives of an economy's first state."""

    @property
    def ages(self) -> range:
        """The ages that the model spans."""
        return ages_of(self.inputs)

    @property
    def chooses(self) -> bool:
        """Whether the study has [retirement], whose keys are among `inputs`."""
        return "ages" in self.inputs

    @property
    def has_a_life_under_risk(self) -> bool:
        """Whether it is a household with [shocks]."""
        return self.model in HOUSEHOLDS and "grid_points" in self.extras

    def numbers(self) -> dict[str, Any]:
        """Every input that can vary, by name. A type's own are `type.input`."""
        own = {f"{name}.{k}": x for name, values in self.named.items() for k, x in values.items()}
        found = self.inputs | self.extras | own
        if "population" in self.inputs:  # which sets it
            del found["migration"]
        return {
            name: x
            for name, x in found.items()
            if eqx.is_array(x)
            and not _FIXED.fullmatch(key := self.owner_of(name)[1])
            and (key != "weight" or self.has_a_life_under_risk)
        }

    def owner_of(self, name: str) -> tuple[str | None, str]:
        """The [[type]] whose input `name` is, if any, and its name there."""
        owners = [x for x in self.named if name.startswith(f"{x}.") and name not in self.inputs]
        owner = max(owners, key=len, default=None)
        return owner, name if owner is None else name[len(owner) + 1 :]

    def number(self, name: str) -> Any:
        """The value of one of `numbers`."""
        if name in (numbers := self.numbers()):
            return numbers[name]
        owner, key = self.owner_of(name)
        if key in (self.inputs | self.extras if owner is None else self.named[owner]):
            raise StudyError(f"{name} is held fixed, so it has no derivative.")
        if key in rules_in(self.model, self.inputs):
            table = f"[{self.model}]" if owner is None else f"the [[type]] {owner!r}"
            raise StudyError(f"{name} has no value to start from. Set {key} in {table}.")
        if inside := [x for x in numbers if x.startswith(f"{name}.")]:
            raise StudyError(f"{name} is a table. Name its numbers: {', '.join(inside)}.")
        raise StudyError(f"there is no input {name!r}. {suggest(name, numbers)}")

    def sets(self, name: str) -> bool:
        """Whether the model's table, or any type, sets this input."""
        return any(name in x for x in (self.inputs, self.table, *self.named.values()))

    def can_scale(self, name: str) -> bool:
        """Whether `scaled` would move this input, at any age and for any type."""
        values = [self.number(name), *(x.get(name, 0) for x in (*self.named.values(), self.table))]
        return any(np.any(np.isfinite(x) & (x != 0)) for x in values)

    def with_values(self, values: Mapping[str, Numbers]) -> Self:
        """A copy with new values for some of `numbers`."""

        def updated(old: Inputs, prefix: str = "") -> Inputs:
            return {name: values.get(prefix + name, value) for name, value in old.items()}

        named = {name: updated(own, f"{name}.") for name, own in self.named.items()}
        return dataclasses.replace(
            self, inputs=updated(self.inputs), extras=updated(self.extras), named=named
        )

    def scaled(self, factors: Mapping[str, Array]) -> Self:
        """A copy with some inputs multiplied, at every age and for every type."""
        return self._moved(times, factors)

    def shifted(self, amounts: Mapping[str, Array]) -> Self:
        """A copy with an amount added to some inputs, at every age and for every type."""
        return self._moved(jnp.add, amounts)

    def _moved(self, move: Callable[[Numbers, Array], Array], by: Mapping[str, Array]) -> Self:
        def each(old: Inputs) -> Inputs:
            return {k: move(x, by[k]) if k in by else x for k, x in old.items()}

        setup = self.with_values({k: move(self.number(k), x) for k, x in by.items()})
        named = {name: each(values) for name, values in setup.named.items()}
        return dataclasses.replace(setup, named=named, table=each(self.table))


def times(x: Numbers, factor: Numbers) -> Array:
    """x factor. What is not finite marks an unused age or no floor, and stays as it is."""
    return jnp.where(jnp.isfinite(x), jnp.where(jnp.isfinite(x), x, 0) * factor, x)


def inputs_of(table: Mapping[str, Any], ages: range) -> Inputs:
    """A loaded table as flat inputs, in which a path from a few ages has all of `ages`."""
    return {name: spread(value, ages) for name, value in flat(table).items()}


def extras_of(table: Any, ages: range) -> Inputs:
    """A loaded [shocks] or [population] as flat inputs."""
    given = {name: spread(value, ages) for name, value in flat_shocks(table).items()}
    with within(key="shocks"):
        return _as_arrays(given, lambda _, x: isinstance(x, float | list))


def setup_of(study: Study) -> Setup:
    """The numbers of a loaded study."""
    content = study.content
    inputs = inputs_of(study.inputs | (content.retirement or {}), ages := ages_of(study.inputs))
    rules = row_keywords(study.model, inputs).keys() | {"weight"}
    inputs = _as_arrays(inputs, lambda name, _: name in rules_in(study.model, inputs))
    named = {
        own["name"]: {
            k: np.asarray(x, float) for k, x in inputs_of(own, ages).items() if k in rules
        }
        for own in content.type
    }
    given = extras_of(content.shocks or content.population, ages)
    for index, own in enumerate(content.type):
        with within(key=name_key("type", index)):
            shocks = extras_of(own.get("shocks"), ages)
            for name in (k for k in shocks if not eqx.is_array(given.get(k))):
                raise StudyError(
                    f"shocks.{name}: types are one batch, and differ only in numbers that "
                    "[shocks] has too."
                )
        named[own["name"]] |= shocks
    table = {}
    if isinstance(content.types, GivenTypes):
        with within(key="types"):
            table = _table(content.types, study.model, inputs)
    weights = [own["weight"] for own in named.values()] or table.get("weight", 1)
    if not np.sum(weights) > 0:
        raise StudyError("the types' weights add up to 0. Give one a positive weight.")
    rate = content.solve.contribution_rate
    rate = None if rate is None else np.asarray(rate)
    return Setup(
        study.model, content.solve.method, inputs, given, named, table, rate, _year_zero(content)
    )


def _year_zero(content: StudyFile) -> Inputs:
    grids = {name: x for name, x in content.projection or () if x is not None}
    years = {name: np.array(x.years) - (content.start_year or 1) + 1 for name, x in grids.items()}
    return {name: every_year(years[name], np.array(x.values))[0] for name, x in grids.items()}


def _as_arrays(values: Mapping[str, Any], is_number: Callable[[str, Any], bool]) -> Inputs:
    try:
        return {k: np.asarray(x, float) if is_number(k, x) else x for k, x in values.items()}
    except ValueError:
        raise StudyError("the rows of a matrix must be equally long.") from None


def _table(types: GivenTypes, model: str, inputs: Inputs) -> Inputs:
    columns = _as_arrays(types.columns, lambda *_: True)
    for name in columns.keys() - (known := {*known_columns(model, inputs), "weight"}):
        raise StudyError(f"there is no column {name!r}. {suggest(name, sorted(known))}")
    if len(lengths := {len(x) for x in columns.values()}) != 1 or columns.keys() <= {"weight"}:
        raise StudyError("give a column or more beside `weight`, all equally long.")
    weights = columns.pop("weight", np.ones(lengths.pop()))
    if weights.ndim > 1 or not np.all(np.isfinite(weights) & (weights >= 0)):
        raise StudyError("each weight must be one finite number, 0 or more.")
    return as_inputs(columns, model, inputs) | {"weight": weights}
