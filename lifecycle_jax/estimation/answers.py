"""A survey's answers as they are stored, with labels, codes and copies, turned into a `Sample`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.ages import OPEN, parse_age
from ..base.errors import ParameterError, suggest
from ..base.text import plain
from .sampling import MAX_IMPUTATIONS, Column, Sample, in_bands

IMPUTATION = re.compile(r"implicate|imputation|_mi_m|_mj|\.imp|im0100", re.IGNORECASE)
"""What surveys, Stata and R call the column that numbers the imputations."""
_USUAL_CODES = [*range(-9, 0), 9, *(10**n - k for n in range(2, 11) for k in (1, 2, 3, 4))]
_USUAL_CODES += [int(sign + x * n) for sign in "+-" for x in "6789" for n in range(2, 11)]


class Design(NamedTuple):
    """How a survey was drawn: the columns that say so, and what lies outside the rows at hand."""

    weight: str | None
    cluster: Sequence[str]
    imputation: str | None
    people: np.ndarray
    """A number for each row, which stands for its cluster if there are none."""
    drawn: int
    """The clusters in the whole survey, or else its rows, before `where` chose a subgroup."""
    where: Sequence[str]
    columns: Sequence[str]
    """Other columns, one of which may number imputations."""


class Answers:
    """A frame with a row for each person. `warnings` gathers what its user should know.

    `missing` has the codes that stand for no answer, and `labels` what codes mean, by column.
    """

    def __init__(
        self,
        frame: Any,
        missing: Mapping[str, Sequence[Any]],
        labels: Mapping[str, Mapping[Any, str]] | None = None,
    ) -> None:
        self.frame, self.labels = frame, labels or {}
        self.missing = {self._name(name): list(codes) for name, codes in missing.items()}
        self.warnings: dict[str, None] = {}

    def error(self, name: str, problem: str, row: Any = None) -> Exception:
        first = "" if row is None else f": the first is row {row}. Mend them, or drop them."
        return ParameterError(f"{name} {problem}{first}", field=name)

    def _require(self, name: str, holds: np.ndarray, rule: str) -> None:
        if len(bad := np.flatnonzero(~holds)):
            problem = f"must be {rule}, but is not in {len(bad):,} of the rows"
            raise self.error(name, problem, self.frame.index[bad[0]])

    def _name(self, name: str) -> str:
        columns = list(self.frame.columns)
        known = list(dict.fromkeys([*columns, *filter(None, self.frame.index.names)]))
        close = [x for x in known if str(x).casefold() == str(name).casefold()]
        found = [name] if name in known else close
        if len(found) != 1 or columns.count(found[0]) > 1:
            hint = "It has several." if found else suggest(name, map(str, known))
            raise ParameterError(f"The frame needs one column {name!r}. {hint}", field=name)
        return found[0]

    def column(self, name: str) -> Any:
        """A column or a level of the index, with blanks in place of its codes for no answer."""
        name, frame = self._name(name), self.frame
        column = frame[name] if name in frame else frame.index.to_frame()[name]
        return column.mask(among(column, codes)) if (codes := self.missing.get(name)) else column

    def _spans(self, name: str) -> tuple[Column, Column, list[str]]:
        """The least and the most that each answer stands for, and the labels that are no number."""
        if (column := self.column(name)).dtype.kind in "biuf":
            numbers = column.astype(float).to_numpy()
            return numbers, numbers, []
        codes, labels = column.factorize()
        spans = np.array([*map(_span, labels), (np.nan, np.nan)], float)
        return *spans[codes].T, [str(x) for x in labels[np.isnan(spans[:-1, 0])]]

    def numbers(self, name: str) -> Column:
        """A column of numbers. A label such as `80 or more` counts as its number."""
        first, last, words = self._spans(name)
        if words:
            raise self.error(
                name,
                f"must hold numbers, but has {words[0]!r:.80}. If such words stand for no answer, "
                f"pass missing={[*self.missing.get(self._name(name), ()), *words[:20]]}. For a "
                f"share, make a column of True and False: frame[{name!r}] == {words[0]!r:.80}.",
            )
        self._require(name, ~np.isinf(first), "finite or missing")
        self._require(name, ~(first < last) | (first == -OPEN) | (last == OPEN), "one number")
        if (first < last).any():
            self.warnings[f"in {name}, a label with an open end counts as that end."] = None
        return np.where(first == -OPEN, last, first)

    def groups(self, name: str, bands: Sequence[tuple[int, int]]) -> np.ndarray:
        """The band that each row's age is in, or -1. Ages may be labels, such as `25-34`."""
        first, last, words = self._spans(name)
        if words:
            self.warnings[f"left out the rows whose {name} is {str(words[:8])[1:-1]}."] = None
        is_open = (first < last) & ((first == -OPEN) | (last == OPEN))
        first = np.where(first == -OPEN, last, first)
        last = np.where(is_open, first, last)
        group = in_bands(first, last, bands)
        for age in np.unique(first[is_open & (group >= 0)]).astype(int):
            if not any(age in band and band[0] < band[1] for band in bands):
                message = f"a label with an open end counts as {name} {age}, but holds others too."
                self.warnings[message] = None
        is_cut = (in_bands(first, first, bands) != group) | (in_bands(last, last, bands) != group)
        if is_cut.any():
            inside = (first < last) & (min(bands)[0] <= first) & (last <= max(bands)[1])
            own = np.unique(np.c_[first, last][inside if inside.any() else is_cut], axis=0)
            problem = f"is in bands. Leave those out, or set bands = {own.astype(int).tolist()}."
            raise self.error(name, problem)
        return group

    def codes(self, names: Sequence[str]) -> np.ndarray:
        """A number for each row, which is the same where these columns are."""
        columns = [self.column(name) for name in names]
        for name, column in zip(names, columns, strict=True):
            self._require(name, column.notna().to_numpy(), "known")
        return hashed(columns) if names else np.zeros(len(self.frame), np.uint64)

    def distinct(self, names: Sequence[str]) -> Any:
        """A frame with a row for each cluster, or with no `names`, for each person."""
        columns = {str(i): self.column(name).array for i, name in enumerate(names)}
        return self.frame[[]].assign(**columns).dropna().drop_duplicates()

    def sample(
        self, name: str, group: np.ndarray, groups: int, design: Design, over: str | None = None
    ) -> Sample:
        """The answers in the column `name`, by `group`."""
        weight, cluster, imputation, people, drawn, where, _ = design
        weights = np.ones(len(group)) if weight is None else self.numbers(weight)
        self._require(weight or "", weights >= 0, "0 or more")
        copies = self.codes([imputation] if imputation else [])
        if not cluster:  # the rows of other imputations are not other people
            drawn = 0 if any(map(IMPUTATION.fullmatch, where)) else drawn // len(np.unique(copies))
        values, divisors = self.numbers(name), None if over is None else self.numbers(over)
        clusters = self.codes(cluster) if cluster else people
        sample = Sample(values, group, groups, weights, clusters, copies, divisors, drawn=drawn)
        if imputation is None:
            self._check_repeats(sample, design)
        self._check_codes(name, np.unique(values[sample.used]))
        if over is not None and divisors is not None:
            self._check_codes(over, np.unique(divisors[sample.used]))
        sizes = np.unique(copies[sample.used], return_counts=True)[1]
        if len(sizes) > MAX_IMPUTATIONS:
            problem = f"must number the copies of the survey, but has {len(sizes):,} values."
            raise self.error(imputation or "", problem)
        if len(sizes) and sizes.min() < 0.95 * sizes.max():
            self.warnings[
                f"the imputations have from {sizes.min():,} to {sizes.max():,} answers for {name}. "
                "If one is the survey before imputing, drop its rows."
            ] = None
        return sample

    def _check_codes(self, name: str, distinct: np.ndarray) -> None:
        """Warn of codes with a label, and of usual ones such as -1 and 999 that stand apart."""
        if (given := self.missing.get(self._name(name))) == []:
            return
        is_usual, labels = np.isin(distinct, _USUAL_CODES), self.labels.get(name, {})
        suspects = {x for x in labels if x and not re.search(rf"\b{x}\b(?![.\]])", labels[x])}
        if len(rest := distinct[~is_usual]) > 1:
            is_apart = (distinct > 2 * abs(rest).max()) | (distinct < 2 * min(rest[0], 0))
            suspects |= set(distinct[is_usual & is_apart & ((distinct > 0) | (rest[0] >= 0))])
        codes = distinct[np.isin(distinct, list(suspects))].astype(int).tolist()
        if codes and not set(distinct[:3]) <= {0, 1}:
            found = ", ".join(f"{x} ({labels[x]})" if x in labels else str(x) for x in codes[:20])
            self.warnings[
                f"{name} holds {found}, which count as numbers. If they stand for no answer, set "
                f"missing = {[*(given or ()), *codes[:20]]}. If they are meant, set missing = []."
            ] = None

    def _check_repeats(self, sample: Sample, design: Design) -> None:
        """Warn of rows that seem to be imputations, and were not declared as such."""
        import pandas as pd

        rows = [pd.Series(x[sample.used]) for x in (sample.group, sample.weights, sample.values)]
        name = next(filter(IMPUTATION.fullmatch, design.columns), None)
        advice = (
            f'imputation = "{name}"' if name else "`imputation` to the column that numbers them"
        )
        if design.cluster:  # which is enough, if the imputations agree
            clusters = pd.Series(sample.clusters[sample.used])
            if name and len(np.unique(hashed([clusters, *rows]))) > clusters.nunique():
                message = f"the standard errors leave out the imputations' variance. Set {advice}."
                self.warnings[message] = None
            return
        # Imputed values differ from copy to copy, and a person's weight may still show the copies.
        keys = [rows, rows[:2]] if rows[1].nunique() > 3 * sample.groups else [rows]
        if name or any(_come_in_copies(hashed(key)) for key in keys):
            self.warnings[
                "rows repeat, and the standard errors are too small if those are the same people. "
                f"For imputations, set {advice}. Otherwise set `cluster` to the people's id."
            ] = None


