"""Tables, figures and the screen as a reader meets them, and what a second run leaves."""

import dataclasses
import hashlib
import json
import math
import os
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import font_manager, pyplot

import lifecycle_jax as lc
from lifecycle_jax.base.display import Table
from lifecycle_jax.study.commands.fit_report import _panel
from lifecycle_jax.study.output import stream
from lifecycle_jax.study.output.figure import render
from lifecycle_jax.study.output.latex import as_latex
from lifecycle_jax.study.output.page import as_page
from lifecycle_jax.study.output.series import Panel, Series, by_state, few_against_data, gains_panel
from lifecycle_jax.study.output.typesetting import typeset

from .examples import ALIVE, KEYWORDS, plan_of, write

ESTIMATES = Table(
    "Fit",
    {
        "parameter": ["alpha", "young.gamma", "leisure_weight[age 35]", "pension", "nu"],
        "estimate": [15.93652, -0.4193674, 12345.678, 0.0, 3.2e-12],
        "se": [1.16266, 0.0094911, 996.0, math.nan, 1.5e-13],
    },
    ["J-test: 392.8 on 42 degrees of freedom, p = 1.7e-58. It rejects.", "Another, p = 0.046."],
)


def record_of(tables=None, panels=None, **fields):
    tables = tables or {"estimates": ESTIMATES}
    figures = {"fit": panels} if panels else {}
    given = {"command": "calibrate", "name": "x", "study": {"title": "A study"}, "summary": {}}
    given |= {"headline": list(tables), "warnings": [], "versions": {}}
    return lc.study.Record(tables=tables, figures=figures, **given | fields)


@pytest.fixture(autouse=True)
def _no_figures_left_open():
    yield
    pyplot.close("all")


def test_latex_and_html_round_to_the_standard_error():
    latex = as_latex(ESTIMATES, "A study").decode()
    assert r"$\alpha$ & $15.9\phantom{000}$ & $(1.2)\phantom{000}$ \\" in latex
    assert r"$\gamma$ (young) & $-0.4194$ & $(0.0095)$ \\" in latex
    assert (
        r"Leisure weight at age 35 & $12{,}346\phantom{.0000}$ & $(996)\phantom{.0000}$ \\" in latex
    )
    assert r"Pension & $0.000\phantom{0}$ & --" in latex
    assert r"$3.20 \times 10^{-12}$ & $(1.5 \times 10^{-13})$" in latex
    assert "$p < 0.001$. It rejects" in latex
    assert "$p = 0.046$." in latex
    page = as_page(record_of(), {})
    assert "<td>\N{GREEK SMALL LETTER ALPHA}</td>" in page
    assert ">(1.2)" + 3 * "\N{FIGURE SPACE}" + "<" in page
    assert "&minus;0.4194" in page
    assert "p &lt; 0.001" in page


@given(st.lists(st.tuples(st.floats(-1e6, 1e6), st.floats(1e-5, 1e5)), min_size=1, max_size=5))
def test_points_line_up_and_rounding_costs_a_twentieth_of_the_error_at_most(rows):
    estimates, errors = map(list, zip(*rows, strict=True))
    table = Table("", {"parameter": ["a"] * len(rows), "estimate": estimates, "se": errors})
    cells = [row[1] for row in typeset(table).rows]
    assert len({len((x.text + x.room).partition(".")[2]) for x in cells}) == 1
    for cell, (estimate, se) in zip(cells, rows, strict=True):
        assert abs(float(cell.text.replace(",", "")) - estimate) <= 0.0503 * se


def gives_no_warning(caption):
    with warnings.catch_warnings(record=True, action="always") as caught:
        as_latex(Table("", {"x": [1]}), caption)
    return not caught


def test_latex_takes_from_t1_what_its_default_encoding_lacks():
    text = as_latex(ESTIMATES, "Płacę „Þ“").decode()
    assert r"Płac\UseTextAccent{T1}{\k}{e} \UseTextSymbol{T1}{\quotedblbase}" in text
    with pytest.warns(UserWarning, match="pdfLaTeX lacks, such as Ħ"):
        as_latex(ESTIMATES, "Ħamrun")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_with_no_package():
    caption = r"50%_a&b $x$ \bad [x] ~^<|> " + "\N{GREEK SMALL LETTER LAMDA}\N{EN DASH}é\x1b"
    letters = map(chr, [*range(0xA0, 0x250), *range(0x2000, 0x2200)])
    caption += " e\N{COMBINING OGONEK} " + " ".join(filter(gives_no_warning, letters))
    assert set("ę«»„“Þș") <= set(caption)
    Path("t.tex").write_bytes(as_latex(ESTIMATES, caption))
    Path("p.tex").write_text(r"\documentclass{article}\begin{document}\input{t}\end{document}")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "p"], capture_output=True)
    assert done.returncode == 0, done.stdout[-800:]


