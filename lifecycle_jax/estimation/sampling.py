"""Weighted means, ratios and medians of a survey, and their joint covariance by linearization.

To first order, a group's estimate misses by the sum of its rows' influences, which for a mean are

    z_i = w_i (y_i - mean) / sum(w).

With Z_c the sum of those in cluster c, for every estimate, and G clusters drawn independently,

    cov = G / (G - 1) sum_c Z_c Z_c'.

Z is sparse, so memory grows with the rows and not with the rows times the groups.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Integer

Column = Float[np.ndarray, " rows"]

MAX_ESTIMATES = 1_000
_WIDTH = 1.96  # standard errors to each side of a median, over which its density is measured


class Sample(NamedTuple):
    """One variable of a survey. A row with NaN in `values` or `over` is left out."""

    values: Column
    group: Int[np.ndarray, " rows"]
    """From 0 to `groups - 1`, or -1 for a row in none."""
    groups: int
    weights: Column
    clusters: Integer[np.ndarray, " rows"]
    """Samples that share a number here share that cluster, or that person."""
    over: Column | None = None
    """A denominator, for a ratio of two means."""
    median: bool = False


class Estimates(NamedTuple):
    """For each group of each sample in turn. A group in under two clusters has a NaN variance."""

    values: Float[np.ndarray, " m"]
    cov: Float[np.ndarray, "m m"]
    rows: Int[np.ndarray, " m"]
    clusters: int


def in_bands(ages: Column, bands: Sequence[tuple[int, int]]) -> Int[np.ndarray, " rows"]:
    """The band, from its first age through its last, that each age is in, or -1."""
    first, last = np.array(bands).T
    order = np.argsort(first)
    band = order[np.searchsorted(first[order], ages, "right") - 1]
    return np.where((first[band] <= ages) & (ages < last[band] + 1), band, -1)


def are_apart(bands: Sequence[tuple[int, int]]) -> bool:
    """Whether there are bands, each runs forward, and no two overlap."""
    ends = np.ravel([(first, last + 0.5) for first, last in sorted(bands)])
    return len(bands) > 0 and bool(np.all(np.diff(ends) > 0))


def estimate(samples: Sequence[Sample]) -> Estimates:
    """The estimates of samples that come from one survey."""
    from scipy import sparse

    known = np.unique(np.concatenate([np.unique(sample.clusters) for sample in samples]))
    values, rows, totals = [], [], []
    for sample in samples:
        over = np.ones(len(sample.values)) if sample.over is None else sample.over
        used = (sample.group >= 0) & (sample.weights > 0) & ~np.isnan(sample.values + over)
        y, group, weights = sample.values[used], sample.group[used], sample.weights[used]
        with np.errstate(divide="ignore", invalid="ignore"):  # for a group with no one in it
            if sample.median:
                value, influence = _medians(y, group, weights, sample.groups)
            else:
                value, influence = _ratios(y, over[used], group, weights, sample.groups)
        cells = np.searchsorted(known, sample.clusters[used]), group
        totals.append(sparse.csc_array((influence, cells), (len(known), sample.groups)))
        values.append(value)
        rows.append(np.bincount(group, minlength=sample.groups))
    lone = np.concatenate([np.diff(x.indptr) for x in totals]) < 2
    joint = sparse.csc_array(sparse.hstack(totals))
    cov = (joint.T @ joint).toarray() * len(known) / max(len(known) - 1, 1)
    cov[lone, :] = cov[:, lone] = np.nan
    return Estimates(np.concatenate(values), cov, np.concatenate(rows), len(known))


def _ratios(y: Column, x: Column, group: np.ndarray, weights: Column, groups: int) -> tuple:
    total = np.bincount(group, weights * x, groups)
    ratio = np.bincount(group, weights * y, groups) / total
    return ratio, weights * (y - ratio[group] * x) / total[group]


def _medians(y: Column, group: np.ndarray, weights: Column, groups: int) -> tuple:
    """Woodruff's method: the error in the share below the median, over the density there."""
    order = np.lexsort((y, group))
    ends = np.searchsorted(group[order], np.arange(groups + 1))
    medians, slopes = np.full((2, groups), np.nan)
    for index in np.flatnonzero(np.diff(ends)):
        own = order[ends[index] : ends[index + 1]]
        shares = weights[own] / weights[own].sum()
        reach = min(_WIDTH * np.linalg.norm(shares) / 2, 0.5)
        # Half of the weight may fall exactly between two values, whose mean is then the median.
        levels = 0.5 + np.array([-reach, -1e-12, 1e-12, reach])
        low, left, right, high = y[own][np.searchsorted(np.cumsum(shares)[:-1], levels)]
        medians[index], slopes[index] = (left + right) / 2, (high - low) / (2 * reach)
    above = np.where(y == medians[group], 0.5, y > medians[group])
    return medians, slopes[group] * _ratios(above, np.ones(len(y)), group, weights, groups)[1]
