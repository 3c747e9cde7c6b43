"""Jacobians and elasticities of any outcome to any input."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..base.checks import as_floats
from ..base.errors import ParameterError, suggest
from ..base.labels import age_span, by_age
from ..base.profiles import Profile
from ..core.additions import Addition, numbers_of, with_numbers
from ..core.batch import each_household
from ..core.params import Params, arrays, batch_shape
from ..core.plan import Plan
from ..core.solve import solve
from ..core.utility import utility
from .budget import budget
from .protocol import UnderRisk

Outcome = str | Callable[[Plan], Array] | Callable[[Params, Plan], Array]
Model = Callable[..., Any]

_WHOLE = ("first_age", "last_age", "retirement_age", "ages")
_OUTCOMES: dict[str, Callable[[Params, Plan], Array]] = {
    "consumption": lambda params, plan: plan.consumption,
    "labor": lambda params, plan: plan.labor,
    "wealth": lambda params, plan: plan.wealth,
    "utility": utility,
    "taxes": lambda params, plan: budget(params, plan).taxes,
    "pension": lambda params, plan: budget(params, plan).pension,
    "estate": lambda params, plan: budget(params, plan).estate,
}


def jacobian(
    params: Params | UnderRisk | Mapping[str, Any],
    of: Outcome = "labor",
    wrt: str = "D",
    *,
    model: Model | None = None,
) -> Float[Array, "..."]:
    """The derivative of an outcome with respect to one input, by automatic differentiation.

    `of` is "consumption", "labor", "wealth", "utility", "taxes", "pension", "estate", or a function
    of `(plan)` or of `(params, plan)`. `wrt` is a field of `params`, or a dotted name such as
    "tax.rate". Or pass the keywords of a builder in place of `params`, and the builder as `model`:
    `wrt` is then one of its keywords. If `model` gives a result of its own, as `choose_retirement`
    does, `of` is a field or a function of that.

    For a life under risk, `of` is a mean such as "wealth", another field, or a function of the
    life, and `wrt` may be any input of it, such as "risk_aversion" or "stocks.values".

    The shape is the outcome's followed by the input's, so entry `[s, t]` is the response in period
    s to a change in period t that is foreseen from birth. A batch adds leading axes.
    An `lc.Profile` stands for its values. Ages are whole numbers, and have no derivative.

        jacobian(params, of="labor", wrt="D")
        jacobian(inputs, of="wealth", wrt="interest", model=household)
    """
    return _apply(lambda slope, value, outcome: slope, params, of, wrt, model)


def elasticities(
    params: Params | UnderRisk | Mapping[str, Any],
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
    ratio = top / jnp.where(bottom == 0, 1, bottom)
    with jax.debug_nans(False):  # this NaN is the answer
        return jnp.where(bottom == 0, jnp.nan, ratio)


def _in_logs(slope: Array, value: Array, outcome: Array) -> Array:
    # An input that is not finite is one that the plan ignores: no floor, or an unlived period.
    value = jnp.where(jnp.isfinite(value), value, 0)
    value = value.reshape((1,) * outcome.ndim + value.shape)
    return ratio_or_nan(slope * value, jnp.expand_dims(outcome, range(outcome.ndim, slope.ndim)))


def _apply(
    finish: Callable[[Array, Array, Array], Array],
    source: Params | UnderRisk | Mapping[str, Any],
    of: Outcome,
    wrt: str,
    model: Model | None,
) -> Array:
    def differentiate(build: Callable[[Array], Any], value: Array) -> Array:
        def outcome(value: Array) -> Array:
            return _outcome(of, build(value))[0]

        level, ok = _outcome(of, build(value))  # a known bad household raises here
        slope = (jax.jacfwd if value.size <= level.size else jax.jacrev)(outcome)(value)
        with jax.debug_nans(False):
            return jnp.where(ok.all(), finish(slope, value, level), jnp.nan)

    if model is None and isinstance(source, UnderRisk):
        if wrt not in (fields := source._inputs()):
            raise ParameterError(
                f"This life has no input {wrt!r}. {suggest(wrt, fields)}", field=wrt
            )
        of = f"mean_{of}" if isinstance(of, str) and hasattr(source, f"mean_{of}") else of
        return differentiate(lambda value: source._solved_with(wrt, value), fields[wrt])
    if model is not None and isinstance(source, Mapping):
        built = model(**source)
        if batch_shape(built) if isinstance(built, Params) else built.ok.ndim:
            raise ParameterError("These keywords build a batch. Map over households with jax.vmap.")
        value, changed = _keyword(model, source, wrt, built)
        return differentiate(lambda value: model(**{**source, **changed(value)}), value)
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
        lambda one: differentiate(lambda value: one.replace(**{wrt: value}), arrays(one)[wrt]),
        source,
    )


def _outcome(of: Any, built: Any) -> tuple[Array, Array]:
    """The outcome of `Params`, or of a model's own result, and whether it was solved."""
    if not isinstance(built, Params):
        if not (callable(of) or hasattr(built, of)):
            names = [name for name in dir(built) if eqx.is_inexact_array(vars(built).get(name))]
            raise ParameterError(f"There is no outcome {of!r}. {suggest(of, names)}")
        return jnp.asarray(of(built) if callable(of) else getattr(built, of)), built.ok
    if not (callable(of) or of in _OUTCOMES):
        raise ParameterError(f"There is no outcome {of!r}. {suggest(of, _OUTCOMES)}")
    outcome: Any = of if callable(of) else _OUTCOMES[of]
    required = [p for p in inspect.signature(outcome).parameters.values() if p.default is p.empty]
    plan = solve(built)
    return jnp.asarray(outcome(built, plan) if len(required) == 2 else outcome(plan)), plan.ok


def _keyword(
    model: Model, inputs: Mapping[str, Any], name: str, built: Any
) -> tuple[Array, Callable[[Array], dict[str, Any]]]:
    """The value of a builder's keyword, given or by default, and how to give it another."""
    parameters = inspect.signature(model).parameters.values()
    values = {p.name: p.default for p in parameters if p.default is not p.empty} | dict(inputs)
    for key, addition in inputs.items():
        if isinstance(addition, Addition):
            del values[key]
            values |= numbers_of(key, addition)
    if name not in values:
        raise ParameterError(f"There is no input {name!r}. {suggest(name, values)}", field=name)
    old, key = values[name], name.partition(".")[0]
    if name in _WHOLE or old is None or isinstance(old, bool):
        message = f"{name} is {old!r}, which cannot change by a little: no derivative."
        raise ParameterError(message, field=name)

    def changed(value: Array) -> dict[str, Any]:
        new = Profile(old.ages, value) if isinstance(old, Profile) else value
        return {key: new if key == name else with_numbers(key, inputs[key], {name: new})}

    if isinstance(old, Profile):
        return old.values, changed
    if age_span(name, old):
        return as_floats(name, by_age(name, old, built.first_age, built.periods, False)), changed
    return as_floats(name, old), changed
