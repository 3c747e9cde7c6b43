"""Newton's method for a few paths of unknowns, with a line search."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .implicit import Equations, Root, no_root
from .krylov import Paths, inverse_symbol, krylov

MAX_EVALUATIONS = 150
_LONGEST_STEP = 1.0  # the unknowns are logs or shares, and beyond 1 a linear model says little
_SHORTEST_STEP = 2.0**-12  # as a share of Newton's
_NEAR = 0.05
_PATIENCE = 30  # trials in which the misses must halve
_PRODUCTS = 64  # for one step, after which a rough direction will do


class Search(NamedTuple):
    """A search that may be taken further."""

    last: Root
    best: Paths
    best_norm: Array
    direction: Paths
    share: Array
    symbol: Array
    done: Array
    milestone: tuple[Array, Array]
    """The misses' size when it last halved, and the trial at which it did."""


def begin(equations: Equations, guess: Paths, fallback: Paths) -> Search:
    """A search from `guess`. If that gives NaN, it backs off towards `fallback`."""
    one = jnp.ones((), guess.dtype)
    symbol = jnp.zeros_like(jax.eval_shape(lambda x: inverse_symbol(lambda x: x, x), guess))
    last = no_root(equations, guess)
    far, done = one * jnp.inf, jnp.array(False)
    return Search(last, fallback, far, guess - fallback, one, symbol, done, (far, last.steps))


def newton(
    equations: Equations, search: Search, tolerance: Array, until: Array | int = MAX_EVALUATIONS
) -> Search:
    """Go on until no miss exceeds `tolerance`, or there have been `until` trials in all.

    The Jacobian is never formed: each trial linearizes the equations, and a Krylov method applies
    that map. A trial that does not lower the misses, or that gives NaN, is halved.
    """

    def attempt(s: Search) -> Search:
        unknowns = s.best + s.share * s.direction
        misses, product, outcome = jax.linearize(equations, unknowns, has_aux=True)
        trial = Root(unknowns, misses, outcome, s.last.steps + 1)
        norm, worst = jnp.linalg.norm(misses), jnp.max(jnp.abs(misses))
        better = norm < (1 - 1e-4 * s.share) * s.best_norm
        done = ((worst <= tolerance) & jnp.isfinite(norm)) | (trial.steps >= MAX_EVALUATIONS)
        done |= ~better & (s.share < _SHORTEST_STEP)
        halved = norm < s.milestone[0] / 2
        milestone = (
            jnp.where(halved, norm, s.milestone[0]),
            jnp.where(halved, trial.steps, s.milestone[1]),
        )
        done |= trial.steps - milestone[1] >= _PATIENCE
        s = s._replace(last=None, done=done, milestone=milestone)

        def advance() -> Search:
            # Precise enough to keep convergence quadratic, and no more than the tolerance needs.
            precision = jnp.minimum(jnp.maximum(0.1 * worst, 0.3 * tolerance / worst), 0.03)
            # Near the root the Jacobian hardly changes, and the last rough inverse will do.
            stale = (worst > _NEAR) | jnp.isinf(s.best_norm)
            symbol = jax.lax.cond(stale, lambda: inverse_symbol(product, misses), lambda: s.symbol)
            direction, _ = krylov(product, symbol, -misses, precision, _PRODUCTS)
            direction *= jnp.minimum(1, _LONGEST_STEP / jnp.max(jnp.abs(direction)))
            found = {"best": unknowns, "best_norm": norm, "direction": direction, "symbol": symbol}
            return s._replace(**found, share=jnp.ones_like(norm))

        def retreat() -> Search:
            return s._replace(share=s.share / 2)

        return jax.lax.cond(better & ~done, advance, retreat)._replace(last=trial)

    return jax.lax.while_loop(lambda s: ~s.done & (s.last.steps < until), attempt, search)
