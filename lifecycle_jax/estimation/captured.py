"""Noticing that a variable which `moments` reads from outside itself has changed.

`jit` fixes such variables when it first traces a function. Nobody asks for `jit` when they call
`calibrate`, so a loop that sets a global and calibrates again must not get the old answer.
"""

import contextlib
import dataclasses
import weakref
import zlib
from collections.abc import Iterator
from inspect import isroutine
from types import CodeType, FunctionType
from typing import Any

import jax
import numpy as np
from jax.core import Tracer

_Snapshot = dict[tuple[CodeType, str], Any]


@dataclasses.dataclass
class _Record:
    inputs: _Snapshot
    version: int = 0


@dataclasses.dataclass(eq=False)
class _Same:
    """Equal only for the same object, which it keeps alive so that no other takes its id."""

    value: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self.value is other.value


_RECORDS: weakref.WeakKeyDictionary[FunctionType, _Record] = weakref.WeakKeyDictionary()


@contextlib.contextmanager
def version_of(moments: Any, args: Any) -> Iterator[int]:
    """A number that rises when the variables that `moments` reads change. Trace it inside."""
    function, owner = _unwrap(moments)
    if not isinstance(function, FunctionType):
        yield 0
        return
    # `jit` sees new arrays in a pytree, but knows any other object only by its identity.
    objects = [x for x in jax.tree.leaves((owner, args)) if _is_opaque(x)]

    def snapshot() -> _Snapshot:
        code = function.__code__
        return _snapshot(function, {(code, ""): _fingerprint(objects, _names(code))})

    before = snapshot()
    record = _RECORDS.setdefault(function, _Record(before))
    if any(before.get(key) != value for key, value in record.inputs.items()):
        record.inputs, record.version = before, record.version + 1
    yield record.version
    after = snapshot()  # what the function changes itself, as a log, is no input
    record.inputs = {key: x for key, x in record.inputs.items() if after.get(key) == x}


def _unwrap(function: Any) -> tuple[Any, Any]:
    """The function inside a partial, a bound method or a callable object, and its `self`."""
    while inner := getattr(function, "func", None):
        function = inner
    if isinstance(function, FunctionType):
        return function, None
    if hasattr(function, "__func__"):
        return function.__func__, function.__self__
    return type(function).__call__, function


def _is_opaque(leaf: Any) -> bool:
    return hasattr(leaf, "__dict__") and not hasattr(leaf, "shape") and not isroutine(leaf)


def _snapshot(function: FunctionType, found: _Snapshot) -> _Snapshot:
    """The closure and globals that `function` names, and those of its module's that it calls."""
    code, scope = function.__code__, function.__globals__
    names = _names(code)
    variables = {name: scope[name] for name in names if name in scope}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            variables[name] = cell.cell_contents
    for name, value in variables.items():
        if (code, name) not in found:
            found[code, name] = _fingerprint(value, names)
            if isinstance(value, FunctionType) and value.__globals__ is scope:
                _snapshot(value, found)
    return found


def _names(code: CodeType) -> set[str]:
    nested = (_names(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    return set(code.co_names).union(*nested)


def _fingerprint(value: Any, attributes: set[str], depth: int = 4) -> Any:
    """What `value` holds now. Of an object, only the `attributes` that the code names count."""
    if isinstance(value, str | int | float | np.generic):
        return repr(value)
    if isinstance(value, Tracer):
        return id(value)  # to keep it would leak it from its trace
    if isinstance(value, np.ndarray) and value.dtype != object:  # it can change in place
        return value.shape, value.dtype, zlib.crc32(value.tobytes())
    if isinstance(value, dict):
        return {key: _fingerprint(x, attributes, depth) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return [_fingerprint(x, attributes, depth) for x in value]
    if hasattr(type(value), "iloc"):  # pandas
        return _fingerprint(_numeric_columns(value), attributes)
    if depth and _is_opaque(value):
        named = {name: vars(value)[name] for name in attributes if name in vars(value)}
        return _Same(value), _fingerprint(named, attributes, depth - 1)
    return _Same(value)


def _numeric_columns(table: Any) -> list[np.ndarray]:
    columns = [x for _, x in table.items()] if table.ndim == 2 else [table]
    return [np.asarray(x) for x in columns if x.dtype.kind in "biuf"]
