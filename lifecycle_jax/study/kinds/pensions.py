"""The pension that a household earns, and the implicit tax on its work."""

from typing import Any

import numpy as np
from jaxtyping import Float

from ...analysis import budget
from ...models import Cohorts, pension_accounts
from ...models.history import retirement_by_year
from ...models.lexis import by_year, run_on
from ..files.keywords import EARNS_A_PENSION, MODELS
from ..output.series import apart, together
from .base import Findings
from .setup import Inputs, Setup

_RATES = ("contribution_rate", "accrual_value", "implicit_tax")


def pension_bill(
    result: Cohorts, before: Inputs, after: Inputs, ages: range
) -> Float[np.ndarray, " years"]:
    """All pensions that are drawn in each year, flat and earned. `after` may have a row a year."""
    years, rules = len(result.year), (x["retirement_age"] for x in (before, after))
    first = retirement_by_year(*rules, first_age=ages[0], ages=len(ages))
    retired = np.array([ages]) >= run_on(first, years)[:, None]
    drawn = np.where(retired, run_on(np.atleast_2d(after["pension"]), years), 0)
    if result.params.pension is not None:
        drawn = drawn + by_year(budget(result.params, result.plan).pension)
    return np.sum(np.asarray(result.population) * drawn, 1)


def with_pension(found: Findings, setup: Setup, keywords: Inputs, whose: str = "") -> Findings:
    """`found`, with the pension accounts of the household of `keywords`, if it earns a pension."""
    if not any(name in keywords for name in EARNS_A_PENSION):
        return found
    builder: Any = MODELS[setup.model].build
    rate = setup.contribution_rate
    accounts = pension_accounts(builder=builder, contribution_rate=rate, **keywords)
    title, columns, _ = accounts.table()
    notes = ["Rates are shares of the wage. The implicit tax is the rate less what it earns."]
    if setup.model == "household" and rate is None:
        notes.append("All of wage_tax counts as a contribution, unless [solve] has its own rate.")
    table = accounts.table()._replace(title=title + whose, notes=notes)
    at_work = (columns["contribution_rate"] != 0) | (columns["accrual_value"] != 0)
    rates = table._replace(columns={name: x[at_work] for name, x in columns.items()})
    panels = [*apart(table, ["pension_earned"]), together(rates, _RATES, "Tax on work")]
    panels = [x._replace(title=x.title + whose) for x in panels]
    summary = {name: columns[name] for name in ("pension_earned", *_RATES)}
    return found._replace(
        summary=found.summary | summary,
        tables=found.tables | {"pension": table},
        figures={"plan": [*found.figures["plan"], *panels]},
    )
