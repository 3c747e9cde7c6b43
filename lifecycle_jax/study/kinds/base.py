"""What every kind of study provides."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from ...analysis import budget
from ...base.display import Table, period_labels
from ...core.params import Params
from ...core.plan import Plan
from ..files.keywords import EARNS_A_PENSION
from ..output.panels import Panel
from .inequality import Spread
from .setup import Setup

Path = Float[Array, " S"]
PROFILES = ("consumption", "labor", "wealth", "earnings", "income")
BUDGET = ("taxes", "pension", "estate")
_NEED_A_BUDGET = ("tax.form", "bequest_weight", "delay_bonus", *EARNS_A_PENSION)


class Outcomes(NamedTuple):
    """What targets and elasticities can be of. A model that fails gives NaN."""

    totals: dict[str, Path]
    """By age: the `people` alive, and their sum of each of `PROFILES` and of any other path that
    the model knows, such as "taxes". Empty without ages."""
    statistics: dict[str, Float[Array, ""]]
    spread: Spread | None = None
    """Under risk, the distribution that measures of inequality are of."""


class Findings(NamedTuple):
    """What a command reports."""

    summary: dict[str, Any]
    tables: dict[str, Table]
    figures: dict[str, list[Panel]]
    details: dict[str, Table]
    """Tables that are saved, and not printed."""
    warnings: Sequence[str] = ()


class Kind(NamedTuple):
    """How to run one kind of study."""

    solve: Callable[[Setup], Findings]
    """Raises if there is no solution."""
    outcomes: Callable[[Setup], Outcomes]
    """Pure, for JAX to transform."""
    total: Callable[[Setup, Callable[[Params, Path], PyTree]], PyTree] | None = None
    """Sums a function of a household and of its people by age, where there is foresight."""
    warnings: Callable[[Setup], Sequence[str]] | None = None
    """Those of `solve`, where they can be had for less."""


def paths_of(plan: Plan) -> dict[str, Array]:
    """A plan's paths, as the keywords of `totals_of` and `plan_summary`."""
    return {"consumption": plan.consumption, "labor": plan.labor, "wealth": plan.wealth}


def totals_of(
    params: Params, people: Path, wage: Array, *, consumption: Path, labor: Path, wealth: Path
) -> dict[str, Path]:
    """`Outcomes.totals`. `wage` is before tax, and so is income, which includes interest."""
    earnings = jnp.where(params.D > 0, wage, 0) * labor
    wealth = wealth[: params.periods]
    lived = params.beta != 0
    income = earnings + jnp.where(lived, params.F + (params.B - 1) * wealth, 0)
    paths = dict(zip(PROFILES, (consumption, labor, wealth, earnings, income), strict=True))
    return {"people": people} | {name: people * path for name, path in paths.items()}


def plan_totals(
    params: Params, people: Path, wage: Array, plan: Plan, *, pension: Any, annuities: bool
) -> dict[str, Path]:
    """`budget_totals` of a plan."""
    flows = {"pension": pension, "schedule": 0, "earned": 0}
    if params.tax is not None or params.pension is not None:
        found = budget(params, plan)
        flows |= {"schedule": found.taxes, "earned": found.pension}
    return budget_totals(params, people, wage, paths_of(plan), **flows, annuities=annuities)


def budget_totals(
    params: Params,
    people: Path,
    wage: Array,
    paths: dict[str, Array],
    *,
    pension: Any,
    earned: Any,
    schedule: Any,
    annuities: bool,
) -> dict[str, Path]:
    """`totals_of` some `paths`, with taxes, the pension, and without annuities, the estate.

    `pension` is the part of the pension that is in F, and `earned` the rest. Taxes are all that
    parts income from disposable income: what D lacks of the wage, and what the `schedule` takes.
    """
    totals, labor = totals_of(params, people, wage, **paths), paths["labor"]
    totals["income"] += people * earned
    totals["taxes"] = totals["earnings"] + people * (schedule - params.D * labor)
    totals["pension"] = people * jnp.where(jnp.isnan(labor), jnp.nan, pension + earned)
    return totals | ({} if annuities else {"estate": people * paths["wealth"][1:]})


def shows_budget(setup: Setup, row: Collection[str] = ()) -> bool:
    """Whether tables list taxes, pension and estate: where the inputs do not make them plain."""
    return any(setup.sets(name) or name in row for name in _NEED_A_BUDGET)


def means_of(totals: dict[str, Any]) -> dict[str, np.ndarray]:
    """Each total for one person, `PROFILES` first. NaN at ages with no one alive."""
    names = dict.fromkeys(x for x in (*PROFILES, *BUDGET, *totals) if x in totals and x != "people")
    with np.errstate(invalid="ignore"):
        return {name: np.asarray(totals[name]) / np.asarray(totals["people"]) for name in names}


def by_age(setup: Setup, title: str, columns: dict[str, Any]) -> Table:
    """A table with a row for each of the model's ages."""
    return Table(title, period_labels(len(setup.ages), setup.inputs.get("first_age")) | columns)


def plan_summary(setup: Setup, consumption: Any, labor: Any, wealth: Any) -> dict[str, Any]:
    """The start of what `solve --json` prints. Wealth has an entry for after the last age."""
    return {"age": list(setup.ages), "consumption": consumption, "labor": labor, "wealth": wealth}
