"""Linear systems between a few paths, whose Jacobian depends mostly on the lag."""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Float, Int

from .implicit import Linear, largest_residual, target_residual
from .matrices import invert
from .secants import Secants

Paths = Float[Array, "n years"]

MEMORY = 48
_MAX_PRODUCTS = 400


class Preconditioner(NamedTuple):
    """A rough inverse, learned from the response to an impulse in each path's middle year.

    Were the response in every year like that, the Jacobian would be a convolution, and its inverse
    that of one small matrix at each frequency. A loop asks for one `impulse` after another, so
    that a program holds a single copy of what it applies them to.
    """

    responses: Float[Array, "n n years"]
    probes: Int[Array, ""]
    """How many of `responses` are up to date."""
    inverses: Complex[Array, "n n frequencies"]

    @classmethod
    def unknown(cls, like: Paths) -> Self:
        """Before the first impulse."""
        count, years = like.shape
        frequencies = 2 ** (years + years // 4).bit_length() // 2 + 1
        inverses = jnp.zeros((count, count, frequencies), jnp.result_type(like, 1j))
        return cls(jnp.zeros((count, count, years), like.dtype), jnp.int32(0), inverses)

    @property
    def ready(self) -> Bool[Array, ""]:
        return self.probes == len(self.responses)

    @property
    def impulse(self) -> Paths:
        """The next whose response is needed."""
        count, years = self.responses.shape[1:]
        place = self.probes * years + years // 2
        return (jnp.arange(count * years) == place).reshape(count, years).astype(self._dtype)

    def learn(self, response: Paths) -> "Preconditioner":
        """With the response to `impulse`. If that is NaN, each path is taken to undo itself."""
        response = jnp.where(jnp.isfinite(response).all(), response, -self.impulse)
        responses, years = self.responses.at[self.probes].set(response), response.shape[-1]
        padded = jnp.pad(responses, ((0, 0), (0, 0), (0, self._length - years)))
        spectrum = _each_path(jnp.fft.rfft, jnp.roll(padded, -(years // 2), -1))
        inverses = jax.vmap(lambda matrix: invert(matrix.T)[0], -1, -1)(spectrum)
        return Preconditioner(responses, self.probes + 1, inverses)

    def solve(self, b: Paths) -> Paths:
        """Roughly, the x that the Jacobian maps to `b`."""
        padded = jnp.pad(b, ((0, 0), (0, self._length - b.shape[-1])))
        spectrum = jnp.sum(self.inverses * _each_path(jnp.fft.rfft, padded)[None], 1)
        return _each_path(jnp.fft.irfft, spectrum)[:, : b.shape[-1]]

    @property
    def _length(self) -> int:
        return 2 * (self.inverses.shape[-1] - 1)

    @property
    def _dtype(self) -> jnp.dtype:
        return self.responses.dtype


def _each_path(transform: Callable[[Array], Array], paths: Array) -> Array:
    """One at a time: with JAX 0.12, XLA may lay out several by columns, and then refuse them."""
    found = jax.lax.map(transform, paths.reshape(-1, paths.shape[-1]))
    return found.reshape(*paths.shape[:-1], -1)


def solve_linear(product: Linear, b: Paths) -> Paths:
    """The x with product(x) = b, differentiable in both modes. It is NaN if none is found."""
    return jax.lax.custom_linear_solve(product, b, _gmres, _gmres)


def _gmres(product: Linear, b: Paths) -> Paths:
    """Generalized conjugate residuals, which takes the steps of GMRES.

    Unlike the GMRES of JAX and lineax, it spends no product on starting or stopping.
    """
    size = jnp.linalg.norm(b)

    def improve(state: tuple) -> tuple:
        x, residual, rough, secants, count = state
        direction = jnp.where(rough.ready, rough.solve(residual), rough.impulse)
        image = product(direction)
        secants = secants.add(direction, image, rough.ready)
        step, residual = secants.undo(residual)
        rough = jax.lax.cond(rough.ready, lambda: rough, lambda: rough.learn(image))
        return x + step, residual, rough, secants, count + 1

    def unfinished(state: tuple) -> Array:
        is_off = jnp.linalg.norm(state[1]) > target_residual(b.dtype) * size
        return is_off & (state[-1] < _MAX_PRODUCTS)

    first = (jnp.zeros_like(b), -b, Preconditioner.unknown(b), Secants.none(MEMORY, b), 0)
    x, residual, *_ = jax.lax.while_loop(unfinished, improve, first)
    return jnp.where(jnp.linalg.norm(residual) <= largest_residual(b.dtype) * size, x, jnp.nan)
