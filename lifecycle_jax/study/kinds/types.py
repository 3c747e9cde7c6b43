"""A weighted population of household types, solved as one batch."""

import dataclasses
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from ...base.display import Table
from ...base.errors import NoSolutionError, ParameterError, StudyError, reworded
from ...core.params import Params
from ...numerics.compiling import program
from ...numerics.rows import map_rows, weighted_sum
from ..files.keywords import value_of
from ..output.panels import compared
from . import retirement
from .base import (
    BUDGET,
    PROFILES,
    Findings,
    Kind,
    Outcomes,
    Path,
    by_age,
    means_of,
    plan_summary,
    shows_budget,
)
from .household import build, solved, totals
from .setup import Inputs, Setup

_MOST_SHOWN = 8  # types that get their own lines in a figure


def explain(setup: Setup, row: Inputs, who: str) -> ParameterError:
    """The solver's own account of a row that has no plan."""
    try:
        if setup.chooses:
            retirement.choose(setup, row)
        else:
            solved(build(setup, row)[0], setup.method)
    except ParameterError as error:
        message = f"{who}: {error}"
        if error.field not in row and np.isnan(setup.inputs.get(error.field or "", 0)).any():
            message += f" The study's {error.field} lacks ages that this retirement_age needs."
        return reworded(error, message)
    return NoSolutionError(f"{who} has no plan.")


def outcomes_of(setup: Setup, row: Inputs) -> Outcomes:
    """Those of the one household with the values of `row`."""
    return retirement.outcomes(setup, row) if setup.chooses else Outcomes(totals(setup, row), {})


def own_inputs(setup: Setup, name: str) -> Inputs:
    """What the type `name` sets."""
    return {key: x for key, x in setup.named[name].items() if key != "weight"}


def rows_of(setup: Setup) -> tuple[Inputs, Array]:
    """The inputs in which types differ, a row a type, and their shares of births."""
    rows = dict(setup.table)
    for name in sorted({name for own in setup.named.values() for name in own}):
        values = [value_of(name, setup.inputs | setup.extras | own) for own in setup.named.values()]
        if any(x is math.nan for x in values):
            raise StudyError(f"only some types set {name}. Set it for all, or in [{setup.model}].")
        if len({np.shape(x) for x in values} - {()}) > 1:
            raise StudyError(f"the types' {name} differ in length. Give each as many values.")
        rows[name] = jnp.stack(jnp.broadcast_arrays(*(jnp.asarray(x, float) for x in values)))
    weights = rows.pop("weight")
    return rows or {
        "wage_scale": jnp.full_like(weights, setup.inputs["wage_scale"])
    }, weights / weights.sum()


def common(setup: Setup) -> Setup:
    return dataclasses.replace(setup, named={}, table={})


def _sum(setup: Setup, function: Callable[[Setup, Inputs], PyTree]) -> PyTree:
    rows, weights = rows_of(setup)
    return weighted_sum(
        lambda row, setup: function(setup, row), rows, common(setup), weights=weights
    )


@program
def _outcomes(setup: Setup) -> Outcomes:
    return _sum(setup, outcomes_of)


def _total(setup: Setup, function: Callable[[Params, Path], PyTree]) -> PyTree:
    return _sum(setup, lambda setup, row: function(*build(setup, row)[:2]))


@program
def _failed(setup: Setup) -> Array:
    def failed(row: Inputs, setup: Setup) -> Array:
        return jnp.isnan(outcomes_of(setup, row).totals["consumption"]).any()

    return map_rows(failed, rows_of(setup)[0], common(setup))


@program
def _each(setup: Setup) -> Outcomes:
    return map_rows(lambda row, setup: outcomes_of(setup, row), rows_of(setup)[0], common(setup))


def _solve(setup: Setup) -> Findings:
    names = sorted(setup.named)  # the order in which JAX keeps a dict
    sums, statistics, _ = _outcomes(setup)
    if np.isnan(sums["consumption"]).any():
        index = int(np.argmax(_failed(setup)))
        if names:
            raise explain(setup, own_inputs(setup, names[index]), f"Type {names[index]!r}")
        row = {name: x[index] for name, x in setup.table.items() if name != "weight"}
        raise explain(setup, row, f"Household {index + 1:,} of the table")
    hidden = () if shows_budget(setup) else BUDGET
    means = means_of({k: x for k, x in sums.items() if k not in hidden})
    count = len(names) or len(setup.table["weight"])
    tables = {
        "Mean": by_age(setup, f"Mean plan of {count:,} types", {**means, "people": sums["people"]})
    }
    details = {}
    each, own_statistics, _ = jax.device_get(_each(setup)) if names else Outcomes({}, {})
    for number, name in enumerate(setup.named, 1):
        own = means_of({key: x[names.index(name)] for key, x in each.items() if key not in hidden})
        details[f"type_{number}"] = by_age(setup, f"Plan of {name}", own)
        if count <= _MOST_SHOWN:
            tables[f"Type: {name}"] = details[f"type_{number}"]
    wealth = np.append(means["wealth"], np.nan_to_num(means.get("estate", [0])[-1]))
    summary = plan_summary(setup, means["consumption"], means["labor"], wealth)
    summary |= {name: x for name, x in means.items() if name not in PROFILES} | statistics
    shown = {"plan": tables["Mean"]}
    if statistics:
        order = [names.index(name) for name in setup.named]
        columns = {k: [x, *(own_statistics[k][i] for i in order)] for k, x in statistics.items()}
        shown["types"] = Table("By type", {"type": ["All", *setup.named]} | columns)
    figure = compared(
        tables, ["consumption", "labor", "wealth", *["share_at_work"] * setup.chooses]
    )
    return Findings(summary, shown, {"plan": figure}, details)


TYPES = Kind(_solve, _outcomes, _total)
