"""The life cycle under risk, period by period: each state's budget, and the link to the next."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ...core.additions import Bequest
from ...core.felicity import Felicity
from ...core.life import Life
from ...numerics.kernels import following, log
from ..grids import euler_mean
from .risks import Risks
from .within import Budget, budgets_of

Column = Float[Array, "*S states 1"]
Cells = Float[Array, "states points"]
Found = TypeVar("Found")


class Age(NamedTuple):
    """A period, and how it leads to the next. Stacked, it is every period's."""

    budget: Budget
    """With a value for each state in every leaf."""
    A: Array
    gamma: Array
    transition: Float[Array, "*S states states"]
    survival: Column
    discount: Column
    """The next period's weight over this one's, with the state's survival. 1 in the last."""
    bequest: Bequest | None
    """Its weight is a column."""
    goes_on: Bool[Array, "*S"]
    """Whether this period and the next are both lived."""
    saves: Bool[Array, "*S"]
    """Whether wealth that is carried out of it is worth anything."""

    def each(
        self, method: Callable[..., Found], *values: Array, state: Int[Array, "..."] | None = None
    ) -> Found:
        """`method(budget, *values)` on scalars: with a row for each state, or in each `state`."""
        if state is None:
            shape = jnp.broadcast_shapes(self.survival.shape, *(x.shape for x in values))
            row = jax.vmap(method, (None, *[0] * len(values)), axis_size=shape[1])
            return jax.vmap(row)(self.budget, *(jnp.broadcast_to(x, shape) for x in values))
        state, *cells = jnp.broadcast_arrays(state, *values)
        found = jax.vmap(method)(pick(self.budget, state.ravel()), *(x.ravel() for x in cells))
        return jax.tree.map(lambda x: x.reshape(state.shape), found)

    def estate(self, saved: Cells) -> Felicity:
        """The warm glow of what is saved."""
        assert self.bequest is not None
        weight, estate = self.bequest.weight, self.bequest.shift + self.A * saved
        estate = jnp.where((weight > 0) & (estate > 0), estate, 1)
        return Felicity(weight, estate, jnp.asarray(self.bequest.elasticity))

    def worth(self, tomorrow: Cells, saved: Cells) -> Cells:
        """The Euler equation: log x today, from tomorrow's `log_scale` at the wealth `saved`."""
        mean, _ = euler_mean(tomorrow, self.transition, 1 / self.gamma)
        log_x = mean - self.gamma * jnp.log(self.discount / self.A)
        if self.bequest is None:
            return log_x
        weight, amount, elasticity = self.estate(saved)
        glow = log(jnp.where(weight > 0, weight, 1)) - log(amount) / elasticity
        marginal = jnp.where(self.goes_on, jnp.logaddexp(glow, -log_x / self.gamma), glow)
        return jnp.where(weight > 0, -self.gamma * marginal, log_x)


def ages_of(life: Life, risks: Risks) -> Age:
    """Every period's terms."""
    periods, states = risks.shock.shape
    ones = jnp.ones_like(life.A)

    def by_state(value: Array | None, otherwise: Any) -> Float[Array, "S states"]:
        otherwise = jnp.broadcast_to((otherwise * ones)[:, None], (periods, states))
        return otherwise if value is None else jnp.where(life.lived[:, None], value, otherwise)

    def in_state(shock: Array, transfer: Array, q: Array) -> Budget:
        wage = life.D * shock
        return budgets_of(life._replace(D=jnp.where(wage > 0, wage, 0), F=life.F + transfer, q=q))

    budget = jax.vmap(in_state, 1, 1)(
        by_state(risks.shock, 1), by_state(risks.transfer, 0), by_state(risks.health_share, life.q)
    )
    goes_on = saves = life.goes_on
    survival = by_state(risks.survival, 1)[:, :, None]
    discount = (following(life.beta, 1) / life.beta)[:, None, None] * survival
    discount = jnp.where(goes_on[:, None, None], discount, 1)
    if (bequest := life.bequest) is not None:
        # Those whom their state kills weigh their estate as all do in the last period.
        weight, last = bequest.weight[:, None, None], jnp.where(goes_on, 0, bequest.weight).sum()
        saves |= bequest.weight > 0
        weight = survival * weight + (1 - survival) * last
        bequest = Bequest(weight, bequest.shift * ones, jnp.asarray(bequest.elasticity) * ones)
    transition = jnp.broadcast_to(risks.transition, (periods, states, states))
    gamma = life.gamma * ones
    return Age(budget, life.A, gamma, transition, survival, discount, bequest, goes_on, saves)


def pick(stacked: Any, index: Any) -> Any:
    """One period's part of what is stacked by period, or one state's."""
    return jax.tree.map(lambda x: x[index], stacked)
