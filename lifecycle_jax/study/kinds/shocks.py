"""From a study's [shocks] to the arguments of the solvers under risk."""

import re
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ... import risk
from ...base.errors import ParameterError, reworded
from ..files.forms import nested
from ..files.shocks import BY_STATE, DRAWS
from .setup import Inputs

_UNUSED_AGES = re.compile(r"(permanent|transitory|work)\.(sd|zero_chance|cost)")


def chain_of(shocks: Inputs) -> tuple[Array, Array, Array | None]:
    """The level in each state, the transition matrix, and the shares at birth."""
    if "levels" in shocks:
        return shocks["levels"], shocks["transition"], shocks.get("initial_shares")
    make: Any = risk.tauchen if shocks["method"] == "tauchen" else risk.rouwenhorst
    options = {k: shocks[k] for k in ("shock_sd", "unconditional_sd", "width") if k in shocks}
    chain = make(shocks["states"], shocks["persistence"], mean=shocks.get("log_mean", 0), **options)
    levels = chain.levels(mean=None if "log_mean" in shocks else 1)
    return levels, chain.transition, shocks.get("initial_shares", chain.shares)


def risks_of(shocks: Inputs, ages: range) -> Inputs:
    """The keywords of `solve_life_cycle`."""
    # A path that stops at retirement is NaN from there on.
    paths = {k: x for k, x in shocks.items() if _UNUSED_AGES.fullmatch(k) and x.ndim}
    table = nested(shocks | {k: jnp.where(jnp.isnan(x), 0, x) for k, x in paths.items()})
    plain = ("grid_points", "risk_aversion", "taste_scale", "consumption_floor", *BY_STATE)
    found = {name.removesuffix("_by_state"): table[name] for name in plain if name in table}
    if table.keys() & {"levels", "persistence"}:
        found |= dict(zip(("shock", "transition", "initial_shares"), chain_of(table), strict=True))
    for name in table.keys() & DRAWS:
        try:
            found[name] = _draw(name, **table[name])
        except ParameterError as error:
            raise reworded(error, f"shocks.{name}: {error}") from None
    for name, menu in (("work", risk.WorkOrNot), ("retire", risk.RetireForGood)):
        if own := table.get(name):
            found["options"] = menu(**own | {k: _column(own[k]) for k in ("cost", "benefit")})
    if "options" in table:
        found["options"] = [_option(k, x, ages) for k, x in sorted(table["options"].items())]
    return found


def _draw(name: str, **given: Any) -> risk.Shock:
    if "values" in given:
        return risk.Shock(**given)
    if name == "stocks":
        return risk.normal(**given)
    mean = given.pop("mean", None)
    shock = risk.lognormal(**given)
    return shock if mean is None else risk.Shock(mean * shock.values, shock.chances)


def _option(name: str, given: Inputs, ages: range) -> risk.Option:
    first, last = given.get("ages", (ages[0], ages[-1]))
    by_age: Inputs = {key: _column(given[key]) for key in ("wage", "transfer", "cost")}
    by_age["allowed"] = np.isin(ages, range(first, last + 1))[:, None]
    for key, own in by_age.items():
        if (by_state := given.get(f"{key}_by_state")) is not None:
            combine = jnp.multiply if key in ("wage", "allowed") else jnp.add
            by_age[key] = combine(own, by_state[None] if own.ndim else by_state)
    return risk.Option(**by_age, transition=given.get("transition"), name=name)


def _column(path: Array) -> Array:
    return path[:, None] if path.ndim else path
