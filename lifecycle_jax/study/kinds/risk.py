"""Wage risk, for ever or over the life cycle."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ... import risk
from ...base.display import Table
from ..files.schema import BY_STATE
from ..output.panels import by_state, in_words, panels_of
from .base import Findings, Kind, Outcomes, Path, budget_totals, plan_summary
from .household import build
from .inequality import Spread, inequality_tables
from .setup import Inputs, Setup

_STATISTICS = (
    "mean_assets",
    "mean_consumption",
    "mean_labor",
    "mean_earnings",
    "effective_labor",
    "share_at_floor",
)
_SHOWN_SHARE = 0.9999  # of households, whose wealth a figure's axis spans


def chain_of(shocks: Inputs) -> tuple[Array, Array, Array | None]:
    """From [shocks]: the level in each state, the transition matrix, and the shares at birth."""
    if "levels" in shocks:
        return shocks["levels"], shocks["transition"], shocks.get("initial_shares")
    make: Any = risk.tauchen if shocks["method"] == "tauchen" else risk.rouwenhorst
    options = {k: shocks[k] for k in ("shock_sd", "unconditional_sd", "width") if k in shocks}
    chain = make(shocks["states"], shocks["persistence"], mean=shocks.get("log_mean", 0), **options)
    levels = chain.levels(mean=None if "log_mean" in shocks else 1)
    return (
        levels,
        chain.transition,
        shocks.get("initial_shares", chain.shares),
    )


def _stationary(setup: Setup) -> risk.Stationary:
    x, (levels, transition, _) = setup.inputs, chain_of(setup.extras)
    ends = x["min_assets"], x["max_assets"]
    household = risk.Household(
        **{k: x[k] for k in ("discount", "interest", "risk_aversion", "alpha", "nu", "max_labor")},
        wage=x["wage"] * levels,
        transfer=x["transfer"] + x["proportional_transfer"] * levels,
        transition=transition,
        asset_grid=risk.asset_grid(*ends, setup.extras["grid_points"], shift=x.get("grid_shift")),
    )
    return risk.stationary(household)


def _solve_for_ever(setup: Setup) -> Findings:
    result = _stationary(setup)
    statistics, policy = result.table(), result.policy.table()
    summary = dict(zip(*statistics.columns.values(), strict=True))
    summary["asset_grid"] = result.policy.asset_grid
    for name in ("consumption", "labor", "next_assets", "value"):
        summary[name] = getattr(result.policy, name)
    summary["distribution"] = result.distribution
    policy = policy._replace(columns={**policy.columns, "share": np.ravel(result.distribution)})
    tables, figures = {"statistics": statistics}, {"policy": panels_of(result)}
    tables |= inequality_tables(Spread(result, jnp.ones(())), ())
    summary |= {"mean_error": result.mean_error, "inequality": dict(tables["inequality"].columns)}
    return Findings(summary, tables, figures, {"policy": policy}, result.warnings)


def _outcomes_for_ever(setup: Setup) -> Outcomes:
    result = _stationary(setup)
    statistics = {name: getattr(result, name) for name in _STATISTICS}
    return Outcomes({}, statistics, Spread(result, jnp.ones(())))


def _life_cycle(setup: Setup) -> tuple[risk.LifeCycle, Spread, Array]:
    """The solution, its distribution, and the wage before tax."""
    (params, people, wage), shocks = build(setup), setup.extras
    levels, transition, shares = chain_of(shocks)
    options = {name.removesuffix("_by_state"): shocks.get(name) for name in BY_STATE}
    life = risk.solve_life_cycle(
        params,
        levels,
        transition,
        initial_shares=shares,
        grid_points=shocks["grid_points"],
        **options,
    )
    gross = jnp.where(params.D > 0, wage, 0) / jnp.where(params.D > 0, params.D, 1)
    return life, Spread(life, gross[:, None, None], people), wage


def _solve_life_cycle(setup: Setup) -> Findings:
    life, spread, _ = _life_cycle(setup)
    summary = plan_summary(setup, life.mean_consumption, life.mean_labor, life.mean_wealth)
    summary |= {"share_at_floor": life.share_at_floor, "euler_error": life.euler_error}
    tables = inequality_tables(spread, setup.ages)
    summary |= {"mean_error": life.mean_error} | {k: dict(x.columns) for k, x in tables.items()}

    # Policies are shown for the middle of the working life.
    index = int(np.sum(np.broadcast_to(life.params.D, life.params.periods) > 0)) // 2
    at_age, grid = f"at age {setup.ages[index]}", np.asarray(life.wealth_grid[index])
    names = ("consumption", "labor", "next_wealth", "value", "distribution")
    values = {name: np.asarray(getattr(life, name)[index]) for name in names}
    states = np.arange(len(values["value"]))
    columns = {"state": np.repeat(states, len(grid)), "wealth": np.tile(grid, len(states))}
    policy = Table(f"Policy {at_age}", columns | {k: x.ravel() for k, x in values.items()})
    shown = slice(np.searchsorted(values["distribution"].sum(0).cumsum(), _SHOWN_SHARE) + 2)
    wages = np.broadcast_to(life.params.D, life.params.periods)[index] * life.shock[index]
    panels = [
        by_state(f"{in_words(name)} {at_age}", "Wealth", grid[shown], values[name][:, shown], wages)
        for name in ("consumption", "labor", "value")
    ]
    figures = {"plan": [*panels_of(life), *panels]}
    details = {"policy": policy, "inequality_by_age": tables.pop("inequality_by_age")}
    return Findings(summary, {"plan": life.table()} | tables, figures, details, life.warnings)


def _outcomes_life_cycle(setup: Setup) -> Outcomes:
    (life, spread, wage), inputs = _life_cycle(setup), setup.inputs
    retired = np.array(setup.ages) >= inputs.get("retirement_age", np.inf)
    pension, annuities = jnp.where(retired, inputs.get("pension", 0), 0), inputs.get("annuities")
    totals = life_totals(life, spread.people, wage, pension, annuities is not False)
    return Outcomes(totals, {}, spread)


def life_totals(
    life: risk.LifeCycle, people: Any, wage: Array, pension: Array, annuities: bool
) -> dict[str, Path]:
    """`Outcomes.totals` under risk."""
    params, people = life.params, people * life.survivors
    # Earnings go with labor weighted by the shock, and hours with plain labor.
    effective = life.mean_earnings / jnp.where(params.D > 0, params.D, 1)
    paths = {"consumption": life.mean_consumption, "labor": effective, "wealth": life.mean_wealth}
    flows = {"pension": pension, "earned": 0, "schedule": life.mean_tax}
    totals = budget_totals(params, people, wage, paths, **flows, annuities=annuities)
    means = {"labor": life.mean_labor, "share_at_floor": life.share_at_floor}
    means |= {} if annuities else {"estate": life.mean("next_wealth")}
    other = people * (life.mean("income") - life.mean_earnings)
    return (
        totals | {k: people * x for k, x in means.items()} | {"income": totals["earnings"] + other}
    )


FOR_EVER = Kind(_solve_for_ever, _outcomes_for_ever)
LIFE_CYCLE = Kind(_solve_life_cycle, _outcomes_life_cycle)
