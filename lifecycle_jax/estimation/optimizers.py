"""The default optimizer, and the wrappers that fit any other into the loop."""

import inspect
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from ..base.errors import ParameterError
from .layout import Layout
from .quadratic import descend, invert, times


class _Marquardt(NamedTuple):
    from_loss: Float[Array, ""]
    promised: Float[Array, ""]
    """The fall from that loss which the last step was predicted to bring."""
    damping: Float[Array, ""]
    growth: Float[Array, ""]
    """The factor of the damping if the next step fails. It doubles with each failure in a row."""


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
        return _Marquardt(*jnp.array([jnp.inf, 1, 3e-3, 4], params.dtype))

    def update(
        updates: Any, state: Any, params: Any = None, **extra_args: Any
    ) -> tuple[Float[Array, " n"], _Marquardt]:
        best, other, (low, high) = (extra_args[name] for name in ("best", "other", "room"))

        # Nielsen's rule relieves the damping as far as the step kept its promise.
        delivered = (state.from_loss - extra_args["value"]) / state.promised
        relief = jnp.maximum(1 / 5, 1 - (2 * jnp.minimum(delivered, 1) - 1) ** 3)
        raised = jnp.clip(state.growth * state.damping, 1e-5, 1e18)
        growth = jnp.where(delivered > 0, 4, 2 * state.growth)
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
        return point - params, _Marquardt(best.value, promised, damping, growth)

    return optax.GradientTransformationExtraArgs(init, update)


class _Named(NamedTuple):
    inner: optax.OptState
    slow: Any
    """The slow parameters of `optax.lookahead`, or None."""


def by_name(
    optimizer: optax.GradientTransformation, layout: Layout
) -> optax.GradientTransformationExtraArgs:
    """`optimizer` for a flat vector, which it sees as a dict, so that it can tell names apart.

    It is offered every extra argument that optax's optimizers ask for. Those that take second
    derivatives get them from `obj_fn`, the Gauss-Newton model of the loss.
    """
    inner = optax.with_extra_args_support(optimizer)

    def init(params: Any) -> _Named:
        named = layout.unflatten(params)
        if _looks_ahead(inner, named):
            return _Named(inner.init(optax.LookaheadParams.init_synced(named)), params)
        return _Named(inner.init(named), None)

    def update(
        updates: Any, state: Any, params: Any = None, **extra_args: Any
    ) -> tuple[Float[Array, " n"], _Named]:
        # A line search refuses any extra argument that `value_fn` does not take.
        def value_fn(named: Any, grad_fn: Any = None, obj_fn: Any = None) -> Array:
            return extra_args["value_fn"](layout.flatten(named))

        grad, named = layout.unflatten(updates), layout.unflatten(params)
        if state.slow is not None:
            named = optax.LookaheadParams(named, layout.unflatten(state.slow))
        offered = {
            "value": extra_args["value"],
            "grad": grad,
            "value_fn": value_fn,
            "grad_fn": lambda named, _: jax.grad(value_fn)(named),
            "obj_fn": lambda named: extra_args["obj_fn"](layout.flatten(named)),
        }
        step, new = _update(inner, grad, state.inner, named, offered)
        if state.slow is None:
            return layout.flatten(step), _Named(new, None)
        return layout.flatten(step.fast), _Named(new, state.slow + layout.flatten(step.slow))

    return optax.GradientTransformationExtraArgs(init, update)


def _update(
    optimizer: Any, grad: Any, state: optax.OptState, params: Any, offered: dict[str, Any]
) -> tuple[Any, optax.OptState]:
    taken = inspect.signature(optimizer.update).parameters
    if not any(x.kind is x.VAR_KEYWORD for x in taken.values()):
        offered = {name: x for name, x in offered.items() if name in taken}
    try:
        return optimizer.update(grad, state, params, **offered)
    except (TypeError, ValueError, LookupError, AttributeError) as error:
        raise ParameterError(
            f"The optimizer cannot take a step ({type(error).__name__}: {error}). It gets a dict "
            "like start, whose numbers have no axes, one gradient of the whole loss, and the "
            f"extra arguments {', '.join(offered)}. Try another, or the default.",
            field="optimizer",
        ) from error


def _looks_ahead(optimizer: optax.GradientTransformation, params: Any) -> bool:
    """Whether it holds `optax.lookahead`, which wants a slow copy of the parameters."""

    def found(state: Any) -> bool:
        return isinstance(state, optax.LookaheadState)

    try:  # lookahead logs a complaint about any other kind of parameters
        state = jax.eval_shape(optimizer.init, optax.LookaheadParams.init_synced(params))
    except (TypeError, ValueError, KeyError, AttributeError):  # it goes by the names in the dict
        return False
    return any(map(found, jax.tree.leaves(state, found)))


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
