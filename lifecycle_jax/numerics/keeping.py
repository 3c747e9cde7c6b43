"""Traced programs kept on disk, for a process that runs no code but the package's own.

JAX's cache spares a second run the compiling, but must trace a program to recognize it. Here a
program is known by all that decides its trace: the package's source, the installed versions, JAX's
settings, and its arguments but for the values of arrays. Nothing is kept until `keep_in` is called,
as only the command line does.
"""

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
from typing import Any, NamedTuple, ParamSpec, TypeVar

import equinox as eqx
import jax

from ..base.progress import is_tracing

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_MOST_FILES = 200


class _Store(NamedTuple):
    folder: Path
    code: bytes


_store: _Store | None = None


def keep_in(folder: Path | None) -> None:
    """Keep programs in `folder` from now on. Reading one runs its code, as with JAX's cache."""
    global _store
    _store = folder and _Store(folder, _code())


def is_keeping() -> bool:
    """Whether `keep_in` has named a folder."""
    return _store is not None


def kept_jit(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """`eqx.filter_jit` of a module's own function, which a later process need not trace."""
    compiled = eqx.filter_jit(function)

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        if is_keeping() and not is_tracing((args, kwargs)):
            arrays, rest = _split((args, kwargs))
            if (key := _key("program", function, arrays, rest)) and (
                found := _program(key, function, _shapes(arrays), rest)
            ):
                return _join(found[0](*arrays), found[1])
        return compiled(*args, **kwargs)

    return call


def kept_shapes(function: Callable[..., Returned], *args: Any) -> Returned:
    """`eqx.filter_eval_shape`, which a later process need not repeat."""
    key = _key("shapes", function, *_split(args))

    def find() -> Any:
        found = eqx.filter_eval_shape(function, *args)
        return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), found)

    return find() if key is None else _remembered(key, find)


_PROGRAMS: dict[str, Any] = {}


def _program(key: str, function: Callable[..., Any], shapes: Any, rest: Any) -> Any:
    """A compiled function of the arrays, and the rest of its result; None for several devices."""

    def export() -> Any:
        others = None

        def flat(*arrays: Any) -> list[Any]:
            nonlocal others
            args, kwargs = _join(arrays, rest)
            results, others = _split(function(*args, **kwargs))
            return results

        exported = jax.export.export(jax.jit(flat))(*shapes)
        return (bytes(exported.serialize()), others) if exported.nr_devices == 1 else None

    if key not in _PROGRAMS:
        found = _remembered(key, export)
        _PROGRAMS[key] = found and (jax.jit(jax.export.deserialize(found[0]).call), found[1])
    return _PROGRAMS[key]


def _split(tree: Any) -> tuple[list[Any], Any]:
    """The arrays, and the tree with `...` in their places."""
    arrays = list(filter(eqx.is_array, jax.tree.leaves(tree)))
    return arrays, jax.tree.map(lambda x: ... if eqx.is_array(x) else x, tree)


def _join(arrays: Any, rest: Any) -> Any:
    each = iter(arrays)
    return jax.tree.map(lambda x: next(each) if x is ... else x, rest)


def _shapes(arrays: list[Any]) -> list[jax.ShapeDtypeStruct]:
    types = map(jax.typeof, arrays)
    return [jax.ShapeDtypeStruct(x.shape, x.dtype, weak_type=x.weak_type) for x in types]


def _key(kind: str, function: Callable[..., Any], arrays: list[Any], rest: Any) -> str | None:
    """None if nothing is kept, or a function or an argument has no name beyond this process."""
    if _store is None or "<" in function.__qualname__:  # a lambda, or a closure
        return None
    settings = sorted((name, repr(x)) for name, x in jax.config.values.items())
    machine = jax.default_backend(), jax.device_count()
    name = function.__module__, function.__qualname__
    pickler = pickle.Pickler(stream := io.BytesIO())
    pickler.fast = True  # or equal arguments would differ by which of their parts are one object
    try:
        pickler.dump((kind, name, repr(_shapes(arrays)), rest, settings, machine))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    return hashlib.sha256(_store.code + stream.getvalue()).hexdigest()


def _code() -> bytes:
    """A digest of the package's source, and of the name and version of all that is installed."""
    digest = hashlib.sha256(f"{sys.version} {jax.__version__} {eqx.__version__}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    for folder in sys.path:
        with contextlib.suppress(OSError):
            names = sorted(x for x in os.listdir(folder or ".") if x.endswith("-info"))
            digest.update(os.fsencode("".join(names)))
    return digest.digest()


def _remembered(key: str, make: Callable[[], Returned]) -> Returned:
    """`make()`, or what it gave before. What warns is not kept, so that it warns each time."""
    assert _store is not None
    path = _store.folder / key
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:  # it was written whole
            path.touch()
            return pickle.loads(content[32:])
    with warnings.catch_warnings(record=True) as caught:
        made = make()
    for other in caught:
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    with contextlib.suppress(OSError, pickle.PicklingError, AttributeError, TypeError):
        content = pickle.dumps(made)
        survives = jax.tree.structure(pickle.loads(content)) == jax.tree.structure(made)
        if survives and not caught and _code() == _store.code:  # no one has edited it meanwhile
            _store.folder.mkdir(mode=0o700, exist_ok=True)
            path.write_bytes(hashlib.sha256(content).digest() + content)
            for old in sorted(_store.folder.iterdir(), key=os.path.getmtime)[:-_MOST_FILES]:
                old.unlink()
    return made
