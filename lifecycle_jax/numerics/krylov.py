"""Linear systems between pairs of paths, solved from their products with vectors alone."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

Pair = Float[Array, "2 years"]
Linear = Callable[[Pair], Pair]
Symbol = Complex[Array, "2 2 frequencies"]

_DIRECTIONS = 32
_MAX_PRODUCTS = 400


def krylov(
    product: Linear, symbol: Symbol, b: Pair, precision: Array | float
) -> tuple[Pair, Float[Array, ""]]:
    """The x with product(x) = b, and the share of |b| that it still misses by.

    This is the method of generalized conjugate residuals, which takes the steps of GMRES. Unlike
    the GMRES of JAX and lineax, it spends no product on starting or stopping, and compiles one.
    `symbol`, from `inverse_symbol`, is the preconditioner.
    """
    size = jnp.linalg.norm(b)

    def improve(state: tuple) -> tuple:
        x, residual, directions, images, count = state
        direction = _convolve(symbol, residual.reshape(b.shape))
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


def inverse_symbol(product: Linear, like: Pair) -> Symbol:
    """A rough inverse, frequency by frequency, of a map whose effects depend mostly on the lag.

    Were the response in every year like that to an impulse in the middle one, the map would be a
    convolution, and its inverse that of one 2 x 2 matrix at each frequency.
    """
    years = like.shape[-1]
    length = 2 ** (years + years // 4).bit_length()
    impulses = jnp.zeros((2, *like.shape), like.dtype).at[(0, 1), (0, 1), years // 2].set(1)
    responses = jnp.pad(jax.lax.map(product, impulses), ((0, 0), (0, 0), (0, length - years)))
    (p, r), (q, s) = jnp.fft.rfft(jnp.roll(responses, -(years // 2), -1))
    return jnp.array([[s, -q], [-r, p]]) / (p * s - q * r)[None, None]


def linear_solve(product: Linear, b: Pair, precision: float, at_worst: float) -> Pair:
    """The x with product(x) = b, differentiable in both modes. NaN if it misses by `at_worst`."""

    def solve(product: Linear, b: Pair) -> Pair:
        x, miss = krylov(product, inverse_symbol(product, b), b, precision)
        return jnp.where(miss <= at_worst, x, jnp.nan)

    return jax.lax.custom_linear_solve(product, b, solve, solve)


def _convolve(symbol: Symbol, b: Pair) -> Pair:
    length = 2 * (symbol.shape[-1] - 1)
    spectrum = jnp.sum(symbol * jnp.fft.rfft(b, length)[None], 1)
    return jnp.fft.irfft(spectrum, length)[:, : b.shape[-1]]
