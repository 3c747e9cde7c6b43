"""Quantiles, spreads and concentration, read from a distribution on a grid with their slopes."""

import abc
import functools
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..base.checks import NONNEGATIVE, Domain, Numbers, as_floats, require, whole_number
from ..base.display import Result, require_one
from ..base.errors import ParameterError, suggest
from ..base.labels import by_age
from ..numerics.compiling import program
from . import statistics
from .status import or_else, or_nan

Cells = Float[Array, "ages rows grid"]
Ages: TypeAlias = Literal["all"] | Sequence[int] | Sequence[Sequence[int]] | None
"""None for each age apart, "all", a band (first, last), or a list of bands."""


class Distributed(Result):
    """A result that holds a distribution of households, and a `status`.

    Each statistic is `of` a name, such as "wealth", or of an array of the distribution's shape.
    It is given for each age, or pooled over `ages`. There, `people` is the path of how many are
    alive, such as a life table's survivors, and every age counts alike unless it is given.
    """

    @abc.abstractmethod
    def _variables(self) -> dict[str, Callable[[], Array]]:
        """What each name stands for, in a shape that `_cells` takes."""

    @abc.abstractmethod
    def _cells(self, of: Any, is_mean: bool) -> tuple[Cells, Cells]:
        """The values of a name or an array, with one row if all rows share them, and the households
        at each. For a mean, a value may be that of its households on average."""

    def _ages(self) -> range | None:
        """The labels of the first axis of `_cells`, or None if it has no ages."""
        return None

    def _is_per_unit(self) -> bool:
        """Whether money on the grid is per unit of a permanent income that varies."""
        return False

    def variable(self, name: str) -> Array:
        """The array that a name stands for."""
        if name not in (known := self._variables()):
            raise ParameterError(f"There is no {name!r} to measure. {suggest(name, known)}")
        return known[name]()

    def mean(self, values: Any, *, ages: Ages = None, people: Numbers | None = None) -> Array:
        """The mean. That of "at_floor" is the share of households at their floor."""
        return self._measure(statistics.mean, values, ages, people)

    def sd(self, of: Any, *, ages: Ages = None, people: Numbers | None = None) -> Array:
        """The standard deviation across households."""
        return self._measure(statistics.sd, of, ages, people)

    def quantile(
        self, of: Any, level: Numbers, *, ages: Ages = None, people: Numbers | None = None
    ) -> Array:
        """The amount that this share of households do not exceed. Several levels add a last axis.

        >>> life.quantile("wealth", 0.5, ages=(55, 64))
        """
        level = require("level", level, Domain(0, 1), hint="The median is at 0.5.")
        return self._measure(statistics.quantile, of, ages, people, level)

    def gini(self, of: Any, *, ages: Ages = None, people: Numbers | None = None) -> Array:
        """The Gini coefficient: 0 if all are equal, and else NaN unless the mean is positive."""
        return self._measure(statistics.gini, of, ages, people)

    def top_share(
        self, of: Any, top: Numbers, *, ages: Ages = None, people: Numbers | None = None
    ) -> Array:
        """The share of the total that the `top` share of households have: 0.01 is the top 1%."""
        top = require("top", top, Domain(0, 1, "(]"), hint="The top 1% is 0.01.")
        return self._measure(statistics.top_share, of, ages, people, top)

    def _measure(
        self, statistic: Callable, of: Any, ages: Ages, people: Numbers | None, *levels: Array
    ) -> Array:
        require_one(status := cast(Any, self).status)
        values, mass = self._cells(of, statistic is statistics.mean)
        rows, inside, shape = _groups(ages, self._ages())
        weights = _weights(inside, rows, people, self._ages(), pooled=ages is not None)
        found = _by_group(statistic, status, values, mass, rows, weights, *levels)
        return found.reshape(shape + found.shape[1:])


def over_income(wealth: Array, income: Array) -> Array:
    """Their ratio. Those with no income rank at the ends, by the sign of their wealth."""
    return wealth / jnp.maximum(income, 1e-6 * abs(wealth) + jnp.finfo(wealth.dtype).tiny ** 0.5)


def _groups(ages: Ages, known: range | None) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
    """For each group, indices of ages and whether they are in it; and the shape of the answer."""
    if known is None:
        if ages is not None:
            raise ParameterError("These households live for ever, and have no ages.", field="ages")
        known, ages = range(1), "all"
    if ages is None:
        ages = [(age, age) for age in known]
    bands = np.array(
        (known[0], known[-1]) if isinstance(ages, str) and ages == "all" else ages, object
    )
    if bands.ndim not in (1, 2) or bands.shape[-1] != 2 or isinstance(ages, range):
        raise ParameterError(
            f'ages is {ages!r:.60}, but must be "all", a band (first, last) or a list of bands.',
            field="ages",
        )
    first, last = np.reshape([whole_number("ages", x) for x in bands.flat], (-1, 2)).T
    for band in zip(first.tolist(), last.tolist(), strict=True):
        if not known[0] <= band[0] <= band[1] <= known[-1]:
            message = f"ages has the band {band}, but life runs from {known[0]} to {known[-1]}."
            raise ParameterError(message, field="ages")
    each = first[:, None] + np.arange((last - first).max() + 1)
    return np.minimum(each, last[:, None]) - known[0], each <= last[:, None], bands.shape[:-1]


def _weights(
    inside: np.ndarray, rows: np.ndarray, people: Numbers | None, known: range | None, pooled: bool
) -> Any:
    if people is None:
        return inside
    if known is None or not pooled:
        message = 'people weighs the ages that are pooled, so it needs ages, such as ages="all".'
        raise ParameterError(message, field="people")
    needed = np.isin(np.arange(len(known)), rows)
    people = as_floats("people", by_age("people", people, known[0], len(known), needed))
    if people.shape != (len(known),):
        message = f"people has shape {people.shape}, but there are {len(known)} ages."
        raise ParameterError(message, field="people")
    return inside * require("people", people, NONNEGATIVE, where=needed)[rows]


@program
def _by_group(
    statistic: Callable,
    status: Int[Array, ""],
    values: Cells,
    mass: Cells,
    rows: Int[Array | np.ndarray, "groups width"],
    weights: Float[Array, "groups width"],
    *levels: Array,
) -> Array:
    if values.shape[1] == 1:
        mass = mass.sum(1, keepdims=True)
    values, mass = or_else(status == 0, (jnp.broadcast_to(values, mass.shape), mass), (0, 0))

    def of_group(rows: Array | np.ndarray, weights: Array) -> Array:
        shares = (weights[:, None, None].astype(mass.dtype) * mass[rows]).reshape(-1, mass.shape[2])
        empty = (total := shares.sum()) == 0
        shares = jnp.where(empty, 1 / shares.size, shares / jnp.where(empty, 1, total))
        amounts = jnp.where(empty, 0, values[rows].reshape(shares.shape))
        measure = functools.partial(statistic, amounts, shares)
        for _ in range(levels[0].ndim if levels else 0):
            measure = jax.vmap(measure)
        return jnp.where(empty, 0, measure(*(x.astype(mass.dtype) for x in levels)))

    return or_nan(status, jax.vmap(of_group)(rows, weights))
