"""Reading traced programs: what they hold, and whether two compute the same thing."""

import contextlib
import dataclasses
import functools
import gc
import hashlib
import weakref
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer, eval_jaxpr
from jax.extend.core import Jaxpr, JaxprEqn, Literal, Var, jaxprs_in_params
from jaxtyping import Array, PyTree

# These hold rules for transformations. What is computed is in their one jaxpr.
_WITH_RULES = ("custom_jvp_call", "custom_vjp_call", "custom_vmap_call", "remat2", "checkpoint")
_SAY_WHAT_THEY_ARE = ("builtins", "jax", "jaxlib", "numpy")


def equations(program: Jaxpr) -> Iterator[JaxprEqn]:
    """The equations of a jaxpr and of its loops, branches and calls, each of which comes once."""
    pending, seen = [program], set()
    while pending:
        if (part := pending.pop()) not in seen:
            seen.add(part)
            for equation in part.eqns:
                yield equation
                pending.extend(jaxprs_in_params(equation.params))


def widest(program: Jaxpr) -> int:
    """The size of the largest array that a jaxpr computes."""
    sizes = (getattr(x.aval, "size", 1) for step in equations(program) for x in step.outvars)
    return max(sizes, default=1)


class Size(NamedTuple):
    """What decides how much a program gains from being optimized."""

    widest: int
    has_loops: bool

    @classmethod
    def of(cls, program: Jaxpr) -> "Size":
        names = {step.primitive.name for step in equations(program)}
        return cls(widest(program), not names.isdisjoint(["while", "scan"]))


class Fingerprint(NamedTuple):
    """Equal for programs with the same operations, settings and constants, and for no others.

    Rules for derivatives are left out, so differentiate a program before you take its fingerprint.
    """

    digest: bytes
    objects: tuple[Any, ...]
    """What only this process can compare, such as a callback."""


class _Code:
    """A jaxpr that `jit` and the cache know by its fingerprint."""

    def __init__(self, jaxpr: Jaxpr) -> None:
        self.jaxpr, self.fingerprint = jaxpr, fingerprint(jaxpr)

    def __hash__(self) -> int:
        return hash(self.fingerprint.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Code) and self.fingerprint == other.fingerprint

    def __reduce__(self) -> Any:
        return Fingerprint, tuple(self.fingerprint)


class Traced(eqx.Module):
    """A function as it was when it was traced, with the numbers that it enclosed as its leaves."""

    arrays: list[Any]
    scalars: dict[str, np.ndarray]
    """Those of each type in one vector, since `jit` takes its time over every argument."""
    code: _Code = eqx.field(static=True)
    result: Any = eqx.field(static=True)
    first_args: tuple[Array, ...] = ()

    def given(self, *args: PyTree) -> "Traced":
        """The same function, with its first arguments fixed."""
        return dataclasses.replace(self, first_args=tuple(jax.tree.leaves(args)))

    def __call__(self, *args: PyTree) -> PyTree:
        scalars = [x for name in sorted(self.scalars) for x in jnp.unstack(self.scalars[name])]
        inputs = [*self.arrays, *scalars, *self.first_args, *jax.tree.leaves(args)]
        return self.result.unflatten(eval_jaxpr(self.code.jaxpr, [], *inputs))


@contextlib.contextmanager
def no_collection() -> Generator[None]:
    """Tracing makes many objects that last, which Python would search for garbage many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@no_collection()
def trace(function: Callable[..., PyTree], *args: PyTree) -> Traced:
    """`function` for arguments like these. Two that differ only in numbers are one to `jit`.

    Numbers inside a loop or a `jit` of its own stay part of the program.
    """
    closed, result = jax.make_jaxpr(function, return_shape=True)(*args)
    found: dict[str, dict[Var, Any]] = {}

    def as_input(atom: Any) -> Any:
        kind = atom.aval
        if not isinstance(atom, Literal) or kind.shape or kind.dtype.kind not in "fi":
            return atom
        found.setdefault(kind.dtype.name, {})[variable := Var(kind)] = atom.val
        return variable

    old = closed.jaxpr
    steps = [step.replace(invars=list(map(as_input, step.invars))) for step in old.eqns]
    outputs = list(map(as_input, old.outvars))
    inputs = [*old.constvars, *(x for name in sorted(found) for x in found[name]), *old.invars]
    jaxpr = Jaxpr([], inputs, outputs, steps, old.effects, old.debug_info.with_unknown_names())
    arrays = [x if eqx.is_array(x) else np.asarray(x) for x in closed.consts]
    scalars = {name: np.array(list(x.values()), name) for name, x in found.items()}
    return Traced(arrays, scalars, _Code(jaxpr), jax.tree.structure(result))


# A function under `jit` gives the same object each time, which need not be read again.
_KNOWN: weakref.WeakKeyDictionary[Any, Fingerprint] = weakref.WeakKeyDictionary()


def fingerprint(program: Any) -> Fingerprint:
    """That of a jaxpr, with its constants if it has them."""
    if program not in _KNOWN:
        objects: list[Any] = []
        describe = functools.partial(_describe, objects=objects)
        parts = describe(tuple(getattr(program, "consts", ()))), *_steps(program, describe)
        _KNOWN[program] = Fingerprint(hashlib.sha256(repr(parts).encode()).digest(), (*objects,))
    return _KNOWN[program]


_text = functools.lru_cache(4096)(repr)


def _steps(program: Any, describe: Callable[[Any], Any]) -> Iterator[Any]:
    program = getattr(program, "jaxpr", program)
    numbers: dict[Any, int] = {}

    def define(variables: Any) -> list:
        return [(numbers.setdefault(x, len(numbers)), _text(x.aval)) for x in variables]

    def use(atoms: Any) -> list:
        return [
            (_text(x.aval), describe(np.asarray(x.val))) if isinstance(x, Literal) else numbers[x]
            for x in atoms
        ]

    yield define(program.constvars), define(program.invars)
    for step in program.eqns:
        name, settings = step.primitive.name, step.params
        if name in _WITH_RULES:
            settings = [x for x in settings.values() if hasattr(x, "eqns")]
        yield name, describe(settings), _text(step.ctx), use(step.invars), define(step.outvars)
    yield use(program.outvars)


def _describe(value: Any, objects: list[Any]) -> Any:
    """Plain data that says what `value` is. If there is none, `value` is added to `objects`."""
    if value is None or type(value) in (bool, int, str):
        return value
    if hasattr(value, "eqns"):  # the classes of jaxprs differ between versions of JAX
        digest, more = fingerprint(value)
        objects += more
        return digest
    if isinstance(value, tuple | list):
        return [_describe(x, objects) for x in value]
    if isinstance(value, Mapping):
        return {key: _describe(x, objects) for key, x in value.items()}
    if isinstance(value, Tracer) or (
        isinstance(value, jax.Array) and not value.is_fully_addressable
    ):
        return objects.append(object())
    if isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
        return str(value.dtype), _describe(jax.random.key_data(value), objects)
    if hasattr(value, "__array__") and not isinstance(value, type):
        array = np.asarray(value)
        return array.shape, array.dtype.str, hashlib.sha256(array.tobytes()).digest()
    text, library = repr(value), type(value).__module__.partition(".")[0]
    if callable(value) or " at 0x" in text or library not in _SAY_WHAT_THEY_ARE:
        return objects.append(value)
    return text
