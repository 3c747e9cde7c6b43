"""One household: the main one, the textbook's, or one under social insurance."""

import warnings
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from ...analysis import optimality
from ...base.checks import GROWTH_RATE, NONNEGATIVE, Domain, is_traced, require, whole_number
from ...base.display import Table
from ...base.errors import NoSolutionError, StudyError
from ...core.optimum import Method
from ...core.params import Params
from ...core.plan import Plan
from ...core.solve import solve
from ...models import social_insurance_accounts
from ...models.inputs import cumulative_weights
from ..files.forms import assembled
from ..files.keywords import MODELS, STUDY_ONLY
from ..output.panels import panels_of
from ..output.series import together
from .base import (
    BUDGET,
    Findings,
    Kind,
    Outcomes,
    Path,
    by_age,
    paths_of,
    plan_summary,
    plan_totals,
    shows_budget,
)
from .pensions import with_pension
from .setup import Inputs, Setup, times

_LIFE_SPAN = ("first_age", "last_age")


def keywords_of(inputs: Inputs) -> Inputs:
    """A study's inputs as the keywords of its builder."""
    wage, scale = inputs["wage"], inputs["wage_scale"]
    if is_traced(scale) or scale != 1:
        wage = times(wage, require("wage_scale", scale, NONNEGATIVE))
    return assembled({k: x for k, x in inputs.items() if k not in STUDY_ONLY} | {"wage": wage})


def build(setup: Setup, row: Inputs | None = None) -> tuple[Params, Path, Array]:
    """The household with the values of `row`, its people by age, and its wage before tax.

    A row with its own first or last age lives only that part of the study's ages.
    """
    row = row or {}
    inputs = setup.inputs | {name: x for name, x in row.items() if name not in _LIFE_SPAN}
    keywords = keywords_of(inputs)
    ages = setup.ages
    if "bequest_shift" in row and "bequest_weight" not in inputs:
        raise StudyError("bequest_shift has no effect without a bequest_weight.")
    if "last_age" in row and "bequest_weight" in inputs:  # all who reach it leave an estate
        keywords["mortality"] = jnp.where(np.array(ages) == row["last_age"], 1, inputs["mortality"])
    builder: Any = MODELS[setup.model].build
    params: Params = builder(**keywords)
    growth = require("birth_growth", inputs["birth_growth"], GROWTH_RATE)
    survival = jnp.broadcast_to(1 - inputs.get("mortality", 0), len(ages))
    people = cumulative_weights(1 / (1 + growth), survival)
    if own := row.keys() & {*_LIFE_SPAN, "retirement_age"}:
        span = Domain(ages[0], ages[-1], "[]")
        age = {k: _whole(k, row[k], span if k in _LIFE_SPAN else Domain()) for k in sorted(own)}
        first, last = age.get("first_age", ages[0]), age.get("last_age", ages[-1])
        last = require("last_age - first_age", last - first, NONNEGATIVE) + first
        lived, born = (first <= np.array(ages)) & (np.array(ages) <= last), np.array(ages) == first
        beta, people = (jnp.where(lived, x / (x @ born), 0) for x in (params.beta, people))
        invalid = jnp.isnan(sum(age.values()))
        params = params.replace(beta=beta, k1=jnp.where(invalid, jnp.nan, params.k1))
    return params, people, keywords["wage"]


def _whole(name: str, age: Array, domain: Domain) -> Array:
    age = require(name, age, domain)
    if not is_traced(age):
        whole_number(name, float(age))
    return jnp.where(age % 1 == 0, age, jnp.nan)


def solved(params: Params, method: Method) -> Plan:
    """`solve`, but an overflow raises too."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "No plan in", RuntimeWarning)
        try:
            return solve(params, method)
        except RuntimeWarning as overflow:
            raise NoSolutionError(str(overflow)) from None


def totals(setup: Setup, row: Inputs | None = None) -> dict[str, Path]:
    """`Outcomes.totals` of one household."""
    params, people, wage = build(setup, row)
    return totals_under(setup, row or {}, params, people, wage, solve(params, setup.method))


def totals_under(
    setup: Setup, row: Inputs, params: Params, people: Path, wage: Array, plan: Plan
) -> dict[str, Path]:
    """`plan_totals` of what `build` gives for `row`."""
    inputs = setup.inputs | row
    retired = np.array(setup.ages) >= inputs.get("retirement_age", np.inf)
    pension, annuities = jnp.where(retired, inputs.get("pension", 0), 0), inputs.get("annuities")
    return plan_totals(
        params, people, wage, plan, pension=pension, annuities=annuities is not False
    )


def _solve(setup: Setup) -> Findings:
    params, people, wage = build(setup)
    plan = shown = solved(params, setup.method)
    if setup.model == "social_insurance":
        shown = social_insurance_accounts(**keywords_of(setup.inputs))
    title, columns, _ = shown.table()
    conditions = optimality(params, plan)
    if params.k_min is not None:
        columns = {**columns, "on_floor": conditions.on_floor}
    panels = panels_of(shown)
    if shows_budget(setup):
        paths = totals_under(setup, {}, params, jnp.sign(people), wage, plan)
        flows = {k: paths[k] for k in ("earnings", "income", *BUDGET) if k in paths}
        columns = {**columns, **flows}
        drawn = [k for k, x in flows.items() if k != "estate" and np.any(x)]
        panels.append(together(by_age(setup, "Income and taxes", flows), drawn))
    residual = float(conditions.largest_residual)
    notes = [f"Wealth is at the start of each age. Optimality holds within {residual:.0e}."]
    summary = plan_summary(setup, **paths_of(plan))
    summary |= {name: x for name, x in columns.items() if name not in (*summary, "period")}
    table = Table(title, columns, notes)
    details = {"optimality": conditions.table()}
    found = Findings(summary, {"plan": table}, {"plan": panels}, details)
    return with_pension(found, setup, keywords_of(setup.inputs))


def _total(setup: Setup, function: Callable[[Params, Path], PyTree]) -> PyTree:
    params, people, _ = build(setup)
    return function(params, people)


HOUSEHOLD = Kind(_solve, lambda setup: Outcomes(totals(setup), {}), _total, warnings=lambda _: ())
