"""Linear systems between a few paths, solved from their products with vectors alone."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from .implicit import Linear
from .kernels import matmul

Paths = Float[Array, "n years"]
Symbol = Complex[Array, "n n frequencies"]

_DIRECTIONS = 32
_MAX_PRODUCTS = 400


def krylov(
    product: Linear, symbol: Symbol, b: Paths, precision: Array | float, most: int = _MAX_PRODUCTS
) -> tuple[Paths, Float[Array, ""]]:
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
        overlap = matmul(images, image)
        direction, image = direction - matmul(overlap, directions), image - matmul(overlap, images)
        length = jnp.linalg.norm(image)
        direction, image = direction / length, image / length
        share, slot = matmul(image, residual), count % _DIRECTIONS
        directions, images = directions.at[slot].set(direction), images.at[slot].set(image)
        return x + share * direction, residual - share * image, directions, images, count + 1

    def unfinished(state: tuple) -> Array:
        return (jnp.linalg.norm(state[1]) > precision * size) & (state[-1] < most)

    empty = jnp.zeros((_DIRECTIONS, b.size), b.dtype)
    first = (empty[0], b.ravel(), empty, empty, jnp.int32(0))
    x, residual, *_ = jax.lax.while_loop(unfinished, improve, first)
    return x.reshape(b.shape), jnp.linalg.norm(residual) / jnp.where(size == 0, 1, size)


def inverse_symbol(product: Linear, like: Paths) -> Symbol:
    """A rough inverse, frequency by frequency, of a map whose effects depend mostly on the lag.

    Were the response in every year like that to an impulse in the middle one, the map would be a
    convolution, and its inverse that of one small matrix at each frequency.
    """
    count, years = like.shape
    length = 2 ** (years + years // 4).bit_length()
    impulses = (
        jnp.zeros((count, count, years), like.dtype)
        .at[..., years // 2]
        .set(jnp.eye(count, dtype=like.dtype))
    )
    responses = jnp.pad(jax.lax.map(product, impulses), ((0, 0), (0, 0), (0, length - years)))
    spectrum = jnp.fft.rfft(jnp.roll(responses, -(years // 2), -1))
    return jnp.moveaxis(jnp.linalg.inv(spectrum.T), 0, -1)


def linear_solve(product: Linear, b: Paths, precision: float, at_worst: float) -> Paths:
    """The x with product(x) = b, differentiable in both modes. NaN if it misses by `at_worst`."""

    def solve(product: Linear, b: Paths) -> Paths:
        x, miss = krylov(product, inverse_symbol(product, b), b, precision)
        return jnp.where(miss <= at_worst, x, jnp.nan)

    return jax.lax.custom_linear_solve(product, b, solve, solve)


def _convolve(symbol: Symbol, b: Paths) -> Paths:
    length = 2 * (symbol.shape[-1] - 1)
    spectrum = jnp.sum(symbol * jnp.fft.rfft(b, length)[None], 1)
    return jnp.fft.irfft(spectrum, length)[:, : b.shape[-1]]
