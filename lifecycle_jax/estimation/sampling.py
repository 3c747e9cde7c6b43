"""Weighted means, ratios and medians of a survey, and their joint covariance by linearization.

To first order, a group's estimate misses by the sum of its rows' influences, which for a mean are

    z_i = w_i (y_i - mean) / sum(w).

With Z_c the sum of those in cluster c, for every estimate, and G clusters drawn independently,

    cov = G / (G - 1) sum_c Z_c Z_c'.

Z is sparse, so memory grows with the rows and not with the rows times the groups. M imputations
are combined by Rubin's rules: the mean of their cov, plus 1 + 1 / M times that of their estimates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Integer

Column = Float[np.ndarray, " rows"]

MAX_ESTIMATES = 1_000
MAX_IMPUTATIONS = 200
_WIDTH = 1.96  # standard errors to each side of a median, over which its density is measured
_MANY = 5  # estimates: enough to show a trend, and for the noise in their errors to add up


class Sample(NamedTuple):
    """One variable of a survey. A row with NaN in `values` or `over` is left out."""

    values: Column
    group: Int[np.ndarray, " rows"]
    """From 0 to `groups - 1`, or -1 for a row in none."""
    groups: int
    weights: Column
    clusters: Integer[np.ndarray, " rows"]
    """Samples that share a number here share that cluster, or that person."""
    imputation: Integer[np.ndarray, " rows"]
    """The same number for each row of one copy of the survey."""
    over: Column | None = None
    """A denominator, for a ratio of two means."""
    median: bool = False
    drawn: int = 0
    """The number of clusters in the whole survey, if these rows are only a subgroup of it."""

    @property
    def used(self) -> np.ndarray:
        """Which rows count towards an estimate."""
        is_blank = np.isnan(self.values + (0 if self.over is None else self.over))
        return (self.group >= 0) & (self.weights > 0) & ~is_blank


class Estimates(NamedTuple):
    """For each group of each sample in turn. A group in under two clusters has a NaN variance."""

    values: Float[np.ndarray, " m"]
    cov: Float[np.ndarray, "m m"]
    rows: Int[np.ndarray, " m"]
    clusters: int
    excess: float
    """About how much the noise in `cov` adds to the mean of a true model's J-statistic."""

    def j_test_warning(self) -> list[str]:
        """A warning if the J-test would reject a true model much more often than it claims."""
        from scipy.special import chdtrc, chdtri

        count = len(self.values)
        size = chdtrc(count, chdtri(count, 0.05) / (1 + self.excess / count))
        message = (
            f"the covariance of these {count} estimates is itself uncertain: the J-test would "
            f"reject a true model about {size:.0%} of the time at the 5% level, and a fit may be "
            "biased, with standard errors that are too small. Use fewer and wider `bands`."
        )
        return [message] if count >= _MANY and size > 0.08 else []


def in_bands(first: Column, last: Column, bands: Sequence[tuple[int, int]]) -> np.ndarray:
    """The band that holds each row's ages, from `first` through `last`, or -1."""
    starts, ends = np.array(bands).T
    order = np.argsort(starts)
    band = order[np.searchsorted(starts[order], first, "right") - 1]
    return np.where((starts[band] <= first) & (last < ends[band] + 1), band, -1)


def are_apart(bands: Sequence[tuple[int, int]]) -> bool:
    """Whether there are bands, each runs forward, and no two overlap."""
    ends = np.ravel([(first, last + 0.5) for first, last in sorted(bands)])
    return len(bands) > 0 and bool(np.all(np.diff(ends) > 0))


def estimate(samples: Sequence[Sample]) -> Estimates:
    """The estimates of samples that come from one survey."""
    copies = np.unique(np.concatenate([np.unique(sample.imputation) for sample in samples]))
    each = (_estimate_copy(samples, copy) for copy in copies)
    if len(copies) == 1:
        return next(each)
    values, within, rows, clusters, excess = map(np.array, zip(*each, strict=True))
    within, between = within.mean(0), (1 + 1 / len(copies)) * np.atleast_2d(np.cov(values.T))
    # Few imputations show their variance in few directions, and leave it out of all the others.
    unseen = max(0, 1 - (len(copies) - 1) / len(within))
    variances = np.where(np.diag(within) > 0, np.diag(within), np.inf)
    excess = excess.mean() + unseen * np.sum(np.diag(between) / variances)
    return Estimates(values.mean(0), within + between, rows.min(0), clusters.max(), excess)


