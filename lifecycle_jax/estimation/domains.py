"""Where each free parameter may go, and the coordinates in which the optimizer moves it."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..base.checks import FINITE, Domain
from ..base.inputs import INPUTS

NEAR_ZERO = 1e-3  # a logarithm only ever approaches a bound of 0; this near may count as on it
_LONGEST_LOG_STEP = 2.0  # beyond a factor of e^2, a linear model says little
_LOG_START = 1e-3  # stands in for a start of 0, which has no logarithm
# Any other name may be a user's own, for something else, and so is left unbounded.
_BOUNDED = (
    "A B D E beta q lbar alpha gamma nu discount risk_aversion time_endowment max_labor wage "
    "efficiency leisure_weight bequest_weight bequest_shift bequest_elasticity pension_accrual "
    "mortality survival health_share interest birth_growth tfp capital_share depreciation "
    "wage_tax consumption_tax pension_tax persistence"
)


def domain_of(name: str, otherwise: Domain = FINITE) -> Domain:
    """Where a parameter may go, if all that is known of it is its name."""
    return INPUTS[name].domain if name in _BOUNDED.split() else otherwise


class Box(NamedTuple):
    """The limits of the flattened parameters theta, and their map to the optimizer's z.

    z is log(theta) where `logged`, and theta itself elsewhere. Limits are kept by projection, not
    by squashing, so that an estimate can reach a bound, and leave it again.
    """

    low: Float[Array, " n"]
    high: Float[Array, " n"]
    logged: Bool[Array, " n"]

    def limits(self) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
        """The limits of z, within which theta and its square can be represented."""
        largest = math.sqrt(float(jnp.finfo(self.low.dtype).max))
        low = jnp.maximum(self.low, jnp.where(self.logged, 1 / largest, -largest))
        return self._encode(low), self._encode(jnp.minimum(self.high, largest))

    def enter(self, start: Float[Array, " n"]) -> Float[Array, " n"]:
        """z at `start`, moved just off any bound, where slopes are often 0 or infinite."""
        nudge = jnp.minimum(self.high - self.low, 1) * math.sqrt(jnp.finfo(start.dtype).eps)
        inside = start + nudge * (jnp.sign(self.high - start) - jnp.sign(start - self.low))
        from_zero = _LOG_START * jnp.minimum(self.high, 1)
        theta = jnp.where(self.logged & (start == 0), from_zero, inside)
        return jnp.clip(self._encode(theta), *self.limits())

    def decode(self, z: Float[Array, " n"]) -> Float[Array, " n"]:
        """theta at z. A z on a limit gives the bound itself, whatever exp(log(.)) rounds to."""
        low, high = self.limits()
        theta = jnp.clip(jnp.where(self.logged, jnp.exp(z), z), self.low, self.high)
        theta = jnp.where((z <= low) & (self.low > 0), self.low, theta)
        return jnp.where((z >= high) & jnp.isfinite(self.high), self.high, theta)

    def slope(self, theta: Float[Array, " n"]) -> Float[Array, " n"]:
        """d theta / d z."""
        return jnp.where(self.logged, theta, 1)

    def room(self, z: Float[Array, " n"]) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
        """The limits of the next z."""
        low, high = self.limits()
        reach = jnp.where(self.logged, _LONGEST_LOG_STEP, jnp.inf)
        return jnp.maximum(low, z - reach), jnp.minimum(high, z + reach)

    def _encode(self, theta: Float[Array, " n"]) -> Float[Array, " n"]:
        return jnp.where(self.logged, jnp.log(jnp.where(self.logged, theta, 1)), theta)
