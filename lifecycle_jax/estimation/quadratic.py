"""Local quadratic models of the loss, and how much they promise that a step can gain.

A bound of the model, such as zero labor, puts kinks in the loss. A minimum may lie on one, and
there neither side's gradient vanishes. So, as bundle methods do, we keep a second model and
minimize the larger of the two. Away from kinks the second gets no weight.
"""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

T = TypeVar("T")

_DISTRUST = 0.02  # of a model's curvature term, when it is used away from its own point


def select(condition: Bool[Array, ""], chosen: T, otherwise: T) -> T:
    """`jnp.where` over two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def times(matrix: Float[Array, "m n"], vector: Float[Array, " n"]) -> Float[Array, " m"]:
    """A product that, unlike `@`, fuses under `vmap` and keeps full precision on a GPU."""
    return jnp.sum(matrix * vector[None, :], axis=1)


def gram(rows: Float[Array, "n m"]) -> Float[Array, "n n"]:
    """The inner products of the rows."""
    return jnp.matmul(rows, rows.T, precision="highest")


def diagonal_of(matrix: Float[Array, "n n"]) -> Float[Array, " n"]:
    """As a strided slice, which compiles to less than the gather of `jnp.diagonal`."""
    return jax.lax.slice(matrix.ravel(), (0,), (matrix.size,), (len(matrix) + 1,))


def ridge(like: Array) -> float:
    """The least eigenvalue of a correlation matrix that rounding leaves meaningful."""
    return 8 * float(jnp.finfo(like.dtype).eps)


def invert(matrix: Float[Array, "n n"], free: Bool[Array, " n"]) -> Float[Array, "n n"]:
    """The inverse of the `free` block of a positive semidefinite matrix, and 0 outside it.

    The matrix is scaled to a unit diagonal, so units do not matter, and a ridge keeps a singular
    one finite. The sweep operator needs no LAPACK call, which would run a batch row by row.
    """
    diagonal = diagonal_of(matrix)
    free = free & (diagonal > 0)
    scale = jnp.where(free, jax.lax.rsqrt(jnp.where(free, diagonal, 1)), 0)
    index = jnp.arange(len(free))

    def sweep(k: Array, a: Float[Array, "n n"]) -> Float[Array, "n n"]:
        pivot = jnp.maximum(a[k, k], ridge(a))
        here = index == k
        row = jnp.where(here, -1, a[k])
        return jnp.where(here[:, None] | here[None, :], 0, a) - jnp.outer(row, row) / pivot

    unit = scale[:, None] * matrix * scale[None, :]
    unit = jnp.where(index[:, None] == index[None, :], 1 + ridge(matrix), unit)
    return -scale[:, None] * jax.lax.fori_loop(0, len(free), sweep, unit) * scale[None, :]


class Quadratic(NamedTuple):
    """loss(point + d) is about [d, 1] . form . [d, 1] = value + grad . d + d . H . d / 2."""

    point: Float[Array, " n"]
    form: Float[Array, "n+1 n+1"]

    @classmethod
    def unknown(cls, point: Float[Array, " n"]) -> "Quadratic":
        """A model that any finite one improves on."""
        return cls(point, jnp.zeros((len(point) + 1,) * 2, point.dtype).at[-1, -1].set(jnp.inf))

    @property
    def value(self) -> Float[Array, ""]:
        return self.form[..., -1, -1]

    @property
    def grad(self) -> Float[Array, " n"]:
        return 2 * self.form[-1, :-1]

    @property
    def curvature(self) -> Float[Array, "n n"]:
        """H, the Gauss-Newton Hessian."""
        return 2 * self.form[:-1, :-1]

    def is_finite(self) -> Bool[Array, ""]:
        """Whether the loss and its slopes exist here."""
        return jnp.isfinite(jnp.sum(self.form))

    def at(self, point: Float[Array, " n"]) -> Float[Array, ""]:
        """The loss that the model predicts at `point`."""
        step = jnp.append(point - self.point, 1)
        return jnp.sum(self.form * jnp.outer(step, step))


def descend(
    best: Quadratic, other: Quadratic, inverse: Float[Array, "n n"]
) -> tuple[Float[Array, " n"], Float[Array, ""]]:
    """g and the gain of the step -inverse . g, which minimizes the larger of two models.

    With a weight w on the other model, which lies `gap` lower at the best point, the gain is

        min over 0 <= w <= 1 of  g . inverse . g / 2 + w gap,   g = (1 - w) grad + w other grad
    """

    def inner(a: Array, matrix: Array, b: Array) -> Float[Array, ""]:
        return jnp.sum(matrix * jnp.outer(a, b))

    apart = best.point - other.point
    distance = inner(apart, best.curvature + other.curvature, apart)
    gap = jnp.abs(best.value - other.at(best.point)) + _DISTRUST * distance
    jump = best.grad - other.grad - times(other.curvature, apart)
    weight = jnp.minimum((inner(jump, inverse, best.grad) - gap) / inner(jump, inverse, jump), 1)
    grad = jnp.where(weight > 0, best.grad - weight * jump, best.grad)
    return grad, inner(grad, inverse, grad) / 2 + jnp.where(weight > 0, weight * gap, 0)
