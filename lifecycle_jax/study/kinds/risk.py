"""Wage risk, for ever or over the life cycle."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ... import risk
from ...base.display import Table
from ...core.params import Params
from ..output.panels import by_state, in_words, panels_of
from .base import Findings, Kind, Outcomes, plan_summary, totals_of
from .household import build
from .setup import Setup

_STATISTICS = (
    "mean_assets",
    "mean_consumption",
    "mean_labor",
    "mean_earnings",
    "effective_labor",
    "share_at_floor",
)
_SHOWN_SHARE = 0.9999  # of households, whose wealth a figure's axis spans


def _chain(setup: Setup) -> tuple[Array, Array]:
    """The level of the shock in each state, and the transition matrix."""
    shocks = setup.extras
    if "levels" in shocks:
        return shocks["levels"], shocks["transition"]
    make: Any = risk.tauchen if shocks["method"] == "tauchen" else risk.rouwenhorst
    options = {k: shocks[k] for k in ("shock_sd", "unconditional_sd", "width") if k in shocks}
    chain = make(shocks["states"], shocks["persistence"], mean=shocks.get("log_mean", 0), **options)
    return chain.levels(mean=None if "log_mean" in shocks else 1), chain.transition


def _stationary(setup: Setup) -> risk.Stationary:
    x, (levels, transition) = setup.inputs, _chain(setup)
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
    return Findings(summary, tables, figures, {"policy": policy}, result.warnings)


def _outcomes_for_ever(setup: Setup) -> Outcomes:
    result = _stationary(setup)
    return Outcomes({}, {name: getattr(result, name) for name in _STATISTICS})


def _life_cycle(setup: Setup, params: Params) -> risk.LifeCycle:
    points = setup.extras["grid_points"]
    return risk.solve_life_cycle(params, *_chain(setup), grid_points=points)


def _solve_life_cycle(setup: Setup) -> Findings:
    life = _life_cycle(setup, build(setup)[0])
    summary = plan_summary(setup, life.mean_consumption, life.mean_labor, life.mean_wealth)
    summary |= {"share_at_floor": life.share_at_floor, "euler_error": life.euler_error}

    # Policies are shown for the middle of the working life.
    index = int(np.sum(np.broadcast_to(life.params.D, life.params.periods) > 0)) // 2
    at_age, grid = f"at age {setup.ages[index]}", np.asarray(life.wealth_grid[index])
    names = ("consumption", "labor", "next_wealth", "value", "distribution")
    values = {name: np.asarray(getattr(life, name)[index]) for name in names}
    states = np.arange(len(values["value"]))
    columns = {"state": np.repeat(states, len(grid)), "wealth": np.tile(grid, len(states))}
    policy = Table(f"Policy {at_age}", columns | {k: x.ravel() for k, x in values.items()})
    shown = slice(np.searchsorted(values["distribution"].sum(0).cumsum(), _SHOWN_SHARE) + 2)
    panels = [
        by_state(f"{in_words(name)} {at_age}", "Wealth", grid[shown], values[name][:, shown])
        for name in ("consumption", "labor", "value")
    ]
    figures = {"plan": [*panels_of(life), *panels]}
    return Findings(summary, {"plan": life.table()}, figures, {"policy": policy}, life.warnings)


def _outcomes_life_cycle(setup: Setup) -> Outcomes:
    params, people, wage = build(setup)
    life = _life_cycle(setup, params)
    paths = {"consumption": life.mean_consumption, "wealth": life.mean_wealth}
    # Earnings go with labor weighted by the shock, and hours with plain labor.
    effective = life.mean_earnings / jnp.where(params.D > 0, params.D, 1)
    totals = totals_of(params, people, wage, labor=effective, **paths)
    return Outcomes(totals | {"labor": people * life.mean_labor}, {})


FOR_EVER = Kind(_solve_for_ever, _outcomes_for_ever)
LIFE_CYCLE = Kind(_solve_life_cycle, _outcomes_life_cycle)
