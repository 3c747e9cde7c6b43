"""The studies that ship, against published values and against the Python interface."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lifecycle_jax as lc
from lifecycle_jax.study.kinds.household import build
from lifecycle_jax.study.kinds.setup import setup_of

PNG = b"\x89PNG"


def test_the_main_job_runs_and_keeps_a_cache(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    env = {k: x for k, x in os.environ.items() if "CACHE" not in k} | {"XDG_CACHE_HOME": str(cache)}

    def command(*arguments):
        line = [sys.executable, "-m", "lifecycle_jax", "calibrate", "us", *arguments]
        done = subprocess.run(line, env=env, capture_output=True, text=True, check=True)
        assert done.stderr == ""
        return done.stdout

    printed = command()
    assert "15.9365" in printed
    assert "0.419367" in printed
    assert "rejects the model" in printed
    assert [path.name for path in Path().iterdir()] == ["us-calibrate.png"]
    assert Path("us-calibrate.png").read_bytes().startswith(PNG)

    def stored():
        return sorted([*cache.rglob("*-cache"), *cache.rglob("traced/*")])

    programs = stored()
    other = json.loads(command("--json", "--set", "household.interest=0.031"))
    study = lc.study.load("us", settings=["household.interest=0.031"])
    expected = lc.study.calibrate(study).summary  # from no kept program
    assert other["estimate"]["alpha"] == pytest.approx(14.3602, abs=1e-4)  # as SciPy finds
    for key in ("estimate", "se", "j_test", "steps", "warnings"):
        assert other[key] == pytest.approx(expected[key], rel=1e-7)
    if sys.platform == "linux":
        assert {path.parent.name for path in programs} == {"lifecycle-jax", "traced"}
        assert stored() == programs  # a new value traced and compiled nothing


def test_us_finds_the_published_estimates_and_errors(run):
    fit = run("calibrate", "us", "--json").json
    assert fit["converged"] is True
    assert fit["estimate"] == pytest.approx({"alpha": 15.93652, "gamma": 0.4193674}, rel=1e-6)
    assert fit["se"] == pytest.approx({"alpha": 1.163, "gamma": 0.009491}, rel=5e-4)
    assert fit["loss"] == pytest.approx(392.82546, abs=1e-5)
    assert round(fit["rms_miss"][0]) == 97
    assert not list(Path().iterdir())


def test_a_fit_that_runs_off_is_warned_of(run):
    ran = run("calibrate", "us", "--json", "--set", "household.discount=0.96")
    assert ran.json["se"]["alpha"] > ran.json["estimate"]["alpha"] > 1e8
    assert "Warning" in ran.err
    assert "alpha" in ran.err


def test_us_wealth_reports_its_fit_as_it_is():
    record = lc.study.calibrate(lc.study.load("us-wealth"))
    fit, plan = (lc.to_pandas(record.tables[name]) for name in ("fit", "plan"))
    assert record.summary["converged"]
    assert record.summary["loss"] == pytest.approx((fit.miss_in_se**2).sum(), rel=1e-10)
    assert record.summary["j_test"]["p_value"] < 1e-10
    assert fit.loc["Wealth over income"].last_age.tolist() == [*range(29, 85, 5), 99]
    assert plan.wealth.min() == 0
    assert plan.on_floor.any()


def test_the_textbook_median_household_has_the_published_consumption():
    summary = lc.study.solve(lc.study.load("textbook")).summary
    assert summary["consumption_p50"][0] == pytest.approx(0.820920959366041, abs=1e-7)
    assert summary["wealth"][0] == pytest.approx(np.exp(0.5))


def test_social_insurance_splits_wealth():
    summary = lc.study.solve(lc.study.load("social-insurance")).summary
    total = np.add(summary["personal_assets"], summary["medical_account"])
    np.testing.assert_allclose(total, summary["wealth"][:-1], atol=1e-12)
    assert max(summary["shortfall"]) == -min(summary["medical_account"]) > 0


def test_cohorts_follow_their_schedules():
    study = lc.study.load("cohorts")
    before = {k: x for k, x in study.inputs.items() if k != "wage_scale"}
    after = {
        "retirement_age": [65] * 5 + [66] * 5 + [67],
        "pension": np.linspace(0.1, 0.08, 20)[:, None],
        "wage_tax": np.linspace(0.25, 0.21, 20)[:, None],
    }
    expected = lc.models.cohorts(before, after, years=100)
    summary = lc.study.solve(study).summary
    np.testing.assert_allclose(summary["welfare_gain"], expected.welfare_gain, atol=1e-12)
    np.testing.assert_allclose(summary["wealth"], expected.total_wealth, rtol=1e-12)


@pytest.mark.xdist_group("economy")
def test_the_pension_reform_costs_the_old_and_pays_the_unborn(run):
    found = run("solve", "pension-reform", "--json", "--out", "out").json
    assert found["settled"]
    assert len(found["interest"]) == 300
    gain = dict(zip(found["age_in_year_1"], found["welfare_gain"], strict=True))
    assert gain[65] < 0 < gain[-50]
    assert found["interest"][-1] < found["baseline"]["interest"][-1] < found["interest"][0]
    assert Path("out/reform.png").read_bytes().startswith(PNG)


def test_wage_risk_says_that_the_top_of_the_grid_binds(run):
    ran = run("solve", "wage-risk")
    assert ran.code == 0
    assert "pile up at the top" in ran.out
    assert "coarse" not in ran.out
    assert Path("wage-risk-solve.png").exists()


def test_wage_risk_assets_has_the_published_means():
    settings = ["risk.discount=0.9822435537831447", "risk.alpha=0.7864334221640324"]
    summary = lc.study.solve(lc.study.load("wage-risk-assets", settings=settings)).summary
    assert summary["mean_assets"] == pytest.approx(5.6, abs=1e-4)
    assert summary["effective_labor"] == pytest.approx(1, abs=1e-4)


def test_the_life_cycle_with_no_risk_is_near_the_exact_plan():
    settings = ["shocks.shock_sd=0"]
    study = lc.study.load("us-risk", settings=settings)
    exact = lc.solve(build(setup_of(study))[0])
    summary = lc.study.solve(study).summary
    np.testing.assert_allclose(summary["consumption"], exact.consumption, rtol=5e-3)


@pytest.mark.parametrize("name", lc.study.shipped())
def test_new_copies_a_study_that_loads_as_it_is(run, name):
    assert run("new", "mine", "--from", name).code == 0
    ours, theirs = lc.study.load("mine"), lc.study.load(name)
    assert repr(ours.content) == repr(theirs.content)
    assert all(path.parent == Path("mine") for path in ours.files)
    assert name in run("list").out


def test_new_replaces_nothing(run):
    run("new", "mine")
    Path("mine/study.toml").write_text("edited")
    ran = run("new", "mine")
    assert ran.code == 2
    assert "exists already" in ran.err
    assert Path("mine/study.toml").read_text() == "edited"
