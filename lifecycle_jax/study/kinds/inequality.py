"""Inequality among households under risk, as targets and as tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...base.display import Table
from ...numerics.compiling import program
from ...risk.inequality import Ages, Distributed, over_income
from ..measures import measure_in

_OVERALL = ("median", "sd", "gini", "top10")
_BY_AGE = ("p10", "median", "p90", "gini", "sd")


class Spread(NamedTuple):
    """A distribution, with earnings and income before tax."""

    households: Distributed
    gross: Array
    """The wage before tax over that in the budget, ready to meet the distribution's shape."""
    people: Float[Array, " S"] | None = None
    """By age, unless the distribution holds them."""

    def variable(self, name: str) -> Array | str:
        """One of `measures.VARIABLES`, for each household, or its name if taxes do not enter it."""
        own = self.households.variable
        if name not in ("earnings", "income", "wealth_over_income"):
            return name
        earnings = self.gross * own("earnings")
        income = own("income") - own("earnings") + earnings
        if name == "wealth_over_income":
            wealth = own("wealth")
            return over_income(
                wealth if wealth.ndim == income.ndim else wealth[..., None, :], income
            )
        if self.households._is_per_unit():
            return name  # which refuses it
        return earnings if name == "earnings" else income

    def measure(self, name: str, ages: Ages = None) -> Array:
        """One such as "p25_wealth", for each age or pooled over `ages`."""
        measure = measure_in(name)
        assert measure is not None
        (kind, share, variable), households = measure, self.households
        methods = {
            "p": households.quantile,
            "median": households.quantile,
            "top": households.top_share,
        }
        method: Any = methods.get(kind) or getattr(households, kind)
        shares = [share] if kind in methods else []
        people = None if ages is None else self.people
        return method(self.variable(variable), *shares, ages=ages, people=people)


def inequality_tables(spread: Spread, ages: Sequence[int]) -> dict[str, Table]:
    """Inequality among all who are alive, and with `ages`, at each of them."""
    names, overall, by_age = jax.device_get(_measures(spread, bool(ages)))
    notes = ["Earnings and income are before tax. top10 is the share of the total in the top 10%."]
    if spread.households._is_per_unit():
        notes = ["wealth_ratio is over permanent income. top10 is the share in the top 10%."]
    columns = {"quantity": names} | {
        kind: x.tolist() for kind, x in zip(_OVERALL, overall, strict=True)
    }
    tables = {"inequality": Table("Inequality", columns, notes)}
    if ages:
        columns = {f"{kind}_{names[0]}": x for kind, x in zip(_BY_AGE, by_age, strict=True)}
        tables["inequality_by_age"] = Table("Inequality by age", {"age": list(ages)} | columns)
    return tables


@program
def _measures(spread: Spread, has_ages: bool) -> tuple[list[str], list[Array], list[Array]]:
    households, names = spread.households, ["wealth", "income", "earnings", "consumption"]
    if households._is_per_unit():
        return ["wealth_ratio"], *_of_wealth(spread, "wealth_ratio")
    pooled = "all" if has_ages else None
    overall = [
        jnp.stack([spread.measure(f"{x}_{name}", pooled) for name in names]) for x in _OVERALL
    ]
    return names, overall, _of_wealth(spread, "wealth")[1] if has_ages else []


def _of_wealth(spread: Spread, name: str) -> tuple[list[Array], list[Array]]:
    households = spread.households
    by_age = [*households.quantile(name, np.array([0.1, 0.5, 0.9])).T]
    by_age += [households.gini(name), households.sd(name)]
    return [spread.measure(f"{kind}_{name}", "all")[None] for kind in _OVERALL], by_age
