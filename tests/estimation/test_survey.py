"""Survey estimates against statsmodels and a bootstrap."""

import tracemalloc

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from lifecycle_jax import ParameterError, calibrate, survey_means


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
        ({}, {"statistic": "mode"}, "'mean' or 'median'"),
    ],
)
def test_bad_surveys_are_named(change, options, message):
    with pytest.raises(ParameterError, match=message):
        survey_means(PEOPLE.assign(**change), "hours", **options)
