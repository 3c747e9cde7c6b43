"""`lifecycle-jax compare`: from a study and its tables to the report."""

import json
import re
import subprocess
import sys

import jax
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import lifecycle_jax as lc
from lifecycle_jax.base.progress import watching
from lifecycle_jax.cli.commands import app
from lifecycle_jax.economy import DebtRule, fiscal_gap, transition
from lifecycle_jax.study import StudyError, compare, load
from tests.economy.examples import PERIODS
from tests.economy.test_months import retiring

PEOPLE = 1000 * np.outer([1, 1.02, 1.03, 1.03], [1, 0.96, 0.9, 0.83, 0.7, 0.55])
DYING = np.outer([1, 0.95, 0.9, 0.9], [0.02, 0.03, 0.05, 0.1, 0.2, 0.5])
STUDY = f"""
start_year = 2026
large_rates = true

[economy]
first_age = 20
last_age = 25
retirement_age = 24
efficiency = [1, 1.2, 1.2, 1, 1, 1]
discount = 0.9
alpha = 1.5
gamma = 0.5
capital_share = 0.35
depreciation = 0.4
birth_growth = 0.05
productivity_growth = 0.1
pensions_in_budget = true
pension_tax = 0.08
replacement_rate = 0.4
wage_tax = 0.1
spending = 0.12
debt = 0.05
closes = "consumption_tax"

[projection]
population = {{ file = "people.csv" }}
mortality = {{ file = "dying.csv", column = "qx" }}

[baseline]
years = {PERIODS}
debt_rule = {{ until = 2028, speed = 0.3 }}
wage_tax = {{ years = [2026, 2027], values = [0.105, 0.11] }}

[[reform]]
name = "Later"
retirement_age = {{ years = [2027, 2028], values = [24.25, 24.5] }}

[[reform]]
name = "Taxes"
description = "As the <board> advised."
wage_tax = {{ years = [2029], values = [0.13] }}
consumption_tax = {{ years = [2027], values = [0.18] }}
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ministry")
    rows = [f"{20 + age}," + ",".join(map(str, x)) for age, x in enumerate(PEOPLE.T)]
    (folder / "people.csv").write_text("\n".join(["age,2025,2026,2027,2028", *rows]))
    rows = [f"{2025 + year},{20 + age},{x}" for (year, age), x in np.ndenumerate(DYING)]
    (folder / "dying.csv").write_text("\n".join(["year,age,qx", *rows]))
    (folder / "study.toml").write_text(STUDY)
    return folder


@pytest.fixture(scope="module")
def record(study):
    return compare(load(study))


def test_each_scenario_is_the_transition_that_python_gives(record):
    before, ageing = retiring(24 + 1e-13).with_projection(PEOPLE, 1 - DYING)
    base, rule = ageing.replace(wage_tax=[0.105, 0.11]), DebtRule(3, 0.3)
    cases = {
        "No change": (base, rule),
        "Later": (base.replace(retirement_age=[24, 24.25, 24.5]), rule),
        "Taxes": (
            base.replace(wage_tax=[0.105, 0.11, 0.11, 0.13]),
            rule.replace(setting=[np.nan, 0.18]),
        ),
    }
    paths = {k: transition(before, x, PERIODS, debt_rule=r) for k, (x, r) in cases.items()}
    base = jax.device_get(paths["No change"])
    for name, (after, rule) in cases.items():
        found, path = record.summary["scenarios"][name], jax.device_get(paths[name])
        gap = fiscal_gap(before, after, by_year=4, years=PERIODS, debt_rule=rule)
        gains = np.asarray(path.gain_over(base))
        expected = {
            "debt": path.debt[3],
            "pensions": path.pensions[3],
            "closing": path.consumption_tax[3],
            "output_change": path.output[3] / base.output[3] - 1,
            "adults_gain": np.average(gains[:6], weights=PEOPLE[1, ::-1]),
            "fiscal_gap": gap.share_of_output,
        }
        for key, x in expected.items():
            assert found["headline"][key] == pytest.approx(x, abs=1e-5 if "gap" in key else 1e-9)
        assert_allclose(found["by_year"]["population"][:3], PEOPLE[1:].sum(1))
        assert found["by_year"]["year"][0] == 2026
    assert found["gains"]["birth_year"][0] == 2001
    assert_allclose(found["gains"]["welfare_gain"], gains[:25], atol=1e-9)
    assert not record.warnings


def test_the_reforms_are_put_in_words(record):
    words = record.tables["scenarios"].columns["what_changes"]
    assert "The wage tax rises from 10% to 11% between 2026 and 2027. Until 2028, debt" in words[0]
    assert words[1] == (
        "The age of retirement rises from 24 to 24 years and 6 months between 2027 and 2028."
    )
    assert re.fullmatch(
        r"The wage tax rises from 11% to 13% in 2029\. The consumption tax rises from 1\d\.\d% "
        r"to 18% in 2027, for as long as debt floats\. As the <board> advised\.",
        words[2],
    )


def test_the_command_writes_a_report_and_a_spreadsheet_that_run_again(study, record, tmp_path):
    ran = CliRunner().invoke(app, ["compare", str(study), "--out", str(tmp_path)])
    assert ran.exit_code == 0, ran.stderr
    assert re.search(r"Public debt in 2029 +% of output( +\d+\.\d\d){3}\n", ran.stdout)
    page = (tmp_path / "report.html").read_text("utf-8")
    order = ["&lt;board&gt;", "Headline numbers", 'alt="Public debt; Pensions; Cons', "of birth"]
    assert sorted(order, key=page.index) == order
    header, *rows = openpyxl.load_workbook(tmp_path / "tables.xlsx")["headline"].values
    assert header == ("measure", "unit", "No change", "Later", "Taxes")
    assert len(rows) == 5
    assert rows[0][3] == pytest.approx(
        100 * record.summary["scenarios"]["Later"]["headline"]["debt"]
    )
    assert max(max(line.x) for x in record.figures["paths"] for line in x.series) == 2045
    assert compare(load(tmp_path / "record.json")).tables["headline"] == record.tables["headline"]


def test_more_reforms_compile_nothing_and_report_their_progress(study, record):
    compiled, heard = [], []

    def listen(event, *_, **__):
        compiled.extend([event] * ("backend_compile" in event))

    settings = ["reform.2.replacement_rate=0.35", "start_year=2027", "baseline.wage_tax=0.11"]
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        with watching(heard.append):
            compare(load(study, settings=settings))
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert not compiled
    assert any(str(x).startswith("Later (2 of 3), transition: step") for x in heard)


def test_a_calibrated_study_starts_from_its_estimates_and_gives_intervals(study, tmp_path):
    fit = ['calibrate.free=["discount"]', 'target=[{of="interest", value=0.8, se=0.02}]']
    assert "DIR/record.json" in compare(load(study, settings=fit)).warnings[0]
    fitted = lc.study.calibrate(load(study, settings=fit), solution=False)
    lc.study.save(fitted, tmp_path)
    discount, se = (fitted.summary[key]["discount"] for key in ("estimate", "se"))
    found = compare(load(tmp_path / "record.json"), wrt=["gamma"]).summary["scenarios"]

    def numbers(**inputs):
        settings = [f"economy.{k}={x}" for k, x in ({"discount": discount} | inputs).items()]
        each = compare(load(study, settings=settings)).summary["scenarios"]
        base, later = each["No change"]["headline"], each["Later"]["headline"]
        change = later["fiscal_gap"] - base["fiscal_gap"]
        return np.array([base["debt"], later["adults_gain"], base["fiscal_gap"], change])

    keys = [("No change", "debt"), ("Later", "adults_gain")]
    keys += [("No change", "fiscal_gap"), ("Later", "fiscal_gap_change")]
    assert_allclose(found["No change"]["headline"]["debt"], numbers()[0])
    for name, value in {"gamma": 0.5, "discount": discount}.items():
        slopes = (numbers(**{name: value + 1e-3}) - numbers(**{name: value - 1e-3})) / 2e-3
        ours = [found[scenario]["derivatives"][key][name] for scenario, key in keys]
        assert_allclose(ours[:2], slopes[:2], rtol=1e-4)
        assert_allclose(ours[2:], slopes[2:], rtol=0.02)  # which rest on a gap found to 1e-5
    assert_allclose([found[x]["se"][key] for x, key in keys], np.abs(ours) * se)
    assert found["No change"]["se"]["pensions"] == 0  # and not an error of rounding
    other = compare(load(tmp_path / "record.json", settings=["economy.discount=0.9"]))
    assert "--set takes the place of the estimate of discount" in other.warnings[0]


def test_debt_that_cannot_be_brought_back_is_no_path(study):
    settings = ["baseline.debt_rule.until=2060", "baseline.wage_tax=0.08"]
    ran = CliRunner().invoke(app, ["compare", str(study), *(f"--set={x}" for x in settings)])
    assert (ran.exit_code, ran.stdout) == (1, "")
    advice = re.search(r"Error: No change: Debt cannot be brought back.*until = (\d+)", ran.stderr)
    last = [settings[1], f"baseline.debt_rule.until={advice[1]}", "reform=[]", "compare.gap=false"]
    assert "must reach" in compare(load(study, settings=last)).warnings[0]


def test_solve_gives_the_baseline_and_points_to_compare(study, record):
    found = lc.study.solve(load(study))
    assert "run compare" in found.warnings[0]
    debt = record.summary["scenarios"]["No change"]["by_year"]["debt"]
    assert_allclose(found.summary["finances"]["debt"][:20], debt)


def test_a_reform_that_changes_nothing_is_named(study):
    found = compare(load(study, settings=["reform.1.retirement_age=24.0000000000001"]))
    assert "Later has no effect" in found.warnings[0]


def test_a_change_to_the_closing_tax_once_debt_has_stopped_floating_is_named(study, record):
    late = "reform.2.consumption_tax={years=[2027, 2029], values=[0.18, 0.25], steps=true}"
    found = compare(load(study, settings=[late]))
    assert "The change to consumption_tax after 2028 has no effect" in found.warnings[0]
    assert found.tables["scenarios"] == record.tables["scenarios"]


def test_a_projection_is_refused_if_its_unit_changes(study):
    rows = (PEOPLE * [[1], [1], [1e-3], [1e-3]]).tolist()
    setting = f"projection.population={{years=[2025, 2026, 2027, 2028], values={rows}}}"
    with pytest.raises(StudyError, match=r"in 2026, and 5\.0882 in 2027\. Give every year"):
        load(study, settings=[setting])


def test_a_households_cohorts_are_compared_too():
    settings = ["start_year=2026", "after={years=90}"]
    reforms = '[{name="Less", interest=0.01}, {interest={years=[2030], values=[0.01]}}]'
    found = compare(load("cohorts", settings=[*settings, f"reform={reforms}"])).summary["scenarios"]
    alone = lc.study.solve(load("cohorts", settings=["after={years=90, interest=0.01}"])).summary
    gains = found["Less"]["gains"]["welfare_gain"]
    assert_allclose(gains, alone["welfare_gain"][: len(gains)], atol=1e-12)
    assert found["Reform 2"]["words"].endswith("to 1% in 2030.")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("start_year=2020", "must give 2019.*Set start_year = 2026"),
        ("baseline.wage_tax.years=[1, 2]", "baseline.wage_tax: 1 is before start_year"),
        ("economy.survival=0.9", "projection.mortality gives it too"),
        ("economy.migration=0.01", "projection.population sets it"),
        ("projection.mortality.column=q", "Did you mean 'qx'"),
        ("projection.mortality.scale=10", "projection.mortality|dying.csv"),
        ("economy.last_age=26", "efficiency|26"),
        ("reform.2.name=Later", "'Later' is taken"),
        ("reform.1.years=100", r"set `years` in \[baseline\]"),
        ("reform.1.retirement=66", "reform.1: there is no key 'retirement'"),
        ("baseline.debt_rule.free_years=3", "either `until` or `free_years`"),
        ("compare.year=2500", "not among the years solved, 2026 to 2085"),
        ("compare.wrt=[beta]", "compare.wrt: there is no input 'beta'"),
    ],
)
def test_mistakes_are_named(study, setting, message):
    with pytest.raises(StudyError, match=message):
        compare(load(study, settings=[setting]))


def test_calendar_years_need_a_start_year():
    with pytest.raises(StudyError, match="For calendar years, set start_year"):
        load("us-economy", settings=["after.interest_tax.years=[2030, 2040]"])
    with pytest.raises(StudyError, match="nothing to compare"):
        compare(load("og-core"))


def test_the_shipped_study_as_users_run_it(tmp_path, users_environment):
    line = [sys.executable, "-m", "lifecycle_jax", "compare", "us-ageing", "--json"]
    env = users_environment | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    ran = subprocess.run(line, env=env, capture_output=True, text=True, check=True)
    found = json.loads(ran.stdout)
    base, *reforms = found["scenarios"].values()
    assert not found["warnings"]
    assert len(reforms) == 3
    for x in (base, *reforms):
        own = {name: np.array(column) for name, column in x["by_year"].items()}
        assert np.ptp(own["consumption_tax"][:34]) == 0
        assert_allclose(np.diff(own["debt"])[34:], 0.05 * (1 - own["debt"][34:-1]), atol=1e-10)
    assert 0.045 < base["by_year"]["pensions"][0] < 0.055
    assert all(1 < x["headline"]["debt"] < base["headline"]["debt"] for x in reforms)
    assert all(0 < x["headline"]["fiscal_gap"] < base["headline"]["fiscal_gap"] for x in reforms)
