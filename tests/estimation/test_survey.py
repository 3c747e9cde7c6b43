"""Survey estimates against statsmodels and a bootstrap."""

import re
import tracemalloc

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import chi2, f

from lifecycle_jax import ParameterError, calibrate, survey_means
from lifecycle_jax.estimation.sampling import Sample, estimate


def people(rows, seed=0, ages=4):
    rng = np.random.default_rng(seed)
    town, age = rng.integers(rows // 10, size=rows), 21 + rng.integers(ages, size=rows)
    hours = age + rng.normal(size=rows // 10)[town] + rng.normal(size=rows)
    columns = {"Age": age, "town": town, "w": rng.uniform(0.2, 3, rows), "hours": hours}
    return pd.DataFrame(columns | {"works": hours + rng.normal(size=rows) > age})


PEOPLE = people(4000)


@pytest.mark.parametrize("cluster", [None, "town"])
def test_means_and_shares_match_a_stacked_regression(cluster):
    frame = PEOPLE.assign(hours=PEOPLE.hours.astype("Float64").mask(PEOPLE.index % 7 == 0))
    means = survey_means(frame, ["hours", "works"], weight="w", cluster=cluster)
    long = frame.reset_index().melt(["index", "Age", "town", "w"]).dropna()
    design = pd.get_dummies(long.variable + long.Age.astype(str), dtype=float)
    groups = long[cluster or "index"]
    options = {"groups": groups, "use_correction": False}
    fit = sm.WLS(long.value.astype(float), design, long.w).fit(cov_type="cluster", cov_kwds=options)
    np.testing.assert_allclose(means.mean, fit.params, rtol=1e-12)
    count = groups.nunique()
    np.testing.assert_allclose(means.cov, fit.cov_params() * count / (count - 1), 1e-9, 1e-15)
    assert means.cov.loc[("hours", 22), ("works", 22)] > 0
    assert means.rows.sum() == len(long)


def test_medians_by_band_have_the_covariance_of_fresh_surveys():
    def medians(seed):
        options = {"bands": [(21, 22), (23, 24)], "statistic": "median"}
        return survey_means(people(2000, seed), "hours", "age", "w", "town", **options)

    found = [medians(seed) for seed in range(300)]
    spread = np.cov([x.values for x in found], rowvar=False)
    np.testing.assert_allclose(np.mean([x.covariance for x in found], 0), spread, rtol=0.25)
    assert found[0].mean.index.tolist() == ["21-22", "23-24"]
    plain = survey_means(PEOPLE.set_index("Age"), "hours", statistic={"hours": "median"})
    np.testing.assert_allclose(plain.mean, PEOPLE.groupby("Age").hours.median(), rtol=1e-14)


@pytest.mark.parametrize(("median", "towns"), [(True, None), (True, 600), (False, 600)])
def test_intervals_cover_and_the_j_test_has_its_size(median, towns):
    rng, age, scale = np.random.default_rng(0), np.arange(1200) % 12, np.linspace(1, 3, 12)
    covered, statistics = [], []
    for _ in range(250):
        town = rng.integers(towns, size=1200) if towns else np.arange(1200)
        luck = 0.5 * rng.normal(size=1200)[town] + 0.8 * rng.normal(size=1200)
        values = scale[age] * (np.exp(luck) if median else 1 + luck)
        found = estimate([Sample(values, age, 12, np.ones(1200), town, 0 * age, median=median)])
        misses = found.values - scale
        covered.append(misses**2 < 1.96**2 * np.diag(found.cov))
        statistics.append(misses @ np.linalg.solve(found.cov, misses))
    assert 0.93 < np.mean(covered) < 0.97
    assert 0.02 < np.mean(chi2.sf(statistics, 12) < 0.05) < 0.09


def test_too_few_clusters_for_the_j_test_get_a_warning_with_its_size():
    # If each cluster has every age, the statistic is Hotelling's, and its size is known.
    size = f.sf(chi2.isf(0.05, 20) * (100 - 20) / (20 * 99), 20, 100 - 20)
    hours = np.random.default_rng(0).normal(size=2000)
    frame = pd.DataFrame({"age": np.arange(2000) % 20, "town": np.arange(2000) // 20, "y": hours})
    with pytest.warns(UserWarning, match="J-test would reject") as caught:
        survey_means(frame, "y", cluster="town")
    (said,) = re.findall(r"about (\d+)%", str(caught[0].message))
    assert int(said) / 100 == pytest.approx(size, abs=0.04)


def test_imputations_follow_rubins_rules():
    rng = np.random.default_rng(0)
    drawn = [PEOPLE.hours + (PEOPLE.index % 5 == 0) * rng.normal(size=4000) for _ in range(5)]
    copies = [PEOPLE.assign(hours=hours, k=k) for k, hours in enumerate(drawn)]
    each = [survey_means(copy, "hours", weight="w", cluster="town") for copy in copies]
    values = np.array([x.values for x in each])
    frame = pd.concat(copies)
    found = survey_means(frame, "hours", weight="w", cluster="town", imputation="k")
    np.testing.assert_allclose(found.values, values.mean(0))
    within = np.mean([x.covariance for x in each], 0)
    np.testing.assert_allclose(found.covariance, within + 1.2 * np.cov(values.T))
    with pytest.warns(UserWarning, match="rows repeat"):
        survey_means(frame, "hours")
    with pytest.warns(UserWarning, match='leave out the imputations.*imputation = "implicate"'):
        survey_means(frame.rename(columns={"k": "implicate"}), "hours", cluster="town")
    with pytest.warns(UserWarning, match="from 3,000 to 4,000 answers"):
        survey_means(frame[1000:], "hours", imputation="k")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_copies_of_a_cluster_add_no_precision(statistic):
    once = PEOPLE[:400].assign(id=range(400))
    plain = survey_means(once, "hours", statistic=statistic)
    copied = survey_means(pd.concat([once] * 5), "hours", cluster="id", statistic=statistic)
    np.testing.assert_allclose(copied.cov, plain.cov, 1e-9, 1e-15)


@pytest.mark.filterwarnings("error")
def test_a_subgroup_is_as_if_the_others_had_not_answered():
    frame = PEOPLE.assign(x=np.where(PEOPLE.town < 50, 0.1, 0.2).astype("float32"))
    blanked = frame.assign(works=frame.works.where(frame.town < 50))
    for cluster in (None, "town"):
        found = survey_means(frame, "works", cluster=cluster, where={"x": 0.1})
        np.testing.assert_allclose(found.cov, survey_means(blanked, "works", cluster=cluster).cov)


def test_labels_and_codes_as_pandas_reads_them_from_stata():
    age = pd.Categorical([25] * 5 + ["65 or older"] * 2)
    frame = pd.DataFrame({"age": age, "hours": [30, 40, 50, -1, 998, 10, 20]})
    bands = [(25, 25), (65, 99)]
    with pytest.warns(UserWarning, match=r"missing = \[-1, 998\]"):
        survey_means(frame, "hours", bands=bands)
    assert survey_means(frame, "hours", bands=bands, missing=[-1, 998]).values.tolist() == [40, 15]
    frame["hours"] = pd.Categorical(frame.hours).rename_categories({-1: "none", 998: "refused"})
    with pytest.raises(ParameterError, match=r"missing=\['none', 'refused'\]"):
        survey_means(frame, "hours", ages=(25, 25))
    assert survey_means(frame, "hours", ages=(25, 25), missing=["none", "refused"]).values == [40]


def test_a_code_among_yes_and_no_is_noticed():
    with pytest.warns(UserWarning, match=r"missing = \[-1, 9\]"):
        survey_means(pd.DataFrame({"works": [0, 1, 1, -1, 9]}), "works", by=None)


def test_the_result_goes_straight_into_calibrate():
    def moments(theta):
        return {"works": jnp.full(3, 0.5), "hours": theta["a"] + jnp.arange(22.0, 25)}

    means = survey_means(PEOPLE, ["works", "hours"], weight="w", cluster="town", ages=(22, 24))
    fit = calibrate(moments, {"a": 1}, means)
    misses = means.values - [0.5, 0.5, 0.5, 22, 23, 24]
    gls = sm.GLS(misses, np.repeat([0.0, 1], 3), means.covariance).fit(cov_type="fixed scale")
    np.testing.assert_allclose([fit.estimate["a"], fit.se["a"]], [*gls.params, *gls.bse], 1e-6)
    assert fit.j_test.statistic == pytest.approx(gls.ssr)
    assert "works   22" in str(means)


def test_memory_does_not_grow_with_the_rows_times_the_groups():
    frame = people(100_000, ages=500)
    survey_means(PEOPLE, "hours")  # loads SciPy
    tracemalloc.start()
    survey_means(frame, "hours", weight="w")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(frame) * 25


def test_a_group_too_small_for_a_standard_error_is_named():
    frame = pd.concat([PEOPLE, PEOPLE[:1].assign(Age=25)])
    with pytest.warns(UserWarning, match="At 25 and 26: fewer than two people"):
        means = survey_means(frame, "hours", ages=(24, 26))
    assert means.se.isna().tolist() == [False, True, True]
    with pytest.warns(UserWarning, match="3 clusters for 4 estimates"):
        survey_means(PEOPLE.assign(town=PEOPLE.town % 3), "hours", cluster="town")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"weight": "ww"}, "Did you mean 'w'"),
        ({"w": -PEOPLE.w}, {"weight": "w"}, "w must be 0 or more, but is not in 4,000"),
        ({"w": PEOPLE.w[1:]}, {"weight": "w"}, "the first is row 0"),
        ({"town": PEOPLE.town[1:]}, {"cluster": ["Age", "town"]}, "town must be known"),
        ({"hours": "many"}, {}, "must hold numbers"),
        ({"hours": np.inf}, {}, "finite or missing"),
        ({}, {"bands": [(21, 23), (23, 24)]}, "no overlap"),
        ({}, {"ages": (21, 22), "bands": [(21, 22)]}, "not both"),
        ({}, {"by": "w"}, "4,000 estimates"),
        ({}, {"where": {"Age": 20}}, "No row has Age = 20"),
        ({}, {"imputation": "town"}, "must number the copies"),
        ({}, {"missing": {"hour": 9}}, "Did you mean 'hours'"),
        ({}, {"statistic": "mode"}, "'mean' or 'median'"),
    ],
)
def test_bad_surveys_are_named(change, options, message):
    with pytest.raises(ParameterError, match=message):
        survey_means(PEOPLE.assign(**change), "hours", **options)
