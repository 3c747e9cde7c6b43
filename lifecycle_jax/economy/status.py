"""How the search for an equilibrium ended."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from ..base.status import StatusCode, first_failure
from ..numerics.implicit import Root, largest, largest_residual
from .markets import books_of
from .world import World

SETTLED_WITHIN = 1e-4


class HorizonWarning(UserWarning):
    """A transition ended before the economy reached its new steady state."""


_ALONE = "Solve this economy alone, outside jit, to see where and by how much."


class EquilibriumStatus(StatusCode):
    """The values of an equilibrium's `status`. Every status but `OK` comes with NaN."""

    OK = 0, "The markets cleared."
    INVALID = 1, f"An input is outside its domain. {_ALONE}"
    NO_PLAN = 2, f"A cohort has no plan at the prices tried. {_ALONE}"
    NOT_CLEARED = 3, f"A market did not clear. {_ALONE}"
    NO_STEADY_STATE = 4, f"One end of the transition has no steady state. {_ALONE}"
    NOT_BALANCED = 5, f"Nothing was found that closes the budget. {_ALONE}"


def status_of(
    world: World,
    root: Root,
    valid: Bool[Array, ""],
    tolerance: Array | float = 0.0,
    anchored: Bool[Array, ""] | bool = True,
) -> Int[Array, ""]:
    """The first thing that is wrong with an equilibrium, or `EquilibriumStatus.OK`."""
    found = books_of(world, root.unknowns, root.outcome).residuals
    worst = largest(jnp.stack([found[name] for name in world.setting.markets]))
    cleared = worst <= jnp.maximum(tolerance, largest_residual(worst.dtype))
    worst_is_budget = jnp.max(jnp.abs(found["budget"])) >= worst
    return first_failure(
        EquilibriumStatus.OK,
        (valid, EquilibriumStatus.INVALID),
        (anchored, EquilibriumStatus.NO_STEADY_STATE),
        (root.outcome.plan.ok.all(), EquilibriumStatus.NO_PLAN),
        (cleared | ~worst_is_budget, EquilibriumStatus.NOT_BALANCED),
        (cleared, EquilibriumStatus.NOT_CLEARED),
    )