def _come_in_copies(keys: np.ndarray) -> bool:
    """Whether many more of `keys` come a multiple of k times than 1 in k would by chance."""
    counts = np.unique(keys, return_counts=True)[1]
    shares = counts / max(len(keys), 1)
    by_count, margin = np.bincount(counts, shares), 0.1 + 1.5 * np.linalg.norm(shares)
    return any(by_count[::k].sum() > 1 / k + margin for k in range(2, 51))


def _span(label: Any) -> tuple[float, float]:
    """What a label such as `25`, `65 or older`, `2. 25-34` or `90 (top code)` stands for."""
    text = re.sub(r"^\[?-?\d+[.\]] (?=\w)|(?<=\d) \(.*\)$", "", plain(label))
    digits = re.sub(r",(?=\d\d?$)", ".", text).replace("_", "-")
    try:
        number = float(label if isinstance(label, bool | np.bool_) else digits)
    except ValueError:
        return parse_age(text) or (np.nan, np.nan)
    return number, number


def among(column: Any, values: Sequence[Any]) -> np.ndarray:
    """Which rows hold one of `values`, as the column would store it, or in any case."""
    numbers = [first for first, last in map(_span, values) if first == last]
    if column.dtype.kind in "biuf":
        is_single = str(column.dtype).lower().startswith("float") and column.dtype.itemsize < 8
        wanted = np.array(numbers, f"f{column.dtype.itemsize if is_single else 8}")
        return np.isin(column.astype(float).to_numpy(), wanted)
    codes, labels = column.factorize()
    texts = {plain(x).casefold() for x in values}
    return np.array([*(plain(x).casefold() in texts for x in labels), False])[codes]


def hashed(columns: Sequence[Any]) -> np.ndarray:
    """A number for each row of some pandas columns, which depends on its values alone."""
    import pandas as pd

    frame = pd.DataFrame({index: column.array for index, column in enumerate(columns)})
    return pd.util.hash_pandas_object(frame, index=False).to_numpy()  # type: ignore
