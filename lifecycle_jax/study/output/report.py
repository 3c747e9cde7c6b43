"""Saving a record: as tables, figures, one HTML report, and JSON."""

import contextlib
import hashlib
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...base.display import Table
from ...base.errors import StudyError, require_type, warn
from .figure import render
from .formats import as_csv, as_workbook
from .latex import as_latex
from .page import as_page
from .record import Record, read_document, record_json
from .screen import count_rows, is_named
from .writing import checksum, write_all

_RECORD = "record.json"
_PAGE_ROWS, _PAGE_COLUMNS = 45, 8
_WRITING_SECONDS = 5  # no file of a run is younger than its record by more


def save(
    record: Record, folder: str | os.PathLike[str], *, inputs: Iterable[Path] = ()
) -> list[Path]:
    """Write what `--out` writes, and return the paths. None of them replaces one of `inputs`.

    What an earlier run wrote there is removed, unless it has been changed since.
    """
    other = " To save any other result, use to_pandas(result).to_csv(...) or plot(result)."
    require_type("record", record, Record, "study.solve or study.calibrate", other)
    folder, inputs = Path(os.path.expanduser(folder)), list(inputs)
    files = {f"{name}.csv": as_csv(table) for name, table in record.tables.items()}
    files["tables.xlsx"] = as_workbook(record.tables)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        for name, table in record.tables.items():
            if name == "estimates" or _suits_a_paper(table):
                caption = record.title if name == "estimates" else table.title
                files[f"{name}.tex"] = as_latex(table, caption)
        for name, panels in record.figures.items():
            files[f"{name}.png"], files[f"{name}.pdf"] = render(panels, ["png", "pdf"])
    for message, category in {str(x.message): x.category for x in caught}.items():
        warn(message, category)
    images = {name: files[f"{name}.png"] for name in record.figures}
    files["report.html"] = as_page(record, images).encode()
    outputs = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    files[_RECORD] = record_json(record, outputs).encode()
    stale = [path for path in _earlier_outputs(folder) if path.name not in files]
    return write_all(folder, files, inputs, remove=stale)


def save_figure(record: Record, *, inputs: Iterable[Path] = ()) -> list[Path]:
    """Write the main figure alone, into the current folder."""
    files = {
        f"{record.name}-{record.command}.png": render(panels, ["png"])[0]
        for panels in list(record.figures.values())[:1]
    }
    return write_all(Path(), files, inputs)


def _suits_a_paper(table: Table) -> bool:
    """Whether its rows have names, and it fits a page."""
    fits = count_rows(table) <= _PAGE_ROWS and len(table.columns) <= _PAGE_COLUMNS
    return fits and is_named(table)


def _earlier_outputs(folder: Path) -> Iterator[Path]:
    """The files that the record in `folder` was saved with, and that are still as it left them."""
    with contextlib.suppress(OSError, StudyError, KeyError, TypeError):
        if not (folder / _RECORD).is_file():
            return
        document = read_document(folder / _RECORD)
        present = [path for path in folder.iterdir() if path.is_file() and not path.is_symlink()]
        if (outputs := document["outputs"]) is not None:
            yield from (x for x in present if x.name in outputs and checksum(x) == outputs[x.name])
            return
        # A record of format 1 lists no files, so go by their names and times.
        names = {f"{name}.csv" for name in document["tables"]}
        names |= {f"{name}.{kind}" for name in document["figures"] for kind in ("png", "pdf")}
        names |= {"estimates.tex"} if "estimates" in document["tables"] else set()
        latest = (folder / _RECORD).stat().st_mtime + _WRITING_SECONDS
        yield from (x for x in present if x.name in names and x.stat().st_mtime <= latest)
