"""A whole economy: its steady state, and the path that a surprise sets it on."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from ...base.checks import SHARE, namespace, require
from ...base.display import Table
from ...base.errors import InputWarning, StudyError, warn
from ...core.batch import each_household
from ...core.params import Params
from ...core.plan import Plan
from ...economy import Economy, SteadyState, Transition, Types, steady_state
from ...economy.reports import has_government
from ...economy.risky import RISK
from ...risk import LifeCycle
from ...risk.pooling import over_types
from ..files.forms import assembled
from ..files.keywords import ages_of, value_of
from ..output.panels import panels_of, reform_panels
from .base import Findings, Kind, Outcomes, Path, by_age, paths_of, plan_summary, plan_totals
from .inequality import Spread, inequality_tables
from .life import life_totals
from .setup import Inputs, Setup
from .shocks import chain_of

_STATISTICS = ("interest", "wage", "pension", "capital", "output", "capital_output_ratio")
_OF_GOVERNMENT = ("spending", "transfers", "wage_tax", "interest_tax", "consumption_tax")
_MUCH_MIGRATION = 0.005  # of all people, in a year


def economy_of(setup: Setup, inputs: Inputs | None = None) -> Economy:
    """The `Economy` of a study, or of its later `inputs`. They may give mortality for survival."""
    inputs, types = inputs or setup.inputs | setup.year_zero, setup.named
    ages, first_age = len(ages_of(inputs)), inputs["first_age"]
    keywords = {k: x for k, x in assembled(inputs).items() if k != "last_age"}
    keywords = _with_survival(keywords, first_age)
    efficiency, people = keywords["efficiency"], keywords.pop("population", None)
    keywords["efficiency"] = namespace(efficiency).broadcast_to(
        efficiency, (*efficiency.shape[:-1], ages)
    )
    if types:
        own = [_with_survival(x, first_age, needed=False) for x in types.values()]
        keywords["types"] = _types(own, keywords, ages)
        # What the types have for themselves, they have taken from the economy where they lack it.
        taken = keywords["types"].inputs().keys() - {"efficiency"}
        keywords |= {name: None if name == "bequest_weight" else 1.0 for name in taken}
    if shocks := setup.extras:
        keywords |= dict(
            zip(RISK, chain_of(shocks), strict=True), grid_points=shocks["grid_points"]
        )
    economy = Economy(**keywords)
    return economy if people is None else economy.with_population(people)


def _with_survival(inputs: Inputs, first_age: int, needed: bool = True) -> Inputs:
    if not needed <= ("mortality" in inputs) + ("survival" in inputs) <= 1:
        raise StudyError("give either `mortality` or `survival`, before and after any change.")
    inputs = dict(inputs)
    if (mortality := inputs.pop("mortality", None)) is not None:
        place = {"by_period": True, "first_age": first_age}
        mortality = require("mortality", mortality, SHARE, **place)
        inputs["survival"] = 1 - namespace(mortality).asarray(mortality)
    return inputs


def _types(own: list[Inputs], economy: Inputs, ages: int) -> Types:
    xp = namespace((own, economy))

    def stacked(name: str, common: Any) -> Array:
        values = [xp.asarray(x.get(name, common)) for x in own]
        values = [x[:, None] if name == "discount" and x.ndim else x for x in values]
        shape = jnp.broadcast_shapes((ages,), *(x.shape for x in values))
        return xp.stack([xp.broadcast_to(x, shape) for x in values], -2)

    weights = xp.stack([x["weight"] for x in own])
    names = {name for x in own for name in x} - {"weight", "efficiency_scale"}
    differing: Any = {name: stacked(name, value_of(name, economy)) for name in names}
    return Types(weights / weights.sum(), stacked("efficiency_scale", 1.0), **differing)


def _arrivals(economy: Economy, people: Any) -> Float[np.ndarray, " ages"]:
    """The net migrants of each age and year that hold `people` steady, as a share of them all."""
    migration = np.asarray(economy.migration)[:-1]
    people = np.broadcast_to(people, economy.ages)
    return np.append(0, people[1:] * migration / (1 + migration)) / people.sum()


def warn_of_migration(economy: Economy, people: Any) -> None:
    """Warn if the migration that holds `people` steady is large, since it goes on for ever."""
    arrivals = _arrivals(economy, people)
    if (moved := np.abs(arrivals).sum()) > _MUCH_MIGRATION:
        warn(
            f"To hold `population` steady, {moved:.2%} of all people must arrive or leave each "
            f"year, {arrivals.sum():+.2%} on balance. That goes on for ever, and keeps the table's "
            "bulges from growing old. To let them, set migration = 0, or a path of your own, in "
            "[baseline] or [after].",
            InputWarning,
        )


def _with_migration(found: Findings, setup: Setup) -> Findings:
    """`found`, with the migration that a table of people implies."""
    if "population" not in setup.inputs:
        return found
    economy = economy_of(setup)
    arrivals = _arrivals(economy, setup.inputs["population"])
    columns = {"migration": np.asarray(economy.migration), "share_of_people": arrivals}
    table = by_age(setup, "The migration that holds the population steady", columns)
    note = (
        f"Net arrivals are {arrivals.sum():+.2%} of all people a year, unless a change ends them."
    )
    summary = found.summary | {"net_migration": arrivals.sum()}
    tables = found.tables | {"migration": table._replace(notes=[note])}
    return found._replace(summary=summary, tables=tables)


def named_gains(setup: Setup, columns: Mapping[str, Any]) -> dict[str, Any]:
    """Columns by cohort, with the types' names in place of their numbers."""
    names = {f"welfare_gain_{i}": f"welfare_gain_{name}" for i, name in enumerate(setup.named)}
    return {names.get(key, key): x for key, x in columns.items()}


