"""One table in every format, read by age and as a survey."""

import bz2
import datetime
import gzip
import io
import lzma
import re
import tempfile
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt

from lifecycle_jax.base.errors import StudyError
from lifecycle_jax.tables import body, stream_columns

FRAME = pd.DataFrame(
    {"town": ["a b", "c", "c"], "age": [21, 22, 23], "wage": [0.5, np.nan, 3], "psu": [7.0, 8, 9]}
)


def written(method, frame=FRAME, **options):
    stream = io.BytesIO()
    getattr(frame, method)(stream, **options)
    return stream.getvalue()


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def xls(rows):
    book, stream = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Notes").write(0, 0, "Read me")
    sheet = book.add_sheet("Data")
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            form = "D-MMM" if isinstance(value, datetime.date) else "General"
            sheet.write(i, j, None if pd.isna(value) else value, xlwt.easyxf(num_format_str=form))
    book.save(stream)
    return stream.getvalue()


def strict(workbook):
    usual = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006/"
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped({k: re.sub(usual, rb"purl.oclc.org/ooxml/\1/", x) for k, x in parts.items()})


CSV = written("to_csv", float_format="%g")
FORMATS = {
    "csv": lambda: CSV,
    "R": lambda: (
        b'"town" "age" "wage" "psu"\n"1" "a b" 21 0.5 7\n"2" "c" 22 NA 8\n"5" "c" 23 3 9\n'
    ),
    "gzip": lambda: gzip.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zip": lambda: zipped({"d/": "", "d/t.csv": CSV, "__MACOSX/._t.csv": "x", "README.txt": "x"}),
    "xlsx": lambda: written("to_excel"),
    "strict xlsx": lambda: strict(written("to_excel")),
    "zipped xlsx": lambda: zipped({"t.xlsx": written("to_excel")}),
    "xls": lambda: xls([FRAME.columns, *FRAME.to_numpy().tolist()]),
    "parquet": lambda: written(
        "to_parquet", FRAME.set_index(pd.RangeIndex(21, 24, name="age")).drop(columns="age")
    ),
    "stata 114": lambda: written("to_stata", version=114),
    "gzipped stata 118": lambda: gzip.compress(written("to_stata", version=118)),
}


@pytest.fixture
def survey(save, tmp_path):
    def survey(content, numbers, labels=(), **options):
        source = save(content, **options)
        chunks = list(
            stream_columns(source, folder=tmp_path, numbers=numbers, labels=labels, chunk_rows=2)
        )
        columns = [np.concatenate([c.columns[name] for c in chunks]) for name in numbers]
        columns += [np.concatenate([c.labels[name] for c in chunks]) for name in labels]
        return [column.tolist() for column in columns]

    return survey


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_holds_the_same_table(path, survey, kind, tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setattr(body, "_TAIL_LINES", 0)
    content = FORMATS[kind]()
    assert path(content, ages=[23, 21]) == [3, 0.5]
    np.testing.assert_equal(
        survey(content, ["Wage", "age"], ["town", "psu"]),
        [[0.5, np.nan, 3], [21, 22, 23], ["a b", "c", "c"], ["7", "8", "9"]],
    )
    assert survey(content, ["age"], where={"town": "c"}) == [[22, 23]]
    with pytest.raises(StudyError, match="Did you mean 'wage'"):
        survey(content, ["age", "wages"])
    assert not list(scratch.iterdir())


def test_a_survey_has_truths_and_unread_columns(survey):
    assert survey("works,other\nTRUE,1 2\nfalse,?\n", ["works"]) == [[1, 0]]
    assert survey(written("to_parquet", pd.DataFrame({"works": [True, False]})), ["works"]) == [
        [1, 0]
    ]


def test_an_archive_of_several_tables(path):
    archive = zipped({"data/men.csv": "age,wage\n21,1\n", "data/women.csv": "age,wage\n21,2\n"})
    with pytest.raises(StudyError, match=r"Set `member` to one of 'data/men\.csv', 'data/women"):
        path(archive, ages=[21])
    assert path(archive, ages=[21], member="data/men.csv") == [1]
    assert path(archive, ages=[21], member="women.csv") == [2]


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"t.csv": data})])
def test_limits_hold_once_unpacked(path, pack):
    with pytest.raises(StudyError, match="more than 500,000 rows"):
        path(pack(b"age,wage\n" + b"21,1\n" * 500_000))


def test_unpacking_stops_at_the_limit(path):
    with pytest.raises(StudyError, match="unpacks to more than 50 MB"):
        path(gzip.compress(bytes(10**6)) * 5_000)


