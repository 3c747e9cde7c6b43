"""What `steady_state` and `transition` return."""

import abc
from typing import Any, NamedTuple, cast

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PyTree

from ..base.display import Result, Table, require_one
from ..core.params import Params
from ..core.plan import Plan
from ..core.status import Status
from ..numerics.isolation import blank_unless
from . import reports
from .calendar import Yearly
from .cohorts import Generations
from .cross_section import CrossSection, cross_section
from .government import RATES, Rates, Revenue
from .households import Households, Lives
from .markets import Books, Response, lives_of
from .status import SETTLED_WITHIN, EquilibriumStatus
from .world import World

_ADULT, _OLD = 20, 65


class Misses(NamedTuple):
    """Supply less demand, as a share of demand; for goods, of output."""

    capital: Yearly
    labor: Yearly
    goods: Yearly
    """Never imposed: it clears only if every budget holds."""


class _Equilibrium(Result, Rates):
    """Prices, and totals for one entrant in year 0. A failure holds NaN in all but `misses`."""

    interest: Yearly
    wage: Yearly
    """Per unit of efficiency, before tax."""
    pension: Yearly
    """The flat pension, per retiree."""
    capital: Yearly
    """At the start of the year."""
    labor: Yearly
    """In units of efficiency."""
    output: Yearly
    consumption: Yearly
    investment: Yearly
    """Next year's capital, less what is left of this year's."""
    misses: Misses
    status: Int[Array, ""]
    """A value of `EquilibriumStatus`."""

    wealth: Yearly = eqx.field(default=None, kw_only=True)
    """What households bring into the year: capital, the debt and `foreign_assets`."""
    foreign_assets: Yearly = eqx.field(default=None, kw_only=True)
    net_exports: Yearly = eqx.field(default=None, kw_only=True)
    """The wealth that migrants bring counts as an import."""
    inheritances: Yearly = eqx.field(default=None, kw_only=True)
    spending: Yearly = eqx.field(default=None, kw_only=True)
    """As a share of the year's output, like `transfers`, `debt` and `revenue`."""
    transfers: Yearly = eqx.field(default=None, kw_only=True)
    debt: Yearly = eqx.field(default=None, kw_only=True)
    revenue: Revenue = eqx.field(default=None, kw_only=True)
    pensions: Yearly = eqx.field(default=None, kw_only=True)
    """All that are paid, flat and earned. It and the next two are shares of output."""
    contributions: Yearly = eqx.field(default=None, kw_only=True)
    """What `pension_tax` raises."""
    primary_deficit: Yearly = eqx.field(default=None, kw_only=True)
    """Spending, transfers and pensions, less revenue and contributions."""
    retirees_per_worker: Yearly = eqx.field(default=None, kw_only=True)
    """Those who draw the flat pension, for each person who does not."""

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether the markets cleared."""
        return self.status == int(EquilibriumStatus.OK)

    @property
    def capital_output_ratio(self) -> Yearly:
        return self.capital / self.output

    @property
    def revenue_with_contributions(self) -> Yearly:
        """As a share of output, like the next two."""
        return self.revenue.total + self.contributions

    @property
    def interest_bill(self) -> Yearly:
        return self.interest * self.debt

    @property
    def deficit(self) -> Yearly:
        return self.primary_deficit + self.interest_bill

    @property
    def old_age_ratio(self) -> Yearly:
        """People aged 65 or more, for each aged 20 to 64 that the model has.

        Where its ages do not span 65, it is `retirees_per_worker`.
        """
        people, first_age, types = self._by_age()
        age = (first_age or 0) + np.arange(people.shape[-1])
        if first_age is None or not age[0] < _OLD <= age[-1]:
            return self.retirees_per_worker
        old, young = people[..., age >= _OLD], people[..., (age >= _ADULT) & (age < _OLD)]
        return old.sum((*types, -1)) / young.sum((*types, -1))

    @abc.abstractmethod
    def _by_age(self) -> tuple[Array, int | None, range]:
        """The population, its first age, and its axis for any types."""

    def fiscal_table(self) -> Table:
        """Pensions, revenue, deficits and debt as shares of output, and the old-age ratio."""
        require_one(self.status)
        return self._table("Public finances", reports.finances(self), [reports.FINANCES])

    def budget_table(self) -> Table:
        """Tax rates, and revenue by tax, spending, transfers and debt as shares of output."""
        require_one(self.status)
        return self._table("The government's budget", reports.budget(self), [reports.SHARES])

    def change_table(self, baseline: "_Equilibrium | None" = None) -> Table:
        """Changes from a `baseline`, which for a transition is by default its `initial` state."""
        require_one(self.status)
        changes = reports.changes(
            self, getattr(self, "initial", None) if baseline is None else baseline
        )
        return self._table("Changes from the baseline", changes, [reports.CHANGES])

    def _table(self, title: str, columns: dict[str, Any], notes: list[str]) -> Table:
        if self.interest.ndim:
            return Table(title, {"year": cast(Transition, self).year} | columns, notes)
        values = np.array(list(columns.values()))
        return Table(title, {"quantity": np.array(list(columns)), "value": values}, notes)

    def _notes(self) -> list[str]:
        require_one(self.status)
        if not self.ok:
            return [EquilibriumStatus(int(self.status)).message]
        worst = (f"{name} {np.abs(x).max():.0e}" for name, x in self.misses._asdict().items())
        return [f"Largest misses: {', '.join(worst)}.", *reports.oddities(self)]


class SteadyState(_Equilibrium):
    """An economy in which prices stay put, and totals grow with the births.

    With `types`, whatever is by age has a leading axis for them, and so has `welfare`.
    """

    population: Float[Array, "*types ages"]
    params: Params
    """The problem that every cohort solves."""
    plan: Plan
    """Under risk, the means."""
    life: PyTree = eqx.field(default=None, kw_only=True)
    """Under risk, the policies and the distribution."""
    _households: Households = eqx.field(default=None, kw_only=True)

    @property
    def lives(self) -> Lives:
        return Lives(self.params, self.plan, self.life)

    @property
    def people(self) -> Float[Array, ""]:
        """The whole population."""
        return self.population.sum((*self._by_age()[2], -1))

    def _by_age(self) -> tuple[Array, int | None, range]:
        types = range(self.status.ndim, self.population.ndim - 1)
        return self.population, self.plan.first_age, types

    @property
    def everyone(self) -> CrossSection:
        """Under risk, all types together: their quantiles, Gini coefficients and top shares."""
        return cross_section(self.life, self.population, self.status)

    @property
    def welfare(self) -> Float[Array, "*types"]:
        """An entrant's lifetime utility."""
        return self._households.utility(self.lives)

    @property
    def doubts(self) -> list[str]:
        """Under risk, why the grid may be too coarse. Each is also issued as a warning."""
        return self._households.doubts(self.lives) if self.ok else []

    @property
    def mean_welfare(self) -> Float[Array, ""]:
        """`welfare` before the type is known."""
        return jnp.sum(self.population[..., 0] * self.welfare, self._by_age()[2])

    def table(self) -> Table:
        """Prices and totals. `plan.table()` has the paths by age."""
        notes = [*self._notes(), *self.doubts]
        columns = reports.overview(self, "investment", "capital_output_ratio")
        return self._table("Steady state", columns, notes)


