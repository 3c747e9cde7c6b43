"""Everyone who is alive in a steady state under risk."""

import functools

from jaxtyping import Array

from ..base.display import Table
from ..base.errors import ParameterError
from ..risk import LifeCycle, Pool


class CrossSection(Pool):
    """All types together. Where ages are pooled, each counts by its population.

    >>> state.everyone.gini("wealth", ages="all")
    """

    @property
    def life(self) -> LifeCycle:
        """With a first axis for any types."""
        return self.lives[0]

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


def cross_section(life: LifeCycle | None, population: Array, status: Array) -> CrossSection:
    """The households of a steady state, which must be under risk."""
    if life is None:
        message = "This economy has no shock, so those of one age and type are all alike. See plan."
        raise ParameterError(message, field="shock")
    return CrossSection((life,), population.reshape(*status.shape, -1, population.shape[-1]))
