"""Compressed files and zip archives around one table."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path

from ...base.errors import StudyError
from ..cells import hint, listed
from ..source import MB, Limits, Source

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSED = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_HIDDEN = re.compile(r"/$|(^|/)(\.[^./]|__MACOSX)")
_DOCUMENT = re.compile(
    r"(^|/)(read_?me|licen[cs]e)(\.\w+|(?![a-z])[^/]*(?<!\.csv|xlsx))$"
    r"|\.(pdf|docx?|rtf|md|html?|xml|json|do|png)$",
    re.IGNORECASE,
)
_METHODS = {9: "Deflate64", 93: "Zstandard", 95: "XZ", 98: "PPMd"}


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name.endswith("workbook.xml") for name in archive.namelist())


def scratch_file(stack: ExitStack) -> Path:
    """A place to write a file, which is removed when `stack` closes."""
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lifecycle-jax-")), "table")


def _member(archive: zipfile.ZipFile, source: Source) -> str:
    """The name of the table in an archive."""
    names = archive.namelist()
    files = [name for name in names if not _HIDDEN.search(name)]
    tables = [name for name in files if not _DOCUMENT.search(name)]
    tables = tables or [name for name in files if re.search(r"\.(csv|tsv|txt)$", name, re.I)]
    if source.member is not None:
        ends = [name for name in tables if name.endswith(f"/{source.member}")]
        tables = [source.member] if source.member in names else ends
        if not tables:
            problem = f"no member {source.member!r}. {hint(source.member, names)}"
            raise StudyError(problem, file=source.file)
    if {"mimetype", "[Content_Types].xml"} & set(names):
        problem = "this is a document, but no xlsx workbook. Save it as xlsx or CSV."
    elif not tables:
        problem = "the archive holds no table. Check that it is the right one, or set `member`."
    elif len(tables) > 1:
        problem = f"the archive holds several files. Set `member` to one of {listed(tables)}."
    elif archive.getinfo(tables[0]).flag_bits & 1:
        problem = "the archive has a password. Unpack it first."
    else:
        return tables[0]
    raise StudyError(problem, file=source.file)


def unpacked(path: Path, source: Source, limits: Limits, stack: ExitStack) -> Path:
    """A scratch copy of the table inside a compressed file. Any other file is its own table."""
    with path.open("rb") as stream:
        start = stream.read(8)
    archive = stack.enter_context(zipfile.ZipFile(path)) if start.startswith(ZIP) else None
    openers = [opener for mark, opener in _COMPRESSED.items() if start.startswith(mark)]
    if archive and not is_workbook(archive):
        member = archive.getinfo(_member(archive, source))
        try:
            content = archive.open(member)
        except NotImplementedError:
            method = _METHODS.get(member.compress_type, f"method {member.compress_type}")
            problem = f"it is packed with {method}, which cannot be read here. Unpack it first."
            raise StudyError(problem, file=source.file) from None
    elif source.member is not None:
        raise StudyError("this is not a zip archive, so leave out `member`.", file=source.file)
    elif openers:
        content = openers[0](path)
    else:
        return path
    copy = scratch_file(stack)
    room = min(limits.size, shutil.disk_usage(copy.parent).free // 2)
    with content, copy.open("wb") as out:
        while block := content.read(1 << 20):
            if out.tell() + len(block) > room:
                what = "the limit" if room == limits.size else "half of the free temporary space"
                raise StudyError(
                    f"it unpacks to more than {room // MB:,} MB, which is {what}. Unpack it, and "
                    "save only the part that you need.",
                    file=source.file,
                )
            out.write(block)
    return copy
