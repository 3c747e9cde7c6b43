"""The default optimizer, and a guard that backs any other out of a step to NaN."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from .quadratic import Quadratic, descend, invert, ridge, select, times


class _Marquardt(NamedTuple):
    best: Quadratic
    other: Quadratic
    promised: Float[Array, ""]
    damping: Float[Array, ""]
    growth: Float[Array, ""]


def levenberg_marquardt() -> optax.GradientTransformationExtraArgs:
    """Damped Gauss-Newton steps within a box, for a flat vector of parameters:

        (curvature + damping * diag(curvature)) step = -grad

    so that the units of neither the parameters nor the loss matter. The damping follows Nielsen's
    rule. Each update judges the point that the last one proposed, and steps from the best point so
    far, which takes one evaluation a step and backs out of NaN like any other rise in the loss.

    `update` takes the loss as `value`, its Gauss-Newton Hessian as `curvature`, and as `room` a
    function from a point to the lower and upper limits of the next.
    """

    def init(params: Any) -> _Marquardt:
        unknown, one = Quadratic.unknown(params), jnp.ones((), params.dtype)
        return _Marquardt(unknown, unknown, one, 1e-3 * one, 2 * one)

    def update(
        updates: Any, state: Any, params: Any = None, **extra_args: Any
    ) -> tuple[Float[Array, " n"], _Marquardt]:
        trial = Quadratic(params, extra_args["value"], updates, extra_args["curvature"])
        better = trial.is_finite() & (trial.value < state.best.value)
        best, displaced = select(better, (trial, state.best), (state.best, trial))

        delivered = jnp.clip((state.best.value - trial.value) / state.promised, 0, 1)
        relief = jnp.maximum(1 / 5, 1 - (2 * delivered - 1) ** 3)
        damping = state.damping * jnp.where(better, relief, state.growth)
        damping = jnp.clip(damping, ridge(params), ridge(params) ** -2)
        growth = jnp.where(better, 2, 2 * state.growth)
        damped = best.curvature + damping * jnp.diag(jnp.diagonal(best.curvature))

        low, high = extra_args["room"](best.point)
        free = jnp.where(best.grad > 0, best.point > low, best.point < high)
        inverse = invert(damped, free)
        grad, _, other = descend(best, state.other, displaced, inverse)
        wanted = best.point - times(inverse, grad)

        # Hold whatever hit a limit there, and let the others adjust to that.
        point = jnp.clip(wanted, low, high)
        inverse = invert(damped, free & (point == wanted))
        point -= times(inverse, grad + times(damped, point - best.point))
        point = jnp.clip(point, low, high)

        promised = best.value - best._replace(grad=grad).at(point)
        return point - params, _Marquardt(best, other, jnp.abs(promised), damping, growth)

    return optax.GradientTransformationExtraArgs(init, update)


class _Guarded(NamedTuple):
    inner: optax.OptState
    last_finite: Float[Array, " n"]


def backing_out(optimizer: optax.GradientTransformation) -> optax.GradientTransformationExtraArgs:
    """`optimizer`, but where the loss is not finite, go halfway back and leave its state alone."""
    inner = optax.with_extra_args_support(optimizer)

    def init(params: Any) -> _Guarded:
        return _Guarded(inner.init(params), params)

    def update(
        updates: Any, state: Any, params: Any = None, **extra_args: Any
    ) -> tuple[Float[Array, " n"], _Guarded]:
        def advance() -> tuple[Any, _Guarded]:
            step, new = inner.update(updates, state.inner, params, **extra_args)
            step = jnp.nan_to_num(jnp.asarray(step, params.dtype))
            return step, _Guarded(optax.tree.cast_like(new, state.inner), params)

        finite = jnp.isfinite(extra_args["value"] + jnp.sum(updates))
        return jax.lax.cond(finite, advance, lambda: ((state.last_finite - params) / 2, state))

    return optax.GradientTransformationExtraArgs(init, update)
