"""Inequality among households under risk, as targets and as tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from ...base.display import Table
from ...risk.inequality import Ages, Distributed
from ..measures import measure_in

_BY_AGE = ("p10_wealth", "median_wealth", "p90_wealth", "gini_wealth", "sd_wealth")


class Spread(NamedTuple):
    """A distribution, with earnings and income before tax."""

    households: Distributed
    gross: Array
    """The wage before tax over that in the budget, ready to meet the distribution's shape."""
    people: Float[Array, " S"] | None = None
    """By age, unless the distribution holds them."""

    def variable(self, name: str) -> Array:
        """One of `measures.VARIABLES`, for each household."""
        own = self.households.variable
        if name == "earnings":
            return self.gross * own("earnings")
        if name == "income":
            return own("income") + (self.gross - 1) * own("earnings")
        if name != "wealth_over_income":
            return own(name)
        wealth, income = own("wealth"), self.variable("income")
        wealth = wealth if wealth.ndim == income.ndim else wealth[..., None, :]
        # Those with no income rank at the ends, by the sign of their wealth.
        return wealth / jnp.maximum(income, 1e-6 * abs(wealth) + 1e-12)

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
    names, pooled = ["wealth", "income", "earnings", "consumption"], "all" if ages else None
    columns = {
        kind: [float(spread.measure(f"{kind}_{name}", pooled)) for name in names]
        for kind in ("median", "sd", "gini", "top10")
    }
    notes = ["Earnings and income are before tax. top10 is the share of the total in the top 10%."]
    tables = {"inequality": Table("Inequality", {"quantity": names} | columns, notes)}
    if ages:
        columns = {"age": list(ages)} | {name: spread.measure(name) for name in _BY_AGE}
        tables["inequality_by_age"] = Table("Inequality by age", columns)
    return tables
