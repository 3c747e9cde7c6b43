"""One household at each age at which it might retire, and how likely each age is."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..core.felicity import Utility
from ..core.life import Path, Scalar
from ..core.params import Params
from ..core.plan import Plan
from ..core.utility import paths_of, utility_terms

ByCandidate = Float[Array, " candidates"]


class Candidates(NamedTuple):
    """The choice that one household faces. Its paths all have a last axis, to map over."""

    working: Params
    """The household that retires at the last candidate age, without its flat pension."""
    flat_pension: Path
    work_cost: Path
    bonus: ByCandidate
    """What the whole pension is multiplied by."""
    taste_scale: Float[Array, " 1"]

    def retiring(self, retired: Bool[Array, " S"], bonus: Scalar) -> Params:
        """The household that is `retired` at those ages."""
        params, paid = self.working, jnp.where(retired, bonus, 0)
        changes = {"D": jnp.where(retired, 0, params.D), "F": params.F + paid * self.flat_pension}
        if params.pension is not None:
            changes["pension.accrual"] = jnp.where(retired, 0, params.pension.accrual)
            changes["pension.payout"] = paid
        return params.replace(**changes)

    def utilities(self, retired: Bool[Array, "candidates S"], plans: Plan) -> Utility:
        """Each candidate's utility by period, less beta work_cost at each age before it retires."""

        def one(retired: Array, bonus: Scalar, plan: Plan) -> Utility:
            params = self.retiring(retired, bonus)
            terms, rest = utility_terms(params, *paths_of(params, plan))
            return Utility(terms, rest - jnp.where(retired, 0, self.working.beta * self.work_cost))

        return jax.vmap(one)(retired, self.bonus, plans)


def values_over(base: Utility, utilities: Utility, ok: Bool[Array, " candidates"]) -> ByCandidate:
    """V_R less the value of `base`, whose constants would swamp it. It is -inf unless `ok`."""
    return jnp.where(ok, jax.vmap(lambda one: one.over(base).sum())(utilities), -jnp.inf)


class Logit(eqx.Module):
    """A choice among values, each with a Gumbel taste of mean 0 added."""

    shares: ByCandidate
    expected: Scalar
    """The mean of the best value, tastes included."""


def logit(values: ByCandidate, scale: Scalar) -> Logit:
    """Shares proportional to exp(value / scale). A scale of 0 picks the first of the best."""
    possible, best = values > -jnp.inf, jnp.argmax(values)
    top = jnp.where(possible.any(), values[best], 0)
    odds = jnp.exp((jnp.where(possible, values, top) - top) / jnp.where(scale > 0, scale, 1))
    odds = jnp.where(possible, jnp.where(scale > 0, odds, jnp.arange(len(values)) == best), 0)
    total = jnp.where(possible.any(), odds.sum(), 1)
    return Logit(odds / total, top + scale * jnp.log(total))


def hazard(values: ByCandidate, scale: Scalar) -> ByCandidate:
    """Each age's share among itself and the later ones, which holds however small those are."""
    later = np.triu(np.ones((len(values),) * 2, bool))
    shares = jax.vmap(lambda left: logit(jnp.where(left, values, -jnp.inf), scale).shares)(later)
    return jnp.diagonal(shares)