def test_the_screen_has_estimates_first_and_long_tables_on_request(run):
    ages = list(range(21, 100))
    long = Table("Long", {"age": ages, **{f"column_{i}": [math.nan] * 79 for i in range(20)}})
    fit = Table("Fit by age", {"target": ["hours"] * 79, "first_age": ages}, ["It misses by 3."])
    record = record_of({"estimates": ESTIMATES, "fit": fit, "plan": long}, warnings=["Mind."])
    lines = repr(record).splitlines()
    assert len(lines) <= 32
    assert max(map(len, lines)) <= 100
    assert "15.9365" in lines[4]
    assert {"It misses by 3.", "Warning: Mind."} <= set(lines)
    assert [x.split()[0] for x in lines if re.match(r" \d\d  ", x)][:3] == ["21", "30", "40"]
    whole = record.text(full=True)
    assert whole.count("hours") == 79
    assert "column_19" in whole
    assert "nan" not in whole

    wide = ["--set", "household.last_age=60", "--set", "household.mortality=0"]
    wide += ["--set", "household.wage=1"]
    assert "--full" in run("solve", write(), *wide).out
    assert len(re.findall(r"^ \d\d ", run("solve", write(), *wide, "--full").out, re.M)) == 40


def test_a_legend_covers_no_data_and_keeps_a_users_names():
    x = np.linspace(0, 1, 50)
    lines = [Series(f"_{k} $x^$", x, np.sin(40 * x + k)) for k in range(4)]
    record = record_of(panels=[Panel("a_b", "x", lines)])
    for ax in (lc.plot(record), lc.plot(record, pyplot.subplots(figsize=(4, 3))[1])):
        ax.figure.canvas.draw()
        box = ax.get_legend().get_window_extent()
        points = np.vstack([ax.transData.transform(line.get_xydata()) for line in ax.lines])
        assert box.count_contains(points) == 0
        assert ax.figure.bbox.y0 <= box.y0 < box.y1 <= ax.figure.bbox.y1
        assert ax.get_legend().get_texts()[0].get_text() == "_0 $x^$"
        assert ax.get_title() == "a_b"


def test_bands_span_their_ages_and_a_few_means_are_a_table():
    part = {"first_age": np.array([25, 35, 45]), "last_age": np.array([34, 44, 64])}
    part |= {"data": np.array([1.0, 2, 3]), "model": np.ones(3), "se": np.full(3, 0.1)}
    few = few_against_data([("Mean assets", 5.6, 5.5, None), ("Labor", 1.0, 1.0, None)])
    bands, table = lc.plot(record_of(panels=[_panel("Hours", part), *few]))
    assert bands.lines[1].get_xydata()[6:8].tolist() == [[44.5, 3], [64.5, 3]]
    box = bands.collections[0].get_paths()[2].get_extents()
    np.testing.assert_allclose(box.extents, [44.5, 2.804, 64.5, 3.196])
    assert not table.lines
    cells = [table.tables[0][1, column].get_text().get_text() for column in range(3)]
    assert cells == ["Mean assets", "5.500", "5.600"]


def test_axes_have_units_and_states_their_wages():
    study = lc.study.load(write(), settings=["units.money=EUR 1,000"])
    labels = [ax.get_ylabel() for ax in lc.plot(lc.study.solve(study))]
    assert labels == ["Units of EUR 1,000 a year", "Units of time", "Units of EUR 1,000"]
    panel = by_state("Labor", "Assets", [0, 1], np.ones((3, 2)), [0.5, 2, 2])
    assert [x.label for x in panel.series] == ["Wage 0.5", "Wage 2 (state 1)", "Wage 2 (state 2)"]


def test_a_reform_is_drawn_beside_the_state_before_it():
    result = lc.models.cohorts(KEYWORDS, {"pension": 0.05}, years=3)
    before = lc.plot(result)[2].lines[-1].get_ydata()
    np.testing.assert_allclose(before, np.average(plan_of().wealth[:-1], weights=ALIVE))


def test_gains_are_drawn_by_type_and_a_columns_older_name_is_not_shown():
    columns = {"entry_year": [0, 1], "birth_year": [0, 1], "welfare_gain": [0.01, 0.02]}
    table = Table("Gains", columns | {"welfare_gain_low_pay": [0.03, 0.04]})
    lines = {x.label: x.y.tolist() for x in gains_panel(table).series}
    assert lines == {"Mean": [1, 2], "Type: low_pay": [3, 4]}
    assert len(typeset(table).header) == 3
    assert "birth_year" not in repr(record_of({"cohorts": table}))


