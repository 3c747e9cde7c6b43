"""How years and cohorts line up, so that one set of equations serves a steady state and a path.

Inputs by age have shape (*years, *types, ages), and what households face or do has shape (*types,
*cohorts, ages). A steady state has no axis for years or cohorts.
"""

import abc
import functools

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from ..core.additions import numbers_of, rules_of, with_numbers
from ..core.preferences import Preferences
from ..core.taxes import Tax
from ..models import lexis
from ..models.inputs import cumulative_weights, with_axes

Yearly = Float[Array, "*years"]
ByAge = Float[Array, "*years_and_types ages"]
ByCohort = Float[Array, "*types_and_cohorts ages"]


class Calendar(eqx.Module):
    """The people of each year, and the moves between years and cohorts."""

    people: ByAge
    growth: Float[Array, ""]
    """The factor by which totals grow after the last year."""

    def count(self, weights: ByAge | float = 1.0) -> Yearly:
        """The sum of an input by age over each year's people."""
        return self._by_year(self.people * weights)

    @abc.abstractmethod
    def total(self, x: ByCohort, weights: ByAge | float = 1.0) -> Yearly:
        """The sum of what households do, times `weights`, over each year's people."""

    @abc.abstractmethod
    def by_cohort(self, x: ByAge) -> ByCohort:
        """An input by age, as each cohort meets it."""

    @abc.abstractmethod
    def meet(self, x: Yearly, after: Array | None = None) -> ByCohort:
        """A number a year, as each cohort meets it. `after`, or else the last, goes on for ever."""

    @abc.abstractmethod
    def at_entry(self, x: Yearly) -> Float[Array, "*cohorts"]:
        """A number a year, as it is when each cohort makes its plan."""

    @abc.abstractmethod
    def tastes(self, preferences: Preferences) -> Preferences:
        """A form of utility, with each cohort's numbers."""

    @abc.abstractmethod
    def schedule(self, tax: Tax) -> Tax:
        """A tax, as each cohort meets it."""

    @abc.abstractmethod
    def weights(self, factors: ByCohort) -> ByCohort:
        """`Params.beta`, from the factors between one age and the next."""

    @abc.abstractmethod
    def ahead(self, total: Yearly) -> Yearly:
        """Next year's value of a total."""

    @abc.abstractmethod
    def behind(self, stocks: PyTree) -> PyTree:
        """The stocks that each year opens with, from those that it closes with."""

    @abc.abstractmethod
    def _by_year(self, x: ByAge) -> Yearly: ...


class Stationary(Calendar):
    """Every year is alike, but for its scale."""

    def total(self, x: ByCohort, weights: ByAge | float = 1.0) -> Yearly:
        return self.count(weights * x)

    def by_cohort(self, x: ByAge) -> ByCohort:
        return x

    def meet(self, x: Yearly, after: Array | None = None) -> ByCohort:
        return x

    def at_entry(self, x: Yearly) -> Array:
        return x

    def tastes(self, preferences: Preferences) -> Preferences:
        return preferences

    def schedule(self, tax: Tax) -> Tax:
        return tax

    def weights(self, factors: ByCohort) -> ByCohort:
        return cumulative_weights(factors, jnp.ones_like(factors))

    def ahead(self, total: Yearly) -> Yearly:
        return self.growth * total

    def behind(self, stocks: PyTree) -> PyTree:
        return jax.tree.map(lambda x: x / self.growth, stocks)

    def _by_year(self, x: ByAge) -> Yearly:
        return jnp.sum(x)


class Years(Calendar):
    """Years 1..T, and the cohorts that are alive in them."""

    opening: PyTree
    """The stocks that year 1 inherits."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of years and of ages."""
        return len(self.people), self.people.shape[-1]

    def total(self, x: ByCohort, weights: ByAge | float = 1.0) -> Yearly:
        by_year = jnp.vectorize(lexis.by_year, signature="(c,s)->(t,s)")(x)
        return self.count(weights * jnp.moveaxis(by_year, -2, 0))

    def by_cohort(self, x: ByAge) -> ByCohort:
        each = functools.partial(lexis.by_cohort, years=self.shape[0], ages=self.shape[1])
        return jnp.vectorize(each, signature="(t,s)->(c,s)")(jnp.moveaxis(x, 0, -2))

    def meet(self, x: Yearly, after: Array | None = None) -> ByCohort:
        x = x if after is None else jnp.append(x, after)
        return with_axes(lexis.by_cohort(x[:, None], *self.shape), self.people.ndim)

    def at_entry(self, x: Yearly) -> Array:
        return with_axes(lexis.at_birth(x, *self.shape), self.people.ndim - 1)

    def tastes(self, preferences: Preferences) -> Preferences:
        return jax.tree.map(lambda x: x[0] if len(x) == 1 else self.at_entry(x), preferences)

    def schedule(self, tax: Tax) -> Tax:
        if all(len(x) == 1 for x in jax.tree.leaves(tax)):
            return jax.tree.map(lambda x: x[0], tax)
        rules, along = rules_of("tax", tax), functools.partial(self._along, by_age=tax.by_age)
        paths = {
            name: x[0]
            if len(x) == 1
            else jax.vmap(along, -1, -1)(x)
            if rules[name].listed
            else along(x)
            for name, x in numbers_of("tax", tax).items()
        }
        return with_numbers("tax", tax, paths).replace(by_age=True)

    def _along(self, x: Array, by_age: bool) -> ByCohort:
        return lexis.by_cohort(x if by_age else x[:, None], *self.shape)

    def weights(self, factors: ByCohort) -> ByCohort:
        return jnp.vectorize(lexis.remaining_weights, signature="(c,s)->(c,s)")(factors)

    def ahead(self, total: Yearly) -> Yearly:
        return jnp.append(total[1:], self.growth * total[-1])

    def behind(self, stocks: PyTree) -> PyTree:
        return jax.tree.map(lambda first, x: jnp.append(first, x[:-1]), self.opening, stocks)

    def _by_year(self, x: ByAge) -> Yearly:
        return jnp.sum(x.reshape(len(x), -1), 1)
