"""`survey_means`: from a frame with a row for each person to targets for `calibrate`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np
from jaxtyping import Float, Int

from ..base.axes import Axis
from ..base.checks import whole_number
from ..base.display import Result, Table
from ..base.errors import ParameterError, warn
from .answers import IMPUTATION, Answers, Design, among
from .diagnosis import listed
from .sampling import MAX_ESTIMATES, are_apart, estimate

if TYPE_CHECKING:
    import pandas as pd


class SurveyMeans(Result):
    """Estimates by group, and their joint covariance. `calibrate` takes it whole, as `targets`."""

    values: Float[np.ndarray, " m"]
    covariance: Float[np.ndarray, "m m"]
    rows: Int[np.ndarray, " m"]
    """How many rows each estimate rests on."""
    axes: tuple[Axis, ...] = eqx.field(static=True)
    """The variables if there is a list of them, and the groups if there are any."""

    @property
    def mean(self) -> "pd.Series":
        """The estimates, by group; for a list of variables, by variable and group."""
        import pandas as pd

        levels = [pd.Index(axis.labels, name=axis.name) for axis in self.axes]
        return pd.Series(
            self.values, pd.MultiIndex.from_product(levels) if levels[1:] else levels[0]
        )

    @property
    def cov(self) -> "pd.DataFrame":
        """Their covariance, with the same labels on both sides."""
        import pandas as pd

        return pd.DataFrame(self.covariance, index := self.mean.index, index)

    @property
    def se(self) -> "pd.Series":
        """Their standard errors."""
        import pandas as pd

        return pd.Series(np.sqrt(np.diag(self.covariance)), self.mean.index)

    def table(self) -> Table:
        """A row for each estimate."""
        index = self.mean.index
        columns = {str(x.name): index.get_level_values(i) for i, x in enumerate(self.axes)}
        columns = {name: np.asarray(labels) for name, labels in columns.items()}
        numbers = {"estimate": self.values, "se": self.se.to_numpy(), "rows": self.rows}
        return Table("Survey estimates", columns | numbers)


def survey_means(
    frame: "pd.DataFrame",
    values: str | Sequence[str],
    by: str | None = "age",
    weight: str | None = None,
    cluster: str | Sequence[str] | None = None,
    *,
    ages: tuple[int, int] | None = None,
    bands: Sequence[tuple[int, int]] | None = None,
    statistic: str | Mapping[str, str] = "mean",
    where: Mapping[str, Any] | None = None,
    missing: Sequence[Any] | Mapping[str, Sequence[Any]] | None = None,
    imputation: str | None = None,
) -> SurveyMeans:
    """Weighted means, shares or medians by age, with their joint covariance.

    Args:
        frame: A row for each person. Names are those of columns or index levels, in any case.
        values: A column, or a list of them. The mean of a column of True and False is a share.
            A missing value leaves its row out, for that column alone.
        by: The column whose values make the groups, or None for everyone together.
        weight: A column of sampling weights.
        cluster: A column, or several, whose equal values mark rows that were drawn together,
            such as a household, or one person in several years.
        ages: The first and the last value of `by` to keep, each a group of its own.
        bands: The first and last value of `by` in each group, as in `[(25, 34), (35, 44)]`.
        statistic: "mean" or "median", or a dict with either for some of `values`.
        where: A subgroup, by the value or the list of values of each of some columns. Unlike a
            filter of the frame, it keeps the clusters in which the subgroup has no one.
        missing: The codes or labels that stand for no answer in `values`, or a dict by column.
        imputation: The column that numbers repeated imputations, which Rubin's rules combine.

    Example:
        >>> means = survey_means(people, "hours", weight="w", cluster="household", ages=(21, 64))
        >>> fit = calibrate(hours_by_age, {"alpha": 1.5, "gamma": 0.5}, means)
    """
    if not hasattr(frame, "iloc") or frame.ndim != 2 or not len(frame):
        message = f"frame must be a pandas DataFrame with rows, but it is {frame!r:.80}."
        raise ParameterError(message, field="frame")
    names, cluster = list(dict.fromkeys(_as_list(values))), _as_list(cluster or ())
    if not isinstance(missing, Mapping):
        missing = {} if missing is None else dict.fromkeys(names, missing)
    missing = {name: _as_list(codes) for name, codes in missing.items()}
    everyone, where = Answers(frame, missing), where or {}
    kept = np.ones(len(frame), bool)
    for name, value in where.items():
        kept &= among(column := everyone.column(name), _as_list(value))
        if not kept.any():
            message = f"No row has {name} = {value!r}. It has {column.unique().tolist()[:20]}."
            raise ParameterError(message, field="where")
    answers = Answers(frame[kept], missing) if where else everyone
    group, groups = _groups(answers, by, ages, bands)
    if not 0 < (count := len(names) * len(groups.labels)) <= MAX_ESTIMATES:
        message = f"That makes {count:,} estimates, but there must be 1 to {MAX_ESTIMATES:,}."
        raise ParameterError(f"{message} Group the values of {by} with `bands`.", field="by")
    numbering = (x for x in frame if IMPUTATION.fullmatch(str(x)))
    design = Design(
        weight,
        cluster,
        imputation,
        people=np.arange(len(group)),
        drawn=len(everyone.distinct(cluster)) if where else 0,
        where=list(where),
        columns=[name for name in numbering if answers.column(name).nunique() > 1],
    )
    samples = [answers.sample(x, group, len(groups.labels), design) for x in names]
    medians = _medians(names, statistic)
    found = estimate([x._replace(median=k in medians) for k, x in zip(names, samples, strict=True)])
    axes = [Axis("variable", tuple(names))] * (by is None or not isinstance(values, str))
    result = SurveyMeans(*found[:3], (*axes, *[groups] * (by is not None)))
    for caution in [
        *answers.warnings,
        *(list(_cautions(result, found.clusters)) or found.j_test_warning()),
    ]:
        warn(caution)
    return result


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _groups(answers: Answers, by: str | None, ages: Any, bands: Any) -> tuple[np.ndarray, Axis]:
    """Each row's group, and the groups' labels."""
    if sum(x is not None for x in (ages, bands)) > (by is not None):
        raise ParameterError("Give `ages` or `bands`, not both, and only with `by`.", field="bands")
    if by is None:
        return np.zeros(len(answers.frame), int), Axis(None, ("all",))
    if ages is None and bands is None:
        codes, labels = answers.column(by).factorize(sort=True)
        whole = labels.dtype.kind == "f" and not np.any(labels % 1)  # as a missing age makes them
        return codes, Axis(by, tuple((labels.astype(int) if whole else labels).tolist()))
    field = "bands" if ages is None else "ages"
    given = bands if ages is None else [ages]
    pairs = all(np.shape(pair) == (2,) for pair in given)
    spans: Any = [tuple(whole_number(field, x) for x in pair) for pair in given if pairs]
    if not are_apart(spans):
        message = f"{field} must be (first, last), with no overlap, but it is {given!r:.80}."
        raise ParameterError(message, field=field)
    labels = [f"{first}-{last}" for first, last in spans]
    if ages is not None:
        labels = range(spans[0][0], spans[0][1] + 1)[: MAX_ESTIMATES + 1]
        spans = [(age, age) for age in labels]
    return answers.groups(by, spans), Axis(by, tuple(labels))


def _medians(names: Sequence[str], statistic: str | Mapping[str, str]) -> set[str]:
    chosen = statistic if isinstance(statistic, Mapping) else dict.fromkeys(names, statistic)
    if not (set(chosen) <= set(names) and all(x in ("mean", "median") for x in chosen.values())):
        raise ParameterError(
            f"statistic is {statistic!r:.80}, but must be 'mean' or 'median', or a dict of those "
            "by the names in values. The mean of a column of True and False is a share.",
            field="statistic",
        )
    return {name for name, kind in chosen.items() if kind == "median"}


def _cautions(result: SurveyMeans, clusters: int) -> Iterator[str]:
    se = result.se
    for flagged, problem in [
        (se.isna(), "fewer than two people or clusters, so the standard error is NaN"),
        (se <= 1e-12 * result.mean.abs(), "the values hardly vary, so the standard error is 0"),
    ]:
        if flagged.any():
            labels = listed([str(label) for label in se.index[np.asarray(flagged)]])
            yield f"At {labels}: {problem}. Widen the `bands`, or narrow `ages`."
    if clusters <= len(se):
        yield (
            f"With {clusters} clusters for {len(se)} estimates, cov is singular. Use wider "
            "`bands`, or give calibrate only `se`."
        )
