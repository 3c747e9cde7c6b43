"""Why there is no equilibrium, in words."""

from typing import NoReturn

import numpy as np
from jaxtyping import Array

from ..base.errors import NoSolutionError, ParameterError
from ..core.params import Params
from ..core.solve import solve
from ..core.status import Status
from . import markets
from .economy import Economy, check_shapes, check_values, years_given
from .results import SteadyState
from .status import EquilibriumStatus


def require_constant(economy: Economy, role: str) -> None:
    """Raise if an economy that must be in a steady state varies by year."""
    check_shapes(economy)
    for name, years in years_given(economy).items():
        if years > 1:
            raise ParameterError(
                f"{name} is given for {years} years, but {role} needs constant inputs. Use "
                "economy.long_run() for the last values, or jax.vmap for many economies.",
                field=name,
            )


def explain_inputs(economy: Economy) -> None:
    """Raise if the inputs are at fault, alone or together."""
    check_values(economy)
    setting, _ = markets.setting_of(economy)

    def first(years: Array) -> str:
        return f" in year {np.argmax(years) + 1}" if len(years) > 1 else ""

    if (years := markets.no_workers(setting)).any():
        message = f"No one can work{first(years)}: efficiency is 0, or retired, at every age."
        raise ParameterError(message, field="efficiency")
    if (years := markets.no_retirees(setting)).any():
        raise ParameterError(
            f"pension_tax is above 0{first(years)}, but no one is retired to receive it. Set "
            "efficiency to 0 at some ages, or pension_tax to 0.",
            field="pension_tax",
        )


def explain_steady_state(
    subject: str, state: SteadyState, params: Params, prices: markets.Prices
) -> NoReturn:
    """Raise an account of the failed `state`, whose search ended at `params` and `prices`."""
    place = f"interest {prices.interest:.6g} and wage {prices.wage:.6g}"
    if state.status == EquilibriumStatus.NO_PLAN:
        reason = Status(int(state.plan.status)).message
        if state.plan.status != Status.OVERFLOW:
            try:
                solve(params)
            except ParameterError as error:
                reason = str(error)
        raise NoSolutionError(
            f"{subject} has no steady state: the capital market cannot clear at any prices at "
            f"which households have a plan. The search ended at {place}. {reason}",
            field="capital",
        )
    market, _, miss = worst_miss(np.stack(state.misses[:2])[:, None])
    raise NoSolutionError(
        f"{subject} has no steady state: {describe_miss(market, miss)}, at {place}. Check that "
        "wealth_floor and pension_tax leave households room and reason to save, and use float64.",
        field=market,
        value=miss,
    )


def worst_miss(misses: np.ndarray) -> tuple[str, int, float]:
    """The market, the year and the size of the largest miss."""
    market, row = np.unravel_index(np.argmax(np.abs(misses)), misses.shape)
    return ("capital", "labor")[market], int(row) + 1, float(misses[market, row])


def describe_miss(market: str, miss: float) -> str:
    side = "exceeds" if miss > 0 else "falls short of"
    return f"in the {market} market, supply {side} demand by {100 * abs(miss):.3g}%"
