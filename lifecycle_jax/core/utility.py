"""Lifetime utility and wealth of any plan, optimal or not."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..base.checks import Numbers, as_floats
from ..base.errors import ParameterError
from ..numerics.isolation import isolate
from ..numerics.kernels import divide
from .batch import checked, each_household
from .life import Path, Scalar, life_of
from .params import Params, batch_shape, join_batches
from .plan import Plan

_SERIES_BELOW = 0.25
_SERIES_TERMS = 14  # enough for the value and two derivatives to reach float64 rounding


def felicity(x: Float[Array, "*shape"], curvature: Float[Array, ""]) -> Float[Array, "*shape"]:
    """(x^curvature - 1) / curvature for x > 0, smooth in all derivatives through log x at 0.

    `curvature` is 1 - 1/gamma, or 1 less risk aversion.
    """
    log_x = jnp.log(x)
    z = curvature * log_x
    # Near z = 0 the quotient's derivatives lose their digits, so sum the series of (e^z - 1) / z.
    near = jnp.abs(z) < _SERIES_BELOW
    small, series = jnp.where(near, z, 0), jnp.ones_like(z)
    for n in range(_SERIES_TERMS, 1, -1):
        series = 1 + series * small / n
    return jnp.where(near, log_x * series, (jnp.exp(z) - 1) / jnp.where(near, 1, curvature))


def utility(params: Params, plan: Plan) -> Float[Array, "*batch"]:
    """U = sum_s beta_s [f((1 - q_s) c_s) + alpha f(lbar_s - l_s)], for one household or a batch.

    It is smooth through gamma = 1. With alpha = 0, leisure adds nothing, even where it is 0. A
    plan that failed, or that has negative consumption or leisure, gives NaN.
    """
    paths = plan_paths(params, consumption=plan.consumption, labor=plan.labor)
    return _utility(params, *paths)


def wealth_path(params: Params, consumption: Numbers, labor: Numbers) -> Float[Array, "*batch S+1"]:
    """Wealth under any plan, forwards from k1: A k' = B k + D l - E c + F.

    The last entry is what the lifetime budget misses by, even if the last periods are unlived.
    Rounding grows by the product of B / A, so for an optimal plan `plan.wealth` is more precise.
    """
    return _wealth_path(params, *plan_paths(params, consumption=consumption, labor=labor))


def plan_paths(params: Params, **paths: Numbers) -> list[Float[Array, "*batch S"]]:
    """`paths` as arrays, checked to have the periods of `params`. A scalar holds in all of them."""
    params = checked(params)
    households, result = batch_shape(params), []
    for name, value in paths.items():
        path = as_floats(name, value)
        if path.ndim and path.shape[-1] != params.periods:
            message = f"{name} has shape {path.shape}, but beta has {params.periods} periods."
            raise ParameterError(message, field=name)
        households = join_batches(name, path.shape[:-1], households)
        result.append(path if path.ndim else jnp.full(params.periods, path, params.beta.dtype))
    return result


@jax.jit
def _utility(params: Params, consumption: Array, labor: Array) -> Array:
    return each_household(_utility_of_one, params, consumption, labor)


def _utility_of_one(params: Params, consumption: Path, labor: Path) -> Scalar:
    lived = params.beta != 0
    life = life_of(isolate(params, ~jnp.any(lived & jnp.isnan(consumption + labor))))
    curvature = 1 - 1 / life.gamma
    goods = _felicity_from_zero(jnp.where(lived, (1 - life.q) * consumption, 1), curvature)
    leisure = _felicity_from_zero(jnp.where(lived, life.lbar - labor, 1), curvature)
    leisure = jnp.where((life.alpha == 0) & jnp.isinf(leisure), 0, leisure)
    return jnp.sum(life.beta * (goods + life.alpha * leisure))


def _felicity_from_zero(x: Path, curvature: Scalar) -> Path:
    at_zero = jnp.where(curvature > 0, -1 / jnp.where(curvature > 0, curvature, 1), -jnp.inf)
    return jnp.where(x == 0, at_zero, felicity(jnp.where(x == 0, 1, x), curvature))


@jax.jit
def _wealth_path(params: Params, consumption: Array, labor: Array) -> Array:
    return each_household(_wealth_path_of_one, params, consumption, labor)


def _wealth_path_of_one(params: Params, consumption: Path, labor: Path) -> Float[Array, " S+1"]:
    lived = params.beta != 0
    consumption, labor = jnp.where(lived, consumption, 0), jnp.where(lived, labor, 0)
    life = life_of(isolate(params, ~jnp.any(jnp.isnan(consumption + labor))))
    p = life.p
    saved = jnp.cumsum(p * (life.D * labor + life.F - life.E * consumption))
    k = divide(life.k1 + saved, p * life.A)
    held = jnp.where(life.first, life.k1, jnp.where(lived, jnp.roll(k, 1), 0))
    return jnp.append(held, k[-1])
