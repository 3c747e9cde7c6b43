"""The isoelastic function f, of which every form of utility is made."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

_SERIES_BELOW = 0.25
_SERIES_TERMS = 14  # enough for the value and two derivatives to reach float64 rounding


def felicity(x: Float[Array, "*shape"], curvature: Float[Array, ""]) -> Float[Array, "*shape"]:
    """(x^curvature - 1) / curvature for x > 0, smooth in all derivatives through log x at 0.

    `curvature` is 1 - 1/gamma, or 1 less risk aversion.
    """
    return felicity_of_log(jnp.log(x), curvature)


@jax.jit
def felicity_of_log(log_x: Float[Array, "*shape"], curvature: Array) -> Float[Array, "*shape"]:
    """`felicity`, for whoever has the logarithm at hand."""
    z = curvature * log_x
    # Near z = 0 the quotient's derivatives lose their digits, so sum the series of (e^z - 1) / z.
    near = jnp.abs(z) < _SERIES_BELOW
    small, series = jnp.where(near, z, 0), jnp.ones_like(z)
    for n in range(_SERIES_TERMS, 1, -1):
        series = 1 + series * small * (1 / n)
    return jnp.where(near, log_x * series, (jnp.exp(z) - 1) / jnp.where(near, 1, curvature))


class Felicity(NamedTuple):
    """One term of utility: weight f(amount; elasticity)."""

    weight: Float[Array, "*shape"]
    amount: Float[Array, "*shape"]
    elasticity: Float[Array, "*shape"]

    @property
    def curvature(self) -> Float[Array, "*shape"]:
        return 1 - 1 / self.elasticity

    @property
    def value(self) -> Float[Array, "*shape"]:
        """With no weight it is 0, even of nothing. Of a negative amount it is NaN."""
        curvature, empty = self.curvature, self.amount == 0
        bounded = curvature > 0
        lowest = jnp.where(bounded, -1 / jnp.where(bounded, curvature, 1), 0)
        value = jnp.where(empty, lowest, felicity(jnp.where(empty, 1, self.amount), curvature))
        return jnp.where(empty & ~bounded & (self.weight != 0), -jnp.inf, self.weight * value)


class Utility(NamedTuple):
    """Utility as a sum of terms, and a rest.

    Kept apart, the terms can be compared by the ratios of their amounts. Their sum would have
    lost every digit to the 1 in f, when consumption is in dollars.
    """

    terms: tuple[Felicity, ...]
    rest: Float[Array, "*shape"] | float = 0.0

    @property
    def value(self) -> Float[Array, "*shape"]:
        return jnp.asarray(sum((term.value for term in self.terms), self.rest))

    def typical(self, counted: Bool[Array, " plans"]) -> "Utility":
        """From paths for several plans with the same tastes, one path of their mean amounts."""

        def mean(term: Felicity) -> Felicity:
            weights = jnp.where(counted[:, None], term.weight, 0)
            total = jnp.sum(jnp.where(weights > 0, weights * term.amount, 0))
            amount = jax.lax.stop_gradient(jnp.where(total > 0, total / weights.sum(), 1))
            weight, _, elasticity = (x[jnp.argmax(counted)] for x in term)
            return Felicity(weight, jnp.full_like(weight, amount), elasticity)

        return Utility(tuple(map(mean, self.terms)), jnp.zeros_like(jnp.asarray(self.rest)[0]))

    def over(self, base: "Utility") -> Float[Array, "*shape"]:
        """Its value less that of `base`, which has the same tastes and no rest.

        It comes from ratios, by f(y) - f(x) = x^curvature f(y / x).
        """

        def relative(term: Felicity, unit: Felicity) -> Felicity:
            weight = term.weight * jnp.exp(term.curvature * jnp.log(unit.amount))
            return Felicity(weight, term.amount / unit.amount, term.elasticity)

        return Utility(tuple(map(relative, self.terms, base.terms)), self.rest).value

    def times(self, weight: Float[Array, "*shape"]) -> "Utility":
        """All of it, weighted."""
        terms = tuple(term._replace(weight=weight * term.weight) for term in self.terms)
        return Utility(terms, weight * self.rest)
