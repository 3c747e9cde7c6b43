"""Streaming a table of households."""

import tracemalloc

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifecycle_jax.base.errors import StudyError
from lifecycle_jax.tables import Source, body, stream_rows
from lifecycle_jax.tables.numerals import readings

KNOWN = ["gamma", "initial_wealth", "wage", "wage_21"]
CLEAN = "id,gamma,initial_wealth\n007,0.5,1234.5\n1e3,0.25,0\n"


@pytest.fixture
def read(save, tmp_path):
    """Every household as (row, id, *values)."""

    def read(content, *, ignore=(), allow_blank=False, **options):
        if isinstance(content, pa.Table):
            pq.write_table(content, tmp_path / "t.parquet", row_group_size=2)
            source = Source(file="t.parquet", **options)
        else:
            source = save(content, **options)
        households = []
        for chunk in stream_rows(
            source, folder=tmp_path, known=KNOWN, ignore=ignore, allow_blank=allow_blank
        ):
            ids = [None] * len(chunk) if chunk.ids is None else chunk.ids
            values = [chunk.columns[name].tolist() for name in KNOWN if name in chunk.columns]
            households += zip(chunk.rows.tolist(), ids, *values, strict=True)
        return households

    return read


@pytest.fixture(params=["python", "arrow", "arrow, a line at a time"])
def _engine(request, monkeypatch):
    """Small files are read by Python alone, unless Arrow is given the last lines too."""
    if request.param != "python":
        monkeypatch.setattr(body, "_TAIL_LINES", 0)
    if request.param.endswith("time"):
        monkeypatch.setattr(body, "BLOCK_CHARACTERS", 1)


@pytest.mark.usefixtures("_engine")
@pytest.mark.parametrize(
    ("content", "rows"),
    [
        (CLEAN, (2, 3)),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), (2, 3)),
        ("ID;Gamma;Initial wealth\n007;0,5;1.234,50 €\n1e3;25%;0".encode("cp1252"), (2, 3)),
        ('Gamma\n\nid, gamma, initial_wealth\n007, .5, "1,234.5"\n,,\n1e3, .25, 0\n', (4, 6)),
        (CLEAN + "Total,0.75,1234.5\nSource: survey,2017,2\nPreliminary\n", (2, 3)),
        (CLEAN + "Drawn from the survey\n", (2, 3)),
        (CLEAN + "\nPreliminary\n", (2, 3)),
        (CLEAN.replace("\n007", "\n,(none),[$]\n# first wave\n007"), (4, 5)),
        (',id,town,gamma,initial_wealth\n0,007,"a\n\nb",0.5,1234.5\n1,1e3,c,0.25,0\n', (2, 5)),
    ],
)
def test_same_as_a_clean_file(read, content, rows):
    assert read(content) == [(rows[0], "007", 0.5, 1234.5), (rows[1], "1e3", 0.25, 0)]


@pytest.mark.usefixtures("_engine")
@pytest.mark.parametrize(
    ("content", "row", "column", "words"),
    [
        (CLEAN + "h3,0.5", 4, "initial_wealth", "cut short"),
        (CLEAN + "h3", 4, "gamma", "cut short"),
        (CLEAN + "\nh3", 5, "gamma", "cut short"),
        ("id,gamma\nMary Ann Lee,1\nJohn Paul Jones", 3, "gamma", "cut short"),
        (CLEAN + "h3,,\n", 4, "gamma", "missing"),
        (CLEAN + "h3,nan,1\n", 4, "gamma", "missing"),
        (CLEAN + "h3,high,low\n", 4, "gamma", "not a number"),
        ("gamma,wage\n1,2\nnot yet known,not yet known\n", 3, "gamma", "not a number"),
        (CLEAN + "h3,0.5,1,234\n", 4, None, "4 cells"),
        (CLEAN + 'h3,"0,5",1\n', 4, "gamma", "decimal comma"),
        (CLEAN + '"h3,1,1\nh4,1,1\n"h5,1,1\n', 4, None, "quotation mark"),
        (CLEAN + "Note: more below\nh3,0.5,1\n", 4, None, "households follow"),
        ('id,wage\na,"1,234"\n', 2, "wage", "two ways"),
        ("id,gama\na,1\n", 1, "gama", "Did you mean 'gamma'"),
        ("gamma,risk\n1,2\n", 1, "risk", "ignore"),
        ("gamma,Gamma\n1,2\n", 1, "gamma", "two columns"),
        ("id,gamma\n", 1, None, "no households"),
        ("id,gamma\n北京,1\n".encode("gbk"), 2, "id", "set `encoding`"),
    ],
)
def test_mistakes_are_named_and_placed(read, content, row, column, words):
    with pytest.raises(StudyError, match=words) as caught:
        read(content)
    assert (caught.value.row, caught.value.column) == (row, column)


