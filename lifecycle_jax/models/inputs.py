"""Checking an economist's inputs, for every builder of `Params`."""

import functools
import inspect
import operator
from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from ..base.checks import Numbers, as_common_floats, is_traced, require
from ..base.errors import NoSolutionError, ParameterError, check_keywords, reworded
from ..base.inputs import Input
from ..base.labels import age_span, paths_by_age, warn_read_as_path
from ..core.params import Params, check_periods, join_batches
from ..core.plan import Plan
from ..core.solve import solve
from ..core.status import Status
from ..numerics.compiling import program
from ..numerics.kernels import previous, running_product

MAX_PERIODS = 100_000


def count_periods(first_age: int, last_age: int) -> int:
    """The length of a life from `first_age` through `last_age`."""
    periods = last_age - first_age + 1
    if not 1 <= periods <= MAX_PERIODS:
        raise ParameterError(
            f"last_age is {last_age} and first_age is {first_age}, which makes {periods:,} "
            f"periods, but there must be from 1 to {MAX_PERIODS:,}.",
            field="last_age",
            value=last_age,
        )
    return periods


def describe_life(first_age: int | None, periods: int) -> str:
    """Why a path needs `periods` values, as a clause of a message."""
    if first_age is None:
        return f"a life has {periods} periods"
    return f"ages {first_age} to {first_age + periods - 1} make {periods} periods"


def with_defaults(builder: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, with `builder`'s defaults for its other keyword-only inputs. Raises on a typo."""
    known = inspect.signature(builder).parameters
    check_keywords(builder, given)
    keywords = {name: x.default for name, x in known.items() if x.kind is x.KEYWORD_ONLY}
    return keywords | dict(given)


def check_inputs(
    values: Mapping[str, Numbers],
    rules: Mapping[str, Input],
    *,
    first_age: int | None,
    periods: int,
    used: Mapping[str, Any],
) -> dict[str, Array]:
    """`values` as floats of one type. Raises on a wrong shape, or a known value out of its domain.

    `used` holds, for inputs that matter at some ages only, a mask of those ages.
    """
    for name in (
        name for name, x in values.items() if not rules[name].by_age and age_span(name, x)
    ):
        message = f"{name} is labelled by age, but is one number for the whole of life."
        raise ParameterError(message, field=name)
    paths = {name: value for name, value in values.items() if rules[name].by_age}
    arrays = as_common_floats({**values, **paths_by_age(paths, first_age, periods, used)})
    lifetime = describe_life(first_age, periods)
    batch: tuple[int, ...] = ()
    for name, value in arrays.items():
        domain, by_age = rules[name].domain, rules[name].by_age
        if by_age:
            check_periods(name, value.shape, periods, lifetime)
        batch = join_batches(name, value.shape[:-1] if by_age else value.shape, batch)
        where = used.get(name, True)
        if not is_traced((value, where)):
            require(name, value, domain, by_period=by_age, first_age=first_age, where=where)
    batch = join_batches(
        "retirement_age", np.broadcast_shapes(*map(np.shape, used.values()))[:-1], batch
    )
    for name, value in paths.items():
        warn_read_as_path(name, value, batch, periods)
    return arrays


def screen_inputs(
    values: Mapping[str, Array],
    rules: Mapping[str, Input],
    *,
    periods: int,
    used: Mapping[str, Array],
) -> tuple[dict[str, Array], Bool[Array, "*batch"]]:
    """The traced half of `check_inputs`: safe values, and which households had valid ones.

    Paths come back at full length and with equally many axes. A bad value is replaced by 1/2,
    which is in every domain, so that no NaN reaches the derivatives of inputs that households
    share. The builder then marks an invalid household by setting its `k1` to NaN.
    """
    axes = max([1, *(x.ndim for name, x in values.items() if rules[name].by_age)])
    axes = max([axes, *(mask.ndim for mask in used.values())])
    safe, valid = {}, []
    for name, value in values.items():
        domain, by_age = rules[name].domain, rules[name].by_age
        if by_age:
            value = jnp.broadcast_to(value, jnp.broadcast_shapes(value.shape, (periods,)))
            value = with_axes(value, axes)
        holds = domain.holds(value)
        safe[name] = jnp.where(holds, value, 0.5)
        if name in used:
            holds |= ~with_axes(used[name], axes)
        valid.append(holds.all(-1) if by_age else holds)
    return safe, functools.reduce(operator.and_, jnp.broadcast_arrays(*valid))


def with_axes(x: Any, axes: int) -> Any:
    """`x` with leading axes of length 1, to `axes` in all."""
    return x.reshape((1,) * (axes - x.ndim) + x.shape)


@program
def cumulative_weights(discount: Array, survival: Array) -> Array:
    """beta_s = prod_{i<s} discount_i survival_i, along the last axis.

    A weight that underflows stays at the least positive float. The solver reports that as an
    overflow, whereas a 0 would silently end the life.
    """

    @functools.partial(jnp.vectorize, signature="(s)->(s)")
    def weights(factors: Array) -> Array:
        factors, period = previous(factors, 1), jnp.arange(len(factors))
        alive = period < jnp.min(jnp.where(factors == 0, period, len(factors)))
        product = running_product(jnp.where(alive, factors, 1))
        return jnp.where(alive, jnp.maximum(product, jnp.finfo(factors.dtype).tiny), 0)

    return weights(discount * survival)


def explain_failure(
    params: Params, plans: Plan, who: Callable[[int], str], advice: str = ""
) -> None:
    """Raise the solver's own account of the first household in a batch that has no plan."""
    status = np.atleast_1d(plans.status)
    for row in np.flatnonzero(status != Status.OK)[:1].tolist():
        if status[row] != Status.OVERFLOW:
            try:
                solve(params.select(row))
            except ParameterError as error:
                message = f"{who(row)} has no plan. {error} {advice}".rstrip()
                raise reworded(error, message) from None
        raise NoSolutionError(f"{who(row)} has no plan. {Status(status[row]).message}")
