"""A life under risk, or a population of types who each live one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ... import risk
from ...base.display import Table
from ...base.errors import ParameterError, reworded
from ...numerics.compiling import program
from ...numerics.rows import map_rows
from ..output.panels import by_state, in_words, panels_of
from ..output.series import Panel
from .base import Findings, Kind, Outcomes, Path, budget_totals, plan_summary
from .household import build
from .inequality import Spread, inequality_tables
from .setup import Inputs, Setup
from .shocks import risks_of
from .types import common, rows_of

_SHOWN_SHARE = 0.9999  # of households, whose wealth a figure's axis spans


class Lived(NamedTuple):
    """A solved life, with what the study knows of it beside."""

    life: risk.LifeCycle
    people: Path
    wage: Array
    """Before tax."""
    pension: Path
    gross: Array
    """As in `Spread`."""

    def totals(self, setup: Setup) -> dict[str, Path]:
        annuities = setup.inputs.get("annuities") is not False
        return life_totals(self.life, self.people, self.wage, self.pension, annuities)


def lived(setup: Setup, row: Inputs | None = None) -> Lived:
    """The life of the household with the values of `row`."""
    row = row or {}
    own = {name: x for name, x in row.items() if name not in setup.extras}
    params, people, wage = build(setup, own)
    shocks = {name: row.get(name, x) for name, x in setup.extras.items()}
    life = risk.solve_life_cycle(params, **risks_of(shocks, setup.ages))
    inputs = setup.inputs | own
    retired = np.array(setup.ages) >= inputs.get("retirement_age", np.inf)
    return Lived(life, people, wage, *_pay(params.D, wage, inputs.get("pension", 0), retired))


@program
def _pay(net: Array, wage: Array, pension: Array, retired: Any) -> tuple[Path, Array]:
    gross = jnp.where(net > 0, wage, 0) / jnp.where(net > 0, net, 1)
    return jnp.where(retired, pension, 0), jnp.broadcast_to(gross, retired.shape)[:, None, None]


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
    means = {"labor": life.mean_labor, "share_at_floor": life.share_at_floor} | life._own_means()
    means |= {} if annuities else {"estate": life.mean("next_wealth")}
    other = people * (life.mean("income") - life.mean_earnings)
    return (
        totals | {k: people * x for k, x in means.items()} | {"income": totals["earnings"] + other}
    )


def outcomes_of(setup: Setup, row: Inputs | None = None) -> Outcomes:
    """Those of the one household with the values of `row`."""
    found = lived(setup, row)
    return Outcomes(found.totals(setup), {}, Spread(found.life, found.gross, found.people))


def _outcomes(setup: Setup) -> Outcomes:
    if not setup.named:
        return outcomes_of(setup)
    rows, shares = rows_of(setup)
    each = map_rows(lambda row, setup: lived(setup, row), rows, common(setup))
    totals = jax.vmap(lambda x: x.totals(setup))(each)
    totals = {name: (shares[:, None] * x).sum(0) for name, x in totals.items()}
    return Outcomes(totals, {}, _pooled(each, shares))


def _pooled(each: Lived, shares: Array) -> Spread:
    return Spread(risk.pool(each.life, shares, people=each.people), each.gross)


def _solve(setup: Setup) -> Findings:
    if setup.named:
        return _solve_types(setup)
    life = (found := lived(setup)).life
    policy, panels = _policy(setup, life)
    summary = {"mean_error": life.mean_error}
    summary |= {"euler_error": life.euler_error} if life._kept.risks.has_one_shock else {}
    found = _findings(setup, life, Spread(life, found.gross, found.people), panels)
    return found._replace(
        summary=found.summary | summary, details={"policy": policy} | found.details
    )


def _solve_types(setup: Setup) -> Findings:
    (rows, shares), names, lives = rows_of(setup), sorted(setup.named), []
    for index, name in enumerate(names):
        try:  # with every type's inputs in the same shapes, so that one program serves them all
            lives.append(lived(setup, {k: x[index] for k, x in rows.items()}))
        except ParameterError as error:
            raise reworded(error, f"Type {name!r}: {error}") from None
    spread = _pooled(jax.tree.map(lambda *x: np.stack(x), *lives), shares)
    found = _findings(setup, spread.households, spread, [])
    own = {name: x.life for name, x in zip(names, lives, strict=True)}
    details = {
        f"type_{number}": own[name].table()._replace(title=f"Mean life cycle of {name}")
        for number, name in enumerate(setup.named, 1)
    }
    return found._replace(
        summary=found.summary | {"mean_error": max(float(x.mean_error) for x in own.values())},
        details=details | found.details,
        warnings=[f"Type {name!r}: {x}" for name in setup.named for x in own[name].warnings],
    )


def _findings(setup: Setup, means: Any, spread: Spread, panels: list[Panel]) -> Findings:
    """What a life and a pool of them have in common."""
    plan, tables = means.table(), inequality_tables(spread, setup.ages)
    summary = plan_summary(setup, means.mean_consumption, means.mean_labor, means.mean_wealth)
    summary |= {k: x for k, x in plan.columns.items() if k not in (*summary, "period", "earnings")}
    summary |= {name: dict(x.columns) for name, x in tables.items()}
    details = {"inequality_by_age": tables.pop("inequality_by_age")}
    figures = {"plan": [*panels_of(means), *panels]}
    return Findings(summary, {"plan": plan} | tables, figures, details, plan.notes)


def _policy(setup: Setup, life: risk.LifeCycle) -> tuple[Table, list[Panel]]:
    """In the middle of the working life."""
    wage = np.broadcast_to(life.params.D, life.params.periods)
    index = int(np.sum(wage > 0)) // 2
    at_age, grid = f"at age {setup.ages[index]}", np.asarray(life.wealth_grid)[index]
    names = ("consumption", "labor", "next_wealth", "value", "distribution")
    values = {name: np.asarray(getattr(life, name))[index] for name in names}
    rows, states = np.arange(len(values["value"])), life.shock.shape[1]
    options = len(life.option_names) or 1
    option, draw, state = np.unravel_index(rows, (options, len(rows) // options // states, states))
    labels = {"state": state} | ({"draw": draw} if draw.any() else {})
    labels |= {"option": np.array(life.option_names)[option]} if life.option_names else {}
    columns = {name: np.repeat(x, len(grid)) for name, x in labels.items()}
    columns |= {"wealth": np.tile(grid, len(rows))} | {k: x.ravel() for k, x in values.items()}
    if len(labels) > 1 or life._is_per_unit():
        return Table(f"Policy {at_age}", columns), []
    shown = slice(np.searchsorted(values["distribution"].sum(0).cumsum(), _SHOWN_SHARE) + 2)
    wages = wage[index] * np.asarray(life.shock)[index]
    return Table(f"Policy {at_age}", columns), [
        by_state(f"{in_words(name)} {at_age}", "Wealth", grid[shown], values[name][:, shown], wages)
        for name in ("consumption", "labor", "value")
    ]


def _warnings(setup: Setup) -> Sequence[str]:
    return (_solve_types(setup) if setup.named else lived(setup).life).warnings


LIFE_CYCLE = Kind(_solve, _outcomes, warnings=_warnings)
