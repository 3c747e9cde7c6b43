"""The household's parameters, and the rules for their shapes."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from ..base.checks import (
    Numbers,
    as_common_floats,
)
from ..base.errors import ParameterError, replaced
from ..base.inputs import INPUTS, Input
from ..base.labels import age_span, paths_by_age, warn_read_as_path
from .additions import Bequest, EarnedPension, check_kind, numbers_of, rules_of, with_numbers
from .preferences import Preferences
from .taxes import Tax

_FIELDS = "beta A B D E F q lbar k_min alpha gamma k1 leisure_weight family_size"
RULES = {name: INPUTS[name] for name in _FIELDS.split()}
ADDITIONS = {
    "preferences": (Preferences, "preferences.Separable(0.3)"),
    "bequest": (Bequest, "Bequest(0.2)"),
    "tax": (Tax, "ProgressiveTax(0.25, 0.18)"),
    "pension": (EarnedPension, "EarnedPension(accrual, payout)"),
}
"""The fields that are modules of their own. A household with none of them has a closed form."""
_OPTIONAL = ("k_min", "leisure_weight", "family_size")


class Params(eqx.Module):
    """A household that lives periods s = 1..S, and picks consumption c and labor l to maximize

        U = sum_s beta_s [f((1 - q_s) c_s) + alpha f(lbar_s - l_s)]
        f(x) = (x^(1 - 1/gamma) - 1) / (1 - 1/gamma)

    subject to

        A_s k_{s+1} = B_s k_s + D_s l_s - E_s c_s + F_s
        k_1 given,  k_{S+1} = 0,  k_{s+1} >= k_min_s,  0 <= l_s <= lbar_s.

    The keywords from `preferences` on make it the general household, with utility and budget

        U = sum_s beta_s [n_s u((1 - q_s) c_s / n_s, l_s) + bequest_s]
        A_s k_{s+1} = B_s k_s + D_s l_s - tax_s - E_s c_s + F_s + pension_s

    A path is a scalar or has shape `(..., S)`; `alpha`, `gamma` and `k1` have shape `(...)`.
    Leading axes count households, and a path of shape `(..., 1)` is constant over each one's
    life. Every leaf is a float array, so `jax.grad`, `jax.vmap` and optax take the whole.
    Shapes are checked here and values by `solve`, since a batch may hold bad households.

    Periods with beta = 0 are not lived. They may come before and after the lived ones, so cohorts
    with different years left fit in one batch. Their other fields are ignored, NaN included, and
    their outputs and derivatives are 0.

    D = 0, beta = 0 and k_min = -inf are switches, so the derivative in such an entry is 0. At
    alpha = 0, the plan's first derivative in alpha is that from above if gamma >= 1. For gamma < 1
    that is infinite, and 0 is given.
    """

    A: Float[Array, "..."]
    """Survival through the period, or 1 without annuities."""
    B: Float[Array, "..."]
    """Gross return."""
    D: Float[Array, "..."]
    """Net wage. 0 means retired."""
    E: Float[Array, "..."]
    """Price of consumption."""
    F: Float[Array, "..."]
    """Other income."""
    beta: Float[Array, "*batch S"]
    """The period's cumulative weight in U. 0 means not lived: its other fields are ignored."""
    q: Float[Array, "..."]
    """Share of spending that gives no utility."""
    alpha: Float[Array, "..."]
    """Weight of leisure."""
    gamma: Float[Array, "..."]
    """Intertemporal elasticity of substitution. Risk aversion is 1 / gamma."""
    lbar: Float[Array, "..."]
    """Time endowment."""
    k1: Float[Array, "..."]
    """Wealth on entering the first lived period."""
    k_min: Float[Array, "..."] | None
    """Floor on the wealth carried out of each period but the last. None or -inf is no floor."""
    preferences: Preferences | None
    """The form of u. None is f(c) + alpha f(lbar - l)."""
    leisure_weight: Float[Array, "..."] | None
    """A path that multiplies alpha."""
    family_size: Float[Array, "..."] | None
    """n, a path of adult equivalents."""
    bequest: Bequest | None
    tax: Tax | None
    pension: EarnedPension | None
    first_age: int | None = eqx.field(static=True)
    """The age in period 1. It only labels tables and messages, and is not a leaf."""

    def __init__(
        self,
        A: Numbers,
        B: Numbers,
        D: Numbers,
        E: Numbers,
        F: Numbers,
        beta: Numbers,
        q: Numbers,
        alpha: Numbers,
        gamma: Numbers,
        lbar: Numbers = 1.0,
        k1: Numbers = 0.0,
        k_min: Numbers | None = None,
        *,
        preferences: Preferences | None = None,
        leisure_weight: Numbers | None = None,
        family_size: Numbers | None = None,
        bequest: Bequest | None = None,
        tax: Tax | None = None,
        pension: EarnedPension | None = None,
        first_age: int | None = None,
    ) -> None:
        given = locals()
        for field in dataclasses.fields(self):
            setattr(self, field.name, given[field.name])
        for name, (kind, example) in ADDITIONS.items():
            if given[name] is not None:
                check_kind(name, given[name], kind, example)
        values = as_common_floats(_in_order_of_age(arrays(self), rules(self), first_age))
        for name, value in _fields(self, values).items():
            setattr(self, name, value)
        batch_shape(self)

    @property
    def periods(self) -> int:
        """S, the number of periods, lived or not."""
        return self.beta.shape[-1]

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, as in `params.replace(gamma=0.4)`.

        A dotted name reaches into an addition, as in `params.replace(**{"tax.rate": 0.3})`.
        """
        dotted = {k: x for k, x in changes.items() if k.partition(".")[0] in ADDITIONS and "." in k}
        changes = {k: x for k, x in changes.items() if k not in dotted}
        for name in {key.partition(".")[0] for key in dotted}:
            if (addition := changes.get(name, getattr(self, name))) is None:
                raise ParameterError(f"These Params have no {name}. Give them one.", field=name)
            changes[name] = with_numbers(name, addition, dotted)
        return replaced(self, changes)

    def select(self, index: Any) -> Self:
        """The household or households at `index` in a batch, as in `params.select(3)`."""
        shape, rule_of, chosen = batch_shape(self), rules(self), {}
        for (name, value), leading in zip(arrays(self).items(), _leading(self), strict=True):
            if not leading:
                continue
            by_age, listed = rule_of[name].by_age, rule_of[name].listed
            if by_age and value.ndim == len(leading) + listed:
                value = jax.numpy.expand_dims(value, len(leading))
            value = jax.numpy.broadcast_to(value, shape + value.shape[len(leading) :])[index]
            constant = by_age and name != "beta" and value.shape[: value.ndim - listed] == (1,)
            chosen[name] = value[0] if constant else value
        return self.replace(**chosen)


def arrays(params: Any) -> dict[str, Array]:
    """The leaves of `Params` or a `Life`. An addition's have dotted names, such as "tax.rate"."""
    found: dict[str, Any] = {name: getattr(params, name) for name in RULES}
    found = {name: x for name, x in found.items() if x is not None or name not in _OPTIONAL}
    for name, addition in additions(params).items():
        found |= numbers_of(name, addition)
    return found


