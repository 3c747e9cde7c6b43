"""From a solution on the grid to the numbers that a result shows."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..engine.envelope import Envelope
from ..engine.epstein_zin import EpsteinZin
from ..engine.period import ByAge, Period, each_period, in_period
from ..engine.saving import Saving
from ..engine.stage import Grids
from ..engine.value import Cells, Value
from ..status import or_nan
from .following import Kept
from .periods import annuity, of_terms, total_weight
from .placement import find_limits, has_room
from .risks import Risks
from .solution import Path, Solution


def outputs(given: Risks, found: Solution) -> dict[str, Any]:
    """The fields of a `LifeCycle`. A compiled program skips those that it does not read."""
    life, periods, grids, policy = found.life, found.periods, found.grids, found.policies["saving"]
    labor, (value, utility, level) = found.in_cells(lambda x: x.outlay.labor), _values(found)
    at_floor = each_period(type(periods.saving).at_floor, periods.saving, grids, policy)
    variables = _variables(found, at_floor)
    arrays = {
        "wealth_grid": grids.wealth,
        "wealth_floor": grids.floor.min((1, 2)),
        "state_floors": grids.floor[:, :, 0],
        "consumption": found.in_cells(lambda x: x.outlay.consumption),
        "labor": labor,
        "next_wealth": found.in_cells(lambda x: x.saved),
        "value": value,
        "distribution": found.mass,
        "survivors": found.survivors,
        "thresholds": policy[0].thresholds,
        "option_shares": found.mass.reshape(len(labor), periods.saving.shape[0], -1).sum(2)
        if periods.options
        else jnp.ones_like(life.A)[:, None],
    }
    means = {
        "mean_consumption": found.total(arrays["consumption"]),
        "mean_labor": found.mean(labor),
        "mean_earnings": found.total(periods.saving.budget.period.D * labor),
        "mean_wealth": found.mean_wealth(),
        "mean_tax": found.mean_tax(),
        "share_at_floor": found.mean(at_floor),
        "share_held_back": _held_back(found, at_floor),
        "utility": utility,
    }
    means |= {
        field: mean(variables[name]) if name in variables else jnp.zeros_like(life.A)
        for field, name, mean in (
            ("mean_stocks", "stocks", found.total),
            ("mean_stock_share", "stock_share", found.mean),
            ("share_on_safety_net", "on_safety_net", found.mean),
            ("safety_net_cost", "safety_net_cost", found.total),
        )
    }
    arrays = {
        k: jnp.where(life.lived.reshape(-1, *[1] * (x.ndim - 1)), x, 0) for k, x in arrays.items()
    }
    kept = Kept(
        found.status, given, grids, policy[0], found.probes, level, found.by_income, variables
    )
    return or_nan(found.status, arrays | means) | {
        "status": found.status,
        "shock": found.risks.shock,
        "transition": found.risks.transition,
        "_kept": kept,
    }


def opening_level(
    periods: Period, grids: Grids, policies: dict, levels: ByAge, first: Array, mass: Cells
) -> Array:
    """The level before anything is drawn, for those who first choose as `mass` does."""
    period, grids, policies, level = in_period((periods, grids, policies, levels), first)
    entering, _, _ = period.backward(grids, Value(level, level), policies, until="saving")
    assert entering.level is not None
    born = mass.reshape(-1, *entering.level.shape).sum(0)
    # Where no one is, the level may be too low to take a power of.
    level = (
        jnp.where(born > 0, entering.level, entering.level.ravel()[born.argmax()])
        if period.saving.utility.choices_need_levels
        else entering.level
    )
    return period.saving.utility.mean(born.reshape(1, -1), level.reshape(-1, 1))[0, 0]


def _values(found: Solution) -> tuple[ByAge, Array, Float[Array, " 2"]]:
    """`LifeCycle.value`, `LifeCycle.utility` and `Kept.level`."""
    periods, levels, first = found.periods, found.value, found.life.first.argmax()
    assert levels is not None
    (options, draws, _), utility, beta = (
        periods.saving.shape,
        periods.saving.utility,
        found.life.beta[first],
    )
    level = opening_level(periods, found.grids, found.policies, levels, first, found.mass[first])
    if isinstance(utility, EpsteinZin):
        weight = total_weight(periods)[:, :1]
        whole = utility.in_full(level, weight[first, 0, 0])
        return utility.in_full(levels, weight), beta * whole, jnp.stack([level, 0 * level])
    constants = annuity(periods, of_terms(periods, lambda u, terms: sum(map(u.constant, terms))))
    constants = jnp.tile(constants, (1, options * draws, 1))
    constant = jnp.vdot(found.mass[first].sum(1), constants[first], precision="highest")
    return levels + constants, beta * (level + constant), jnp.stack([level, constant])


def _variables(found: Solution, at_floor: ByAge) -> dict[str, ByAge]:
    saving, policies, variables = found.periods.saving, found.policies, {}
    if found.periods.portfolio is not None:

        def held(saving: Saving, policy: tuple, values: Cells) -> Cells:
            return saving.lottery(policy[1]).read(values)

        share = policies["portfolio"].share
        for name, values in (
            ("stock_share", share),
            ("stocks", share * found.grids.saved[:, None, :]),
        ):
            variables[name] = each_period(held, saving, policies["saving"], values)
    if isinstance(saving, Envelope):
        variables |= {"at_floor": at_floor, "at_work": found.in_cells(lambda x: x.outlay.labor > 0)}
    if isinstance(saving, Envelope) and saving.consumption_floor is not None:
        on_net, budget = policies["saving"][1].shares[:, -1], saving.budget
        short = budget.period.E * saving.consumption_floor[:, None, None] - budget.cash(
            found.grids.wealth[:, None, :]
        )
        variables |= {"on_safety_net": on_net, "safety_net_cost": on_net * short}
    return variables


def _held_back(found: Solution, at_floor: ByAge) -> Path:
    """The share whose floor is another row's natural limit."""
    if has_room(found.grids.floor.shape[1], found.mass.shape[2]):
        return jnp.zeros_like(found.survivors)
    own, _ = find_limits(found.periods, found.probes.scale[0], shared=False)
    stricter = (found.grids.floor > own)[:, found.periods.saving.exits[:, 0]]
    return found.mean(jnp.where(stricter, at_floor, 0))
