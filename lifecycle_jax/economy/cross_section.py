"""Everyone who is alive in a steady state under risk."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..base.display import Table
from ..base.errors import ParameterError
from ..risk import LifeCycle
from ..risk.inequality import Cells, Distributed
from .risky import over_types


class CrossSection(Distributed):
    """All types together. Where ages are pooled, each counts by its population.

    >>> state.everyone.gini("wealth", ages="all")
    """

    life: LifeCycle
    population: Float[Array, "*types ages"]
    status: Int[Array, ""]

    def table(self) -> Table:
        """Inequality among all who are alive."""
        names = ["wealth", "income", "earnings", "consumption"]
        measures = {
            "mean": self.mean,
            "median": functools.partial(self.quantile, level=0.5),
            "sd": self.sd,
            "gini": self.gini,
            "top_10_percent": functools.partial(self.top_share, top=0.1),
        }
        columns = {k: [float(f(x, ages="all")) for x in names] for k, f in measures.items()}
        return Table("Inequality", {"quantity": names} | columns)

    def _variables(self) -> dict[str, Callable[[], Array]]:
        def of_all(name: str) -> Array:
            def own(life: LifeCycle) -> Array:
                values, mass = life._cells(life.variable(name))
                return jnp.broadcast_to(values, mass.shape)

            return over_types(own, self.life).reshape(self.life.distribution.shape)

        return {name: functools.partial(of_all, name) for name in self.life._variables()}

    def _cells(self, values: Array) -> tuple[Cells, Cells]:
        if values.shape != (shape := self.life.distribution.shape):
            message = f"values has shape {values.shape}, but life.distribution has {shape}."
            raise ParameterError(message, field="values")
        mass = self.population[..., None, None] * self.life.distribution
        cells = (jnp.moveaxis(x, -3, 0).reshape(shape[-3], -1, shape[-1]) for x in (values, mass))
        return next(cells), next(cells)

    def _ages(self) -> range:
        return self.life._ages()


def cross_section(life: LifeCycle | None, population: Array, status: Array) -> CrossSection:
    """The households of a steady state, which must be under risk."""
    if life is None:
        message = "This economy has no shock, so those of one age and type are all alike. See plan."
        raise ParameterError(message, field="shock")
    return CrossSection(life, population, status)
