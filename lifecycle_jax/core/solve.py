"""The public solvers."""

import functools
import math
import numbers
from typing import Any, get_args

import equinox as eqx
import jax
import numpy as np

from ..base.checks import is_traced
from ..base.errors import ParameterError, suggest
from ..base.progress import is_tracing
from ..numerics.compiling import program, tiered
from ..numerics.devices import on_every_core
from ..numerics.rows import CPU_BLOCK, map_rows
from .batch import checked, each_household, split
from .optimum import Method, optimum
from .params import Params, additions, batch_shape
from .plan import Plan
from .status import Status
from .validation import report

_PERIODS = 2560  # of all households in a CPU's block, in closed form
_MANY = 8192  # from here on it starts in float32, with twice the lanes
_CELLS = 400  # that a general household's period counts as: about 100 lives get it optimized
_SHARE = 2048 * 80  # household-periods that a thread takes at once


def solve(params: Params, method: Method = "exact") -> Plan:
    """The household's optimal consumption, labor and wealth, exactly and with no grid.

    It is in closed form, unless `params` has preferences, a bequest, a tax or an earned pension.
    Then Newton's method solves the optimality conditions to rounding, and needs no guess.

    It is a pure function: `jit`, `vmap` and derivatives of any order work for every leaf, and
    are one-sided where a bound starts to bind.

    `method="clamp"` is Zhao's one-pass rule. It clips labor without planning again, so it is
    feasible but not optimal once labor hits a bound, and it refuses a borrowing limit and
    those four additions.

    A bad household raises `ParameterError`. Under a JAX transformation, or if `params` has
    leading axes, it gets a status and NaN instead. An overflow always gets a status.

        plan = solve(params)
        slope = jax.grad(lambda params: solve(params).consumption[0])(params)
    """
    params = checked(params)
    _check_method(params, method)
    plan = (_solve_general if additions(params) else _solve_closed)(params, method)
    if not is_traced(plan) and plan.status.ndim == 0 and (code := int(np.asarray(plan.status))):
        report(params, Status(code))
    return plan


def solve_batch(params: Params, method: Method = "exact", *, block_size: int | None = None) -> Plan:
    """`solve` for many households: in blocks that fit the cache, on every visible device.

    Fields with a leading axis differ by household; the others are shared, and are not copied.
    A bad household gets a status and NaN, and leaves the others' values and gradients alone.
    `block_size` is the number of households a device solves at once; the default suits it.
    Arrays that are sharded over a mesh, of one machine or many, are solved on that mesh.

        plans = solve_batch(params.replace(gamma=jnp.linspace(0.2, 2, 10_000)))
    """
    params = checked(params)
    _check_method(params, method)
    if block_size is not None and (not isinstance(block_size, numbers.Integral) or block_size < 1):
        message = f"block_size is {block_size!r}, but must be an integer >= 1."
        raise ParameterError(message, field="block_size")
    batch, size = split(params, batch_shape(params) or (1,)), int(block_size or cpu_block(params))
    solve_rows = functools.partial(
        _solve_rows,
        method=method,
        many=math.prod(batch.shape) >= _MANY,
        cpu_block=size,
        block_size=block_size and size,
        known=not is_tracing(params),
    )
    share = _share(params, size)
    return batch.unflatten(
        on_every_core(solve_rows, batch.own, batch.shared, few=size, share=share)
    )


def cpu_block(params: Params) -> int:
    """How many households like these a CPU does best to solve at once."""
    if additions(params):
        return CPU_BLOCK * (2 if math.prod(batch_shape(params)) >= _MANY else 1)
    return max(_PERIODS // params.periods, 1)


def _solve(params: Params, method: Method) -> Plan:
    return each_household(lambda one: optimum(one, method), params)


def _cells_of(params: Params, _: Method) -> int:
    return _CELLS * max(x.size for x in jax.tree.leaves(params))


_solve_closed = program(_solve)
_solve_general = tiered(_solve, _cells_of)


@program
def _solve_rows(own: Params, shared: Params, *, method: Method, many: bool, **blocks: Any) -> Plan:
    def one(own: Params, shared: Params) -> Plan:
        return optimum(eqx.combine(own, shared), method, many=many)

    return map_rows(one, own, shared, **blocks)


def _share(params: Params, block_size: int) -> int:
    """The households that a thread solves at once: whole blocks, that start aligned in memory."""
    unit = math.lcm(block_size, 16)
    return unit * max(_SHARE // (unit * params.periods), 1)


def _check_method(params: Params, method: str) -> None:
    if method not in (methods := get_args(Method)):
        raise ParameterError(f"There is no method {method!r}. {suggest(method, methods)}")
    for name in additions(params) if method == "clamp" else ():
        message = f'method="clamp" has no rule for {name}. Use method="exact", or {name}=None.'
        raise ParameterError(message, field=name)
    if method != "clamp" or params.k_min is None or is_traced(params.k_min):
        return
    with jax.ensure_compile_time_eval():
        has_floor = bool((params.k_min > -math.inf).any())
    if has_floor:
        raise ParameterError(
            'method="clamp" has no rule for a borrowing limit, and k_min sets one. '
            'Use method="exact", or k_min=None.',
            field="k_min",
        )
