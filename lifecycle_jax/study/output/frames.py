"""Results as pandas data frames."""

from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Array

from ...base.display import Result, Table, as_table, period_labels
from ...core.plan import Plan
from .arrays import AgeArray, with_ages
from .record import Record

if TYPE_CHECKING:
    import pandas as pd


def to_pandas(
    result: Result | Table | Record | Array | np.ndarray, *, first_age: int | None = None
) -> "pd.DataFrame":
    """A result as a data frame: plans and elasticities by age, and a fit by parameter.

    A batch of plans is indexed by household and age. Wealth is that at the start of each age.
    A study's record gives its estimates, or else its first table. An array, such as that of
    `elasticities`, is indexed by age from `first_age`, or else by period from 1.

        lc.to_pandas(plan).loc[40, "wealth"]
        lc.to_pandas(lc.elasticities(params), first_age=21).loc[40, 30]
    """
    import pandas as pd

    if isinstance(array := with_ages(result, first_age), AgeArray):
        label, ages = array.labels(0)
        is_path = array.values.ndim == 1
        changes = ["value"] if is_path else pd.Index(array.labels(1)[1], name=f"{label} of change")
        return pd.DataFrame(array.values, pd.Index(ages, name=label), pd.Index(changes), copy=True)
    if isinstance(result, Record):
        result = result.tables.get("estimates", result.tables[result.headline[0]])
    if isinstance(result, Plan) and result.status.ndim:
        periods = result.consumption.shape[-1]
        ((label, ages),) = period_labels(periods, result.first_age).items()
        levels: list[Any] = [range(result.status.size), ages]
        index = pd.MultiIndex.from_product(levels, names=["household", label])
        paths = {name: getattr(result, name) for name in ("consumption", "labor", "wealth")}
        columns = {name: np.asarray(x)[..., :periods].ravel() for name, x in paths.items()}
        return pd.DataFrame(columns | {"status": np.repeat(result.status, periods)}, index)
    table = as_table(result)
    frame = pd.DataFrame({name: np.asarray(column) for name, column in table.columns.items()})
    return frame.set_index(next(iter(table.columns)))
