"""The code, studies and links in the README and the manual, and the notebooks."""

import os
import re
import sys
import tomllib
from pathlib import Path

import nbclient
import nbformat
import pytest
from matplotlib import pyplot

import lifecycle_jax as lc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def name_of(path):
    return path.name


@pytest.mark.manual
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name_of)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), scope)
    pyplot.close("all")


@pytest.mark.parametrize(
    "block",
    [
        x
        for n in ("studies", "targets", "reforms", "buffer-stock", "options")
        for x in blocks(ROOT / f"docs/{n}.md", "toml")
    ],
)
def test_toml_blocks_load_in_place_of_the_us_study_s_tables(block, tmp_path):
    path = lc.study.new(tmp_path)
    household = path.read_text("utf-8").partition("[calibrate]")[0]
    household = household.replace("scale = 0.05", "scale = 0.05, through = 64")
    tables = tomllib.loads(block)
    path.write_text(block if "household" in tables else household + block, "utf-8")
    content = lc.study.load(path).content
    assert all(getattr(content, name) for name in tables)


@pytest.mark.manual
def test_the_fiscal_study_runs_beside_the_shipped_ones_data(tmp_path):
    path = lc.study.new(tmp_path, "us-ageing")
    path.write_text(blocks(ROOT / "docs/fiscal-scenarios.md", "toml")[0], "utf-8")
    assert not lc.study.compare(lc.study.load(path)).warnings


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in titles}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)
def test_notebooks_have_their_outputs(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert any("image/png" in output.get("data", {}) for cell in cells for output in cell.outputs)


@pytest.mark.manual
@pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)
def test_notebooks_run(path, tmp_path, monkeypatch):
    # The kernel is whichever `python` comes first, and draws inline.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
