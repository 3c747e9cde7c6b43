"""`program`: how the package compiles a function that Python calls."""

import functools
import sys
import threading
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, ParamSpec, TypeVar, cast

import equinox as eqx
import jax
import numpy as np
from jax.sharding import NamedSharding
from jaxtyping import Array, PyTree

from ..base.progress import is_tracing
from . import cache
from .devices import WHOLE, local_devices
from .jaxprs import Size, no_collection
from .xla import SMALL, call_uncommitted, compiler_options, optimizers_are_off

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_Options = Callable[[Size], dict[str, Any]]

_HELD = 32  # compiled forms of one function. Each takes hundreds of Linux's 65,530 memory mappings
_WORTH_OPTIMIZING = 3_000_000  # cells of a grid, which take about two seconds unoptimized
_TRACING = threading.RLock()
_PROGRAMS: weakref.WeakSet[Callable] = weakref.WeakSet()


def program(
    function: Callable[Arguments, Returned], small: int = SMALL, *, brief: bool | None = None
) -> Callable[Arguments, Returned]:
    """Compile a module's own function, which depends on nothing but its arguments.

    Arrays are traced, and all other leaves are static, as for `eqx.filter_jit`: so turn Python's
    numbers into arrays first. Inside another trace it is a plain `jax.jit`. Outside, the compiler
    is set to suit its size, and after `cache_programs` a later process need not trace it.

    Args:
        small: With no array of more numbers than this, it is compiled in a quick way.
        brief: True if its work is brief beside that of calling it, so that it needs no optimizing.
            False to optimize it even where the command line has turned that off.
    """
    compiled = _Compiled(function, small, brief)
    return _calling(function, lambda *_: compiled)


def tiered(
    function: Callable[Arguments, Returned], cells: Callable[..., int], *, is_hot: bool = False
) -> Callable[Arguments, Returned]:
    """A `program` that takes far longer to optimize than to run a few times.

    It is left unoptimized until its calls with the same shapes have worked through so many
    `cells` that optimizing would have paid. If it `is_hot`, as the loop of a search is, that pays
    at once where programs are kept for later runs.
    """
    quick, optimized = _Compiled(function, sys.maxsize, True), _Compiled(function, 0, None)

    @functools.lru_cache(_HELD)
    def work_of(key: Hashable) -> list[int]:
        return [0]

    def pick(key: Hashable, args: tuple, kwargs: dict[str, Any]) -> _Compiled:
        if (work := work_of(key))[0] <= _WORTH_OPTIMIZING:
            size = cells(*args, **kwargs)
            pays = size > _WORTH_OPTIMIZING / 4 or (is_hot and cache.is_on())
            if pays or jax.default_backend() != "cpu":
                return optimized
            work[0] += size * (not optimizers_are_off())
        return optimized if work[0] > _WORTH_OPTIMIZING else quick

    return _calling(function, pick)


def _calling(
    function: Callable[Arguments, Returned], pick: Callable[..., "_Compiled"]
) -> Callable[Arguments, Returned]:
    """`function` as a plain `jit` inside a trace, and else in the form that `pick` gives."""

    def flat(static: _Static, *arrays: Array) -> tuple[list[Array], _Static]:
        args, kwargs = static.join(arrays)
        return _split(cast(Any, function)(*args, **kwargs))

    flat.__name__ = function.__name__
    nested = jax.jit(flat)

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        arrays, static = _split((args, kwargs))
        if is_tracing(arrays) or jax.config.jax_disable_jit:  # type: ignore
            arrays, result = nested(static, *arrays)
        else:
            key = static, *[x.shape for x in arrays]
            arrays, result = pick(key, args, kwargs).run(nested, key, arrays)
        return result.join(arrays)

    _PROGRAMS.add(call)
    return call


