"""The stage in which permanent income is drawn. All money is per unit of it."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..grids import Bracket, every_state, locate
from .stage import Column, Grids, Stage
from .value import Cells, ExpectedUtility, Value

Draws = Float[Array, "*S draws"]


class Permanent(Stage):
    """Permanent income is multiplied by a draw, and so wealth is divided by it."""

    utility: ExpectedUtility
    values: Draws
    chances: Draws
    degree: Float[Array, "*S"]
    """The power of money in utility."""
    weight: Column
    """What `ExpectedUtility.rescaled` needs to know of the periods ahead."""
    after_returns: bool = eqx.field(static=True)
    """Whether the return on stocks has already moved households to the next period's grid."""

    def by_income(self) -> "Permanent":
        """The stage that moves permanent income, and not people (Harmenberg 2021)."""
        return eqx.tree_at(lambda x: x.chances, self, self.chances * self.values)

    def need(self, later: Column) -> Column:
        needs = later * self.values[None, :]
        return jnp.where(self.chances[None, :] > 0, needs, -jnp.inf).max(1, keepdims=True)

    def lowest(self, bottom: Array) -> Array:
        return jnp.minimum(bottom, (bottom / self.values).min())

    def choose(self, grids: Grids, later: Value) -> tuple[Array, Array]:
        """Where each draw leaves each point."""
        assert grids.later is not None
        before = grids.later if self.after_returns else grids.saved
        wealth = before[None, None, :] / self.values[:, None, None]
        return locate(grids.later, wealth, every_state(1)[None])[1:]

    def backward(self, grids: Grids, policy: tuple[Array, Array], later: Value) -> Value:
        log_x, level = self.utility.at(Bracket(every_state(len(later.log_x))[None], *policy), later)
        growth = jnp.log(self.values)[:, None, None]
        if level is not None:
            level = self.utility.rescaled(level, growth, self.degree, self.weight[None])
        log_x += self.utility.gamma * (1 - self.degree) * growth
        return self.utility.over_draws(self.chances, Value(log_x, level))

    def forward(self, policy: tuple[Array, Array], mass: Cells) -> Cells:
        lottery = Bracket(every_state(len(mass))[None], *policy).clipped()
        return lottery.spread(self.chances[:, None, None] * mass[None], mass.shape)
