"""Kinds of household that live side by side."""

from typing import Any, Self

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from ..base.axes import Labelled, labelled
from ..base.checks import POSITIVE, Numbers, as_common_floats, is_traced, require
from ..base.errors import ParameterError, replaced
from ..base.labels import age_span, by_age, by_label, labels_of

OWN = ("efficiency", "survival", "discount", "bequest_weight")
"""The inputs of an economy in which types may differ."""
SHARES_ADD_UP_WITHIN = 1e-6


class Types(eqx.Module):
    """Households that differ from entry on, with fixed `shares` of each cohort.

    `efficiency` is a multiple of the economy's. `survival`, `discount` and `bequest_weight`, where
    given, stand in place of the economy's. Each has shape `(types,)` or `(types, ages)`, or after a
    surprise `(years, types, 1)` or `(years, types, ages)`.

        Types(shares=[0.7, 0.3], efficiency=[0.8, 1.5], discount=[0.97, 0.99])
    """

    shares: Float[Array, " types"]
    efficiency: Float[Array, "..."]
    survival: Float[Array, "..."] | None
    discount: Float[Array, "..."] | None
    bequest_weight: Float[Array, "..."] | None
    first_age: int | None = eqx.field(static=True)
    """The age at which the paths start, if not the economy's first. Labelled data sets it."""

    def __init__(
        self,
        shares: Numbers,
        efficiency: Numbers = 1.0,
        *,
        survival: Numbers | None = None,
        discount: Numbers | None = None,
        bequest_weight: Numbers | None = None,
        first_age: int | None = None,
    ) -> None:
        given = {name: x for name, x in locals().items() if name in OWN and x is not None}
        given = {name: _by_type(name, x, labels_of(shares)) for name, x in given.items()}
        if spans := [span for name, x in given.items() if (span := age_span(name, x))]:
            first_age = max(span.start for span in spans) if first_age is None else first_age
            ages = min(span.stop for span in spans) - first_age
            given = {name: by_age(name, x, first_age, ages) for name, x in given.items()}
        arrays = as_common_floats(given | {"shares": shares})
        for name in (*OWN, "shares"):
            setattr(self, name, arrays.get(name))
        self.first_age = first_age
        check_shares(self.shares)

    @property
    def count(self) -> int:
        """The number of types."""
        return len(self.shares)

    def replace(self, **changes: Any) -> Self:
        """A copy with some inputs changed."""
        return replaced(self, changes)

    def inputs(self) -> dict[str, Array]:
        """Those of `OWN` that are set."""
        return {name: x for name in OWN if (x := getattr(self, name)) is not None}


def check_shares(shares: Array) -> None:
    """Raise unless there is a share for each type, and those that are known add up to 1."""
    if shares.ndim != 1 or not len(shares):
        message = f"types.shares has shape {shares.shape}, but must be (types,)."
        raise ParameterError(message, field="types.shares")
    require("types.shares", shares, POSITIVE)
    if (
        not is_traced(shares)
        and abs((total := np.sum(np.asarray(shares))) - 1) > SHARES_ADD_UP_WITHIN
    ):
        message = f"types.shares add up to {total:.10g}, but must add up to 1."
        raise ParameterError(message, field="types.shares", value=float(total))


def _by_type(name: str, value: Numbers, labels: tuple[Any, ...] | None) -> Numbers:
    """Labelled data with a row a type, in the order of the shares."""
    data = labelled(name, value)
    if data is None or labels is None:
        return value
    if data.find("age") == 0:
        data = Labelled(data.values.T, data.axes[::-1])
    return by_label(f"types.{name}", data, labels)
