"""Streaming a table of households."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifecycle_jax as lc
from lifecycle_jax.study.commands import batch
from lifecycle_jax.study.commands.batch import _STATUS_NAMES
from lifecycle_jax.study.kinds.setup import setup_of
from lifecycle_jax.study.kinds.types import explain
from lifecycle_jax.study.output import writing

from .examples import AGES, KEYWORDS, plan_of, write


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(batch, "_CHUNK_CELLS", 64 * len(AGES))


def households(rows=150):
    rng = np.random.default_rng(0)
    columns = {"id": [f"{n:04}" for n in range(rows)], "gamma": rng.uniform(0.3, 1.5, rows)}
    columns |= {"initial_wealth": rng.uniform(0, 1, rows), "wage_23": rng.uniform(0, 2, rows)}
    return pd.DataFrame(columns | {"retirement_age": rng.integers(25, 30, rows), "first_age": 21})


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_rows_get_their_own_plans_and_failures_are_counted(run, kind):
    table = households()
    table.loc[3, "gamma"], table.loc[140, "initial_wealth"] = -1, -100
    table.loc[70, "first_age"], table.loc[71, "first_age"] = 25, 18
    getattr(table, f"to_{kind}")(f"in.{kind}", index=False)
    ran = run("batch", write(), f"in.{kind}", "--out", f"out.{kind}", "--paths", "--json")
    assert ran.json["households"] == 150
    assert ran.json["failures"] == {"invalid": 2, "infeasible": 1}
    assert "gamma is -1" in ran.err
    assert "150 rows" in ran.err

    out = (
        pd.read_csv("out.csv", dtype={"id": str})
        if kind == "csv"
        else pd.read_parquet("out.parquet")
    )
    assert out.id.tolist() == table.id.tolist()
    assert out.status[out.status != "ok"].to_dict() == {
        3: "invalid",
        71: "invalid",
        140: "infeasible",
    }
    assert out.iloc[[3, 71, 140], 2:].isna().all(axis=None)
    for n in (0, 70, 149):
        row = table.iloc[n]
        skipped = row.first_age - 21
        wage = np.where(AGES == 23, row.wage_23, KEYWORDS["wage"])
        own = {"wage": wage[skipped:], "mortality": KEYWORDS["mortality"][skipped:]}
        own |= row[["gamma", "initial_wealth", "retirement_age", "first_age"]].to_dict()
        plan, found = plan_of(**own), out.iloc[n]
        for name in ("consumption", "labor", "wealth"):
            path = found[[f"{name}_{age}" for age in AGES[skipped:]]].to_numpy(float)
            np.testing.assert_allclose(path, getattr(plan, name)[: len(path)], atol=1e-13)
        assert found.first_consumption == pytest.approx(plan.consumption[0])
        assert found.highest_wealth == pytest.approx(plan.wealth.max())
        assert found.utility == pytest.approx(lc.utility(lc.household(**KEYWORDS | own), plan))


def test_ids_stay_text_and_blanks_can_be_counted(run):
    Path("in.csv").write_text("id;gamma\n=1+1;0,5\n-7;\n")
    assert "row 3, column 'gamma'" in run("batch", write(), "in.csv", "--out", "o.csv").err
    options = ["--allow-blank", "--read", "decimal=,"]
    assert "Solved 1 of 2" in run("batch", write(), "in.csv", "--out", "o.csv", *options).out
    out = pd.read_csv("o.csv")
    assert (out.id.tolist(), out.status.tolist()) == (["'=1+1", "-7"], ["ok", "invalid"])


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"retirement_age": 29}, "wage lacks ages that this retirement_age needs"),
        ({"first_age": 25, "last_age": 23}, "last_age - first_age is -2"),
    ],
)
def test_a_failed_row_is_explained_in_the_study_s_words(row, words):
    setup = setup_of(lc.study.load(write(), settings=[f"household.wage={[1] * 7}"]))
    assert words in str(explain(setup, {k: np.float64(x) for k, x in row.items()}, "Row"))


@pytest.mark.parametrize(
    ("text", "out", "words"),
    [
        ("gama\n0.5\n", "o.csv", "Did you mean 'gamma'?"),
        ("interest\n0.02\n3\n", "o.csv", "row 3, column 'interest': it is 3, or 300%: did you"),
        ("gamma\n", "o.csv", "in.csv"),
        ("birth_growth\n0.01\n", "o.csv", "column 'birth_growth': it weights cohorts"),
        ("xyz\n1\n", "o.csv", "'initial_wealth', 'wealth_floor'"),
        ("gamma\n0.5\n", "o.docx", ".parquet"),
        ("gamma\n0.5\n", "in.csv", "never replaced"),
    ],
)
def test_a_mistake_leaves_no_output(run, text, out, words):
    Path("in.csv").write_text(text)
    ran = run("batch", write(), "in.csv", "--out", out)
    assert ran.code == 2
    assert words in ran.err
    assert sorted(path.name for path in Path().iterdir()) == ["in.csv", "small.toml"]
    assert Path("in.csv").read_text() == text


@pytest.mark.usefixtures("small_chunks")
def test_an_interrupted_run_keeps_the_last_whole_output():
    households().to_csv("in.csv", index=False)
    Path("out.csv").write_text("earlier")

    def interrupt(rows, share):
        assert len(list(Path().glob(".out.csv.*.partial"))) == 1
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lc.study.batch(lc.study.load(write()), "in.csv", "out.csv", paths=True, progress=interrupt)
    assert Path("out.csv").read_text() == "earlier"
    assert not list(Path().glob(".*"))


def test_the_next_run_removes_what_a_killed_one_left_and_no_more(monkeypatch):
    for name in (".record.json.0123abcd.partial", ".mine.partial"):
        Path(name).write_text("half")
    with writing.atomic(Path("slow.csv")) as stream, monkeypatch.context() as patch:
        patch.setattr(writing, "_UNFINISHED", {})  # as in another process
        writing.write_all(Path(), {"quick.csv": b"whole"})
        stream.write(b"whole")
    assert sorted(x.name for x in Path().iterdir()) == [".mine.partial", "quick.csv", "slow.csv"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to handle")
def test_a_terminated_command_leaves_nothing(monkeypatch):
    monkeypatch.setenv("JAX_ENABLE_COMPILATION_CACHE", "false")
    Path("in.csv").write_text("gamma\n" + "0.5\n" * 1_000_000)
    line = ["-m", "lifecycle_jax", "batch", write(), "in.csv", "--out", "out.csv"]
    with subprocess.Popen([sys.executable, *line], stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not list(Path().glob(".*.partial")):
            time.sleep(0.02)
        process.terminate()
    assert process.returncode == 128 + signal.SIGTERM
    assert sorted(path.name for path in Path().iterdir()) == ["in.csv", "small.toml"]


def test_each_status_has_its_own_name_though_the_codes_have_a_gap():
    assert [_STATUS_NAMES[int(x)] for x in lc.Status] == [x.name.lower() for x in lc.Status]
