"""The result of a surprise for every cohort: by cohort, by year and age, and in total."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..analysis.welfare import gain_between
from ..base.display import Result, Table, require_one
from ..base.errors import ParameterError
from ..base.years import calendar_year
from ..core.params import Params
from ..core.plan import Plan
from ..numerics.compiling import program
from .lexis import by_year


class Cohorts(Result):
    """Everyone alive in years 1..T, after a surprise in year 1.

    Arrays by year have year 1 in row 0. Arrays by cohort have the oldest first, and follow
    `entry_year`; a cohort's ages before year 1 are unlived, and hold 0.

    `consumption`, `labor`, `wealth` and `population` are by year and age, and `total_consumption`,
    `total_labor` and `total_wealth` by year. `params`, `plan` and `welfare_gain` are by cohort. A
    gain is NaN if no share of consumption would make up the difference.
    """

    params: Params
    """Each cohort's problem, a row a cohort."""
    plan: Plan
    """Each cohort's plan, to the end of its life, which may lie beyond year T."""
    population: Float[Array, "years ages"]
    """People, for one birth in year 0."""
    old_params: Params
    old_plan: Plan
    """The plan that everyone followed until the surprise."""
    start_year: int | None = eqx.field(default=None, kw_only=True, static=True)
    """The calendar year of year 1, if it has one."""

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether every cohort was solved."""
        return self.plan.ok.all(-1)

    @property
    def year(self) -> np.ndarray:
        """1..T, or the calendar years from `start_year`."""
        return np.arange(self.population.shape[-2]) + (self.start_year or 1)

    @property
    def entry_year(self) -> np.ndarray:
        """The year in which each cohort has the model's first age: 2 - ages, ..., T."""
        years, ages = self.population.shape[-2:]
        return np.arange(1 - ages, years) + (self.start_year or 1)

    @property
    def birth_year(self) -> np.ndarray:
        """With a `start_year`, the year of birth. Without, another name for `entry_year`."""
        return self.entry_year - bool(self.start_year) * (self.params.first_age or 0)

    @property
    def consumption(self) -> Float[Array, "years ages"]:
        """Of one person, by year and age."""
        return _cross_sections(self.plan.consumption)

    @property
    def labor(self) -> Float[Array, "years ages"]:
        """Of one person, by year and age."""
        return _cross_sections(self.plan.labor)

    @property
    def wealth(self) -> Float[Array, "years ages"]:
        """Of one person at the start of the year, by year and age."""
        return _cross_sections(self.plan.wealth[..., :-1])

    @property
    def total_consumption(self) -> Float[Array, " years"]:
        return jnp.sum(self.population * self.consumption, -1)

    @property
    def total_labor(self) -> Float[Array, " years"]:
        """Time at work, whatever its efficiency."""
        return jnp.sum(self.population * self.labor, -1)

    @property
    def total_wealth(self) -> Float[Array, " years"]:
        return jnp.sum(self.population * self.wealth, -1)

    @property
    def welfare_gain(self) -> Float[Array, " cohorts"]:
        """The share of consumption, from year 1 on, that makes the old plan as good as the new.

        Both plans are judged by the cohort's new tastes and chances of survival. The gain thus
        puts no value on longer life itself, which would depend on the units of consumption.
        """
        return self._gain_from(None)

    def gain_over(self, baseline: "Cohorts") -> Float[Array, " cohorts"]:
        """`welfare_gain`, measured from each cohort's plan in another scenario."""
        ours, theirs = self.population.shape[-2:], baseline.population.shape[-2:]
        if ours != theirs:
            message = f"The baseline has {theirs} years and ages, but this scenario has {ours}."
            raise ParameterError(message, field="baseline")
        require_same_start(self.year, baseline.year)
        return self._gain_from(baseline)

    def _gain_from(self, baseline: Any) -> Array:
        if baseline is None:
            return _gain(self.old_params, self.old_plan, self.params, self.plan)
        return _gain(baseline.params, baseline.plan, self.params, self.plan)

    def table(self) -> Table:
        """The population's totals, by year."""
        require_one(self.population, 2)
        totals = {x: getattr(self, f"total_{x}") for x in ("consumption", "labor", "wealth")}
        columns = {"year": self.year, "population": self.population.sum(-1), **totals}
        return Table("Totals over cohorts", columns)

    def cohort_table(self, baseline: "Cohorts | None" = None) -> Table:
        """Each cohort's welfare gain, over the old plan or over a `baseline` scenario."""
        require_one(self.population, 2)
        gain = self.welfare_gain if baseline is None else self.gain_over(baseline)
        return self._gain_table({"welfare_gain": gain})

    def _gain_table(self, gains: dict[str, Any]) -> Table:
        first_age, entry = self.params.first_age, self.entry_year
        age = (1 if first_age is None else first_age) + 1 - entry
        columns = {"entry_year": entry, "age_in_year_1": age, **gains, "birth_year": entry}
        if self.start_year:
            columns = {"birth_year": self.birth_year, **gains, "entry_year": entry}
        return Table("Welfare gain by cohort, as a share of consumption", columns)


def require_same_start(years: np.ndarray, baseline: np.ndarray) -> None:
    """Raise unless a scenario and its baseline start together."""
    if years[0] != baseline[0]:
        raise ParameterError(
            f"The baseline starts in year {baseline[0]}, and this scenario in year {years[0]}. "
            "Give both the same start_year.",
            field="baseline",
        )


def same_plans(plan: Plan, old: Plan) -> bool:
    """Whether every cohort's known plan is, to rounding, what is left of the `old` one."""
    consumption, labor = np.asarray(plan.consumption), np.asarray(plan.labor)
    spent, worked = (np.expand_dims(x, -2) for x in (old.consumption, old.labor))
    gaps = np.abs(consumption / spent - 1) + np.abs(labor - worked)
    return bool(np.all((gaps < np.finfo(gaps.dtype).eps ** 0.7) | (consumption == 0)))


def name_cohort(row: int, ages: int, first_age: int | None) -> str:
    """How messages name the cohort in `row`."""
    born = row + 2 - ages
    if (entry := calendar_year(born)) is not None:
        return f"The cohort born in {entry - (first_age or 0)}"
    if born >= 1:
        return f"The cohort that enters in year {born}"
    age = f"in period {2 - born} of life" if first_age is None else f"aged {first_age + 1 - born}"
    return f"The cohort {age} in year 1"


@program
def _cross_sections(x: Array) -> Array:
    return by_year(x) if x.ndim == 2 else jax.vmap(_cross_sections)(x)


@program
def _gain(old: Params, old_plan: Plan, new: Params, new_plan: Plan) -> Array:
    if new.beta.ndim > 2:
        return jax.vmap(_gain)(old, old_plan, new, new_plan)
    return gain_between(new.replace(q=old.q, lbar=old.lbar), old_plan, new, new_plan)
