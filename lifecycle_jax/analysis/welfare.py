"""The consumption-equivalent welfare gain."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..base.checks import is_traced
from ..base.errors import NoSolutionError
from ..core.batch import checked, each_household
from ..core.life import Path, Scalar, life_of
from ..core.params import Params, batch_shape, join_batches
from ..core.plan import Plan
from ..core.solve import solve
from ..core.utility import felicity
from ..numerics.isolation import isolate


def welfare_gain(before: Params, after: Params) -> Float[Array, "*batch"]:
    """The share g that makes `before`, with consumption (1 + g) c in every period and labor
    unchanged, as good as `after`. It is negative if `after` is worse.

    The utility of consumption is bounded above for gamma < 1 and below for gamma > 1, so there
    may be no such share. That raises `NoSolutionError`; in a batch or under a JAX transformation
    it gives NaN, as does a household with no plan.

        gain = welfare_gain(params, params.replace(D=1.1 * params.D))
    """
    before, after = checked(before), checked(after)
    join_batches("after", batch_shape(after), batch_shape(before))
    old, new = solve(before), solve(after)
    gain = gain_between(before, old, after, new)
    if not is_traced(gain) and gain.ndim == 0 and jnp.isnan(gain) and old.ok & new.ok:
        change, scale = _compare(*_same_length(_bundle(before, old), _bundle(after, new)))
        gamma = float(before.gamma)
        reach = "however much it rises" if gamma < 1 else "even if it falls to zero"
        raise NoSolutionError(
            f"No share of consumption makes `before` as good as `after`: utility differs by "
            f"{change:.6g}, and with gamma = {gamma:.6g} consumption can change it by at most "
            f"{-scale / (1 - 1 / gamma):.6g}, {reach}. Compare utility(...) itself, or a "
            "smaller change.",
            value=float(change),
        )
    return gain


@jax.jit
def gain_between(
    before: Params, before_plan: Plan, after: Params, after_plan: Plan
) -> Float[Array, "*batch"]:
    """`welfare_gain` for plans that are already solved. It gives NaN and never raises."""
    old, new = _same_length(_bundle(before, before_plan), _bundle(after, after_plan))
    signature = ",".join(["(s),(s),(s),(),()"] * 2) + "->()"
    with jax.numpy_rank_promotion("allow"):
        gain = jnp.vectorize(
            lambda *x: _gain(_Bundle(*x[:5]), _Bundle(*x[5:])), signature=signature
        )
        return gain(*old, *new)


class _Bundle(NamedTuple):
    """What utility is made of, with 1, which is worth nothing, wherever a good does not count."""

    weight: Path
    goods: Path
    leisure: Path
    alpha: Scalar
    curvature: Scalar


def _bundle(params: Params, plan: Plan) -> _Bundle:
    def one(params: Params, consumption: Path, labor: Path) -> _Bundle:
        life = life_of(isolate(params, ~jnp.any(jnp.isnan(consumption))))
        return _Bundle(
            weight=jnp.where(life.lived, life.beta, 0),
            goods=jnp.where(life.lived | jnp.isnan(consumption), (1 - life.q) * consumption, 1),
            leisure=jnp.where(life.lived & (life.alpha > 0), life.lbar - labor, 1),
            alpha=life.alpha,
            curvature=1 - 1 / life.gamma,
        )

    return each_household(one, params, plan.consumption, plan.labor)


def _same_length(*bundles: _Bundle) -> list[_Bundle]:
    periods = max(bundle.weight.shape[-1] for bundle in bundles)

    def pad(x: Array, fill: float) -> Array:
        widths = [(0, 0)] * (x.ndim - 1) + [(0, periods - x.shape[-1])]
        return jnp.pad(x, widths, constant_values=fill)

    return [
        b._replace(weight=pad(b.weight, 0), goods=pad(b.goods, 1), leisure=pad(b.leisure, 1))
        for b in bundles
    ]


def _compare(old: _Bundle, new: _Bundle) -> tuple[Scalar, Scalar]:
    """The change in U, and W = sum beta goods^curvature: scaling c by 1 + g adds W f(1 + g).

    The change is summed from ratios, by f(y) - f(x) = x^curvature f(y / x). Subtracting one U from
    the other would lose every digit when consumption is in dollars.
    """
    same_curvature = new.curvature == old.curvature

    def change(x: Path, y: Path, old_weight: Path, new_weight: Path) -> Scalar:
        value = felicity(y, new.curvature)
        of_taste = value - felicity(y, old.curvature)
        of_taste -= jnp.where(same_curvature, jax.lax.stop_gradient(of_taste), 0)
        of_amount = x**old.curvature * felicity(y / x, old.curvature)
        return jnp.sum((new_weight - old_weight) * value + old_weight * (of_taste + of_amount))

    of_goods = change(old.goods, new.goods, old.weight, new.weight)
    of_leisure = change(old.leisure, new.leisure, old.alpha * old.weight, new.alpha * new.weight)
    return of_goods + of_leisure, jnp.sum(old.weight * old.goods**old.curvature)


def _gain(old: _Bundle, new: _Bundle) -> Scalar:
    change, scale = _compare(*jax.lax.stop_gradient((old, new)))
    exists = 1 + old.curvature * change / scale > 0
    old, new = isolate((old, new), exists)
    change, scale = _compare(old, new)
    return jnp.where(exists, jnp.expm1(_log_with_felicity(change / scale, old.curvature)), jnp.nan)


def _log_with_felicity(value: Scalar, curvature: Scalar) -> Scalar:
    """The log of the x with f(x) = value: log(1 + curvature value) / curvature, smooth at 0."""
    z = curvature * value
    near = jnp.abs(z) < 0.01
    series = value * jnp.polyval(1 / jnp.arange(10, 0, -1, dtype=z.dtype), -jnp.where(near, z, 0))
    return jnp.where(near, series, jnp.log1p(z) / jnp.where(near, 1, curvature))
