"""The model's counterpart of each target."""

from collections.abc import Mapping, Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ...base.errors import StudyError, suggest
from ...numerics.compiling import program
from ..files.schema import GivenTarget
from ..kinds import kind_of, life
from ..kinds.base import Outcomes
from ..kinds.setup import Setup
from ..kinds.types import outcomes_of, own_inputs
from ..measures import MEASURES, measure_in
from .free import Placement, placed

_RATIOS = {
    "wealth_over_income": ("wealth", "income"),
    "labor_at_work": ("labor", "share_at_work"),
    "retirement_hazard": ("share_retiring", "share_not_retired"),
}
_HINTS = {
    "estate": "With annuities no one leaves one: it needs annuities = false.",
    "mean_retirement_age": "It needs [retirement].",
    "retirement_hazard": "It needs shocks.retire.",
}
_HINTS |= dict.fromkeys(
    ("share_at_work", "labor_at_work"), "It needs [retirement], or shocks.work."
)
_HINTS |= dict.fromkeys(("stocks", "stock_share"), "It needs shocks.stocks.")
_HINTS |= dict.fromkeys(
    ("share_on_safety_net", "safety_net_cost"), "It needs shocks.consumption_floor."
)


class Moment(eqx.Module):
    """One target, in the model's units, and how to compute its counterpart."""

    of: str
    type: str | None
    bands: Int[np.ndarray, "rows 2"]
    """The first and last age of each row of the data."""
    shares: Float[np.ndarray, " rows"] | None
    """Each row's weight, if only their mean is matched."""
    pooled: tuple[tuple[int, int], ...] = eqx.field(static=True, default=())
    """`bands` again, for a measure of inequality, in whose shapes they take part."""

    def combine(self, rows: Float[Array, " rows"] | np.ndarray, power: int = 1) -> Array:
        """`rows`, or their mean. With `power` 2, standard errors combine as independent ones."""
        if self.shares is None:
            return jnp.asarray(rows)
        return jnp.sum((self.shares * rows) ** power, keepdims=True) ** (1 / power)

    def value(self, outcomes: Outcomes, ages: range) -> Float[Array, " m"]:
        """A band's value is that of everyone in it, so the older count for less."""
        if self.of in outcomes.statistics:
            return outcomes.statistics[self.of][None]
        if outcomes.spread is not None and measure_in(self.of):
            return self.combine(
                jnp.atleast_1d(outcomes.spread.measure(self.of, self.pooled or None))
            )
        age = np.array(ages)[None, :]
        inside = (self.bands[:, :1] <= age) & (age <= self.bands[:, 1:])
        names = _RATIOS.get(self.of, (self.of, "people"))
        top, bottom = (jnp.where(inside, outcomes.totals[x][None, :], 0).sum(1) for x in names)
        return self.combine(top / bottom)


def moment_of(target: GivenTarget, setup: Setup, outcomes: Outcomes) -> Moment:
    """The moment for a resolved target. Only the names in `outcomes` matter."""
    ratios = [name for name, parts in _RATIOS.items() if outcomes.totals.keys() >= {*parts}]
    paths = [*sorted(outcomes.totals.keys() - {"people"}), *ratios]
    choices = [*paths, *outcomes.statistics, *(MEASURES if outcomes.spread else ())]
    if target.of not in choices and not (outcomes.spread and measure_in(target.of)):
        hint = _HINTS.get(target.of) if "taxes" in paths else None
        hint = "It needs [shocks]." if measure_in(target.of) else hint
        hint = hint or suggest(target.of, choices)
        raise StudyError(f"this model has no outcome {target.of!r}. {hint}")
    if target.type is not None and target.type not in setup.named:
        hint = suggest(target.type, setup.named) if setup.named else "Add a [[type]] of that name."
        raise StudyError(f"there is no type {target.type!r}. {hint}")
    if (target.of in outcomes.statistics or not setup.ages) and (
        target.bands or np.size(target.value) > 1
    ):
        raise StudyError(f"{target.of} is one number, and has no ages. Give one `value`.")
    bands = np.array(target.bands or [(setup.ages.start, setup.ages.stop - 1)])
    widths = bands[:, 1] - bands[:, 0] + 1
    shares = widths / widths.sum() if target.mean else None
    pooled = tuple(map(tuple, bands.tolist())) if setup.ages and measure_in(target.of) else ()
    return Moment(target.of, target.type, bands, shares, pooled)


@program
def model_moments(
    theta: dict[str, Array], data: tuple[Setup, Sequence[Moment], Mapping[str, Placement]]
) -> list[Array]:
    """The `moments` that a study gives to `calibrate`."""
    setup, moments, placements = data
    setup = setup.with_values(placed(theta, placements))
    of_one = life.outcomes_of if setup.has_a_life_under_risk else outcomes_of
    outcomes = {
        name: kind_of(setup).outcomes(setup)
        if name is None
        else of_one(setup, own_inputs(setup, name))
        for name in dict.fromkeys(moment.type for moment in moments)
    }
    return [moment.value(outcomes[moment.type], setup.ages) for moment in moments]
