"""Textbook households with lognormal initial wealth."""

import jax.numpy as jnp

from ...models import Population, textbook_population
from ..output.panels import panels_of
from .base import Findings, Kind, Outcomes, Path, paths_of, plan_summary, totals_of
from .household import build, keywords_of
from .setup import Setup


def _population(setup: Setup) -> tuple[Population, dict[str, Path]]:
    population = textbook_population(**setup.extras, **keywords_of(setup.inputs))
    return population, {name: jnp.mean(x, 0) for name, x in paths_of(population.plans).items()}


def _solve(setup: Setup) -> Findings:
    population, means = _population(setup)
    table = population.table()
    summary = plan_summary(setup, **means) | {
        k: x for k, x in table.columns.items() if k != "period"
    }
    return Findings(summary, {"population": table}, {"population": panels_of(population)}, {})


def _outcomes(setup: Setup) -> Outcomes:
    return Outcomes(totals_of(*build(setup), **_population(setup)[1]), {})


POPULATION = Kind(_solve, _outcomes)
