"""Choosing among the fits from several starts."""

import dataclasses

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .fit import Fit


def choose(runs: Fit, starts: Float[Array, "starts n"]) -> Fit:
    """The fit with the lowest loss, flagged where other starts ended somewhere else."""
    # Of losses that differ only by rounding, take one that is known to be a minimum.
    rank = jnp.where(runs.converged, 1, 1 + 1e-6) * runs.loss
    winner = jnp.argmin(jnp.where(jnp.isnan(rank), jnp.inf, rank))
    best = jax.tree.map(lambda x: x[winner], runs)

    ends, estimate, se = map(runs.layout.flatten, (runs.estimate, best.estimate, best.se))
    slack = 0.1 * jnp.where(jnp.isfinite(se), se, 0) + 1e-3 * jnp.abs(estimate)
    slack += 1e-6 * jnp.nanmax(jnp.abs(starts), axis=0).clip(max=1)  # for an estimate of 0
    disagree = jnp.any(jnp.abs(ends - estimate[None]) > slack[None], axis=0)
    return dataclasses.replace(best, runs=runs, flags=best.flags._replace(starts_disagree=disagree))
