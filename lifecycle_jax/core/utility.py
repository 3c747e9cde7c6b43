"""Lifetime utility and wealth of any plan, optimal or not."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..base.checks import Numbers, as_floats
from ..base.errors import ParameterError, require_type
from ..numerics.isolation import isolate
from .batch import checked, run_each
from .budget import saved_under, wealth_of
from .felicity import Utility
from .life import Path, Scalar, life_of
from .params import Params, batch_shape, join_batches
from .period import Period, bequeathed, each_period, periods_at, periods_of
from .plan import Plan


def utility(params: Params, plan: Plan) -> Float[Array, "*batch"]:
    """U, as `Params` defines it and with any bequest, for one household or a batch.

    It is smooth through gamma = 1. With alpha = 0, leisure adds nothing, even where it is 0. A
    plan that failed, or that has negative consumption or leisure, gives NaN.
    """
    return run_each(_utility, params, *paths_of(params, plan))


def wealth_path(params: Params, consumption: Numbers, labor: Numbers) -> Float[Array, "*batch S+1"]:
    """Wealth under any plan, forwards from k1: A k' = B k + D l - T - E c + F + pension.

    The last entry is what is left at the end, even if the last periods are unlived: with no
    bequest, what the lifetime budget misses by.
    Rounding grows by the product of B / A, so for an optimal plan `plan.wealth` is more precise.
    """
    return run_each(_wealth_path, params, *plan_paths(params, consumption=consumption, labor=labor))


def paths_of(params: Params, plan: Plan) -> list[Float[Array, "*batch S"]]:
    """A plan's consumption, labor and the wealth saved in each period, checked against `params`."""
    require_plan(plan)
    paths = plan_paths(params, consumption=plan.consumption, labor=plan.labor)
    if params.bequest is None:  # utility asks nothing of wealth
        return [*paths, jnp.zeros(paths[0].shape[-1], paths[0].dtype)]
    return [*paths, *plan_paths(params, saved=plan.wealth[..., 1:])]


def require_plan(plan: Any) -> None:
    """Raise unless it is a plan, or at least has the paths of one."""
    if not all(hasattr(plan, name) for name in ("consumption", "labor")):
        require_type("plan", plan, Plan, "solve(params)")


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


def _utility(params: Params, consumption: Path, labor: Path, saved: Path) -> Scalar:
    return jnp.sum(utility_terms(params, consumption, labor, saved).value)


def utility_terms(
    params: Params, consumption: Path, labor: Path, saved: Path, scale: Scalar | float = 1.0
) -> Utility:
    """One household's utility by period, weighted, if it consumed `scale` times as much."""
    lived = params.beta != 0
    params = isolate(params, ~jnp.any(lived & jnp.isnan(consumption + labor)))
    life = life_of(params)
    # An unlived period copies a lived one, at which any form of utility is finite.
    source = jnp.where(lived, jnp.arange(len(lived)), jnp.argmax(lived))
    periods = periods_at(periods_of(life), source)
    terms, rest = each_period(Period.utility, periods, scale * consumption[source], labor[source])
    if life.bequest is not None:
        terms += (bequeathed(life, saved),)
    return Utility(terms, rest).times(jnp.where(lived, life.beta, 0))


def _wealth_path(params: Params, consumption: Path, labor: Path) -> Float[Array, " S+1"]:
    lived = params.beta != 0
    consumption, labor = jnp.where(lived, consumption, 0), jnp.where(lived, labor, 0)
    life = life_of(isolate(params, ~jnp.any(jnp.isnan(consumption + labor))))
    saved = saved_under(life, consumption, labor)
    return wealth_of(life, saved).at[-1].set(saved[-1])
