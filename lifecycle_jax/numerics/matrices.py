"""The inverse of a matrix of a few rows. LAPACK would cost each process an import of SciPy."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Inexact


def invert(matrix: Inexact[Array, "n n"]) -> tuple[Inexact[Array, "n n"], Inexact[Array, ""]]:
    """The inverse and the determinant, by Gauss-Jordan elimination with partial pivoting."""
    size = len(matrix)
    rows = jnp.arange(size)

    def eliminate(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        table, determinant = state
        best = jnp.argmax(jnp.where(rows >= k, jnp.abs(table[:, k]), -1))
        pivot_row, pivot = table[best], table[best, k]
        table = jnp.where(rows[:, None] == best, table[k][None], table)
        cleared = table - table[:, k, None] * pivot_row[None] / pivot
        table = jnp.where(rows[:, None] == k, pivot_row[None] / pivot, cleared)
        return table, determinant * jnp.where(best == k, pivot, -pivot)

    table = jnp.concatenate([matrix, jnp.eye(size, dtype=matrix.dtype)], 1)
    table, determinant = jax.lax.fori_loop(0, size, eliminate, (table, jnp.ones_like(table[0, 0])))
    return table[:, size:], determinant
