"""A table with a row for each household, whose columns replace a study's values."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from ...base.errors import StudyError
from ...base.inputs import Input
from ...tables import Chunk, Source, stream_rows
from .. import limits
from .forms import NESTED
from .keywords import ages_of, row_keywords, value_of
from .paths import PathReader
from .rates import find_percentage, find_swap
from .schema import GivenTypes, TypesInFile

Columns = Mapping[str, Float[np.ndarray, "rows ..."]]


def known_columns(model: str, inputs: Mapping[str, Any]) -> dict[str, tuple[str, int | None]]:
    """The input that each column may set, and the index of its one age or bracket.

    `wage_21` is the wage at age 21, and `tax.rates_2` the rate of the second bracket.
    """
    rules = row_keywords(model, inputs)
    known: dict[str, tuple[str, int | None]] = {name: (name, None) for name in rules}
    for name, rule in rules.items():
        known |= {f"{name}_{x}": (name, i) for i, x in enumerate(_places(name, rule, inputs))}
    return known


def _places(name: str, rule: Input, inputs: Mapping[str, Any]) -> range:
    """The ages or the brackets for which an input may have a value each."""
    if rule.listed:
        return range(1, len(inputs[name]) + 1)
    return ages_of(inputs) if rule.by_age else range(0)


def read_rows(
    source: Source,
    model: str,
    inputs: Mapping[str, Any],
    *,
    folder: Path,
    large_rates: bool,
    extra: Collection[str] = (),
    **options: Any,
) -> Iterator[Chunk]:
    """`stream_rows` for a model's inputs and the `extra` columns, with slips in rates refused."""
    known, rules = known_columns(model, inputs), row_keywords(model, inputs)
    for option in source.by_age_options:
        problem = f"`{option}` is for a table by age. Here a row is a household."
        raise StudyError(problem, file=source.file)
    for chunk in stream_rows(source, folder=folder, known=[*known, *extra], **options):
        for column in (x for x in chunk.ignored if x.rpartition(".")[0] in NESTED):
            problem = "rows share the study's form, and differ only in its numbers. Remove it."
            raise StudyError(problem, file=source.file, column=column)
        for column, values in chunk.columns.items():
            name, index = known.get(column, (column, 0))
            row, problem = 0, ""
            whole = _places(name, rules[name], inputs) if index is None else ()
            if values.ndim > 1 and not whole:
                problem = "it holds lists, but takes one number a row."
            elif values.ndim > 1 and values.shape[1] != len(whole):
                each = "brackets" if rules[name].listed else "ages"
                problem = f"its lists have {values.shape[1]} values, for {len(whole)} {each}."
            elif values.ndim == 1 and whole and rules[name].listed:
                problem = f"it takes a list a row. Give each bracket a column, as in {name}_2."
            elif not large_rates:
                paths = values.reshape(len(chunk), -1)
                if found := find_percentage(name, values) or find_swap(column, paths):
                    row, problem = found[0][0], f"it {found[1]}"
            if problem:
                raise StudyError(problem, file=source.file, row=int(chunk.rows[row]), column=column)
        yield chunk


def as_inputs(
    columns: Columns, model: str, inputs: Mapping[str, Any]
) -> dict[str, Float[np.ndarray, "rows ..."]]:
    """The inputs that rows set. Columns for single ages go into the path that they change."""
    known, rules = known_columns(model, inputs), row_keywords(model, inputs)
    own = {name: values for name, values in columns.items() if known[name][1] is None}
    changed: dict[str, np.ndarray] = {}
    for column, values in columns.items():
        name, index = known[column]
        if index is not None:
            if name not in changed:
                rows, size = len(values), len(_places(name, rules[name], inputs))
                path = own[name].reshape(rows, -1) if name in own else value_of(name, inputs)
                changed[name] = np.array(np.broadcast_to(path, (rows, size)), float)
            changed[name][:, index] = values
    return own | changed


def read_types(
    source: TypesInFile, inputs: Mapping[str, Any], reader: PathReader, notes: list[str]
) -> GivenTypes:
    """A whole table of types."""
    chunks, cells = [], 0
    for chunk in read_rows(
        source,
        reader.model,
        inputs,
        folder=reader.note(source),
        large_rates=reader.large_rates,
        extra=["weight"],
        ignore=source.ignore,
    ):
        weights = chunk.columns.get("weight", np.ones(len(chunk)))
        for row in chunk.rows[~(np.isfinite(weights) & (weights >= 0))][:1].tolist():
            problem = "a weight must be finite, and 0 or more."
            raise StudyError(problem, file=source.file, row=row, column="weight")
        cells += sum(values.size for values in chunk.columns.values())
        limits.at_most(limits.TABLE_CELLS, cells, "numbers in the table of types")
        chunks.append(chunk)
    if not chunks:
        raise StudyError("the table has no rows.", file=source.file)
    notes += passed_over(source, chunks[0])
    columns = {
        name: np.concatenate([c.columns[name] for c in chunks]) for name in chunks[0].columns
    }
    return GivenTypes.model_construct(columns=columns)


def passed_over(source: Source, chunk: Chunk) -> list[str]:
    """Notes on the columns that were not read, and on those whose numbers may be codes."""
    names = ", ".join(map(repr, chunk.ignored))
    notes = [f"these columns are not read: {names}."] * bool(names)
    for name, labels in chunk.value_labels.items():
        if labels and source.missing is None:
            notes.append(f"{name} has the codes {labels!s:.200}. List any blanks in `missing`.")
    return [f"{source.file}: {note}" for note in notes]