def rules(params: Any) -> dict[str, Input]:
    """The rule for each leaf that `params` has or may have."""
    found = dict(RULES)
    for name, addition in additions(params).items():
        found |= rules_of(name, addition)
    return found


def additions(params: Any) -> dict[str, Any]:
    """Those of `ADDITIONS` that a household has."""
    return {name: x for name in ADDITIONS if (x := getattr(params, name)) is not None}


def with_arrays(params: Params, values: Mapping[str, Any]) -> Params:
    """`params` with other leaves, by name. They are not checked, and may be None."""
    changed = copy.copy(params)
    for name, value in _fields(params, values).items():
        object.__setattr__(changed, name, value)
    return changed


def batch_shape(params: Params) -> tuple[int, ...]:
    """The shape that counts households: `()` for one. Raises if the fields do not fit together."""
    if params.beta.ndim == 0:
        raise ParameterError(
            "beta is a scalar, which would mean no discounting: it holds each period's cumulative "
            "weight. Pass beta=discount ** jnp.arange(S), or use household(discount=...).",
            field="beta",
        )
    if params.periods == 0:
        raise ParameterError("beta is empty, but a life needs at least one period.", field="beta")
    shape: tuple[int, ...] = ()
    for (name, (axes, _)), leading in zip(_axes(params).items(), _leading(params), strict=True):
        if len(axes) > len(leading):
            check_periods(name, axes, params.periods, f"beta has {params.periods} periods")
        if leading != shape:
            shape = join_batches(name, leading, shape)
    return shape


