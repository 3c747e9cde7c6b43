"""Writing files so that each is whole or absent, and no input is replaced."""

import hashlib
import os
import sys
import threading
from collections.abc import Generator, Iterable, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ...base.errors import StudyError, warn

_UNFINISHED: dict[Path, BinaryIO] = {}
_NAMING = threading.RLock()
"""Held while a file is made or named, so that `abandon` never comes in between."""


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise if an output is a folder, a device, or by any name or link one of the inputs."""
    inputs = [path for path in inputs if os.path.exists(path)]
    for output in filter(os.path.exists, outputs):
        if not output.is_file():
            raise StudyError("this is not a plain file. Choose another --out.", file=str(output))
        if any(output.samefile(path) for path in inputs):
            problem = "this is one of the inputs, and is never replaced. Choose another --out."
            raise StudyError(problem, file=str(output))


def _hold(stream: BinaryIO) -> None:
    """Claim a file until it is closed, or raise. Windows does as much for any open file."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove_leftovers(folder: Path) -> None:
    """Remove the files that killed runs left half written. Those of a live run are held."""
    for partial in set(folder.glob(f".*.{'[0-9a-f]' * 8}.partial")) - _UNFINISHED.keys():
        with suppress(OSError):
            with partial.open("r+b") as stream:
                _hold(stream)
            partial.unlink()


@contextmanager
def atomic(path: Path) -> Generator[BinaryIO]:
    """A stream that becomes the file `path` once the block ends without an error.

    Until then it has a hidden name that ends in `.partial`, which is all that a killed run leaves.
    The next run that writes to the folder removes it.
    """
    partial = path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "a file has its name" if isinstance(error, FileExistsError) else error.strerror
        problem = f"cannot make this folder: {reason}. Choose another."
        raise StudyError(problem, file=str(path.parent)) from error
    try:
        with _NAMING:
            _remove_leftovers(path.parent)
            stream = _UNFINISHED.setdefault(partial, partial.open("xb"))
        with stream:
            with suppress(OSError):  # where files cannot be held, no run removes them
                _hold(stream)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            with _NAMING:
                if os.name == "nt":  # where an open file cannot be renamed
                    stream.close()
                partial.replace(path)
    except OSError as error:
        raise StudyError(
            f"cannot write it: {error.strerror or error}. Close any program that has it open, or "
            "choose another --out.",
            file=str(path),
        ) from error
    finally:
        if _UNFINISHED.pop(partial, None):
            partial.unlink(missing_ok=True)


def abandon() -> None:
    """From any thread of a process that is about to end: remove the files half written."""
    _NAMING.acquire()
    for partial, stream in list(_UNFINISHED.items()):
        if os.name == "nt":  # where an open file cannot be removed
            stream.close()
        partial.unlink(missing_ok=True)


def write_all(
    folder: Path,
    files: Mapping[str, bytes],
    inputs: Iterable[Path] = (),
    *,
    remove: Iterable[Path] = (),
) -> list[Path]:
    """Write every file before any of them takes its name, and then `remove` all but inputs."""
    paths, inputs = [folder / name for name in files], list(filter(os.path.exists, inputs))
    refuse_inputs(paths, inputs)
    with _NAMING:
        with ExitStack() as stack:
            for name in reversed(list(files)):  # so that they take their names in order
                stream = stack.enter_context(atomic(folder / name))
                stream.write(files[name])
                stream.flush()
        for old in remove:
            try:
                if not any(old.samefile(path) for path in inputs):
                    old.unlink()
            except OSError as error:
                warn(f"{old} is from an earlier run, but cannot be removed: {error.strerror}.")
    return paths


def checksum(path: Path) -> str:
    """A file's SHA-256, as `sha256sum` prints it."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
