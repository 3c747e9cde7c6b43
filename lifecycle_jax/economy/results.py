"""What `steady_state` and `transition` return."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..base.display import Result, Table, require_one
from ..core.params import Params
from ..core.plan import Plan
from ..core.utility import utility
from ..models.generations import Cohorts
from .status import SETTLED_WITHIN, EquilibriumStatus

_COLUMNS = ("interest", "wage", "pension", "capital", "labor", "output", "consumption")


class Misses(NamedTuple):
    """Supply less demand, as a share of demand; for goods, of output."""

    capital: Float[Array, "*years"]
    labor: Float[Array, "*years"]
    goods: Float[Array, "*years"]
    """Never imposed: it clears only if every budget holds."""


class _Equilibrium(Result):
    """Prices, and totals for one birth in year 0. A failure holds NaN in all but `misses`."""

    interest: Float[Array, "*years"]
    wage: Float[Array, "*years"]
    """Per unit of efficiency, before the payroll tax."""
    pension: Float[Array, "*years"]
    """Per retiree."""
    capital: Float[Array, "*years"]
    """At the start of the year."""
    labor: Float[Array, "*years"]
    """In units of efficiency."""
    output: Float[Array, "*years"]
    consumption: Float[Array, "*years"]
    investment: Float[Array, "*years"]
    """Next year's capital, less what is left of this year's."""
    misses: Misses
    status: Int[Array, ""]
    """A value of `EquilibriumStatus`."""

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether the markets cleared."""
        return self.status == int(EquilibriumStatus.OK)

    @property
    def capital_output_ratio(self) -> Float[Array, "*years"]:
        return self.capital / self.output

    def _notes(self) -> list[str]:
        require_one(self.status)
        if not self.ok:
            return [EquilibriumStatus(int(self.status)).message]
        worst = (f"{name} {np.abs(x).max():.0e}" for name, x in self.misses._asdict().items())
        return [f"Largest misses: {', '.join(worst)}."]


class SteadyState(_Equilibrium):
    """An economy in which prices stay put, and totals grow with the births."""

    population: Float[Array, " ages"]
    params: Params
    """The problem that every cohort solves."""
    plan: Plan

    @property
    def welfare(self) -> Float[Array, ""]:
        """A newborn's lifetime utility."""
        return utility(self.params, self.plan)

    def table(self) -> Table:
        """Prices and totals. `plan.table()` has the paths by age."""
        notes, names = self._notes(), (*_COLUMNS, "investment", "capital_output_ratio")
        values = np.array([getattr(self, name) for name in names])
        return Table("Steady state", {"quantity": np.array(names), "value": values}, notes)


class Transition(_Equilibrium):
    """Years 1..T after a surprise, with year 1 in row 0."""

    cohorts: Cohorts
    """Every plan: by cohort, and by year and age."""
    initial: SteadyState
    """Year 0."""
    final: SteadyState
    """Where the path leads. Its totals are for one birth in its own year."""
    horizon_gap: Float[Array, ""]
    """How far capital and labor per person still are from `final` in the last years, as a share."""
    steps: Int[Array, ""]
    """How many times the search solved all cohorts."""

    @property
    def settled(self) -> Bool[Array, ""]:
        """Whether the horizon was long enough: `horizon_gap` is at most 1e-4."""
        return self.horizon_gap <= SETTLED_WITHIN

    @property
    def year(self) -> np.ndarray:
        """1..T."""
        return self.cohorts.year

    @property
    def birth_year(self) -> np.ndarray:
        """That of each cohort in `welfare_gain`, from the oldest alive in year 1."""
        return self.cohorts.birth_year

    @property
    def population(self) -> Float[Array, "years ages"]:
        return self.cohorts.population

    @property
    def welfare_gain(self) -> Float[Array, " cohorts"]:
        """Each cohort's gain over the old steady state, as a share of consumption from year 1."""
        return self.cohorts.welfare_gain

    def gain_over(self, baseline: "Transition") -> Float[Array, " cohorts"]:
        """Each cohort's gain over another transition, such as ageing with no reform."""
        return self.cohorts.gain_over(baseline.cohorts)

    def table(self) -> Table:
        """Prices and totals by year."""
        notes = self._notes()
        if self.ok and not self.settled:
            notes.append(f"The last years are {self.horizon_gap:.2%} from the new steady state.")
        columns = {name: getattr(self, name) for name in ("year", *_COLUMNS)}
        return Table("Transition", columns | {"population": jnp.sum(self.population, -1)}, notes)

    def cohort_table(self, baseline: "Transition | None" = None) -> Table:
        """Each cohort's welfare gain, over the old steady state or over a `baseline`."""
        return self.cohorts.cohort_table(None if baseline is None else baseline.cohorts)
