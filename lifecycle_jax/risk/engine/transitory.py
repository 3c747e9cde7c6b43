"""The stage in which a transitory shock to the wage is drawn."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .stage import Column, Grids, Stage
from .value import Cells, ExpectedUtility, Value


class Transitory(Stage):
    """Each state's households part into a row for each draw, whose budget holds its wage."""

    utility: ExpectedUtility
    chances: Float[Array, "*S draws"]

    def need(self, later: Column) -> Column:
        by_draw = later.reshape(len(self.chances), -1)
        return jnp.where(self.chances[:, None] > 0, by_draw, -jnp.inf).max(0)[:, None]

    def backward(self, grids: Grids, policy: None, later: Value) -> Value:
        draws = jax.tree.map(lambda x: x.reshape(len(self.chances), -1, x.shape[-1]), later)
        return self.utility.over_draws(self.chances, draws)

    def forward(self, policy: None, mass: Cells) -> Cells:
        return (self.chances[:, None, None] * mass[None]).reshape(-1, mass.shape[-1])
