"""What --out writes, and results as data frames and plots."""

import dataclasses
import json
import math
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib import pyplot

import lifecycle_jax as lc
from lifecycle_jax.base.display import Table
from lifecycle_jax.study.output.page import as_page

from .examples import AGES, KEYWORDS, plan_of, write

TEXT = r"=SUM(1) <script>alert(1)</script> 50% & $x_$ \input{a} 工时"
STUDY = f"""
wealth_floor = -inf
[calibrate]
free = ["alpha"]
[[target]]
name = '{TEXT}'
of = "labor"
ages = [21, 23]
value = [0.3, 0.35, 0.4]
se = 0.01
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    study = lc.study.load(write(STUDY, folder / "s.toml"), settings=[f"title='{TEXT}'"])
    record = lc.study.calibrate(study)
    with pytest.warns(UserWarning, match="letters") as caught:
        lc.study.save(record, folder / "out")
    assert any("XeLaTeX" in str(warning.message) for warning in caught)
    return record, folder / "out"


def test_the_record_loads_back_whole_and_runs_again(saved):
    record, out = saved
    document = json.loads((out / "record.json").read_bytes(), parse_constant=pytest.fail)
    assert document["format_version"] == 2
    back = lc.study.load_record(out)
    assert vars(back) == vars(record)
    assert back.study["household"]["wealth_floor"] == -math.inf
    assert lc.study.calibrate(lc.study.load(out / "record.json")).summary == record.summary


def test_a_column_of_zeros_is_a_note_in_the_report(saved):
    budget = Table("Budget", {"year": [1, 2], "debt": [0.0, 0.5], "transfers": [0.0, 0.0]})
    page = as_page(dataclasses.replace(saved[0], tables={"budget": budget}, headline=[]), {})
    assert ">Public debt</th>" in page
    assert page.count("Transfers") == 1
    assert "These are 0 in every year: Transfers." in page


def test_a_record_of_format_2_opens_whole_and_is_fitted_again():
    path = Path(__file__).with_name("record-format-2.json")
    record, stored = lc.study.load_record(path), json.loads(path.read_text("utf-8"))
    assert record.summary == stored["summary"]
    assert record.tables.keys() == stored["tables"].keys()
    assert "report.html" in [file.name for file in lc.study.save(record, "again")]
    again = lc.study.calibrate(lc.study.load(path), solution=False).summary
    assert again["estimate"] == pytest.approx(record.summary["estimate"], rel=1e-7)


def test_a_record_of_format_1_still_opens():
    path = Path(__file__).with_name("record-format-1.json")
    record = lc.study.load_record(path)
    assert lc.to_pandas(record.tables["estimates"]).index.tolist() == ["alpha"]
    assert math.isnan(record.study["household"]["wage"][-1])
    assert record.sources == []
    assert "report.html" in [file.name for file in lc.study.save(record, "again")]
    again = lc.study.solve(lc.study.load(path)).summary
    np.testing.assert_allclose(again["labor"], plan_of().labor, atol=1e-14)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:-50], "not whole JSON"),
        (lambda text: text.replace('"format_version": 2', '"format_version": 3'), "Upgrade"),
        (lambda text: text.replace('"tables"', '"x"'), "damaged"),
        (lambda text: "[]", "not a record"),
    ],
)
def test_a_damaged_or_newer_record_is_refused(saved, change, words):
    Path("r.json").write_text(change((saved[1] / "record.json").read_text("utf-8")), "utf-8")
    with pytest.raises(lc.study.StudyError, match=words):
        lc.study.load_record("r.json")


def test_users_text_stays_text(saved):
    _, out = saved
    page = (out / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    latex = (out / "estimates.tex").read_text("utf-8")
    assert r"50\% \& \$x\_\$ \textbackslash{}input\{a\}" in latex
    assert r"95\% low" in latex
    assert pd.read_csv(out / "fit.csv").target[0] == f"'{TEXT}"
    cell = openpyxl.load_workbook(out / "tables.xlsx")["fit"]["A2"]
    assert (cell.value, cell.data_type) == (TEXT, "s")


def test_tables_keep_every_digit(saved):
    record, out = saved
    written = pd.read_csv(out / "estimates.csv", dtype=str)
    assert float(written.estimate[0]) == record.summary["estimate"]["alpha"]


def test_an_output_never_replaces_an_input(run):
    Path("plan.csv").write_text(text := "age,pay\n21+,1\n")
    setting = 'household.wage={file="plan.csv",column="pay"}'
    ran = run("solve", write(), "--set", setting, "--out", ".")
    assert ran.code == 2
    assert "never replaced" in ran.err
    assert Path("plan.csv").read_text() == text
    assert sorted(path.name for path in Path().iterdir()) == ["plan.csv", "small.toml"]


@pytest.mark.filterwarnings("ignore:the .tex files")
def test_a_write_that_fails_leaves_no_file(saved, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(lc.study.StudyError, match="No space left"):
        lc.study.save(dataclasses.replace(saved[0], figures={}), "out")
    assert not list(Path("out").iterdir())


@pytest.mark.filterwarnings("ignore:the .tex files")
def test_a_tilde_is_the_home_folder_and_a_file_is_no_folder(saved, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    record = dataclasses.replace(saved[0], figures={})
    lc.study.save(record, "~/out")
    assert lc.study.load_record("~/out").summary == record.summary
    assert lc.study.new("~/mine") == tmp_path / "home/mine/study.toml"
    assert [path.name for path in Path().iterdir()] == ["home"]
    with pytest.raises(lc.study.StudyError, match="folder: a file has its name"):
        lc.study.save(record, write())


def test_a_record_shows_itself_like_any_result(saved):
    record, out = saved
    assert lc.to_pandas(record).estimate.to_dict() == record.summary["estimate"]
    ax = lc.plot(record)
    assert ax.lines[1].get_ydata().tolist() == [0.3, 0.35, 0.4]
    pyplot.close("all")
    assert "<td>alpha</td>" in record._repr_html_()
    assert "<script>" not in record._repr_html_()
    report = (out / "report.html").read_text("utf-8")
    assert report.index("J-test") < report.index("<img") < report.index("Loss by step")


def test_points_by_name_are_drawn_against_zero():
    table = Table("Elasticities", {"outcome": ["a", "b"], "wage": [0.68, 0.58]})
    assert lc.plot(table).get_ylim()[0] <= 0
    pyplot.close("all")


def test_results_convert_to_pandas_by_age():
    plan = plan_of()
    frame = lc.to_pandas(plan)
    assert frame.index.tolist() == AGES.tolist()
    assert frame.loc[25, "wealth"] == plan.wealth[4]
    plans = lc.to_pandas(plan_of(gamma=[2, 0.5]))
    np.testing.assert_allclose(plans.loc[1].labor, plan.labor)
    assert plans.index.names == ["household", "age"]


def test_results_plot_onto_new_or_given_axes():
    plan = plan_of()
    axes = lc.plot(plan)
    assert [ax.get_title() for ax in axes] == ["Consumption", "Labor", "Wealth"]
    np.testing.assert_array_equal(axes[1].lines[0].get_xydata(), np.c_[AGES, plan.labor])
    _, (left, right) = pyplot.subplots(1, 2)
    assert lc.plot(plan, left) is left
    assert [line.get_label() for line in left.lines] == ["Consumption", "Labor", "Wealth"]
    lc.plot(lc.labor_elasticities(lc.household(**KEYWORDS)), right)
    assert [line.get_label() for line in right.lines] == ["Frisch", "Hicks", "Marshall"]
    with pytest.raises(ValueError, match="2 axes for 3 panels"):
        lc.plot(plan, [left, right])
    pyplot.close("all")


def test_arrays_of_elasticities_convert_and_plot_by_age():
    params = lc.household(**KEYWORDS)
    matrix, working = lc.elasticities(params, wrt="D"), AGES[np.asarray(params.D) > 0]
    frame = lc.to_pandas(matrix, first_age=21)
    assert (frame.index.name, frame.columns.name) == ("age", "age of change")
    assert frame.loc[23, 22] == matrix[2, 1] != matrix[1, 2]
    first, *_, last = lc.plot(matrix, first_age=21).lines
    assert last.get_label() == f"Change at age {working[-1]}"
    np.testing.assert_array_equal(first.get_xydata(), np.c_[AGES, matrix[:, 0]])
    path = lc.jacobian(params, of="wealth", wrt="gamma")
    assert lc.to_pandas(path).value.to_dict() == dict(enumerate(path.tolist(), 1))
    np.testing.assert_array_equal(lc.plot(path).lines[0].get_ydata(), path)
    assert len(lc.plot(np.zeros((4, 3))).lines) == 3
    pyplot.close("all")


@pytest.mark.parametrize("show", [lc.plot, lc.to_pandas])
def test_what_has_no_axis_of_ages_or_its_own_is_not_labelled(show):
    with pytest.raises(ValueError, match=r"shape \(2, 3, 3\)"):
        show(np.ones((2, 3, 3)))
    with pytest.raises(ValueError, match="this is a Plan"):
        show(plan_of(), first_age=30)
    with pytest.raises(lc.ParameterError, match="first_age"):
        show(np.ones(3), first_age=20.5)


def test_a_fit_plots_model_against_data():
    x, targets = np.arange(1.0, 4.0), np.array([2.1, 3.9, 6.0])
    fit = lc.calibrate(lambda theta: theta["slope"] * x, {"slope": 1.0}, targets, se=0.1)
    model, data, *_ = lc.plot(fit).lines
    np.testing.assert_allclose(model.get_ydata(), x * (x @ targets) / (x @ x))
    np.testing.assert_array_equal(data.get_ydata(), targets)
    assert lc.to_pandas(fit).loc["slope", "se"] == pytest.approx(0.1 / np.sqrt(x @ x))
    pyplot.close("all")
