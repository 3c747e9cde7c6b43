"""The columns of an equilibrium's tables. A `result` is a steady state or a transition."""

from typing import Any

import numpy as np

from ..base.errors import ParameterError
from ..models.generations import require_same_start
from .government import RATES

SHARES = "Taxes are rates. Revenue, spending, transfers and debt are shares of output."
FINANCES = "All but the last two are shares of output. Revenue is without contributions."
CHANGES = (
    "Wages, pensions and totals per person: the relative change (0.01 is 1%). Rates, and shares "
    "of output: the difference."
)

_ALWAYS = ("interest", "wage", "pension", "capital", "labor", "output", "consumption")
_OUTLAYS = ("spending", "transfers", "debt")
_IF_ANY = (
    "inheritances",
    "foreign_assets",
    "net_exports",
    *_OUTLAYS,
    *(x for x in RATES if x != "pension_tax"),
)


def overview(result: Any, *more: str) -> dict[str, Any]:
    """Prices and totals, and whatever else the economy has."""
    names = [*_ALWAYS, *more, *(name for name in _IF_ANY if _any(getattr(result, name)))]
    names += ["pension_tax"] if names[-1] in _IF_ANY and _any(result.pension_tax) else []
    return {
        name: result.people if name == "population" else getattr(result, name) for name in names
    }


def has_government(result: Any) -> bool:
    """Whether there is any tax or outlay, but for the pension system."""
    return any(_any(x) for name, x in budget(result).items() if name != "pension_tax")


def budget(result: Any) -> dict[str, Any]:
    """Rates, revenue and outlays."""
    revenue = {f"{name}_revenue": x for name, x in result.revenue._asdict().items()}
    rates, outlays = ({x: getattr(result, x) for x in names} for names in (RATES, _OUTLAYS))
    return rates | revenue | {"revenue": result.revenue.total} | outlays


def finances(result: Any) -> dict[str, Any]:
    """Outlays, receipts and balances, and the ageing behind them."""
    names = (
        "pensions spending transfers contributions revenue revenue_with_contributions "
        "primary_deficit interest_bill deficit debt old_age_ratio retirees_per_worker"
    )
    return {name: getattr(result, name) for name in names.split()} | {
        "revenue": result.revenue.total
    }


def changes(result: Any, baseline: Any) -> dict[str, Any]:
    """`CHANGES`, leaving out what neither has."""
    if not hasattr(baseline, "revenue"):
        message = f"The baseline must be a steady state or a transition, not {baseline!r:.60}."
        raise ParameterError(message, field="baseline")
    if baseline.interest.shape not in ((), result.interest.shape):
        raise ParameterError(
            f"The baseline has {len(baseline.interest)} years, but this result has "
            f"{np.size(result.interest) if result.interest.ndim else 'none'}.",
            field="baseline",
        )
    if baseline.interest.ndim:
        require_same_start(result.year, baseline.year)

    def levels(x: Any) -> dict[str, np.ndarray]:
        totals = {name: getattr(x, name) / x.people for name in _ALWAYS[3:]}
        return {
            k: np.asarray(v) for k, v in {"wage": x.wage, "pension": x.pension, **totals}.items()
        }

    new, old = levels(result), levels(baseline)
    columns = {"interest": np.asarray(result.interest) - np.asarray(baseline.interest)}
    columns |= {name: new[name] / old[name] - 1 for name in new if np.all(old[name] != 0)}
    new, old = budget(result), budget(baseline)
    used = [name for name in new if _any(new[name]) or _any(old[name])]
    return columns | {name: np.asarray(new[name]) - np.asarray(old[name]) for name in used}


def oddities(result: Any) -> list[str]:
    """Notes on what balances the books, and is hardly what was meant."""
    if (least := float(np.min(result.spending))) < -1e-9:
        return [f"Spending falls to {least:.2%} of output: taxes do not pay for the other outlays."]
    return []


def _any(x: Any) -> bool:
    return bool(np.any(np.abs(np.asarray(x)) > 0))
