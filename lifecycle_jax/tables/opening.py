"""Opening a file of any format, so that whatever is wrong with it becomes a `StudyError`."""

import os
import re
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

from ..base.errors import StudyError
from .cells import listed, nearest
from .formats.archives import ZIP, unpacked
from .formats.delimited import TextSheet
from .formats.packed import spread
from .sheet import Sheet
from .source import MB, Limits, Source

T = TypeVar("T")

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00")
_OTHER_FORMATS = {
    rb"\x1f\x8b|.{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a": "an unusual archive. Unpack it first",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it first",
    rb"ARROW1": "an Arrow file. Save it as Parquet",
    rb"\$FL[23]@": "an SPSS file. Export it as CSV or for Stata",
    rb"HEADER RECORD\*|\0{12}\xc2\xea\x81\x60": "a SAS file. Export it as CSV or for Stata",
    rb"RD[AX][23]\n|X\n\0\0\0": "R's own format. Save the table with write.csv",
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
        problem = "this is a folder or a device. Name the file of a table."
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
        start = stream.read(512)
    for signature, what in _OTHER_FORMATS.items():
        if re.match(signature, start, re.DOTALL):
            raise StudyError(f"this is {what}.", file=source.file)
    # These formats' libraries are slow to import, and a text file needs none of them.
    if start.startswith(ZIP):
        from .formats import xlsx

        return xlsx.worksheets(path, source, limits, stack)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        from .formats import xls

        return xls.worksheets(path, source, limits, stack)
    if source.sheet is not None:
        raise StudyError("this is not a workbook, so leave out `sheet`.", file=source.file)
    if start.startswith(b"PAR1"):
        from .formats.parquet import ParquetSheet

        return [ParquetSheet(path, source, limits, stack)]
    if _STATA.match(start):
        from .formats.stata import StataSheet

        return [StataSheet(path, source, limits)]
    expected = [*names, source.age or "年龄", *source.where, *map(str, source.where.values())]
    return [TextSheet(path, source, limits, expected)]


@contextmanager
def open_sheets(
    source: Source, folder: Path, limits: Limits, names: Iterable[str] = ()
) -> Generator[list[Sheet]]:
    """The sheets of a file. `names`, the columns wanted, help to tell its encoding."""
    try:
        with ExitStack() as stack:
            path = unpacked(_locate(source, folder, limits), source, limits, stack)
            yield list(map(spread, _sheets(path, source, limits, names, stack)))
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
