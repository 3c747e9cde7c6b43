"""Solving a table of households, a chunk at a time."""

import collections
import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...base.errors import StudyError
from ...core.solve import solve
from ...core.status import Status
from ...core.utility import utility
from ...numerics.compiling import program
from ...numerics.rows import map_rows
from ...tables import Chunk, Source
from ...tables.opening import find_file
from ..files.loading import Study, require_study
from ..files.rows import as_inputs, passed_over, read_rows
from ..kinds import HOUSEHOLD, kind_of
from ..kinds.base import BUDGET, PROFILES, shows_budget
from ..kinds.household import build, totals_under
from ..kinds.setup import Inputs, Setup, setup_of
from ..kinds.types import explain
from ..output.stream import table_writer
from ..output.writing import refuse_inputs
from .free import unused_estimates

_CHUNK_CELLS = 2**21  # household-periods in memory at once
_BY_CODE = {int(status): status.name.lower() for status in Status}  # some codes are not used
_STATUS_NAMES = np.array([_BY_CODE.get(code, "") for code in range(max(Status) + 1)])


class BatchReport(NamedTuple):
    """How the households of a table fared."""

    households: int
    failures: dict[str, int]
    """The count of each status but "ok"."""
    warnings: list[str]
    """Among them, the reason for the first failure of each kind."""


