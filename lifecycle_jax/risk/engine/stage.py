"""What a stage of a period is, and the grids that it works on."""

import abc
from typing import Any, NamedTuple

import equinox as eqx
from jaxtyping import Array, Float, Int

from .value import Cells, Value

Column = Float[Array, "*S rows 1"]


class Grids(NamedTuple):
    """A period's grids and borrowing limits. Stacked, they are every period's."""

    wealth: Float[Array, "*S grid"]
    """The wealth with which households choose."""
    saved: Float[Array, "*S grid"]
    """The wealth that they can carry out."""
    floor: Column
    """The least that each row may carry out."""
    lowest: Int[Array, "*S rows 1"]
    """The point of `saved` that is that floor."""
    least: Column
    """The least wealth that leaves each row anything to consume."""
    later: Float[Array, "*S grid"] | None = None
    """The next period's `wealth`, if a shock to wealth makes it differ from `saved`."""


class Stage(eqx.Module):
    """One thing that happens in a period. Households enter it in rows, and along a grid of wealth.

    A number that differs by row is a column. To stack periods, give a first axis to the leaves
    that differ between them, and leave the others as scalars.
    """

    def need(self, later: Column) -> Column:
        """The least wealth with which each row can enter, from that with which it must leave."""
        return later

    def lowest(self, bottom: Array) -> Array:
        """The least wealth that leaves a shock to wealth, from the least that enters it."""
        return bottom

    def choose(self, grids: Grids, later: Value) -> Any:
        """The policy, given the value of leaving the stage. None if there is nothing to find."""
        return None

    def solve(self, grids: Grids, later: Value) -> tuple[Any, Value]:
        """The best policy, and the value of entering the stage with it."""
        policy = self.choose(grids, later)
        return policy, self.backward(grids, policy, later)

    @abc.abstractmethod
    def backward(self, grids: Grids, policy: Any, later: Value) -> Value:
        """The value of entering the stage and following `policy`."""

    @abc.abstractmethod
    def forward(self, policy: Any, mass: Cells) -> Cells:
        """The households that leave the stage, from those that enter it."""
