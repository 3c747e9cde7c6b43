"""The solver's result."""

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..base.display import Result, Table, period_labels
from .status import Status


class Plan(Result):
    """A household's optimal paths, with leading axes for a batch.

    Unlived periods hold 0. A household that failed holds NaN, and its `status` says why.
    """

    consumption: Float[Array, "*batch S"]
    labor: Float[Array, "*batch S"]
    wealth: Float[Array, "*batch S+1"]
    """At the start of each period, and after the last."""
    status: Int[Array, "*batch"]
    """A value of `Status`."""
    first_age: int | None = eqx.field(static=True, default=None)

    @property
    def ok(self) -> Bool[Array, "*batch"]:
        """Whether the household was solved."""
        return self.status == int(Status.OK)

    def table(self) -> Table:
        """The paths by age; for a batch, their means over the households that were solved."""
        periods = self.consumption.shape[-1]
        paths = {"consumption": self.consumption, "labor": self.labor, "wealth": self.wealth}
        paths = {name: np.asarray(path)[..., :periods] for name, path in paths.items()}
        status = np.asarray(self.status)
        failures = [code for code in Status if code != Status.OK and np.any(status == code)]
        title, notes = "Plan", [code.message for code in failures]
        if status.ndim:
            solved = status == Status.OK
            title = f"Mean plan of {solved.sum():,} solved households out of {status.size:,}"
            notes = [f"{np.sum(status == code):,} {code.name}: {code.message}" for code in failures]
            with np.errstate(invalid="ignore"):
                paths = {name: x[solved].sum(0) / solved.sum() for name, x in paths.items()}
        return Table(title, period_labels(periods, self.first_age) | paths, notes)