def test_letters_get_a_font_that_has_them_or_a_warning(monkeypatch):
    shipped = [x for x in font_manager.fontManager.ttflist if "mpl-data" in x.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", shipped)
    lines = [Series("", [0, 1], [0, 1])]
    with pytest.warns(UserWarning, match="no font has the letters '工时'"):
        render([Panel("工时", "", lines)], ["png"])
    with warnings.catch_warnings(action="error"):
        (pdf,) = render([Panel("\N{SCRIPT SMALL G}", "", lines)], ["pdf"])
    assert b"STIX" in pdf or b"DejaVuSerif" in pdf  # DejaVu Sans lacks it


def test_the_record_and_the_report_name_their_data(run):
    Path("pay.csv").write_text("age,sex,pay\n" + "".join(f"{x},f,1\n" for x in range(21, 28)))
    setting = 'household.wage={file="pay.csv",column="pay",where={sex="f"}}'
    assert run("solve", write(), "--set", setting, "--out", "d", "--json").code == 0
    digest = hashlib.sha256(Path("pay.csv").read_bytes()).hexdigest()
    own, pay = lc.study.load_record("d").sources
    assert own["sha256"] == hashlib.sha256(Path("small.toml").read_bytes()).hexdigest()
    assert pay == {"key": "household.wage", "file": "pay.csv", "sha256": digest} | {
        "columns": ["pay"],
        "where": {"sex": "f"},
    }
    page = re.sub(r'src="[^"]*"', "", Path("d/report.html").read_text("utf-8"))
    assert f"<td>pay.csv, sex = f</td><td>pay</td><td>{digest}</td>" in page
    assert "7 entries, from 1 to 1; 3 more are not needed" in page
    assert not re.search(r"\bnan\b", page, re.I)


@pytest.mark.parametrize("version", [1, 2])
def test_a_run_removes_what_the_last_one_wrote_and_nothing_else(version):
    plan = Table("Plan", {"age": [21], "labor": [0.5]})
    tables = dict.fromkeys(("fit", "edited", "input", "plan"), plan)
    lc.study.save(record_of({"estimates": ESTIMATES} | tables), "d")
    document = json.loads(Path("d/record.json").read_bytes())
    Path("outside.csv").write_text("")
    document["outputs"]["../outside.csv"] = hashlib.sha256(b"").hexdigest()
    document["tables"]["../outside"] = {}
    Path("d/record.json").write_text(json.dumps(document | {"format_version": version}))
    for name in ("edited.csv", "notes.csv"):
        Path("d", name).write_text("mine")
    later = Path("d/record.json").stat().st_mtime + 60
    os.utime("d/edited.csv", (later, later))

    second = dataclasses.replace(record_of({"plan": plan}), command="solve")
    written = {x.name for x in lc.study.save(second, "d", inputs=[Path("d/input.csv")])}
    assert set(os.listdir("d")) - written == {"edited.csv", "notes.csv", "input.csv"}
    assert Path("outside.csv").exists()


def test_batch_writes_a_workbook_like_its_csv(run, monkeypatch):
    Path("in.csv").write_text("id,gamma\n=1+1,0.5\n007,-1\n")
    for name in ("out.csv", "out.xlsx"):
        assert run("batch", write(), "in.csv", "--out", name).code == 0
    sheet, text = pd.read_excel("out.xlsx", dtype={"id": str}), pd.read_csv("out.csv")
    pd.testing.assert_frame_equal(sheet.drop(columns="id"), text.drop(columns="id"), False)
    assert sheet.id.tolist() == ["=1+1", "007"]
    assert openpyxl.load_workbook("out.xlsx").active["A2"].data_type == "s"
    monkeypatch.setattr(stream, "_SHEET_ROWS", 1)
    assert "a sheet holds 1 rows" in run("batch", write(), "in.csv", "--out", "more.xlsx").err
    assert not list(Path().glob("*more*"))


def test_survey_means_are_drawn_with_their_intervals():
    frame = pd.DataFrame({"age": [21, 21, 30, 30], "hours": [1.0, 3, 5, 9], "pay": [0.0, 2, 2, 4]})
    means = lc.survey_means(pd.concat([frame] * 2), ["hours", "pay"], bands=[(20, 24), (25, 34)])
    hours, pay = lc.plot(means)
    assert pay.lines[0].get_ydata().tolist() == [1, 3]
    ends = hours.collections[0].get_segments()[1][:, 1]
    np.testing.assert_allclose(ends, 7 + 1.96 * means.se.iloc[1] * np.array([-1, 1]))
