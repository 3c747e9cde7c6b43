"""What the analyses ask of a life under risk, which is solved in a later layer."""

import abc
from typing import Any, Self

import equinox as eqx
from jaxtyping import Array

from ..core.params import Params


class UnderRisk(eqx.Module):
    """A solved life that `welfare_gain`, `marginal_propensities` and `jacobian` take."""

    params: eqx.AbstractVar[Params]

    @abc.abstractmethod
    def _gain_to(self, after: Any) -> Array:
        """The share of consumption that makes this life as good as `after`, or NaN."""

    @abc.abstractmethod
    def _propensities(self) -> tuple[Array, Array, Array]:
        """The mean propensities to consume, to earn and to save, by age."""

    @abc.abstractmethod
    def _inputs(self) -> dict[str, Array]:
        """The numbers that it was solved with, by name."""

    @abc.abstractmethod
    def _solved_with(self, name: str, value: Array) -> Self:
        """The life with another value for one of those."""
