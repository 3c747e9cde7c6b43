"""How the search for an equilibrium ended."""

from enum import IntEnum

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from ..base.status import first_failure
from .markets import Books
from .setting import Setting

SETTLED_WITHIN = 1e-4


class HorizonWarning(UserWarning):
    """A transition ended before the economy reached its new steady state."""


class EquilibriumStatus(IntEnum):
    """The values of an equilibrium's `status`. Every status but `OK` comes with NaN."""

    OK = 0
    INVALID = 1
    NO_PLAN = 2
    NOT_CLEARED = 3
    NO_STEADY_STATE = 4
    NOT_BALANCED = 5

    @property
    def message(self) -> str:
        """What the status means, and what to try."""
        return _MESSAGES[self]


_ALONE = "Solve this economy alone, outside jit, to see where and by how much."
_MESSAGES = {
    EquilibriumStatus.OK: "The markets cleared.",
    EquilibriumStatus.INVALID: f"An input is outside its domain. {_ALONE}",
    EquilibriumStatus.NO_PLAN: f"A cohort has no plan at the prices tried. {_ALONE}",
    EquilibriumStatus.NOT_CLEARED: f"A market did not clear. {_ALONE}",
    EquilibriumStatus.NO_STEADY_STATE: f"One end of the transition has no steady state. {_ALONE}",
    EquilibriumStatus.NOT_BALANCED: f"Nothing was found that closes the budget. {_ALONE}",
}


def status_of(
    books: Books,
    setting: Setting,
    valid: Bool[Array, ""],
    tolerance: Array | float,
    anchored: Bool[Array, ""] | bool = True,
) -> Int[Array, ""]:
    """The first thing that is wrong with an equilibrium, or `EquilibriumStatus.OK`."""
    misses = jnp.abs(jnp.stack([books.misses[name] for name in setting.markets]))
    cleared = jnp.all(misses <= tolerance)
    worst_is_budget = jnp.max(jnp.abs(books.misses["budget"])) >= jnp.max(misses)
    return first_failure(
        EquilibriumStatus.OK,
        (valid, EquilibriumStatus.INVALID),
        (anchored, EquilibriumStatus.NO_STEADY_STATE),
        (books.lives.plan.ok.all(), EquilibriumStatus.NO_PLAN),
        (cleared | ~worst_is_budget, EquilibriumStatus.NOT_BALANCED),
        (cleared, EquilibriumStatus.NOT_CLEARED),
    )
