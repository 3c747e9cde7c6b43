"""The stage in which the Markov state moves."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from ...numerics.kernels import matmul
from ...numerics.xla import once
from .stage import Column, Grids, Stage
from .value import Cells, ExpectedUtility, Value


class Markov(Stage):
    """Each row leads to the next period's states, and some of its households may die."""

    utility: ExpectedUtility
    transition: Float[Array, "*S rows states"]
    survival: Column | None = None
    """Saving discounts by it."""

    def need(self, later: Column) -> Column:
        return jnp.where(self.transition > 0, later.T, -jnp.inf).max(1, keepdims=True)

    def backward(self, grids: Grids, policy: None, later: Value) -> Value:
        return self.utility.expect(self.transition, later)

    def forward(self, policy: None, mass: Cells) -> Cells:
        # XLA would fold the transpose into a product that is five times as slow.
        entering = once(self.transition.T)
        return matmul(entering, mass if self.survival is None else self.survival * mass)
