"""The household that lives for ever."""

import dataclasses
import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ...base.checks import (
    FINITE,
    Domain,
    Numbers,
    as_floats,
    count,
    is_traced,
    require,
)
from ...base.errors import ParameterError, replaced
from ...base.inputs import inputs_of
from ...base.labels import by_label, labels_of
from .. import markov
from ..inputs import require_by_state, require_number
from ..limits import MAX_CELLS, MAX_GRID_POINTS, limit_size

_BY_STATE = ("wage", "transfer")
_HINTS = {"wage": "It is a level: for a chain of logs, pass chain.levels()."}


class Household(eqx.Module):
    """A household that lives for ever, with assets a and a Markov state z.

        v(a, z) = max  c^(1-rho)/(1-rho) - alpha n^(1+nu)/(1+nu) + discount E[v(a', z') | z]
        a' = (1 + interest) a + wage(z) n + transfer(z) - c
        asset_grid[0] <= a' <= asset_grid[-1],   0 <= n <= max_labor

    rho is `risk_aversion`, with log c at 1. Every leaf is a float, so `jax.grad`, `jax.vmap` and
    `jax.jit` take a household whole.

    `wage` and `transfer` are levels: one number, or one for each state. With a wage of 0, labor is
    0, and a state with no income needs a grid that starts above 0.

    >>> chain = tauchen(3, 0.95, shock_sd=0.075, mean=0.5, width=2)
    >>> household = Household(
    ...     discount=0.96, interest=0.02, risk_aversion=2, alpha=3, nu=1,
    ...     wage=chain.levels(), transition=chain.transition, asset_grid=asset_grid(0, 50),
    ... )
    """

    discount: Float[Array, ""]
    """The one-period discount factor, between 0 and 1."""
    interest: Float[Array, ""]
    risk_aversion: Float[Array, ""]
    alpha: Float[Array, ""]
    """The weight of work's disutility. With 0, labor is `max_labor` wherever the wage is not 0."""
    nu: Float[Array, ""]
    """One over the Frisch elasticity."""
    wage: Float[Array, "*states"]
    transition: Float[Array, "states states"]
    """Row i holds the chances of tomorrow's states, given state i today."""
    asset_grid: Float[Array, " grid"]
    """Rising. Both ends are constraints."""
    transfer: Float[Array, "*states"]
    max_labor: Float[Array, ""]
    """inf or `None` for no cap."""

    def __init__(
        self,
        *,
        discount: Numbers,
        interest: Numbers,
        risk_aversion: Numbers,
        alpha: Numbers,
        nu: Numbers,
        wage: Numbers,
        transition: Numbers,
        asset_grid: Numbers,
        transfer: Numbers = 0.0,
        max_labor: Numbers = 1.0,
    ) -> None:
        given = locals()
        fields = {"transition": markov.require_transition(transition)}
        states = len(fields["transition"])
        fields["asset_grid"] = _require_grid(asset_grid, states)
        for name in ("discount", "interest", "risk_aversion", "alpha", "nu"):
            fields[name] = require_number(name, given[name], _INPUTS[name].domain)
        for name in _BY_STATE:
            value, domain = by_label(name, given[name], labels_of(transition)), _INPUTS[name].domain
            fields[name] = require_by_state(name, value, domain, states, _HINTS.get(name, ""))
        fields["max_labor"] = _require_cap(max_labor, fields["alpha"])
        dtype = jnp.result_type(*fields.values())
        for name, value in fields.items():
            setattr(self, name, jnp.asarray(value, dtype))

    def replace(self, **changes: Numbers) -> "Household":
        """A copy with some fields changed, and checked again."""
        return replaced(self, changes)


_INPUTS = inputs_of(Household, discount=Domain(0, 1))


def is_valid(household: Household) -> Bool[Array, ""]:
    """The constructor's checks on values, which a JAX transformation or an optimizer skips."""
    checks = [x.domain.holds(getattr(household, name)).all() for name, x in _INPUTS.items()]
    checks += [
        markov.are_shares(household.transition),
        (jnp.diff(household.asset_grid) > 0).all(),
        jnp.isfinite(household.asset_grid).all(),
        (household.alpha > 0) | jnp.isfinite(household.max_labor),
    ]
    return jnp.stack(checks).all()


def agreement(one: Household, other: Household) -> dict[str, Bool[Array, ""]]:
    """For each field, whether two households of one size have it in common, but for rounding."""
    rounding = 64 * max(float(jnp.finfo(h.discount.dtype).eps) for h in (one, other))
    names = [field.name for field in dataclasses.fields(one)]
    return {n: jnp.allclose(getattr(one, n), getattr(other, n), rounding, 0) for n in names}


def stand_in(household: Household) -> Household:
    """An easy household of the same shapes, which is solved in place of one that cannot be."""
    halves = jax.tree.map(lambda x: jnp.full_like(x, 0.5), household)
    grid = jnp.linspace(0, 1, len(household.asset_grid), dtype=household.asset_grid.dtype)
    return eqx.tree_at(lambda h: h.asset_grid, halves, grid)


def _require_grid(value: Numbers, states: int) -> Float[Array, " grid"]:
    grid = as_floats("asset_grid", value)
    if grid.ndim != 1:
        raise ParameterError(
            f"asset_grid has shape {grid.shape}, but must be a list of rising asset levels, such "
            "as lc.risk.asset_grid(0, 100, 200).",
            field="asset_grid",
        )
    count("the length of asset_grid", len(grid), 2, MAX_GRID_POINTS)
    limit_size(MAX_CELLS, states=states, grid_points=len(grid))
    grid = require("asset_grid", grid, FINITE)
    if not is_traced(grid):
        points = np.asarray(grid)
        for i in np.flatnonzero(np.diff(points) <= 0):
            raise ParameterError(
                f"asset_grid must rise, but goes from {points[i]:.10g} to {points[i + 1]:.10g} "
                f"at index {i + 1}.",
                field="asset_grid",
                value=float(points[i + 1]),
            )
    return grid


def _require_cap(value: Numbers, alpha: Array) -> Float[Array, ""]:
    cap = require_number(
        "max_labor", math.inf if value is None else value, Domain(0, ends="(]"), "inf is no cap."
    )
    if not is_traced((cap, alpha)) and float(alpha) == 0 and math.isinf(cap):
        raise ParameterError(
            "With alpha = 0 and no max_labor the household would work without end. Set one.",
            field="max_labor",
            value=math.inf,
        )
    return cap
