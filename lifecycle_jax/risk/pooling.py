"""Several types of household as one population."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..base.checks import NONNEGATIVE, Numbers, as_floats, require
from ..base.display import Table, require_one
from ..base.errors import ParameterError
from ..base.labels import paths_by_age
from .finite.result import LifeCycle, table_of
from .inequality import Cells, Distributed
from .markov import require_shares


def _mean_of(name: str) -> Any:
    def mean(self: "Pool") -> Array:
        values, weights = self._of_types(lambda life: getattr(life, name)), self.weights
        weights = jnp.pad(weights, ((0, 0), (0, values.shape[1] - weights.shape[1])), "edge")
        return (weights.reshape(*weights.shape, *[1] * (values.ndim - 2)) * values).sum(0)

    return property(mean, doc=f"`LifeCycle.{name}`, among all who are alive.")


class Pool(Distributed):
    """Types as one population, with the means and the statistics of a `LifeCycle`."""

    lives: tuple[LifeCycle, ...]
    """Each is one type, or a batch of them."""
    population: Float[Array, "types S"]
    """Of each type at each age, before any survival by state."""

    mean_consumption = _mean_of("mean_consumption")
    mean_labor = _mean_of("mean_labor")
    mean_earnings = _mean_of("mean_earnings")
    mean_wealth = _mean_of("mean_wealth")
    mean_tax = _mean_of("mean_tax")
    mean_stocks = _mean_of("mean_stocks")
    mean_stock_share = _mean_of("mean_stock_share")
    share_at_floor = _mean_of("share_at_floor")
    share_at_work = _mean_of("share_at_work")
    option_shares = _mean_of("option_shares")
    share_on_safety_net = _mean_of("share_on_safety_net")
    safety_net_cost = _mean_of("safety_net_cost")

    @property
    def status(self) -> Int[Array, ""]:
        """That of a type that failed, or 0."""
        require_one(self.population, 2)
        return self._of_types(lambda life: life.status).max()

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether every type was solved."""
        return self.status == 0

    @property
    def survivors(self) -> Float[Array, " S"]:
        """The share of the newborn who are alive, as far as the pool knows of deaths."""
        return (self.population * self._of_types(lambda life: life.survivors)).sum(0)

    @property
    def weights(self) -> Float[Array, "types S"]:
        """Each type's share of those alive."""
        alive = self.population * self._of_types(lambda life: life.survivors)
        return alive / jnp.where(self.survivors > 0, self.survivors, 1)[None, :]

    @property
    def utility(self) -> Float[Array, ""]:
        """Expected lifetime utility, before the type is known."""
        return (self.population[:, 0] * self._of_types(lambda life: life.utility)).sum()

    @property
    def mean_error(self) -> Float[Array, ""]:
        """The largest of any type."""
        return self._of_types(lambda life: life.mean_error).max()

    def each_type(self) -> list[LifeCycle]:
        """The life of each type."""
        return [
            jax.tree.map(lambda x, i=i: x[i], life) if life.status.ndim else life
            for life in self.lives
            for i in range(life.status.size)
        ]

    def table(self) -> Table:
        title = f"Mean life cycle of {len(self.population)} types under risk"
        return table_of(self, self.lives[0].params, title)

    def _own_means(self) -> dict[str, Array]:
        each = [over_types(LifeCycle._own_means, life) for life in self.lives]
        return {
            name: (self.weights * jnp.concatenate([x[name] for x in each])).sum(0)
            for name in each[0]
            if all(name in x for x in each)
        }

    def _of_types(self, function: Callable[[LifeCycle], Array]) -> Array:
        found = [over_types(function, life) for life in self.lives]
        if len({x.shape[1:] for x in found}) > 1:
            raise ParameterError(
                "The types differ in their states, options or grids, so no one array holds "
                "this. Ask each life."
            )
        return jnp.concatenate(found)

    def _variables(self) -> dict[str, Callable[[], Array]]:
        def of_all(name: str) -> Array:
            def own(life: LifeCycle) -> Array:
                values = life.variable(name)
                return jnp.broadcast_to(
                    values if values.ndim == 3 else values[:, None], life.distribution.shape
                )

            found = self._of_types(own)
            return found[0] if len(self.lives) == 1 and not self.lives[0].status.ndim else found

        names = [
            name
            for name in self.lives[0]._variables()
            if all(name in x._variables() for x in self.lives)
        ]
        return {name: lambda name=name: of_all(name) for name in names}

    def _cells(self, of: Any, is_mean: bool) -> tuple[Cells, Cells]:
        def own(life: LifeCycle) -> tuple[Cells, Cells]:
            values, mass = life._cells(of, is_mean)
            if values.shape[1] == 1:
                mass = mass.sum(1, keepdims=True)
            return jnp.broadcast_to(values, mass.shape), mass

        if isinstance(of, str):
            groups = [over_types(own, life) for life in self.lives]
        else:
            mass = self._of_types(lambda life: life.survivors[:, None, None] * life.distribution)
            if (values := as_floats("values", of)).size != mass.size or values.shape[
                -3:
            ] != mass.shape[1:]:
                message = f"values has shape {values.shape}, but the distributions {mass.shape}."
                raise ParameterError(message, field="values")
            groups = [(values.reshape(mass.shape), mass)]
        points, ends = max(x.shape[-1] for x, _ in groups), np.cumsum([len(x) for x, _ in groups])

        def by_age(x: Array, mode: str) -> Cells:
            x = jnp.pad(x, [(0, 0)] * 3 + [(0, points - x.shape[-1])], mode)
            return jnp.moveaxis(x, 0, 1).reshape(x.shape[1], -1, points)

        people = jnp.split(self.population[:, :, None, None], ends[:-1])
        masses = [by_age(n * mass, "constant") for n, (_, mass) in zip(people, groups, strict=True)]
        return jnp.hstack([by_age(values, "edge") for values, _ in groups]), jnp.hstack(masses)

    def _is_per_unit(self) -> bool:
        return any(life._is_per_unit() for life in self.lives)

    def _ages(self) -> range:
        return self.lives[0]._ages()


