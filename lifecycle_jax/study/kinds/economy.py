"""The steady state of a whole economy."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import PyTree

from ...base.checks import SHARE, require
from ...base.errors import StudyError
from ...core.params import Params
from ...economy import Economy, steady_state
from ..files.keywords import ages_of
from ..output.panels import panels_of
from .base import Findings, Kind, Outcomes, Path, paths_of, plan_summary, totals_of
from .setup import Inputs, Setup

_STATISTICS = ("interest", "wage", "pension", "capital", "output", "capital_output_ratio")


def economy_of(inputs: Inputs) -> Economy:
    """The `Economy` of a study, which may give mortality in place of survival."""
    keywords = {name: x for name, x in inputs.items() if name not in ("last_age", "mortality")}
    if ("mortality" in inputs) == ("survival" in inputs):
        raise StudyError("give either `mortality` or `survival`, before and after any change.")
    if "mortality" in inputs:
        place = {"by_period": True, "first_age": inputs["first_age"]}
        keywords["survival"] = 1 - require("mortality", inputs["mortality"], SHARE, **place)
    efficiency = keywords["efficiency"]
    shape = (*efficiency.shape[:-1], len(ages_of(inputs)))
    keywords["efficiency"] = jnp.broadcast_to(efficiency, shape)
    return Economy(**keywords)


def _solve(setup: Setup) -> Findings:
    state = steady_state(economy_of(setup.inputs))
    plan, table = state.plan, state.table()
    summary = plan_summary(setup, **paths_of(plan))
    summary["steady_state"] = dict(zip(*(x.tolist() for x in table.columns.values()), strict=True))
    tables, details = {"steady_state": table}, {"plan": plan.table()}
    return Findings(summary, tables, {"plan": panels_of(plan)}, details)


def _outcomes(setup: Setup) -> Outcomes:
    state = steady_state(economy_of(setup.inputs))
    wage = state.wage * setup.inputs["efficiency"]
    totals = totals_of(state.params, state.population, wage, **paths_of(state.plan))
    return Outcomes(totals, {name: getattr(state, name) for name in _STATISTICS})


def _total(setup: Setup, function: Callable[[Params, Path], PyTree]) -> PyTree:
    state = steady_state(economy_of(setup.inputs))
    return function(state.params, state.population)


ECONOMY = Kind(_solve, _outcomes, _total)
