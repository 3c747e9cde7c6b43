"""Several starts: drawing them, and choosing among their fits."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .domains import Box
from .fit import Fit
from .layout import backend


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


def scatter(
    given: Float[Array, "given n"], box: Box, total: int, seed: int
) -> Float[Array, "total n"]:
    """The `given` starts, and others up to a `total`.

    A parameter with two bounds is spread evenly between them, as in a Latin hypercube. Any other
    moves from its first start by a tenth to twice its size, or its logarithm by that much.
    """
    xp, rng = backend((given, box)), np.random.default_rng(seed)
    shape = total - len(given), given.shape[1]
    first, low, high, logged = (x[None] for x in (given[0], *box))
    shares = (rng.random(shape).argsort(0) + rng.uniform(0.1, 0.9, shape)) / shape[0]
    moves = np.geomspace(2, 0.1, shape[0])[:, None] * rng.uniform(-1.5, 1.5, shape)
    near = xp.where(
        logged & (first > 0), first * np.exp(moves), first + moves * xp.where(first == 0, 1, first)
    )
    with np.errstate(invalid="ignore"):
        near = xp.where(near < low, 2 * low - near, xp.where(near > high, 2 * high - near, near))
        others = xp.where(xp.isfinite(high - low), low + shares * (high - low), near)
    others = xp.where(xp.isnan(first), np.nan, others)  # a traced start that is out of bounds
    return xp.concatenate([given, others.astype(given.dtype)])
