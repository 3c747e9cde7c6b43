"""A period as its stages, and the scan over periods."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ..grids import SEARCHED
from .markov import Markov
from .options import Options
from .permanent import Permanent
from .portfolio import Portfolio
from .saving import Rule, Saving
from .stage import Column, Grids, Stage
from .transitory import Transitory
from .value import Cells, Scalar, Value

ByAge = Float[Array, "S rows grid"]
Policies = dict[str, Any]
"""By the name of the stage."""

_KEEP_SEARCHES = jax.checkpoint_policies.save_only_these_names(SEARCHED)


class Period(NamedTuple):
    """The stages, in the order in which households meet them. A model pays for those it has."""

    transitory: Transitory | None
    options: Options | None
    saving: Saving
    portfolio: Portfolio | None
    markov: Markov
    permanent: Permanent | None
    """The next period's draw."""

    @property
    def rescales(self) -> bool:
        """Whether a shock to wealth moves households off the grid that they save on."""
        return self.portfolio is not None or self.permanent is not None

    @property
    def is_plain(self) -> bool:
        """Whether a concave choice of saving and a Markov state are all that it has."""
        return (
            len(self.stages()) == 2
            and type(self.saving) is Saving
            and not self.saving.utility.choices_need_levels
        )

    def lowest(self, bottom: Scalar) -> Scalar:
        """The least wealth that enters the next period, from the least that is saved."""
        return functools.reduce(lambda x, named: named[1].lowest(x), self.stages(), bottom)

    def stages(self, first: str | None = None, until: str | None = None) -> list[tuple[str, Stage]]:
        """Each with its name, from `first` up to but not including `until`."""
        start, stop = (None if x is None else self._fields.index(x) for x in (first, until))
        return [(k, x) for k, x in list(self._asdict().items())[start:stop] if x is not None]

    def limits(self, later: Column, scale: Scalar, shared: bool) -> tuple[Column, Column, Column]:
        """`Saving.limits`, with the wealth that each state needs to enter the period.

        The natural limit is what can be repaid in the worst history that a row can lead to. If
        `shared`, all rows keep to the strictest.
        """
        for _, stage in reversed(self.stages("saving")[1:]):
            later = stage.need(later)
        floor, least, need = self.saving.limits(
            jnp.full_like(later, later.max()) if shared else later, scale
        )
        return floor, least, self.entering_need(need)

    def entering_need(self, need: Column) -> Column:
        """The wealth that each state needs, from that which each row needs when it saves."""
        for _, stage in reversed(self.stages(until="saving")):
            need = stage.need(need)
        return need

    def backward(
        self, grids: Grids, later: Value, given: Policies | None = None, **span: str
    ) -> tuple[Value, Policies, dict[str, Value]]:
        """The value of entering, the best policies or those `given`, and each stage's value."""
        policies, values = dict(given or {}), {}
        for name, stage in reversed(self.stages(**span)):
            if name in policies:
                later = stage.backward(grids, policies[name], later)
            else:
                policies[name], later = stage.solve(grids, later)
            values[name] = later
        return later, policies, values

    def forward(self, policies: Policies, mass: Cells) -> tuple[Cells, dict[str, Cells]]:
        """The households that leave the period, and those that enter each stage."""
        entering = {}
        for name, stage in self.stages():
            entering[name], mass = mass, stage.forward(policies[name], mass)
        return mass, entering


Solved = tuple[Period, Grids, Rule]
"""All that it takes to follow a household through a period, off the grid."""


def find_policies(
    periods: Period, grids: Grids, given: Policies | None = None, *, valued: bool = True
) -> tuple[Policies, ByAge | None]:
    """From the last period back: the best policies or those `given`, and their values."""

    def step(later: Value, now: tuple[Period, Grids, Policies | None]) -> tuple[Value, tuple]:
        today, policies, values = now[0].backward(now[1], later, now[2])
        return today, (policies, values["saving"].level)

    nothing = jnp.zeros((periods.saving.shape[2], grids.saved.shape[1]), grids.saved.dtype)
    after_life = Value(nothing, nothing if valued else None)
    return scan(step, after_life, (periods, grids, given), reverse=True)


def find_distributions(
    periods: Period, policies: Policies, first: Bool[Array, " S"], start: Cells
) -> ByAge:
    """From the first period on: the households who choose, for each one born."""

    def step(mass: Cells, now: tuple[Period, Policies, Array]) -> tuple[Cells, Cells]:
        later, entering = now[0].forward(now[1], jnp.where(now[2], start, mass))
        return later, entering["saving"]

    return scan(step, start, (periods, policies, first))


def scan(step: Callable, start: Any, stacked: Any, reverse: bool = False) -> Any:
    """What `step(state, period)` gives for each period. Scalars in `stacked` serve them all."""
    own, shared = eqx.partition(stacked, lambda x: x.ndim > 0)

    # A gradient works each period out again, which is quicker than storing all its steps.
    @functools.partial(jax.checkpoint, prevent_cse=False, policy=_KEEP_SEARCHES)
    def advance(state: Any, own: Any) -> Any:
        return step(state, eqx.combine(own, shared))

    return lax.scan(advance, start, own, reverse=reverse)[1]


def each_period(function: Callable, *stacked: Any) -> Any:
    """`function` of each period's part of `stacked`."""
    return jax.vmap(function, jax.tree.map(lambda x: 0 if x.ndim else None, stacked))(*stacked)


def in_period(stacked: Any, index: Any) -> Any:
    """One period's part of `stacked`."""
    return jax.tree.map(lambda x: x[index] if x.ndim else x, stacked)
