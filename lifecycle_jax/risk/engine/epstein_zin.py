"""Epstein-Zin preferences, which part risk aversion from the elasticity of substitution."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ...core.felicity import Felicity, Utility, felicity_of_log
from ...numerics.kernels import matmul
from .value import Cells, ExpectedUtility, Scalar, Value, euler_mean, midrange

_NEAR_ZERO = 0.01  # the curvature within which a power mean is summed from its excess over 1


class EpsteinZin(ExpectedUtility):
    """The level is log v. With r = 1 - 1/gamma, and each side divided by the sum of the weights,

    v^r = u^r + discount mu^r + bequest^r,    mu = E[v'^(1 - rho)]^(1 / (1 - rho))
    """

    risk_aversion: Scalar
    later_weight: Float[Array, "*S"]
    """The sum of the weights in the next period's v."""

    @property
    def choices_need_levels(self) -> bool:
        return True

    def expect(self, chances: Float[Array, "rows draws"], later: Value) -> Value:
        assert later.level is not None
        level = self.mean(chances, later.level)
        log_x = euler_mean(chances, -self.gamma * self.log_marginal(later), self.gamma)
        return Value(log_x + (1 - self.gamma * self.risk_aversion) * level, level)

    def mean(self, chances: Float[Array, "rows draws"], levels: Cells) -> Cells:
        middle = midrange(levels)
        return middle + _log_power_mean(
            lambda f: matmul(chances, f(levels - middle)), 1 - self.risk_aversion
        )

    def log_marginal(self, value: Value) -> Array:
        assert value.level is not None
        return (1 / self.gamma - self.risk_aversion) * value.level - value.log_x / self.gamma

    def average(self, share: Array, one: Array, other: Array) -> Array:
        return self._combine([share, 1 - share], [one, other])

    def add(self, flow: Utility, discount: Array, future: Array) -> Array:
        tiny = jnp.finfo(future.dtype).tiny
        logs = [jnp.log(jnp.maximum(term.amount, tiny)) for term in flow.terms]
        weights = [*(term.weight for term in flow.terms), discount * self.later_weight]
        return self._combine([weight / sum(weights) for weight in weights], [*logs, future])

    def rescaled(self, level: Array, growth: Array, degree: Array, weight: Array) -> Array:
        return level + growth * weight / jnp.where(self.later_weight > 0, self.later_weight, 1)

    def is_bare(self, term: Felicity) -> Array:
        return jnp.zeros_like(term.curvature, bool)

    def in_full(self, level: Array, weight: Array) -> Array:
        """On the scale of expected utility, which it is where rho is 1/gamma."""
        return weight * felicity_of_log(level, 1 - 1 / self.gamma)

    def _combine(self, shares: Sequence[Array], logs: Sequence[Array]) -> Array:
        pairs = list(zip(shares, logs, strict=True))
        middle = lax.stop_gradient(sum(share * x for share, x in pairs))

        def mean(function: Callable[[Array], Array]) -> Array:
            gaps = ((share, jnp.where(share == 0, 0, x - middle)) for share, x in pairs)
            return jnp.asarray(sum(share * function(gap) for share, gap in gaps))

        return middle + _log_power_mean(mean, 1 - 1 / self.gamma)


def _log_power_mean(mean: Callable[[Callable[[Array], Array]], Array], curvature: Scalar) -> Array:
    """log E[y^curvature] / curvature, smooth through 0. `mean(f)` is that of f(log y)."""
    near = abs(curvature) < _NEAR_ZERO
    found = mean(lambda x: jnp.where(near, felicity_of_log(x, curvature), jnp.exp(curvature * x)))
    z = jnp.where(near, curvature * found, 0)
    tiny = abs(z) < jnp.finfo(z.dtype).eps ** 0.25
    ratio = jnp.where(tiny, 1 - z / 2 + z**2 / 3 - z**3 / 4, jnp.log(1 + z) / jnp.where(tiny, 1, z))
    return jnp.where(
        near, found * ratio, jnp.log(jnp.where(near, 1, found)) / jnp.where(near, 1, curvature)
    )
