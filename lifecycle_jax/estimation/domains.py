"""Where each free parameter may go, and the coordinates in which the optimizer moves it."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..base import checks
from ..base.checks import Domain

_NAMES = {
    checks.POSITIVE: (
        "A B E lbar gamma discount time_endowment risk_aversion nu tfp max_labor bequest_elasticity"
    ),
    checks.NONNEGATIVE: (
        "D beta alpha wage efficiency leisure_weight bequest_weight bequest_shift pension_accrual"
    ),
    checks.SHARE: "mortality depreciation",
    checks.SHARE_BELOW_ONE: "q health_share pension_tax",
    checks.GROWTH_RATE: "interest consumption_tax birth_growth",
    checks.TAX_RATE: "wage_tax",
    Domain(0, 1): "capital_share",
    Domain(0, 1, "(]"): "survival",
    Domain(-1, 1): "persistence",
}
DOMAINS = {name: domain for domain, names in _NAMES.items() for name in names.split()}

NEAR_ZERO = 1e-3  # a logarithm only ever approaches a bound of 0; this near may count as on it
_LONGEST_LOG_STEP = 2.0  # beyond a factor of e^2, a linear model says little
_LOG_START = 1e-3  # stands in for a start of 0, which has no logarithm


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