@pytest.mark.parametrize(("name", "encoding"), [("José Müller", "cp1252"), ("张三", "gbk")])
def test_a_code_page_that_shows_only_far_down(read, name, encoding):
    text = "id,gamma\n" + f"{'h' * 400},0.5\n" * 3000 + f"{name},0.25\n"
    assert read(text, saved_as=encoding)[-1] == (3002, name, 0.25)


@given(
    st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=8),
    st.sampled_from(["{:,.2f}", "{:,.0f}", "{:.3f}%", "${:,.3f}", "{:,.1f} €", "{:.3e}", "{:.0f}"]),
    st.sampled_from([",.", ".,"]),
)
def test_arrow_and_python_read_the_same_numbers(tmp_path_factory, values, form, marks):
    cells = [form.format(value).translate(str.maketrans(",.", marks)) for value in values]
    folder = tmp_path_factory.mktemp("numbers")
    (folder / "t.csv").write_text("id;wage\n" + "".join(f"h;{c}\n" for c in cells), "utf-8")
    (chunk,) = stream_rows(Source(file="t.csv", decimal=marks[1]), folder=folder, known=KNOWN)
    assert chunk.columns["wage"].tolist() == [readings(cell)[marks[1]] for cell in cells]


def test_options(read):
    text = "sex,gamma,risk\nm,0.5,1\nf,,2\nf,0.7,3\n"
    assert read(text, ignore=["Risk"], where={"sex": "M"}) == [(2, None, 0.5)]
    assert np.isnan(read(text, ignore=["risk"], allow_blank=True)[1][2])
    assert read("gamma\n0,5\n0,25\n") == [(2, None, 0.5), (3, None, 0.25)]
    with pytest.raises(StudyError, match="no row has 'x'"):
        read(text, ignore=["risk"], where={"sex": "x"})


def test_workbook(read):
    rows = [["Panel"], ["id", "Wage 21"], [17, 1.5], [], ["007", "2%"], ["Source: none"]]
    assert read({"s": rows}) == [(3, "17", 1.5), (5, "007", 0.02)]
    with pytest.raises(StudyError, match=r"row 3.*formula"):
        read({"s": [["gamma"], [1], ["=A2"]]})


def test_parquet_with_paths_as_lists(read):
    table = pa.table(
        {"id": [2**60 + 1, 2, 3], "gamma": ["50%", "1", "2"], "wage": [[1, 2], [3, 4], [5, 6]]}
    )
    assert read(table) == [
        (1, str(2**60 + 1), 0.5, [1, 2]),
        (2, "2", 1, [3, 4]),
        (3, "3", 2, [5, 6]),
    ]
    for wage, words in [([5], "has 1 values"), (None, "empty"), ([5, None], "missing")]:
        with pytest.raises(StudyError, match=f"row 3, column 'wage'.*{words}"):
            read(pa.table({"wage": [[1, 2], [3, 4], wage]}))


def test_a_long_file_comes_in_even_chunks_and_bounded_memory(save, tmp_path, monkeypatch):
    monkeypatch.setattr(body, "BLOCK_CHARACTERS", 10_000)
    gamma = np.random.default_rng(0).random(100_000)
    source = save("id,gamma\n" + "".join(f"h{i},{g!r}\n" for i, g in enumerate(gamma.tolist())))
    done, peak = 0, 0
    for chunk in stream_rows(source, folder=tmp_path, known=KNOWN, chunk_rows=1536):
        if not done:
            tracemalloc.start()
        assert len(chunk) == min(1536, len(gamma) - done)
        assert (chunk.ids[0], chunk.rows[0]) == (f"h{done}", done + 2)
        assert np.array_equal(chunk.columns["gamma"], gamma[done : done + len(chunk)])
        done += len(chunk)
        assert chunk.progress == (done + 1) / (len(gamma) + 1)
        peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert done == len(gamma)
    assert peak < (tmp_path / source.file).stat().st_size / 3