def batch(
    study: Study,
    households: str | os.PathLike[str] | Source,
    out: str | os.PathLike[str],
    *,
    paths: bool = False,
    ignore: Collection[str] = (),
    allow_blank: bool = False,
    progress: Callable[[int, float], object] | None = None,
) -> BatchReport:
    """Solve each row of a table, whose columns replace the study's values, in bounded memory.

    Args:
        study: One household, with the values that the rows share.
        households: A table with a row for each, in any format that a study reads.
        out: A CSV, TSV, xlsx or Parquet file. It appears only once it is whole.
        paths: Write consumption, labor and wealth by age, after the summaries. With a tax
            schedule, a bequest or an earned pension, write taxes, pension and estate too.
        ignore: Columns that are not inputs.
        allow_blank: Give a row with a blank cell the status "invalid", in place of an error.
        progress: Called with the number of rows done, and their share of the file.
    """
    require_study(study)
    setup = setup_of(study)
    if kind_of(setup) is not HOUSEHOLD or study.content.after is not None:
        problem = (
            "batch needs a study of one household, with no types, shocks, [retirement] or change."
        )
        raise StudyError(problem, file=study.files[0].name)
    source = households if isinstance(households, Source) else Source(file=os.fspath(households))
    out = Path(os.path.expanduser(out))
    refuse_inputs([out], [*study.files, find_file(source.file, Path())])
    size = 2 ** (max(_CHUNK_CELLS // len(setup.ages), 1).bit_length() - 1)
    chunks = read_rows(
        source,
        setup.model,
        setup.inputs,
        folder=Path(),
        large_rates=study.content.large_rates,
        chunk_rows=size,
        ignore=ignore,
        allow_blank=allow_blank,
    )
    done, failures, notes = 0, collections.Counter[str](), [*study.notes, *unused_estimates(study)]
    with table_writer(out) as write:
        for chunk in chunks:
            if not done:
                if "birth_growth" in chunk.columns:
                    problem = "it weights cohorts, and changes no plan. Remove or `ignore` it."
                    raise StudyError(problem, file=source.file, column="birth_growth")
                notes += passed_over(source, chunk)
                size = min(size, 2 ** (len(chunk) - 1).bit_length())
            rows = as_inputs(chunk.columns, setup.model, setup.inputs)
            columns = _solve_chunk(setup, rows, size, paths)
            notes += _count_failures(failures, columns["status"], setup, chunk, rows, source)
            ids = done + 1 + np.arange(len(chunk)) if chunk.ids is None else chunk.ids
            write({"id": ids} | columns)
            done += len(chunk)
            if progress is not None:
                progress(done, chunk.progress)
        if not done:
            raise StudyError("the table has no rows.", file=source.file)
    return BatchReport(done, dict(failures), notes)


def _solve_chunk(setup: Setup, rows: Inputs, size: int, paths: bool) -> dict[str, np.ndarray]:
    """The output's columns. Every chunk is padded to one `size`, so one program serves all."""
    count = len(next(iter(rows.values())))
    padded = {name: x[np.minimum(np.arange(size), count - 1)] for name, x in rows.items()}
    status, summaries, flows, by_age = jax.device_get(_solve_rows(setup, padded, paths))
    columns = {"status": _STATUS_NAMES[status], **summaries._asdict()}
    columns |= {f"mean_{name}": flows[name] for name in BUDGET if name in flows}
    for name in (x for x in (*PROFILES, *BUDGET) if x in by_age):
        values = by_age[name]
        columns |= {f"{name}_{age}": x for age, x in zip(setup.ages, values.T, strict=False)}
    return {name: x[:count] for name, x in columns.items()}


class _Summaries(NamedTuple):
    utility: Array
    first_consumption: Array
    mean_consumption: Array
    mean_labor: Array
    """Over the ages with a wage."""
    lowest_wealth: Array
    highest_wealth: Array


@program
def _solve_rows(setup: Setup, rows: Inputs, paths: bool) -> tuple[Array, _Summaries, Any, Any]:
    def one(row: Inputs, setup: Setup) -> tuple[Array, _Summaries, Any, Any]:
        params, people, wage = build(setup, row)
        plan = solve(params, setup.method)
        lived, wealth = params.beta != 0, plan.wealth[:-1]
        summaries = _Summaries(
            utility=utility(params, plan),
            first_consumption=plan.consumption[lived.argmax()],
            mean_consumption=plan.consumption.sum() / lived.sum(),
            mean_labor=plan.labor.sum() / jnp.maximum(jnp.sum(lived & (params.D > 0)), 1),
            lowest_wealth=jnp.where(lived, wealth, jnp.inf).min(),
            highest_wealth=jnp.where(lived, wealth, -jnp.inf).max(),
        )
        summaries = _Summaries(*(jnp.where(plan.ok, x, jnp.nan) for x in summaries))
        by_age = {"consumption": plan.consumption, "labor": plan.labor, "wealth": wealth}
        flows = {}
        if shows_budget(setup, row):
            flows = totals_under(setup, row, params, jnp.sign(people), wage, plan)
            flows = {name: flows[name] for name in BUDGET if name in flows}
        alive = people * (1 + setup.inputs["birth_growth"]) ** np.arange(params.periods)
        means = _lifetime_means(flows, alive)
        return plan.status, summaries, means, by_age | flows if paths else {}

    return map_rows(one, rows, setup)


def _lifetime_means(flows: dict[str, Array], alive: Array) -> dict[str, Array]:
    """Taxes over the ages lived, the pension over those that draw it, and the estate at death."""
    weights = {
        "taxes": alive > 0,
        "pension": flows.get("pension", alive) != 0,
        "estate": alive - jnp.append(alive[1:], 0),
    }
    sums = {k: (jnp.sum(x * weights[k]), weights[k].sum()) for k, x in flows.items()}
    return {k: total / jnp.where(weight > 0, weight, 1) for k, (total, weight) in sums.items()}


def _count_failures(
    failures: collections.Counter[str],
    status: np.ndarray,
    setup: Setup,
    chunk: Chunk,
    rows: Inputs,
    source: Source,
) -> list[str]:
    """Add a chunk's failures to the count, and explain the first of each kind."""
    reasons = []
    failed = np.flatnonzero(status != "ok")
    kinds = np.unique(status[failed], return_index=True, return_counts=True)
    for name, first, count in zip(*(x.tolist() for x in kinds), strict=True):
        if name not in failures:
            index = failed[first]
            who = f"First {name}: {source.file}, row {chunk.rows[index]}"
            reasons.append(str(explain(setup, {k: x[index] for k, x in rows.items()}, who)))
        failures[name] += count
    return reasons
