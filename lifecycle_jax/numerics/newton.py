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


class Search(NamedTuple):
    """A search that may be taken further."""

    last: Root
    best: Paths
    best_norm: Array
    direction: Paths
    share: Array
    symbol: Array
    done: Array


def begin(equations: Equations, guess: Paths, fallback: Paths) -> Search:
    """A search from `guess`. If that gives NaN, it backs off towards `fallback`."""
    one = jnp.ones((), guess.dtype)
    symbol = jnp.zeros_like(jax.eval_shape(lambda x: inverse_symbol(lambda x: x, x), guess))
    last = no_root(equations, guess)
    return Search(last, fallback, one * jnp.inf, guess - fallback, one, symbol, jnp.array(False))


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

        def advance() -> Search:
            # Precise enough to keep convergence quadratic, and no more than the tolerance needs.
            precision = jnp.minimum(jnp.maximum(0.1 * worst, 0.3 * tolerance / worst), 0.03)
            # Near the root the Jacobian hardly changes, and the last rough inverse will do.
            stale = (worst > _NEAR) | jnp.isinf(s.best_norm)
            symbol = jax.lax.cond(stale, lambda: inverse_symbol(product, misses), lambda: s.symbol)
            direction, _ = krylov(product, symbol, -misses, precision)
            direction *= jnp.minimum(1, _LONGEST_STEP / jnp.max(jnp.abs(direction)))
            return Search(s.last, unknowns, norm, direction, jnp.ones_like(norm), symbol, done)

        def retreat() -> Search:
            return s._replace(share=s.share / 2, done=done)

        s = s._replace(last=None)
        return jax.lax.cond(better & ~done, advance, retreat)._replace(last=trial)

    return jax.lax.while_loop(lambda s: ~s.done & (s.last.steps < until), attempt, search)
