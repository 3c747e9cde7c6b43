"""Newton's method for many unknowns, with a line search."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from .implicit import Root
from .krylov import Linear, inverse_symbol, krylov

_MAX_EVALUATIONS = 150
_LONGEST_STEP = 1.0  # the unknowns are logs, and beyond a factor of e a linear model says little
_SHORTEST_STEP = 2.0**-12  # as a share of Newton's
_NEAR = 0.05


class _Search(NamedTuple):
    last: Root
    best: Array
    best_norm: Array
    direction: Array
    share: Array
    symbol: Array
    done: Array


def newton(
    equations: Callable[[Array], tuple[Array, PyTree]],
    jacobian: Callable[[Root], Linear],
    guess: Array,
    fallback: Array,
    tolerance: Array,
) -> Root:
    """Search for unknowns at which no miss exceeds `tolerance`, and return the last trial.

    The unknowns and the misses are pairs of paths, and `jacobian(root)` maps a change in the one
    to that in the other. A trial that does not lower the misses, or that gives NaN, is halved. If
    `guess` gives NaN, the search likewise backs off towards `fallback`.
    """

    def attempt(s: _Search) -> _Search:
        unknowns = s.best + s.share * s.direction
        trial = Root(unknowns, *equations(unknowns), s.last.steps + 1)
        norm, worst = jnp.linalg.norm(trial.misses), jnp.max(jnp.abs(trial.misses))
        better = norm < (1 - 1e-4 * s.share) * s.best_norm
        done = (worst <= tolerance) | (trial.steps >= _MAX_EVALUATIONS)
        done |= ~better & (s.share < _SHORTEST_STEP)

        def advance() -> _Search:
            # Precise enough to keep convergence quadratic, and no more than the tolerance needs.
            precision = jnp.minimum(jnp.maximum(0.1 * worst, 0.3 * tolerance / worst), 0.03)
            product = jacobian(trial)
            # Near the root the Jacobian hardly changes, and the last rough inverse will do.
            stale = (worst > _NEAR) | jnp.isinf(s.best_norm)
            symbol = jax.lax.cond(stale, lambda: inverse_symbol(product, guess), lambda: s.symbol)
            direction, _ = krylov(product, symbol, -trial.misses, precision)
            direction *= jnp.minimum(1, _LONGEST_STEP / jnp.max(jnp.abs(direction)))
            return _Search(trial, unknowns, norm, direction, jnp.ones_like(norm), symbol, done)

        def retreat() -> _Search:
            return s._replace(last=trial, share=s.share / 2, done=done)

        return jax.lax.cond(better & ~done, advance, retreat)

    misses, outcome = jax.tree.map(jnp.zeros_like, jax.eval_shape(equations, guess))
    one = jnp.ones((), guess.dtype)
    last = Root(guess, misses, outcome, jnp.int32(0))
    symbol = jnp.zeros_like(jax.eval_shape(lambda x: inverse_symbol(lambda x: x, x), guess))
    first = _Search(last, fallback, one * jnp.inf, guess - fallback, one, symbol, jnp.array(False))
    return jax.lax.while_loop(lambda s: ~s.done, attempt, first).last
