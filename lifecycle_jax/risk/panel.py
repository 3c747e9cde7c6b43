"""A panel of simulated households."""

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..base.display import Result, Table, period_labels, require_one

History = Float[Array, "households periods"]


def _optional() -> Array:
    return eqx.field(default=None, kw_only=True)


class Panel(Result):
    """Simulated households, a row each. Amounts are in money, and NaN after death.

    The fields after `next_assets` are None where the model has no such thing.
    """

    state: Int[Array, "households periods"]
    assets: History
    """At the start of the period, before any return."""
    consumption: History
    labor: History
    next_assets: History
    alive: Bool[Array, "households periods"] = _optional()
    earnings: History = _optional()
    income: History = _optional()
    """Earnings, other income and the return on wealth."""
    taxes: History = _optional()
    permanent_income: History = _optional()
    stocks: History = _optional()
    """The part of `next_assets` that is in stocks."""
    option: Int[Array, "households periods"] = _optional()
    on_safety_net: Bool[Array, "households periods"] = _optional()
    type: Int[Array, " households"] = _optional()
    first_age: int | None = eqx.field(static=True, default=None, kw_only=True)
    option_names: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)
    is_long: bool = eqx.field(static=True, default=False, kw_only=True)
    """Whether `table` is `rows`. It is `means` where people differ only in a Markov state."""

    def table(self) -> Table:
        return self.rows() if self.is_long else self.means()

    def means(self) -> Table:
        """The means of those alive, by period."""
        require_one(self.state, 2)
        households, periods = self.state.shape
        counted = np.asarray(self.alive) if self.is_long else True
        with np.errstate(invalid="ignore"):
            count = np.broadcast_to(counted, self.state.shape).sum(0)
            means = {
                n: np.asarray(getattr(self, n)).sum(0, where=counted) / count
                for n in ("consumption", "labor", "assets")
            }
        title = f"Means of {households:,} simulated households"
        return Table(title, period_labels(periods, self.first_age) | means)

    def rows(self) -> Table:
        """A row for each person and age at which they are alive, as a survey has it."""
        require_one(self.state, 2)
        alive = np.ones(self.state.shape, bool) if self.alive is None else np.asarray(self.alive)
        (person, period), ((label, ages),) = (
            np.nonzero(alive),
            period_labels(alive.shape[1], self.first_age).items(),
        )
        columns = {"person": person, label: ages[period]}
        columns |= {} if self.type is None else {"type": np.asarray(self.type)[person]}
        for name in _COLUMNS:
            if (values := getattr(self, name)) is not None:
                columns[name] = np.asarray(values)[alive]
        if self.option_names:
            columns["option"] = np.array(self.option_names)[columns["option"]]
        if self.alive is not None:
            columns["dies"] = ~np.pad(alive, ((0, 0), (0, 1)))[person, period + 1]
        return Table(f"Panel of {len(alive):,} simulated households", columns)


_COLUMNS = (
    "state",
    "option",
    "assets",
    "consumption",
    "labor",
    "earnings",
    "income",
    "taxes",
    "next_assets",
    "stocks",
    "permanent_income",
    "on_safety_net",
)
