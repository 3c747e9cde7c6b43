"""Files that are missing, damaged or too large."""

import io
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

import lifecycle_jax
from lifecycle_jax.base.errors import StudyError
from lifecycle_jax.tables import Source, read_bands, read_path, stream_rows

READERS = [
    lambda source, folder: read_path(source, "wage", [21], folder=folder),
    lambda source, folder: read_bands(source, ["wage"], folder=folder, ages=(21, 99)),
    lambda source, folder: list(stream_rows(source, folder=folder, known=["age", "wage"])),
]


def zipped(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, content)
    return stream.getvalue()


BAD_FILES = {
    "empty": b"",
    "no table": b"\xef\xbb\xbf\n,,\n",
    "not a text file": bytes(range(256)),
    "password": b"\xd0\xcf\x11\xe0" + bytes(600),
    "damaged .*ended before": b"\x1f\x8b\x08",
    "web page": b"<!DOCTYPE html><p>Not found",
    "no xlsx workbook": zipped("mimetype", "ods"),
    "damaged": zipped("xl/workbook.xml", "<"),
    "seems damaged": b"PAR1 and no more",
    "10,000 columns": b"a," * 10_001,
    "line is longer": b"a" * 1_000_001,
}


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("words", BAD_FILES)
def test_what_is_not_a_table(save, tmp_path, read, words):
    with pytest.raises(StudyError, match=rf"^t\.csv.*{words}"):
        read(save(BAD_FILES[words]), tmp_path)


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    ("file", "words"),
    [("tt.csv", r"Did you mean 't\.csv'"), (".", "folder"), ("x" * 999, "name"), ("a\0", "name")],
    ids=["misspelled", "folder", "long", "nul"],
)
def test_what_is_not_a_file(save, tmp_path, read, file, words):
    save("age,wage\n21,1\n")
    with pytest.raises(StudyError, match=words):
        read(Source(file=file), tmp_path)


def test_limits(save, tmp_path):
    read = READERS[0]
    with pytest.raises(StudyError, match="more than 500,000 rows"):
        read(save("age,wage\n" + "21,1\n" * 500_000), tmp_path)
    with pytest.raises(StudyError, match="unpacks to 51 MB"):
        read(save(zipped("xl/workbook.xml", bytes(51_000_000))), tmp_path)
    with (tmp_path / "t.csv").open("wb") as sparse:
        sparse.truncate(51_000_000)
    with pytest.raises(StudyError, match="limit is 50 MB"):
        read(Source(file="t.csv"), tmp_path)


@pytest.mark.parametrize("kind", ["csv", "excel", "parquet"])
def test_random_damage_raises_nothing_but_study_errors(save, tmp_path, kind):
    stream = io.BytesIO()
    frame = pd.DataFrame({"age": range(21, 27), "wage": np.linspace(1, 2, 6)})
    getattr(frame, f"to_{kind}")(stream, index=False)
    rng, refused = np.random.default_rng(0), 0
    for _ in range(100 if kind == "csv" else 15):
        data = np.frombuffer(stream.getvalue(), np.uint8).copy()
        data[rng.integers(len(data), size=3)] = rng.choice(list(b'",;\t\n\r -+.%0a\0\xe9'), 3)
        for read in READERS:
            try:
                read(save(data.tobytes()), tmp_path)
            except StudyError as error:
                refused += 1
                cause = error.__cause__  # only a library's decoder may fail unforeseen
                assert kind != "csv" or cause is None
    assert refused


def test_a_csv_by_age_loads_no_table_library(save, tmp_path):
    save("age,wage\n21,1\n")
    program = f"""
import sys, types
sys.modules["lifecycle_jax"] = package = types.ModuleType("lifecycle_jax")  # spares importing JAX
package.__path__ = {lifecycle_jax.__path__!r}
from lifecycle_jax.tables import read_column
print(read_column("t.csv", "wage", [21]), {{"pandas", "pyarrow", "openpyxl"}} & set(sys.modules))
"""
    output = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert output.strip() == "[1.] set()"


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ('<row><c r="XFD2" s="0"/></row>' * 400, "far to the right"),
        ("<row>" + "<c/>" * 600_000 + "</row>", "10,000 columns"),
    ],
    ids=["padded", "long"],
)
def test_absurdly_wide_sheets(save, tmp_path, row, words):
    save({"s": [["age", "wage"]]})
    with (
        zipfile.ZipFile(tmp_path / "t.xlsx") as old,
        zipfile.ZipFile(wide := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b"</sheetData>", f"{row}</sheetData>".encode())
            )
    with pytest.raises(StudyError, match=words):
        READERS[0](save(wide.getvalue()), tmp_path)


def test_an_absurdly_deep_header_is_refused_in_little_memory(save, tmp_path):
    source = save("age,a,b\n" + ",x,y\n" * 400_000 + "21,1,2\n")
    tracemalloc.start()
    with pytest.raises(StudyError, match="no column"):
        READERS[0](source, tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