def path_findings(
    setup: Setup, found: Findings, path: Transition, baseline: Transition | None
) -> Findings:
    """What a reform's report adds for an economy: its ends, its changes and its budget."""
    summary, tables, details = dict(found.summary), dict(found.tables), dict(found.details)
    changes = path.change_table(baseline)
    summary |= {"settled": path.settled, "changes": dict(changes.columns)}
    details["initial_state"] = path.initial.table()._replace(title="Initial steady state")
    details["final_state"] = path.final.table()._replace(title="Final steady state")
    details["changes"] = changes
    if path.efficiency_gain is not None:
        summary["efficiency_gain"] = path.efficiency_gain
        with_leisure = np.ravel(path.welfare_gain_with_leisure[..., -1])
        summary |= {} if setup.named else {"efficiency_gain_with_leisure": with_leisure[0]}
    gains = tables["cohorts"]._replace(columns=named_gains(setup, tables["cohorts"].columns))
    summary = named_gains(setup, summary)
    scenarios = {"After": path} | ({} if baseline is None else {"Baseline": baseline})
    shown = ["interest", "wage", "pension"]
    if has_government(path):
        details["budget"] = path.budget_table()
        details["finances"] = path.fiscal_table()
        summary |= {name: dict(details[name].columns) for name in ("budget", "finances")}
        moving = [
            x
            for x in _OF_GOVERNMENT
            if np.ptp(np.append(getattr(path, x), getattr(path.initial, x))) > 1e-9
        ]
        columns = [scenario.table().columns for scenario in scenarios.values()]
        shown = [
            x for x in shown + moving if all(x in each and np.any(each[x]) for each in columns)
        ]
    figures = {"reform": reform_panels(scenarios, gains, shown)}
    return _with_migration(Findings(summary, tables | {"cohorts": gains}, figures, details), setup)


def _solve(setup: Setup) -> Findings:
    state = jax.device_get(steady_state(economy_of(setup)))
    tables = {"steady_state": state.table()}
    if has_government(state):
        tables["budget"] = state.budget_table()
    if setup.inputs["pensions_in_budget"]:
        tables["finances"] = state.fiscal_table()
    plan = state.plan
    if setup.named:  # the mean of each age, and the wealth that the last leaves
        shares = state.population / state.population.sum(0, keepdims=True)
        at_start = np.concatenate([shares, shares[:, -1:]], 1)
        consumption, labor = ((shares * x).sum(0) for x in (plan.consumption, plan.labor))
        wealth = (at_start * plan.wealth).sum(0)
        plan = Plan(consumption, labor, wealth, plan.status.max(), plan.first_age)
    summary = plan_summary(setup, **paths_of(plan))
    summary |= {name: _by_name(table) for name, table in tables.items()}
    details = {"plan": plan.table()}
    if setup.extras:
        measures = inequality_tables(_spread(state), setup.ages)
        summary |= {name: dict(table.columns) for name, table in measures.items()}
        tables["inequality"] = measures.pop("inequality")
        details |= measures
    return _with_migration(Findings(summary, tables, {"plan": panels_of(plan)}, details), setup)


def _spread(state: SteadyState) -> Spread:
    return Spread(state.everyone, 1 / (1 - state.wage_tax - state.pension_tax))


def _by_name(table: Table) -> dict[str, float]:
    return dict(zip(*(x.tolist() for x in table.columns.values()), strict=True))


def _outcomes(setup: Setup) -> Outcomes:
    economy = economy_of(setup)
    state = steady_state(economy)

    def pay(params: Params) -> tuple[Path, Path]:
        wage = params.D / (1 - state.wage_tax - state.pension_tax)
        return wage, jnp.where(params.D == 0, state.pension, 0)

    def totals(params: Params, people: Path, *paths: Path) -> dict[str, Path]:
        consumption, labor, wealth, saved = paths
        plan = Plan(consumption, labor, jnp.append(wealth, saved[-1]), state.status)
        wage, pension = pay(params)
        return plan_totals(params, people, wage, plan, pension=pension, annuities=economy.annuities)

    def under_risk(life: LifeCycle, people: Path) -> dict[str, Path]:
        return life_totals(life, people, *pay(life.params), economy.annuities)

    plan = state.plan
    paths = (plan.consumption, plan.labor, plan.wealth[..., :-1], plan.wealth[..., 1:])
    closing = "wage_tax" if economy.closes == "income_tax" else economy.closes
    names = _STATISTICS + ((closing,) if closing != "spending" else ())
    statistics = {name: getattr(state, name) for name in names}
    if not setup.extras:
        return Outcomes(_summed(totals, state, *paths), statistics)
    each = over_types(under_risk, state.life, state.population)
    return Outcomes({name: x.sum(0) for name, x in each.items()}, statistics, _spread(state))


def _total(setup: Setup, function: Callable[[Params, Path], PyTree]) -> PyTree:
    return _summed(function, steady_state(economy_of(setup)))


def _summed(function: Callable[..., PyTree], state: SteadyState, *paths: Array) -> PyTree:
    """`function(params, people, *paths)`, summed over the types."""
    each = each_household(function, state.params, state.population, *paths)
    return jax.tree.map(lambda x: x.sum(range(state.population.ndim - 1)), each)


ECONOMY = Kind(_solve, _outcomes, _total)
