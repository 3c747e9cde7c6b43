"""Opening a file of any format, so that whatever is wrong with it becomes a `StudyError`."""

import os
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

from ..base.errors import StudyError
from .cells import listed, nearest
from .delimited import TextSheet
from .sheet import Sheet
from .source import MB, Limits, Source

T = TypeVar("T")

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as xlsx or CSV, "
    "without a password",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"<stata_dta>": "a Stata file. Export it as CSV",
    b"ARROW1": "an Arrow file. Save it as Parquet",
}


def find_file(file: str, folder: Path) -> Path:
    """The path that a study in `folder` means by `file`. It may not exist."""
    path = Path(folder, os.path.expanduser(file))
    if not os.path.exists(path) and "\\" in file:  # a study written on Windows
        return Path(folder, file.replace("\\", "/"))
    return path


def _locate(source: Source, folder: Path, limits: Limits) -> Path:
    path = find_file(source.file, folder)
    if not path.exists():
        beside = os.listdir(path.parent)[:2000] if path.parent.is_dir() else []
        close = nearest(path.name, beside, cutoff=0.8)
        advice = f"Did you mean {close!r}?" if close else "Check its name and its folder."
        problem = f"no such file in {path.parent.absolute()}. {advice}"
    elif not path.is_file():
        problem = "this is a folder or a device. Name a CSV, TSV, xlsx or Parquet file."
    elif (size := path.stat().st_size) == 0:
        problem = "the file is empty. Save or export it again."
    elif size > limits.size:
        problem = (
            f"the file has {size / MB:,.1f} MB, and the limit is {limits.size // MB:,} MB. "
            "Save only the part that you need."
        )
    else:
        return path
    raise StudyError(problem, file=source.file)


def _sheets(
    path: Path, source: Source, limits: Limits, names: Iterable[str], stack: ExitStack
) -> list[Sheet]:
    with path.open("rb") as stream:
        start = stream.read(16)
    for signature, what in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise StudyError(f"this is {what}.", file=source.file)
    # openpyxl and pyarrow are slow to import, and a text file needs neither.
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        from .workbook import worksheets

        return worksheets(path, source, limits, stack)
    if source.sheet is not None:
        raise StudyError("this is not a workbook, so leave out `sheet`.", file=source.file)
    if start.startswith(b"PAR1"):
        from .parquet import ParquetSheet

        return [ParquetSheet(path, source, limits, stack)]
    expected = [*names, source.age or "年龄", *source.where, *map(str, source.where.values())]
    return [TextSheet(path, source, limits, expected)]


@contextmanager
def open_sheets(
    source: Source, folder: Path, limits: Limits, names: Iterable[str] = ()
) -> Generator[list[Sheet]]:
    """The sheets of a file. `names`, the columns wanted, help to tell its encoding."""
    try:
        with ExitStack() as stack:
            yield _sheets(_locate(source, folder, limits), source, limits, names, stack)
    except StudyError:
        raise
    except Exception as error:  # damage can raise anything from the zip, XML and Arrow libraries
        if isinstance(error, OSError) and error.strerror:
            problem = f"{error.strerror}. Check its name, and close any program that has it open."
        else:
            problem = f"it seems damaged ({str(error)[:200]!r}). Save or export it again."
        raise StudyError(f"cannot read the file: {problem}", file=source.file) from error


def only_fit(sheets: list[Sheet], read: Callable[[Sheet], T]) -> T:
    """`read` of the one sheet that it accepts."""
    results, errors = {}, []
    for sheet in [sheet for sheet in sheets if sheet.head] or sheets[:1]:
        try:
            if not sheet.head:
                raise sheet.error("there is no table here. Save or export it again.")
            results[sheet.title] = read(sheet)
        except StudyError as error:
            errors.append((len(sheet.head), error))
    if len(results) > 1:
        file = sheets[0].name.rpartition(", sheet ")[0]
        message = f"several sheets hold such a table. Set `sheet` to one of {listed(results)}."
        raise StudyError(message, file=file)
    if not results:
        raise max(errors, key=lambda failure: failure[0])[1]  # from the likeliest sheet
    return results.popitem()[1]
