"""Targets that name a survey, against `survey_means` and generalized least squares."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import lifecycle_jax as lc

from .examples import plan_of, write

TARGETS = """
[calibrate]
free = ["alpha"]
[[target]]
of = "labor"
file = "people.csv"
column = "hours"
survey = true
weight = "w"
cluster = "town"
unit = 5200
ages = [21, 27]
[[target]]
of = "consumption"
file = "people.csv"
column = "spending"
survey = true
weight = "w"
cluster = "town"
ages = [21, 27]
mean = true
"""


@pytest.fixture
def people():
    rng, plan = np.random.default_rng(0), plan_of(alpha=1.2)
    age, town = rng.integers(7, size=3000), rng.integers(200, size=3000)
    luck = 1 + 0.1 * rng.normal(size=200)[town] + 0.1 * rng.normal(size=(2, 3000))
    hours, spending = luck * np.array([5200 * plan.labor, plan.consumption])[:, age]
    columns = {"Age": 21 + age, "town": [f"t{x}" for x in town], "w": rng.uniform(1, 3, 3000)}
    frame = pd.DataFrame(columns | {"hours": hours, "spending": spending, "note": "a"})
    frame.loc[:4, "hours"] = np.nan
    frame.to_csv("people.csv", index=False)
    return frame


@pytest.mark.filterwarnings("ignore:the covariance of these")
def test_the_fit_and_the_j_test_use_the_full_covariance(people, run):
    means = lc.survey_means(people, ["hours", "spending"], weight="w", cluster="town")
    combine = np.block([[np.eye(7) / 5200, np.zeros((7, 7))], [np.zeros(7), np.full(7, 1 / 7)]])
    root = np.linalg.cholesky(combine @ means.covariance @ combine.T)

    def misses(alpha):
        plan = plan_of(alpha=alpha[0])
        model = np.r_[5200 * plan.labor[:7], plan.consumption[:7]]
        return np.linalg.solve(root, combine @ (model - means.values))

    best = least_squares(misses, [1.5], "3-point", xtol=1e-12, ftol=1e-14)
    found = run("calibrate", write(TARGETS), "--json", "--out", "out").json
    assert found["estimate"]["alpha"] == pytest.approx(best.x[0], rel=1e-7)
    assert found["se"]["alpha"] == pytest.approx(1 / np.linalg.norm(best.jac), rel=1e-6)
    assert found["j_test"]["statistic"] == pytest.approx(2 * best.cost)
    assert "people.csv: left out 5 rows with blanks from hours." in found["warnings"]
    assert lc.study.load("out/record.json").content.correlation[0][7] > 0.3


def test_a_ratio_by_band_has_the_standard_error_of_a_bootstrap(people):
    ratio = '[[target]]\nof = "wealth_over_income"\nfile = "people.csv"\nsurvey = true\n'
    ratio += 'column = "spending"\nover = "w"\nbands = [[21, 24], [25, 30]]'
    study = lc.study.load(write(ratio))
    young = people[people.Age < 25][["spending", "w"]].to_numpy()
    totals = young[np.random.default_rng(1).integers(len(young), size=(1000, len(young)))].sum(1)
    (target,) = study.content.target
    assert target.value[0] == pytest.approx(young[:, 0].sum() / young[:, 1].sum())
    assert target.se[0] == pytest.approx(np.std(totals[:, 0] / totals[:, 1]), rel=0.08)
    assert study.content.correlation is None


def surveyed(file, options=""):
    target = f'[[target]]\nof = "labor"\nfile = "{file}"\nsurvey = true\ncolumn = "hours"\n'
    study = lc.study.load(write(target + options))
    return study.content.target[0], " ".join(study.notes)


def test_labels_are_the_ages_and_not_their_codes():
    frame = pd.DataFrame({"age": np.repeat([21, 22, 23], 2), "hours": [1.0, 3, 4, 6, 7, 9]})
    frame.to_stata("a.dta", value_labels={"age": {21: "22", 22: "23 years", 23: "refused"}})
    found, notes = surveyed("a.dta")
    assert (found.bands, found.value) == ([(22, 22), (23, 23)], [2, 5])
    assert "whose age is 'refused'" in notes
    frame.assign(age=np.repeat(["1. 21-22", "2. 23-25", "3. 26-30"], 2)).to_csv("a.csv")
    with pytest.raises(lc.study.StudyError, match="is in bands") as caught:
        surveyed("a.csv")
    assert surveyed("a.csv", re.findall(r"bands = .*\]", str(caught.value))[0])[0].value == [
        2,
        5,
        8,
    ]


@pytest.mark.parametrize("file", ["a.dta", "a.csv"])
def test_codes_for_no_answer_are_named_with_the_option_that_leaves_them_out(file):
    frame = pd.DataFrame({"age": 25, "hours": [30, 40, 50, -1, 998], "w": 998})
    frame.to_stata("a.dta", value_labels={"hours": {-1: "no answer", 998: "don't know"}})
    frame.to_csv("a.csv")
    blank, meant = re.findall(r"missing = \[.*?\]", surveyed(file)[1])
    assert surveyed(file, f"weight = 'w'\n{blank}")[0].value == [40]
    found, notes = surveyed(file, meant)
    assert (found.value, notes) == ([223.4], "")


def test_a_subgroup_keeps_the_clusters_in_which_it_has_no_one():
    hours = [30, 34, 40, 44, 52, *range(20, 27)]
    columns = {"age": 30, "area": np.arange(12) // 2, "sex": [1] * 5 + [2] * 7, "hours": hours}
    pd.DataFrame(columns).to_csv("a.csv")
    found, _ = surveyed("a.csv", "cluster = 'area'\nwhere = { sex = 1 }")
    assert found.se == pytest.approx([np.sqrt(6 / 5 * (16**2 + 4**2 + 12**2)) / 5])


def test_imputations_are_noticed_and_count_once():
    hours = np.random.default_rng(0).normal(size=40)
    columns = {"age": 30, "hours": hours.repeat(5), "implicate": [1, 2, 3, 4, 5] * 40}
    pd.DataFrame(columns).to_csv("a.csv")
    (offered,) = re.findall('imputation = ".*?"', surveyed("a.csv")[1])
    for option in (offered, "where = { implicate = 2 }"):
        found, notes = surveyed("a.csv", option)
        assert (found.se, notes) == (pytest.approx([hours.std(ddof=1) / 40**0.5]), "")


def test_a_median_is_the_surveys_median(people):
    target = '[[target]]\nof = "median_consumption"\nfile = "people.csv"\nsurvey = true\n'
    (found,) = lc.study.load(write(target + 'column = "spending"')).content.target
    assert found.value == pytest.approx(people.groupby("Age").spending.median().tolist())


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("target.1.survey=false", "add survey = true"),
        ("target.1.se=1", "Remove `se`"),
        ("target.1.ages=[21,29]", "no one is aged 28-29"),
        ("target.1.bands=[[21,24],[24,27]]", "no two may overlap"),
        ("target.1.weight=hours", "row 2, column 'hours'.*0 or more"),
        ("target.1.cluster=note", "too few people"),
        ("target.1.cluster=[]", "differ in `cluster`"),
        ("target.1.of=wealth_over_income", "needs `over`"),
        ("target.1.of=gini_labor", "means and medians, and not gini_labor"),
        ("correlation=[[1]]", "a survey gives its own"),
    ],
)
def test_mistakes_are_named(people, setting, message):
    with pytest.raises(lc.study.StudyError, match=message):
        lc.study.load(write(TARGETS), settings=[setting])


def test_a_correlation_of_ones_own_is_checked(run):
    study = write(
        '[calibrate]\nfree = ["alpha"]\n'
        '[[target]]\nof = "labor"\nages = [21, 22]\nvalue = [0.3, 0.4]\nse = 0.1'
    )
    assert "2 values" in run("calibrate", study, "--set", "correlation=[[1]]").err
    assert "not positive" in run("calibrate", study, "--set", "correlation=[[1,2],[2,1]]").err
