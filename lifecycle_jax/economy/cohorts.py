"""The cohorts of a transition, whatever their kind of household."""

import functools
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float, PyTree

from ..base.display import Table, require_one
from ..models.generations import Cohorts
from ..numerics.compiling import program
from .households import Households, Lives


class Generations(Cohorts):
    """`Cohorts`, with a leading axis for any types. Under risk, plans are means."""

    life: PyTree = eqx.field(kw_only=True)
    """Under risk, each cohort's policies and distributions."""
    old_life: PyTree = eqx.field(kw_only=True)
    productivity: Float[Array, "*types cohorts ages"] = eqx.field(kw_only=True)
    """The trend by which amounts are divided, over that of the old steady state."""
    _households: Households = eqx.field(kw_only=True)
    axes: int = eqx.field(kw_only=True, static=True)
    """Those of `population` in one transition: 3 with types, and else 2."""

    @property
    def lives(self) -> Lives:
        return Lives(self.params, self.plan, self.life)

    def table(self) -> Table:
        """The population's totals, by year."""
        if self.axes == 2:
            return super().table()
        require_one(self.population, 3)
        totals = {x: getattr(self, f"total_{x}") for x in ("consumption", "labor", "wealth")}
        columns = {"population": self.population.sum(-1), **totals}
        summed = {name: x.sum(0) for name, x in columns.items()}
        return Table("Totals over cohorts", {"year": self.year, **summed})

    def cohort_table(self, baseline: Cohorts | None = None) -> Table:
        """Each cohort's welfare gain; with types, their mean and each one's."""
        if self.axes == 2:
            return super().cohort_table(baseline)
        require_one(self.population, 3)
        gains = np.asarray(self.welfare_gain if baseline is None else self.gain_over(baseline))
        people = np.asarray(self.population)
        people = np.concatenate([people[:, 0, :0:-1], people[:, :, 0]], 1)
        own = {f"welfare_gain_{i}": gain for i, gain in enumerate(gains)}
        return self._gain_table({"welfare_gain": np.average(gains, 0, people), **own})

    @property
    def welfare_gain_with_leisure(self) -> Float[Array, "*types cohorts"]:
        """`welfare_gain`, as a share of both consumption and leisure."""
        return self._gain_from(None, leisure=True)

    def _gain_from(self, baseline: Any, leisure: bool = False) -> Float[Array, "*types cohorts"]:
        if baseline is None:
            old, scale = Lives(self.old_params, self.old_plan, self.old_life), None
        else:
            old, scale = baseline.lives, baseline.productivity
        batches = self.population.ndim - self.axes
        scales = scale, self.productivity
        return _gain(self._households, old, self.lives, scales, leisure, batches)


@program
def _gain(
    households: Households, old: Lives, new: Lives, scales: tuple, leisure: bool, batches: int
) -> Array:
    if batches:
        each = functools.partial(_gain, leisure=leisure, batches=batches - 1)
        return jax.vmap(each)(households, old, new, scales)
    return households.gain(old, new, (1 if scales[0] is None else scales[0]) / scales[1], leisure)
