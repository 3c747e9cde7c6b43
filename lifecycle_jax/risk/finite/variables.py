"""What can be measured over the households of a life, and the cells that they are counted in."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...base.errors import ParameterError
from ...core.life import life_of
from ...core.params import Params
from ...numerics.compiling import program
from ..engine.period import ByAge
from ..grids import every_state, locate
from ..inequality import Cells, over_income
from . import following
from .following import Kept

_IN_MONEY = (
    "wealth",
    "consumption",
    "next_wealth",
    "earnings",
    "income",
    "other_income",
    "stocks",
    "safety_net_cost",
)


def variables(life: Any) -> dict[str, Callable[[], Array]]:
    """For a `LifeCycle`, what each name stands for. Money is per unit of permanent income."""
    params, kept = life.params, life._kept
    known = {
        "wealth": lambda: life.wealth_grid,
        "consumption": lambda: life.consumption,
        "labor": lambda: life.labor,
        "next_wealth": lambda: life.next_wealth,
        "earnings": lambda: following.incomes(params, kept, life.labor)[0],
        "income": lambda: following.incomes(params, kept, life.labor)[1],
        "other_income": lambda: following.incomes(params, kept, life.labor)[2],
        "at_floor": lambda: following.at_floor(params, kept),
        "at_work": lambda: (life.labor > 0).astype(life.labor.dtype),
        "wealth_ratio": lambda: _ratio(params, life.wealth_grid[:, None, :])[:, 0],
        "wealth_over_income": lambda: over_income(life.wealth_grid[:, None, :], known["income"]()),
    }
    return known | {name: lambda x=x: x for name, x in kept.variables.items()}


def cells(life: Any, name: str, is_mean: bool) -> tuple[Cells, Cells]:
    """A variable, and the households at each of its values."""
    kept: Kept = life._kept
    values, mass, by_income = life.variable(name), life.distribution, kept.by_income
    in_money = by_income is not None and name in _IN_MONEY
    if in_money and not is_mean:
        raise ParameterError(
            f"With permanent shocks only the mean of {name} is known in money: its spread would "
            'need that of permanent income too. Measure "wealth_ratio" or "wealth_over_income", or '
            "a panel from lc.risk.simulate.",
            field="permanent",
        )
    if kept.risks.stocks is not None and name in ("wealth", "wealth_ratio"):
        values, mass, by_income = _before_returns(
            life.params, kept, life.next_wealth, mass, life.survivors
        )
        values = _ratio(life.params, values) if name == "wealth_ratio" else values
    values = values if values.ndim == 3 else values[:, None, :]
    if in_money:
        assert by_income is not None
        values *= by_income / jnp.where(mass > 0, mass, 1)
    return values, life.survivors[:, None, None] * mass


@program
def _ratio(params: Params, wealth: ByAge) -> ByAge:
    life = life_of(params)
    return over_income(wealth, (life.D * life.lbar + life.F)[:, None, None])


@program
def _before_returns(
    params: Params, kept: Kept, saved: ByAge, mass: ByAge, survivors: Array
) -> tuple[ByAge, ByAge, ByAge]:
    """The wealth carried into each period, by draw of permanent income, and the two measures."""
    periods, grids, _ = following.solved(params, kept)
    first, permanent, survival = (
        life_of(params).first[:, None, None],
        periods.permanent,
        periods.markov.survival,
    )
    values, chances = (
        (jnp.ones_like(survivors)[:, None],) * 2
        if permanent is None
        else (permanent.values, permanent.chances)
    )
    spared = 1 if survival is None else survival[:, periods.saving.exits[:, 0]]
    spared *= (survivors / jnp.where((later := jnp.roll(survivors, -1)) > 0, later, 1))[
        :, None, None
    ]

    def carried(grid: Array, saved: Array, mass: Array) -> Array:
        return locate(grid, saved, every_state(1)).clipped().spread(mass, grid.shape)

    def entering(mass: ByAge, chances: Array) -> ByAge:
        drawn = (
            chances[:, :, None] * jax.vmap(carried)(grids.saved, saved, spared * mass)[:, None, :]
        )
        born = mass.sum(1, keepdims=True) / chances.shape[1]
        return jnp.where(first, born, jnp.roll(drawn, 1, 0)) * (params.beta != 0)[:, None, None]

    wealth = jnp.roll(grids.saved[:, None, :] / values[:, :, None], 1, 0)
    by_income = entering(mass if kept.by_income is None else kept.by_income, chances * values)
    return jnp.where(first, grids.wealth[:, None, :], wealth), entering(mass, chances), by_income
