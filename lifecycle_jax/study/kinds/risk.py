"""The household that lives for ever."""

import jax.numpy as jnp
import numpy as np

from ... import risk
from ..output.panels import panels_of
from .base import Findings, Kind, Outcomes
from .inequality import Spread, inequality_tables
from .setup import Setup
from .shocks import chain_of

_STATISTICS = (
    "mean_assets",
    "mean_consumption",
    "mean_labor",
    "mean_earnings",
    "effective_labor",
    "share_at_floor",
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


FOR_EVER = Kind(_solve_for_ever, _outcomes_for_ever)
