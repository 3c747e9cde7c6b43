"""Newton's method for many unknowns, with a line search and a Krylov solver for its steps."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from .implicit import Root

Linear = Callable[[Array], Array]

_MAX_EVALUATIONS = 150
_LONGEST_STEP = 1.0  # the unknowns are logs, and beyond a factor of e a linear model says little
_SHORTEST_STEP = 2.0**-12  # as a share of Newton's
_DIRECTIONS = 32
_MAX_PRODUCTS = 400


class _Search(NamedTuple):
    last: Root
    best: Array
    best_norm: Array
    direction: Array
    share: Array
    done: Array


def newton(
    equations: Callable[[Array], tuple[Array, PyTree]],
    step_from: Callable[[Root, Array], Array],
    guess: Array,
    fallback: Array,
    tolerance: Array,
) -> Root:
    """Search for unknowns at which no miss exceeds `tolerance`, and return the last trial.

    `step_from(root, precision)` is the Newton step, to that relative precision. A trial that does
    not lower the misses, or that gives NaN, is halved. If `guess` gives NaN, the search likewise
    backs off towards `fallback`.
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
            direction = step_from(trial, precision)
            direction *= jnp.minimum(1, _LONGEST_STEP / jnp.max(jnp.abs(direction)))
            return _Search(trial, unknowns, norm, direction, jnp.ones_like(norm), done)

        def retreat() -> _Search:
            return s._replace(last=trial, share=s.share / 2, done=done)

        return jax.lax.cond(better & ~done, advance, retreat)

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(equations, guess))
    one = jnp.ones((), guess.dtype)
    last = Root(guess, *blank, jnp.int32(0))
    first = _Search(last, fallback, one * jnp.inf, guess - fallback, one, jnp.array(False))
    return jax.lax.while_loop(lambda s: ~s.done, attempt, first).last


def krylov(
    product: Linear, rough_inverse: Linear, b: Array, precision: Array | float
) -> tuple[Array, Array]:
    """The x with product(x) = b, and the share of |b| that it still misses by.

    This is the method of generalized conjugate residuals, which takes the steps of GMRES. Unlike
    the GMRES of JAX and lineax, it spends no product on starting or stopping, and compiles one.
    """
    size = jnp.linalg.norm(b)

    def improve(state: tuple) -> tuple:
        x, residual, directions, images, count = state
        direction = rough_inverse(residual.reshape(b.shape))
        direction, image = direction.ravel(), product(direction).ravel()
        overlap = images @ image
        direction, image = direction - overlap @ directions, image - overlap @ images
        length = jnp.linalg.norm(image)
        direction, image = direction / length, image / length
        share, slot = image @ residual, count % _DIRECTIONS
        directions, images = directions.at[slot].set(direction), images.at[slot].set(image)
        return x + share * direction, residual - share * image, directions, images, count + 1

    def unfinished(state: tuple) -> Array:
        return (jnp.linalg.norm(state[1]) > precision * size) & (state[-1] < _MAX_PRODUCTS)

    empty = jnp.zeros((_DIRECTIONS, b.size), b.dtype)
    first = (empty[0], b.ravel(), empty, empty, jnp.int32(0))
    x, residual, *_ = jax.lax.while_loop(unfinished, improve, first)
    return x.reshape(b.shape), jnp.linalg.norm(residual) / jnp.where(size == 0, 1, size)


def circulant_inverse(product: Linear, like: Array) -> Linear:
    """A rough inverse of a map between pairs of paths, whose effects depend mostly on the lag.

    Were the response in every year like that to an impulse in the middle one, the map would be a
    convolution, and its inverse that of one 2 x 2 matrix at each frequency.
    """
    years = like.shape[-1]
    length = 2 ** (years + years // 4).bit_length()
    impulses = jnp.zeros((2, *like.shape), like.dtype).at[(0, 1), (0, 1), years // 2].set(1)
    responses = jnp.pad(jax.lax.map(product, impulses), ((0, 0), (0, 0), (0, length - years)))
    (p, r), (q, s) = jnp.fft.rfft(jnp.roll(responses, -(years // 2), -1))
    inverse = jnp.array([[s, -q], [-r, p]]) / (p * s - q * r)[None, None]

    def apply(b: Array) -> Array:
        spectrum = jnp.sum(inverse * jnp.fft.rfft(b, length)[None], 1)
        return jnp.fft.irfft(spectrum, length)[:, :years]

    return apply


def linear_solve(product: Linear, b: Array, precision: float, at_worst: float) -> Array:
    """The x with product(x) = b, differentiable in both modes. NaN if it misses by `at_worst`."""

    def solve(product: Linear, b: Array) -> Array:
        x, miss = krylov(product, circulant_inverse(product, b), b, precision)
        return jnp.where(miss <= at_worst, x, jnp.nan)

    return jax.lax.custom_linear_solve(product, b, solve, solve)
