"""Leaving a plateau: a region where a parameter has no effect, as where nobody works."""

import math

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .domains import Box
from .quadratic import Quadratic, diagonal_of


def level_in(loss: Quadratic) -> Bool[Array, " n"]:
    """The parameters to which no target responds."""
    return diagonal_of(loss.curvature) == 0


def probe(box: Box, best: Quadratic, attempt: Int[Array, ""]) -> Float[Array, " n"]:
    """A point on a widening spiral about the best one, in the parameters that have no effect."""
    z, golden = best.point, (math.sqrt(5) - 1) / 2
    turns = attempt.astype(z.dtype)
    direction = -jnp.cos(jnp.pi * turns * (1 + golden * jnp.arange(len(z), dtype=z.dtype)))
    extent = jnp.where(box.logged | (z == 0), 1, jnp.abs(z))
    point = jnp.clip(z + (1 + turns / 6) * extent * direction, *box.limits())
    return jnp.where(level_in(best), point, z)


def found_slope(trial: Quadratic, best: Quadratic) -> Bool[Array, ""]:
    """Whether `trial` is off the plateau. If so, the way down may start there, even from above."""
    return trial.is_finite() & jnp.any(level_in(best) & ~level_in(trial))


def only_drifted(trial: Quadratic, best: Quadratic, eps: float) -> Bool[Array, ""]:
    """Whether `trial` moved along the plateau, and owes any gain to rounding."""
    along = jnp.any(level_in(best) & level_in(trial) & (trial.point != best.point))
    return along & (trial.value > best.value * (1 - math.sqrt(eps)))