class _Compiled:
    """A function's compiled forms, for one setting of the compiler."""

    def __init__(self, function: Callable, small: int, brief: bool | None) -> None:
        self.name = function.__module__, function.__qualname__
        self.options = functools.partial(compiler_options, small=small, brief=brief)
        self.first_call = threading.RLock()
        self.held = functools.lru_cache(_HELD)(lambda *_: [])

    def run(self, nested: Any, key: tuple, arrays: list[Array]) -> tuple[list[Array], "_Static"]:
        """`nested` of the arrays, where `key` is its static argument and their shapes."""
        # `jit` tells the rest apart by itself, but a program from the cache cannot.
        context = cache.context(arrays)
        if compiled := self.held(key, context):
            return compiled[0](*arrays)
        is_kept = context and "<" not in self.name[1]  # not a closure
        identity = (self.name, key[0], context) if is_kept else None
        with self.first_call:  # other threads wait for this one's program
            with _TRACING:  # which catches warnings, as only one thread may
                made = compiled or [_compile(nested, key[0], arrays, identity, self.options)]
            found = made[0](*arrays)
            compiled[:] = made
        return found


def is_program(function: object) -> bool:
    """Whether `program` made it, so that it depends on nothing but its arguments."""
    return any(function is known for known in _PROGRAMS)


@jax.tree_util.register_static
class _Static(NamedTuple):
    """A pytree without its arrays."""

    tree: Any
    others: tuple[tuple[int, str, Any], ...]
    """The place, type and value of each leaf that is not an array."""

    def join(self, arrays: Sequence[Array]) -> PyTree:
        leaves = list(arrays)
        for place, _, leaf in self.others:
            leaves.insert(place, leaf)
        return self.tree.unflatten(leaves)


def _split(tree: PyTree) -> tuple[list[Array], _Static]:
    leaves, structure = jax.tree.flatten(tree)
    arrays, others = [], []
    for place, leaf in enumerate(leaves):
        if eqx.is_array(leaf):
            arrays.append(leaf)
        else:
            others.append((place, type(leaf).__name__, leaf))
    return arrays, _Static(structure, tuple(others))


class _Exported(NamedTuple):
    code: bytes
    result: _Static
    size: Size
    is_spread: bool


@no_collection()
def _compile(
    nested: Any, static: _Static, arrays: list[Array], identity: Any, options: _Options
) -> Callable[..., Any]:
    """A function of such arrays: from the cache, if it has an `identity` and no mesh but ours."""

    def run(*arrays: Array) -> Any:
        return nested(static, *arrays)

    run.__name__ = nested.__name__
    types = list(map(jax.typeof, arrays))
    meshes = {x.sharding.mesh for x in types if not x.sharding.mesh.empty}
    is_ours = jax.sharding.get_abstract_mesh().empty and meshes <= {local_devices().abstract_mesh}
    shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype, weak_type=x.weak_type) for x in types]

    def export() -> _Exported | None:
        jaxpr, (_, result) = jax.make_jaxpr(run, return_shape=True)(*shapes)
        try:
            exported = jax.export.export(jax.jit(lambda *arrays: run(*arrays)[0]))(*shapes)
        except (NotImplementedError, ValueError):  # a callback, or a call with no stable form
            return None
        code = bytes(exported.serialize())
        return _Exported(code, result, Size.of(jaxpr.jaxpr), exported.nr_devices > 1)

    kept = cache.remembered(identity, export) if identity and is_ours else None
    if kept and (kept.is_spread or not meshes):  # a program for one device cannot be divided
        return _imported(kept, run.__name__, options(kept.size))
    shapes = shapes if is_ours and not meshes else types
    jaxpr, result = jax.make_jaxpr(run, return_shape=True)(*shapes)
    if not result[0]:
        return lambda *_: result
    return jax.jit(run, compiler_options=options(Size.of(jaxpr.jaxpr)))


def _imported(kept: _Exported, name: str, options: dict[str, Any]) -> Callable[..., Any]:
    exported, anchor = jax.export.deserialize(bytearray(kept.code)), None
    if not exported.out_avals:
        return lambda *_: ([], kept.result)
    if kept.is_spread:  # `jit` learns of the devices from an argument that is on them
        anchor = jax.device_put(np.zeros(()), NamedSharding(local_devices(), WHOLE))

    def run(_: Array | None, *arrays: Array) -> Any:
        found = exported.call(*arrays) if kept.is_spread else call_uncommitted(exported, *arrays)
        return found, kept.result

    run.__name__ = name
    return functools.partial(jax.jit(run, compiler_options=options, keep_unused=True), anchor)
