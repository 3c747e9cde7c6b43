"""The cache of programs on disk.

JAX keeps compiled programs, but must trace one to recognize it. So traced programs are kept beside
them, each known by all that decides its trace: the package's source, the installed versions, JAX's
settings, and its arguments but for the values of arrays.
"""

import atexit
import contextlib
import functools
import hashlib
import io
import os
import pickle
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import jax
from jax.experimental.compilation_cache import compilation_cache
from platformdirs import user_cache_path

from ..base.errors import warn
from .xla import CACHE_ENTRY, CACHE_TROUBLE, module_marker

Made = TypeVar("Made")

_BYTES = 2**30
_VERSIONED = {"builtins", "copyreg", "equinox", "jax", "jaxlib", "lifecycle_jax", "numpy"}


class _Store(NamedTuple):
    folder: Path
    code: bytes
    most_bytes: int
    """-1 for no limit."""


_store: _Store | None = None


def cache_programs(folder: str | os.PathLike | None = None) -> None:
    """Keep programs on disk from now on, as the command line does, so that a later run is quick.

    Only programs are kept, never answers. New values reuse them, and a change to the package or
    to an installed version makes them anew. Your own `jax.jit` functions are kept too.

    Args:
        folder: By default `JAX_COMPILATION_CACHE_DIR`, or else the user's cache folder. What is in
            it gets run, so choose one that only you can write to.
    """
    global _store
    settings = jax.config.values
    place = settings["jax_compilation_cache_dir"] if folder is None else os.fspath(folder)
    if not settings["jax_enable_compilation_cache"] or place == "":
        return
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if place is None or "://" not in place:  # a bucket has rules of its own
        path = Path(place or user_cache_path("lifecycle-jax", appauthor=False)).expanduser()
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            (path / "traced").mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            return _cannot_keep(path, error.strerror)
        if _store is None:
            atexit.register(_trim)
            _mend_when_warned()
        most = int(os.environ.get("JAX_COMPILATION_CACHE_MAX_SIZE", _BYTES))
        _store, place = _Store(path.resolve(), _code(), most), str(path.resolve())
        jax.config.update("jax_compilation_cache_max_size", -1)  # one limit serves both kinds
    jax.config.update("jax_compilation_cache_dir", place)
    compilation_cache.reset_cache()


def is_on() -> bool:
    """Whether programs are kept."""
    return _store is not None


def context(arrays: list[Any]) -> str | None:
    """What a trace depends on beside its code and static arguments. None if nothing is kept."""
    if _store is None:
        return None
    settings = sorted(jax.config.values.items())
    return repr((settings, jax.default_backend(), jax.device_count(), [*map(jax.typeof, arrays)]))


def remembered(identity: Any, make: Callable[[], Made]) -> Made | None:
    """`make()`, or what it gave before for this `identity`. None if that holds a user's code.

    What warns is not kept, so that it warns each time.
    """
    if _store is None or (described := _pickled(identity)) is None:
        return None
    path = _store.folder / "traced" / hashlib.sha256(_store.code + described).hexdigest()
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:  # it was written whole
            return pickle.loads(content[32:])
    with warnings.catch_warnings(record=True) as caught:
        made = make()
    for other in caught:
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    content, unedited = _pickled(made), _code() == _store.code
    if content and unedited and not caught and pickle.loads(content) == made:
        with contextlib.suppress(OSError):
            path.write_bytes(hashlib.sha256(content).digest() + content)
    return made


class _Pickler(pickle.Pickler):
    """Pickle names a class or a function, which says what it does only if its version is known."""

    def reducer_override(self, obj: Any) -> Any:
        if hasattr(obj, "__qualname__") and str(obj.__module__).split(".")[0] not in _VERSIONED:
            raise pickle.PicklingError
        return (module_marker, ()) if obj is module_marker() else NotImplemented


def _pickled(value: Any) -> bytes | None:
    pickler = _Pickler(stream := io.BytesIO())
    pickler.fast = True  # or equal values would differ by which of their parts are one object
    try:
        pickler.dump(value)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    return stream.getvalue()


def _code() -> bytes:
    """A digest of the package's source, and of the name and version of all that is installed."""
    digest = hashlib.sha256(f"{sys.version} {jax.__version__}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    for folder in sys.path:
        with contextlib.suppress(OSError):
            names = sorted(x for x in os.listdir(folder or ".") if x.endswith("-info"))
            digest.update(os.fsencode("".join(names)))
    return digest.digest()


def _trim() -> None:
    """Drop the programs that have gone unused for longest, until the rest are within the limit."""
    if _store is None or _store.most_bytes < 0:
        return
    folder, room = _store.folder, _store.most_bytes
    with contextlib.suppress(OSError):
        paths = [*folder.glob(CACHE_ENTRY.format(program="*")), *folder.glob("traced/" + "?" * 64)]
        files = [(path.stat(), path) for path in paths]
        for stat, path in sorted(files, key=lambda x: -max(x[0].st_atime, x[0].st_mtime)):
            if (room := room - stat.st_size) < 0:
                path.unlink()


def _mend_when_warned() -> None:
    """Drop a compiled program that a kill cut short, which JAX would never replace."""
    show = warnings.showwarning

    def handle(message: Warning | str, *details: Any, **more: Any) -> None:
        if _store is None or not (trouble := CACHE_TROUBLE.match(str(message))):
            return show(message, *details, **more)
        action, program, reason = trouble.groups()
        if action == "writing":
            return _cannot_keep(_store.folder, reason.partition(": '")[0])
        with contextlib.suppress(OSError):  # JAX names the program, but not which of its entries
            for entry in _store.folder.glob(CACHE_ENTRY.format(program=program)):
                entry.unlink()

    warnings.filterwarnings("always", CACHE_TROUBLE.pattern)
    warnings.showwarning = handle


@functools.cache  # so that it is said once
def _cannot_keep(folder: Path, reason: str | None) -> None:
    warn(f"Cannot keep programs in {folder}, so runs stay slow: {reason}. Name another folder.")