def _estimate_copy(samples: Sequence[Sample], copy: int) -> Estimates:
    from scipy import sparse

    known = np.unique(
        np.concatenate([np.unique(x.clusters[x.imputation == copy]) for x in samples])
    )
    values, rows, totals, shares, excess = [], [], [], np.zeros(len(known)), 0.0
    for sample in samples:
        used = sample.used & (sample.imputation == copy)
        y, group, weights = sample.values[used], sample.group[used], sample.weights[used]
        cluster = np.searchsorted(known, sample.clusters[used])
        with np.errstate(divide="ignore", invalid="ignore"):  # for a group with no one in it
            if sample.median:
                value, influence, noise = _medians(y, group, weights, cluster, sample.groups)
                excess += 2 * noise
            else:
                over = 1 if sample.over is None else sample.over[used]
                value, influence = _ratios(y, over, group, weights, sample.groups)
        totals.append(sparse.csc_array((influence, (cluster, group)), (len(known), sample.groups)))
        own = weights / np.bincount(group, weights)[group]
        shares, excess = shares + np.bincount(cluster, own, len(known)), excess + own @ own
        values.append(value)
        rows.append(np.bincount(group, minlength=sample.groups))
    joint = sparse.csc_array(sparse.hstack(totals))
    products, drawn = (joint.T @ joint).toarray(), max(len(known), *(x.drawn for x in samples))
    cov, lone = products * drawn / max(drawn - 1, 1), np.diff(joint.indptr) < 2
    cov[lone, :] = cov[:, lone] = np.nan
    # The J-statistic grows with the data's skewness, and as Hotelling's does, with leverage.
    skewness = joint.power(3).sum(0) / np.where(np.diag(cov) > 0, np.diag(cov), np.inf) ** 1.5
    excess += 2 * skewness @ skewness + shares @ shares / max(1 - shares @ shares / len(cov), 0.01)
    return Estimates(np.concatenate(values), cov, np.concatenate(rows), drawn, excess)


def _ratios(y: Column, x: Column | float, group: np.ndarray, weights: Column, groups: int) -> tuple:
    total = np.bincount(group, weights * x, groups)
    ratio = np.bincount(group, weights * y, groups) / total
    return ratio, weights * (y - ratio[group] * x) / total[group]


def _medians(
    y: Column, group: np.ndarray, weights: Column, cluster: np.ndarray, groups: int
) -> tuple:
    """Woodruff's method: the error in the share below the median, over the density there."""
    order = np.argsort(group, kind="stable")
    ends = np.searchsorted(group[order], np.arange(groups + 1))
    (medians, slopes, reaches), influence = np.full((3, groups), np.nan), np.zeros(len(y))
    for index in np.flatnonzero(np.diff(ends)):
        own = order[ends[index] : ends[index + 1]]
        shares = weights[own] / weights[own].sum()
        distinct, place = np.unique(y[own], return_inverse=True)
        below = np.cumsum(mass := np.bincount(place, shares))
        # Half of the weight may fall exactly between two values, whose mean is then the median.
        medians[index] = distinct[np.searchsorted(below[:-1], [0.5 - 1e-12, 0.5 + 1e-12])].mean()
        side = np.sign(y[own] - medians[index]) / 2
        influence[own] = z = shares * (side - shares @ side)
        by_cluster = np.bincount(np.unique(cluster[own], return_inverse=True)[1], z)
        design_effect = by_cluster @ by_cluster / (z @ z) if by_cluster.any() else 1
        reaches[index] = reach = min(_WIDTH * np.sqrt(design_effect * shares @ shares) / 2, 0.5)
        low, high = distinct[np.searchsorted(below[:-1], levels := [0.5 - reach, 0.5 + reach])]
        if groups > 1 and low < high:  # groups of one size would share the error of rounding
            low, high = np.interp(levels, below - mass / 2, distinct)
        slopes[index] = (high - low) / (2 * reach)
    slopes, noise = _smoothed(slopes, reaches)
    return medians, slopes[group] * influence, noise


def _smoothed(slopes: np.ndarray, reaches: np.ndarray) -> tuple[np.ndarray, float]:
    """Slopes of quantile functions, shrunk to their trend as far as chance explains their spread.

    A slope rests on the few people near its median, and a fit that trusts the ones that happen to
    be low is too sure of itself. The second result sums the variances that their logs still have.
    """
    (known,) = np.nonzero(slopes > 0)
    variance = 2 * reaches[known] / _WIDTH**2  # one over the people within reach
    if len(known) < _MANY:
        return slopes, variance.sum()
    logs, degree = np.log(slopes[known]) + variance / 2, min(len(known) // _MANY, 4)
    trend = np.polynomial.Polynomial.fit(known, logs, degree, w=variance**-0.5)(known)
    spread = max(0, np.sum((logs - trend) ** 2) / (len(known) - degree - 1) - variance.mean())
    pull, most = variance / (variance + spread), 2 * np.sqrt(variance)
    smooth = slopes.copy()
    smooth[known] = np.exp(logs + np.clip(pull * (trend - logs), -most, most))
    return smooth, float(variance @ (1 - pull * (1 - (degree + 1) / len(known))))
