"""What past steps have shown of a Jacobian: the heart of Anderson's method and of GMRES."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from .kernels import matmul


class Secants(NamedTuple):
    """Steps, and the changes in the residual that they bring, which are kept orthonormal."""

    steps: Float[Array, "memory size"]
    changes: Float[Array, "memory size"]
    count: Int[Array, ""]  # pyright: ignore[reportIncompatibleMethodOverride]
    """How many have been added. Once the memory is full, each takes the place of the oldest."""

    @classmethod
    def none(cls, memory: int, like: Array) -> Self:
        """Before the first step."""
        empty = jnp.zeros((memory, like.size), like.dtype)
        return cls(empty, empty, jnp.int32(0))

    def add(self, step: Array, change: Array, wanted: Array | bool = True) -> "Secants":
        """With one more, if it is `wanted`, and finite, and shows anything new."""
        slot, change = self.count % len(self.steps), change.ravel()
        overlap = jnp.where(self._held & (self._slots != slot), matmul(self.changes, change), 0)
        novel = change - matmul(overlap, self.changes)
        step = step.ravel() - matmul(overlap, self.steps)
        length = jnp.linalg.norm(novel)
        useful = wanted & (length > jnp.finfo(length.dtype).eps ** 0.5 * jnp.linalg.norm(change))

        def put(table: Array, row: Array) -> Array:
            return table.at[slot].set(jnp.where(useful, row / length, table[slot]))

        return Secants(put(self.steps, step), put(self.changes, novel), self.count + useful)

    def cleared(self, condition: Array) -> "Secants":
        """With none left, if `condition` holds."""
        return self._replace(count=jnp.where(condition, 0, self.count))

    def undo(self, residual: Array) -> tuple[Array, Array]:
        """The mix of the steps that undoes the most of `residual`, and what that leaves of it."""
        weights = jnp.where(self._held, matmul(self.changes, residual.ravel()), 0)
        step, change = (matmul(weights, x).reshape(residual.shape) for x in self[:2])
        return -step, residual - change

    @property
    def _slots(self) -> Int[Array, " memory"]:
        return jnp.arange(len(self.steps))

    @property
    def _held(self) -> Array:
        return self._slots < self.count
