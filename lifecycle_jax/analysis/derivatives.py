"""Jacobians and elasticities of any outcome to any input."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..base.checks import as_floats
from ..base.errors import ParameterError, suggest
from ..core.batch import each_household
from ..core.params import Params, arrays, batch_shape
from ..core.plan import Plan
from ..core.solve import solve
from ..core.utility import utility

Outcome = str | Callable[[Plan], Array] | Callable[[Params, Plan], Array]
Model = Callable[..., Params]

_OUTCOMES: dict[str, Callable[[Params, Plan], Array]] = {
    "consumption": lambda params, plan: plan.consumption,
    "labor": lambda params, plan: plan.labor,
    "wealth": lambda params, plan: plan.wealth,
    "utility": utility,
}


def jacobian(
    params: Params | Mapping[str, Any],
    of: Outcome = "labor",
    wrt: str = "D",
    *,
    model: Model | None = None,
) -> Float[Array, "..."]:
    """The derivative of an outcome with respect to one input, by automatic differentiation.

    `of` is "consumption", "labor", "wealth", "utility", or a function of `(plan)` or of
    `(params, plan)`. `wrt` is a field of `params`. Or pass the keywords of a builder in place of
    `params`, and the builder as `model`: `wrt` is then one of its keywords.

    The shape is the outcome's followed by the input's, so entry `[s, t]` is the response in period
    s to a change in period t that is foreseen from birth. A batch adds leading axes.

        jacobian(params, of="labor", wrt="D")
        jacobian(inputs, of="wealth", wrt="interest", model=household)
    """
    return _apply(lambda slope, value, outcome: slope, params, of, wrt, model)


def elasticities(
    params: Params | Mapping[str, Any],
    of: Outcome = "labor",
    wrt: str = "D",
    *,
    model: Model | None = None,
) -> Float[Array, "..."]:
    """`jacobian` in logs: (d outcome / d input) input / outcome. NaN where the outcome is 0.

    Sum over the last axis for the response to one proportional change of a path at all ages.
    """
    return _apply(_in_logs, params, of, wrt, model)


def ratio_or_nan(top: Array, bottom: Array) -> Array:
    """top / bottom, or NaN where `bottom` is 0, with derivatives that stay finite."""
    return jnp.where(bottom == 0, jnp.nan, top / jnp.where(bottom == 0, 1, bottom))


def _in_logs(slope: Array, value: Array, outcome: Array) -> Array:
    # An input that is not finite is one that the plan ignores: no floor, or an unlived period.
    value = jnp.where(jnp.isfinite(value), value, 0)
    value = value.reshape((1,) * outcome.ndim + value.shape)
    return ratio_or_nan(slope * value, jnp.expand_dims(outcome, range(outcome.ndim, slope.ndim)))


def _apply(
    finish: Callable[[Array, Array, Array], Array],
    source: Params | Mapping[str, Any],
    of: Outcome,
    wrt: str,
    model: Model | None,
) -> Array:
    outcome_of = _outcome(of)

    def differentiate(build: Callable[[Array], Params], value: Array) -> Array:
        def outcome(value: Array) -> Array:
            params = build(value)
            return jnp.asarray(outcome_of(params, solve(params)))

        params = build(value)
        plan = solve(params)  # a known bad household raises here
        level = jnp.asarray(outcome_of(params, plan))
        slope = (jax.jacfwd if value.size <= level.size else jax.jacrev)(outcome)(value)
        return jnp.where(plan.ok.all(), finish(slope, value, level), jnp.nan)

    if model is not None and isinstance(source, Mapping):
        value = _keyword(model, source, wrt)
        if batch_shape(model(**source)):
            raise ParameterError("These keywords build a batch. Map over households with jax.vmap.")
        return differentiate(lambda value: model(**{**source, wrt: value}), value)
    if model is not None or not isinstance(source, Params):
        raise ParameterError("Pass either Params, or a dict of keywords and model=their builder.")
    if wrt not in (fields := arrays(source)):
        hint = "Set a floor first." if wrt == "k_min" else suggest(wrt, fields)
        raise ParameterError(
            f"wrt={wrt!r} is not a field of these Params. {hint} For a keyword of household, pass "
            "a dict of its keywords in place of Params, and model=household.",
            field=wrt,
        )
    return each_household(
        lambda one: differentiate(lambda value: one.replace(**{wrt: value}), getattr(one, wrt)),
        source,
    )


def _outcome(of: Any) -> Callable[[Params, Plan], Array]:
    if callable(of):
        required = [p for p in inspect.signature(of).parameters.values() if p.default is p.empty]
        outcome: Any = of
        return outcome if len(required) == 2 else lambda params, plan: outcome(plan)
    if of not in _OUTCOMES:
        raise ParameterError(f"There is no outcome {of!r}. {suggest(of, _OUTCOMES)}")
    return _OUTCOMES[of]


def _keyword(model: Model, inputs: Mapping[str, Any], name: str) -> Array:
    """The value of a builder's keyword, given or by default."""
    parameters = inspect.signature(model).parameters.values()
    values = {p.name: p.default for p in parameters if p.default is not p.empty} | dict(inputs)
    if name not in values:
        raise ParameterError(f"There is no input {name!r}. {suggest(name, values)}", field=name)
    if name.endswith("_age") or values[name] is None or isinstance(values[name], bool):
        message = f"{name} is {values[name]!r}, which cannot change by a little: no derivative."
        raise ParameterError(message, field=name)
    return as_floats(name, values[name])
