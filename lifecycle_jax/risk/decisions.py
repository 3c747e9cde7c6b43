"""What a household does in one period, in either horizon."""

from typing import NamedTuple

import equinox as eqx
from jaxtyping import Array, Float

from ..analysis.derivatives import ratio_or_nan

OnGrid = Float[Array, "states grid"]


class Choice(NamedTuple):
    """The three things that a household chooses."""

    consumption: Float[Array, "..."]
    labor: Float[Array, "..."]
    next_assets: Float[Array, "..."]


class Decisions(eqx.Module):
    """What households choose at some assets and states, and what it is worth to them."""

    consumption: Float[Array, "..."]
    labor: Float[Array, "..."]
    next_assets: Float[Array, "..."]
    value: Float[Array, "..."]
    resources: Float[Array, "..."]
    """y = (1 + r) a + wage n + transfer, or over the life cycle B k + D shock l + F."""
    saving_rate: Float[Array, "..."]
    """1 - spending / y: the share of resources, and not of income, that is carried forward.

    It means little for a debtor whose y is not positive, and is NaN where y is 0.
    """


def accounts(spent: Array, saved: Array) -> tuple[Array, Array]:
    """Resources and the saving rate, from the two uses of resources."""
    resources = spent + saved
    return resources, ratio_or_nan(saved, resources)
