"""Looking inside traced programs: what they hold, and whether two compute the same thing."""

import hashlib
import weakref
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.extend.core import Jaxpr, JaxprEqn, Literal, jaxprs_in_params

_WITH_RULES = ("custom_jvp_call", "custom_vjp_call")


class Fingerprint:
    """Equal for programs with the same operations, settings and constants, and for no others.

    What cannot be compared, such as a tracer, makes a program unlike any other. Rules for
    derivatives are left out, so differentiate a program before you take its fingerprint.
    """

    def __init__(self, parts: tuple[Hashable, ...]) -> None:
        self._parts, self._hash = parts, hash(parts)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fingerprint) and self._parts == other._parts


# A function under `jit` gives the same object each time, which need not be read again.
_KNOWN: weakref.WeakKeyDictionary[Any, Fingerprint] = weakref.WeakKeyDictionary()


def fingerprint(program: Any) -> Fingerprint:
    """That of a jaxpr, with its constants if it has them."""
    if program not in _KNOWN:
        body = getattr(program, "jaxpr", program)
        constants = _describe(tuple(getattr(program, "consts", ())))
        _KNOWN[program] = Fingerprint((constants, *_steps(body)))
    return _KNOWN[program]


def equations(program: Jaxpr) -> Iterator[JaxprEqn]:
    """The equations of a jaxpr and of its loops, branches and calls, each of which comes once."""
    pending, seen = [program], set()
    while pending:
        if (part := pending.pop()) not in seen:
            seen.add(part)
            for equation in part.eqns:
                yield equation
                pending.extend(jaxprs_in_params(equation.params))


def _steps(program: Jaxpr) -> Iterator[Hashable]:
    numbers: dict[Any, int] = {}

    def define(variables: Any) -> Hashable:
        return tuple((numbers.setdefault(x, len(numbers)), x.aval) for x in variables)

    def use(atoms: Any) -> Hashable:
        return tuple(
            (x.aval, _describe(np.asarray(x.val))) if isinstance(x, Literal) else numbers[x]
            for x in atoms
        )

    yield define(program.constvars), define(program.invars)
    for step in program.eqns:
        settings = step.params
        if step.primitive.name in _WITH_RULES:
            settings = {"call_jaxpr": settings["call_jaxpr"]}
        yield step.primitive, _describe(settings), step.ctx, use(step.invars), define(step.outvars)
    yield use(program.outvars)


def _describe(value: Any) -> Hashable:
    if hasattr(value, "eqns"):  # the classes of jaxprs differ between versions of JAX
        return fingerprint(value)
    if isinstance(value, tuple | list):
        return type(value), *map(_describe, value)
    if isinstance(value, Mapping):
        return tuple((key, _describe(x)) for key, x in value.items())
    if isinstance(value, Tracer):
        return object()
    if isinstance(value, jax.Array):
        if not value.is_fully_addressable:
            return object()
        is_key = jnp.issubdtype(value.dtype, jax.dtypes.prng_key)
        numbers = np.asarray(jax.random.key_data(value) if is_key else value)
        return value.dtype, value.sharding, _describe(numbers)
    if hasattr(value, "__array__") or isinstance(value, float | complex):
        array = np.asarray(value)
        return array.shape, array.dtype, hashlib.sha256(array.tobytes()).digest()
    try:
        hash(value)
    except TypeError:
        return object()
    return type(value), value
