"""The default optimizer, and the wrappers that fit any other into the loop."""

from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from .problem import Layout
from .quadratic import descend, invert, times


class _Marquardt(NamedTuple):
    from_loss: Float[Array, ""]
    promised: Float[Array, ""]
    """The fall from that loss which the last step was predicted to bring."""
    damping: Float[Array, ""]


def levenberg_marquardt() -> optax.GradientTransformationExtraArgs:
    """Damped Gauss-Newton steps within a box, for a flat vector of parameters:

        (H + damping * diag(H)) step = -grad

    so that the units of neither the parameters nor the loss matter. Each update judges the point
    that the last one proposed, and steps from the best point so far. That takes one evaluation a
    step, and backs out of NaN as out of any other rise in the loss.

    `update` takes the loss at `params` as `value`, the quadratic models `best` and `other` that
    `descend` needs, and the lower and upper limits of the next point as `room`.
    """

    def init(params: Any) -> _Marquardt:
        return _Marquardt(*jnp.array([jnp.inf, 1, 3e-3], params.dtype))

    def update(
        updates: Any, state: Any, params: Any = None, **extra_args: Any
    ) -> tuple[Float[Array, " n"], _Marquardt]:
        best, other, (low, high) = (extra_args[name] for name in ("best", "other", "room"))

        # Nielsen's rule relieves the damping as far as the step kept its promise.
        delivered = (state.from_loss - extra_args["value"]) / state.promised
        relief = jnp.maximum(1 / 5, 1 - (2 * jnp.minimum(delivered, 1) - 1) ** 3)
        raised = jnp.maximum(4 * state.damping, 1e-5)
        damping = jnp.where(delivered > 0, state.damping * relief, raised)
        damped = best.curvature * (1 + damping * jnp.eye(len(params), dtype=params.dtype))

        free = jnp.where(best.grad > 0, best.point > low, best.point < high)
        inverse = invert(damped, free)
        grad, _ = descend(best, other, inverse)
        wanted = best.point - times(inverse, grad)

        # Hold whatever hit a limit there, and let the others adjust to that.
        point = jnp.clip(wanted, low, high)
        inverse = invert(damped, free & (point == wanted))
        point -= times(inverse, grad + times(damped, point - best.point))
        point = jnp.clip(point, low, high)

        step = point - best.point
        promised = jnp.abs(jnp.sum(step * (grad + times(best.curvature, step) / 2)))
        return point - params, _Marquardt(best.value, promised, damping)

    return optax.GradientTransformationExtraArgs(init, update)


def by_name(
    optimizer: optax.GradientTransformation, layout: Layout
) -> optax.GradientTransformationExtraArgs:
    """`optimizer` for a flat vector, which it sees as a dict, so that it can tell names apart."""
    inner = optax.with_extra_args_support(optimizer)

    def init(params: Any) -> optax.OptState:
        return inner.init(layout.unflatten(params))

    def update(
        updates: Any, state: Any, params: Any = None, **extra_args: Any
    ) -> tuple[Float[Array, " n"], optax.OptState]:
        grad = layout.unflatten(updates)
        step, state = inner.update(
            grad,
            state,
            layout.unflatten(params),
            value=extra_args["value"],
            grad=grad,
            value_fn=lambda named: extra_args["value_fn"](layout.flatten(named)),
        )
        return layout.flatten(cast(dict, step)), state

    return optax.GradientTransformationExtraArgs(init, update)


class _Guarded(NamedTuple):
    inner: optax.OptState
    last_finite: Float[Array, " n"]


def backing_out(
    inner: optax.GradientTransformationExtraArgs,
) -> optax.GradientTransformationExtraArgs:
    """`inner`, but where the loss is not finite, go halfway back and leave its state alone."""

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