class Transition(_Equilibrium):
    """Years 1..T after a surprise, with year 1 in row 0.

    With `types`, whatever is by cohort or by age has a leading axis for them.
    """

    cohorts: Generations
    """Every plan: by cohort, and by year and age."""
    initial: SteadyState
    """Year 0."""
    final: SteadyState
    """Where the path leads. Its totals are for one entrant in its own year."""
    horizon_gap: Float[Array, ""]
    """How far capital and labor per person still are from `final` in the last years, as a share."""
    steps: Int[Array, ""]
    """How many times the search solved all cohorts."""
    efficiency_gain: Float[Array, ""] | None = eqx.field(default=None, kw_only=True)
    """With `compensate`, the `welfare_gain` of every cohort that enters from year 1 on."""
    lump_sums: Float[Array, "*types cohorts"] | None = eqx.field(default=None, kw_only=True)
    """With `compensate`, what each is paid in the first year that it plans."""

    @property
    def settled(self) -> Bool[Array, ""]:
        """Whether the horizon was long enough: `horizon_gap` is at most 1e-4."""
        return self.horizon_gap <= SETTLED_WITHIN

    @property
    def year(self) -> np.ndarray:
        """1..T, or the calendar years from `start_year`."""
        return self.cohorts.year

    @property
    def entry_year(self) -> np.ndarray:
        """When each cohort of `welfare_gain` has the first age, from the oldest alive in year 1."""
        return self.cohorts.entry_year

    @property
    def birth_year(self) -> np.ndarray:
        """With a `start_year`, the year of birth. Without, another name for `entry_year`."""
        return self.cohorts.birth_year

    @property
    def population(self) -> Float[Array, "*types years ages"]:
        return self.cohorts.population

    @property
    def people(self) -> Float[Array, " years"]:
        """The whole population."""
        return self.population.sum((*self._by_age()[2], -1))

    def _by_age(self) -> tuple[Array, int | None, range]:
        types = range(self.status.ndim, self.population.ndim - 2)
        return self.population, self.initial.plan.first_age, types

    @property
    def welfare_gain(self) -> Float[Array, "*types cohorts"]:
        """Each cohort's gain over the old steady state, as a share of consumption from year 1."""
        return self.cohorts.welfare_gain

    @property
    def welfare_gain_with_leisure(self) -> Float[Array, "*types cohorts"]:
        """The gain as a share of both consumption and leisure, as Auerbach and Kotlikoff give it.

        It is NaN for a form of utility that has no value for more leisure than there is time.
        """
        return self.cohorts.welfare_gain_with_leisure

    def gain_over(self, baseline: "Transition") -> Float[Array, "*types cohorts"]:
        """Each cohort's gain over another transition, such as ageing with no reform."""
        return self.cohorts.gain_over(baseline.cohorts)

    def table(self) -> Table:
        """Prices and totals by year."""
        notes = self._notes()
        if self.ok and not self.settled:
            notes.append(f"The last years are {self.horizon_gap:.2%} from the new steady state.")
        if self.ok and self.efficiency_gain is not None:
            notes.append(f"Gain in efficiency: {self.efficiency_gain:.4%} of consumption.")
        return self._table("Transition", reports.overview(self, "population"), notes)

    def cohort_table(self, baseline: "Transition | None" = None) -> Table:
        """Each cohort's welfare gain, over the old steady state or over a `baseline`.

        With types, it has a column for each, and `welfare_gain` is their mean over people.
        """
        require_one(self.status)
        return self.cohorts.cohort_table(None if baseline is None else baseline.cohorts)


def reported(
    world: World, books: Books, response: Response, status: Int[Array, ""]
) -> tuple[dict[str, Any], Lives]:
    """The fields that both results have, and the households."""
    prices = books.prices
    values = {name: getattr(prices.policy, name) for name in (*RATES, "pension")} | books.totals
    values |= {"interest": prices.interest, "wage": prices.wage, "revenue": books.revenue}
    misses = Misses(*(books.residuals[name] for name in Misses._fields))
    lives = world.households.finish(lives_of(world, prices, response))
    return values | {"misses": misses, "status": status}, lives


def withheld(
    values: dict[str, Any], lives: Lives, has_misses: Bool[Array, ""]
) -> tuple[dict[str, Any], Lives]:
    """What is `reported`, with NaN if it failed. Only a traced result needs that: others raise."""
    ok = values["status"] == int(EquilibriumStatus.OK)
    plan_status = jnp.where(~ok & lives.plan.ok, int(Status.INVALID), lives.plan.status)
    lives = eqx.tree_at(lambda lives: lives.plan.status, lives, plan_status)
    misses = blank_unless(has_misses, values["misses"])
    return blank_unless(ok, values) | {"misses": misses}, blank_unless(ok, lives)