def test_stata_value_labels(path, survey):
    frame = pd.DataFrame({"sex": [1, 1, 2], "age": [1, 2, 1], "wage": [1.0, 2, 3]})
    labels = {"sex": {1: "Male", 2: "Female"}, "age": {1: "21", 2: "22 and over"}}
    content = written("to_stata", frame, value_labels=labels)
    assert path(content, where={"sex": "Male"}) == [1, 2, 2]
    assert survey(content, ["wage"], ["sex"], where={"sex": "female"}) == [[3], ["Female"]]
    assert survey(content, ["wage"], where={"sex": 1}) == [[1, 2]]
    with pytest.raises(StudyError, match="Did you mean 'Female'"):
        survey(content, ["wage"], where={"sex": "femal"})


def test_labels_that_are_numbers_are_the_values(path, survey):
    frame = pd.DataFrame({"age": [21, 22, 23], "wage": [1, 2, 3], "wave": [1, 2, 2]})
    labels = {"wage": {1: "0.5", 2: "40", 3: "refused"}, "wave": {1: "2", 2: "3"}}
    content = written("to_stata", frame, value_labels=labels)
    assert path(content, ages=[21, 22]) == [0.5, 40]
    assert survey(content, ["wage"], where={"wave": 2}) == [[0.5]]
    with pytest.raises(StudyError, match="add 'refused' to `missing`"):
        survey(content, ["wage"])
    np.testing.assert_equal(survey(content, ["wage"], missing="refused"), [[0.5, 40, np.nan]])


@pytest.mark.parametrize("method", ["to_parquet", "to_stata"])
def test_values_match_as_single_precision_stores_them(path, survey, method):
    columns = {"x": [0.1, 0.1, 0.2], "age": [21, 22, 21], "wage": [1, 999_999_999, 3]}
    content = written(method, pd.DataFrame(columns, dtype="float32"))
    assert path(content, ages=[21], where={"x": 0.1}) == [1]
    found = survey(content, ["wage"], where={"x": 0.1}, missing=[999_999_999])
    np.testing.assert_equal(found, [[1, np.nan]])


@pytest.mark.parametrize("name", ["./t.csv", "licensed_workers.csv", "license_holders.csv"])
def test_a_table_is_not_taken_for_an_archives_papers(path, name):
    archive = zipped({name: "age,wage\n21,1\n", "./LICENSE": "x", "./.DS_Store": "x"})
    assert path(archive, ages=[21]) == [1]


def test_a_method_of_packing_is_named(path):
    archive = zipped({"t.csv": CSV}).replace(b"\x14\0\0\0\x08\0", b"\x14\0\0\0\x09\0")
    with pytest.raises(StudyError, match=r"^t\.csv: it is packed with Deflate64"):
        path(archive)


def test_a_parquet_index_that_no_longer_fits_is_dropped(path):
    frame = pd.DataFrame({"wage": [1.0, 2, 3, 4, 5]}, pd.RangeIndex(21, 26, name="age"))
    whole = pa.Table.from_pandas(frame)
    for table in (whole.slice(2), pa.concat_tables([whole, whole])):
        pq.write_table(table, stream := io.BytesIO())
        with pytest.raises(StudyError, match="no column of ages"):
            path(stream.getvalue())


def test_formulas_that_were_never_calculated(path):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["age", *range(21, 26)])
        sheet.write_column("B1", ["wage", 0, "=B2+2"])
        sheet.write_formula("B4", "=B2+3", value=3)
        sheet.write_array_formula("B5:B6", "{=A5:A6*2}")
    assert path(stream.getvalue(), ages=[21, 23]) == [0, 3]
    for age in (22, 24, 25):
        with pytest.raises(StudyError, match=f"row {age - 19}.*no saved value"):
            path(stream.getvalue(), ages=[age])
    with zipfile.ZipFile(stream) as archive:
        parts = {k: archive.read(k).replace(b'fullCalcOnLoad="1"', b"") for k in archive.namelist()}
    assert path(zipped(parts), ages=[22]) == [0]  # as a spreadsheet saves a formula that gives 0


@pytest.mark.parametrize(("value", "words"), [(datetime.date(2024, 1, 4), "date"), (True, "not a")])
def test_xls_stores_dates_and_truths_as_numbers(path, value, words):
    with pytest.raises(StudyError, match=f"sheet 'Data', row 2.*{words}"):
        path(xls([["age", "wage"], [21, value]]), ages=[21])
