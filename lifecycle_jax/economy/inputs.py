"""The rules for the shapes, labels and values of an economy's numbers."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..base.checks import Numbers, is_traced, name_period, namespace
from ..base.errors import ParameterError
from ..base.inputs import Input
from ..base.labels import age_span, by_year, paths_by_age
from ..base.years import name_year

BETWEEN_AGES = ("survival", "migration")
"""The inputs that lead from one age to the next, so that the last age's is not used."""


class Entry(NamedTuple):
    """An input's value beside its entry in the table, which says what its shape means."""

    name: str
    value: Array
    rule: Input
    types: tuple[int, ...] = ()
    """The axis for types, if this is an input of `Types`."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Its axes for years, types and ages, as far as it has them."""
        return self.value.shape[: self.value.ndim - self.rule.listed]

    @property
    def years(self) -> int | None:
        """The number of its rows, if it has an axis for years."""
        return len(self.value) if len(self.shape) > self.rule.by_age + len(self.types) else None

    @property
    def ages(self) -> int:
        """The length of its axis for ages, or 0 if it has none."""
        has_axis = self.rule.by_age and len(self.shape) > len(self.types)
        return self.shape[-1] if has_axis and self.shape[-1] > 1 else 0

    def last(self) -> Array:
        """Its last row, if it has an axis for years."""
        constant = self.rule.by_age and not self.types and not self.ages
        value = namespace(self.value).asarray(self.value)
        return value[-1, 0] if constant else value[-1]

    def rows(self, ages: int) -> Any:
        """Its values with a first axis for years, and then those for any types and ages."""
        xp = namespace(self.value)
        x = xp.asarray(self.value)
        if self.types and x.ndim == 1:
            x = x[:, None]
        shape = (*self.types, ages) if self.rule.by_age else ()
        rows = xp.broadcast_to(x, (self.years or 1, *shape, *self.value.shape[len(self.shape) :]))
        if self.name.endswith(BETWEEN_AGES):
            return xp.concatenate([rows[..., :-1], rows[..., -2:-1]], -1)
        return rows

    def check_shape(self, ages: int) -> None:
        """Raise unless it fits a life of `ages`."""
        shape, last = self.shape, ((1,), (ages,))
        if self.types:
            (n,) = self.types
            fits = shape in ((), (n,)) or (len(shape) in (2, 3) and shape[-2] == n)
            fits &= len(shape) < 2 or shape[-1:] in last
            shapes = f"({n},) by type, ({n}, {ages}) or (years, {n}, {ages})"
        elif self.rule.by_age:
            fits = shape in ((), (ages,)) or shape[1:] in last
            shapes = f"({ages},) by age, (years, 1) by year or (years, {ages})"
        else:
            fits, shapes = len(shape) <= 1, "(years,)"
        if not fits or 0 in shape:
            raise ParameterError(
                f"{self.name} has shape {shape}, but must be a scalar or {shapes}. For many "
                "economies at once, use jax.vmap.",
                field=self.name,
            )

    def check_values(self, ages: int, first_age: int | None) -> None:
        """Raise on a known value outside the domain, naming its year, type and age."""
        if is_traced(self.value) or self.rule.domain.holds(np.asarray(self.value)).all():
            return
        rows = self.rows(ages)
        for index in np.argwhere(~self.rule.domain.holds(rows))[:1].tolist():
            value = float(rows[tuple(index)])
            place = f" in bracket {index.pop() + 1}" if self.rule.listed else ""
            place += f" in {name_year(index[0] + 1)}" if self.years else ""
            place += f" for type {index[1]}" if self.types else ""
            place += f" at {name_period(index[-1], first_age)}" if self.ages else ""
            raise ParameterError(
                f"{self.name} is {value:.10g}{place}, but must be {self.rule.domain}.",
                field=self.name,
                period=index[-1] + 1 if self.rule.by_age else None,
                value=value,
            )


def in_order(
    given: Mapping[str, Numbers], paths: Collection[str], first_age: int | None, ages: int
) -> dict[str, Numbers]:
    """`given`, with labelled data in order of year and age. `ages` is 0 if they are not known.

    Only `paths` may be by age. `efficiency` sets the number of ages if it is, and else `survival`.
    """
    given = {name: by_year(name, x) for name, x in given.items()}
    spans = {name: span for name, x in given.items() if (span := age_span(name, x))}
    for name in spans.keys() - set(paths):
        message = f"{name} is labelled by age, but in an economy it can vary only by year."
        raise ParameterError(message, field=name)
    if not spans:
        return given
    for name in ("survival", "efficiency"):
        if name in spans:
            ages = spans[name].stop - (spans[name].start if first_age is None else first_age)
        elif (shape := jnp.shape(_plain(given[name]))) and shape[-1] > 1:
            ages = shape[-1]
    if first_age is None and "efficiency" in spans:
        first_age = spans["efficiency"].start
    retirement = given.get("retirement_age")
    if "efficiency" in spans and retirement is not None and not is_traced(retirement):
        _check_retirees(spans["efficiency"], np.min(retirement))
    needed: dict[str, Any] = dict.fromkeys(BETWEEN_AGES, np.arange(ages) < ages - 1)
    needed["first_migration"] = needed["migration"]
    labelled = {name: given[name] for name in spans}
    return given | (paths_by_age(labelled, first_age, ages, needed) if ages > 1 else {})


def _plain(value: Numbers) -> Any:
    return jnp.asarray(value) if is_traced(value) else np.asarray(value, object)


def _check_retirees(span: range, retirement_age: float) -> None:
    if span.stop == retirement_age:
        raise ParameterError(
            f"efficiency stops at age {span[-1]}, just short of retirement_age. Its last age is "
            "the last of life, so extend it, as with efficiency.reindex(ages, fill_value=0).",
            field="efficiency",
        )