def check_periods(name: str, shape: tuple[int, ...], periods: int, reason: str) -> None:
    """Raise unless `shape` is that of a path over `periods`, which `reason` accounts for."""
    if shape and shape[-1] != periods and not (len(shape) > 1 and shape[-1] == 1):
        raise ParameterError(
            f"{name} has shape {shape}, but {reason}. Give a scalar, one value a period "
            f"(..., {periods}), or one value a household (households, 1).",
            field=name,
        )


def join_batches(name: str, leading: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    """Broadcast one field's households against those of the fields before it."""
    try:
        return np.broadcast_shapes(shape, leading)
    except ValueError:
        raise ParameterError(
            f"{name} is given for {leading} households, but other fields for {shape}. "
            "Give it once for all of them, or once for each.",
            field=name,
        ) from None


def leading_axes(params: Params) -> dict[str, tuple[int, ...]]:
    """Each leaf's axes that count households: `()` where all of them share it."""
    shapes, households = _axes(params), params.beta.shape[:-1]
    leading = dict(zip(shapes, _leading(params), strict=True))
    if households == (params.periods,) and _is_stacked(shapes):
        for name, value in arrays(params).items():
            if shapes[name][1] and not leading[name]:
                warn_read_as_path(name, value, households, params.periods)
    return leading


def _fields(params: Params, values: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that hold these leaves."""
    own = {name: x for name, x in values.items() if name in RULES}
    return own | {name: with_numbers(name, x, values) for name, x in additions(params).items()}


def _in_order_of_age(
    values: dict[str, Numbers], rule_of: Mapping[str, Input], first_age: int | None
) -> dict[str, Numbers]:
    """`values`, with any paths that are labelled by age laid out over the life of beta."""
    paths = {k: x for k, x in values.items() if rule_of[k].by_age and not rule_of[k].listed}
    spans = {k: age_span(k, x) for k, x in values.items() if not isinstance(x, jax.Array)}
    for name in {name for name, span in spans.items() if span} - paths.keys():
        hint = "Build the tax with by_age=True." if name.startswith("tax.") else "Give one number."
        raise ParameterError(f"{name} is labelled by age, but is no path. {hint}", field=name)
    if not any(spans.values()):
        return values
    if span := spans.get("beta"):
        first_age = span.start if first_age is None else first_age
        periods = max(span.stop - first_age, 1)
    else:
        periods = as_common_floats({"beta": values["beta"]})["beta"].shape[-1:]
        periods = periods[0] if periods else 1
    return values | paths_by_age(paths, first_age, periods)


_Shapes = Mapping[str, tuple[tuple[int, ...], bool]]


def _axes(params: Params) -> _Shapes:
    """Each leaf's axes but for a list of its own, and whether it is a path."""
    rule_of = rules(params)
    return {
        name: (x.shape[: x.ndim - rule_of[name].listed], rule_of[name].by_age)
        for name, x in arrays(params).items()
    }


def _leading(params: Params) -> list[tuple[int, ...]]:
    shapes, (*households, periods) = _axes(params), params.beta.shape
    # Stacking households leaf by leaf turns their scalar paths into one value a household.
    constant = tuple(households) if households[-1:] != [periods] and _is_stacked(shapes) else None
    return [x[:-1] if by_age and x != constant else x for x, by_age in shapes.values()]


def _is_stacked(shapes: _Shapes) -> bool:
    households = shapes["beta"][0][:-1]
    return all(shape[: len(households)] == households for shape, _ in shapes.values())
