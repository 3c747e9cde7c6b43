"""The stage in which households put a share of their savings in stocks, whose return is drawn."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ...numerics.roots import rising_root
from ..grids import Bracket, every_state, locate
from .stage import Grids, Stage
from .value import Cells, ExpectedUtility, Scalar, Value, negligible

Draws = Float[Array, "*S draws"]


class Holding(NamedTuple):
    """The share in stocks, and where each return then leaves a household."""

    share: Cells
    low: Int[Array, "draws rows grid"]
    weight: Float[Array, "draws rows grid"]


class Portfolio(Stage):
    """They leave with the wealth that would, in bonds alone, pay what their holdings do."""

    utility: ExpectedUtility
    excess: Draws
    """The return on stocks over that on bonds, less 1."""
    chances: Draws

    def lowest(self, bottom: Array) -> Array:
        return bottom * jnp.minimum(1 + self.excess.min(), 1)

    def choose(self, grids: Grids, later: Value) -> Holding:
        """The share at which the expected excess return is worth nothing, or else 0 or 1."""
        grid = grids.later
        assert grid is not None

        def best(row: Int[Array, ""], saved: Scalar) -> Scalar:
            def loss(share: Scalar) -> Scalar:
                bracket = locate(grid, saved * (1 + share * self.excess), row[None])
                marginal = self.utility.log_marginal(self.utility.at(bracket, later))
                weights = self.chances * jnp.exp(marginal - jax.lax.stop_gradient(marginal.max()))
                # Among shares that are all as good, it takes none.
                return negligible(share) * share - (weights * self.excess).sum() / weights.sum()

            return rising_root(loss, jnp.full_like(saved, 0.5), 0, 1, reach=1)

        rows = every_state(len(later.log_x))
        share = jax.vmap(jax.vmap(best, (None, 0)), (0, None))(rows[:, 0], grids.saved)
        wealth = grids.saved[None, None, :] * self._growth(share)
        return Holding(share, *locate(grid, wealth, rows[None])[1:])

    def backward(self, grids: Grids, policy: Holding, later: Value) -> Value:
        log_x, level = self.utility.at(self._bracket(policy), later)
        log_x -= self.utility.gamma * jnp.log(self._growth(policy.share))
        return self.utility.over_draws(self.chances, Value(log_x, level))

    def forward(self, policy: Holding, mass: Cells) -> Cells:
        lottery = self._bracket(policy).clipped()
        return lottery.spread(self.chances[:, None, None] * mass[None], mass.shape)

    def _growth(self, share: Cells) -> Float[Array, "draws rows grid"]:
        return 1 + share[None] * self.excess[:, None, None]

    def _bracket(self, policy: Holding) -> Bracket:
        return Bracket(every_state(len(policy.share))[None], policy.low, policy.weight)