def pool(
    lives: LifeCycle | Sequence[LifeCycle], shares: Numbers, *, people: Numbers | None = None
) -> Pool:
    """Types that differ in patience, schooling or anything else, as one population.

    `lives` is a batch from `jax.vmap`, or a list. `shares` are those of the newborn, and sum to 1.
    `people` is a path of how many of each type's newborn are alive, (S,) or (types, S). Give it
    where types differ in mortality. All results are differentiable in the shares too.

    >>> lives = jax.vmap(lambda x: solve_life_cycle(household(discount=x, ...)))(discounts)
    >>> pool(lives, [0.5, 0.3, 0.2]).quantile("wealth", 0.5, ages=(55, 64))
    """
    given = (lives,) if isinstance(lives, LifeCycle) else lives
    if not (
        isinstance(given, list | tuple)
        and given
        and all(isinstance(x, LifeCycle) and x.status.ndim < 2 for x in given)
    ):
        message = "lives must be a list of the results of solve_life_cycle, or one batch of them."
        raise ParameterError(message, field="lives")
    if len(spans := {life._ages() for life in given}) > 1:
        found = ", ".join(f"{x[0]} to {x[-1]}" for x in sorted(spans, key=lambda x: (x[0], x[-1])))
        raise ParameterError(
            f"All lives must span the same ages, but they span {found}.", field="lives"
        )
    shares, types = require_shares("shares", shares), sum(life.status.size for life in given)
    if shares.shape != (types,):
        message = f"shares has shape {shares.shape}, but there are {types} types."
        raise ParameterError(message, field="shares")
    ages = given[0]._ages()
    alive = paths_by_age({"people": 1.0 if people is None else people}, ages[0], len(ages))[
        "people"
    ]
    alive = require("people", alive, NONNEGATIVE)
    if alive.shape not in ((), (len(ages),), (types, len(ages))):
        message = (
            f"people has shape {alive.shape}, but must be ({len(ages)},) or ({types}, {len(ages)})."
        )
        raise ParameterError(message, field="people")
    return Pool(tuple(given), shares[:, None] * jnp.broadcast_to(alive, (types, len(ages))))


def over_types(function: Callable[..., Any], life: LifeCycle, *more: Any) -> Any:
    """`function` of each type's life cycle, with a first axis for them even if there is one."""
    if life.status.ndim:
        return jax.vmap(function)(life, *more)
    return jax.tree.map(lambda x: x[None], function(life, *more))
