"""A path by age from its values at a few ages."""

from collections.abc import Sequence
from itertools import pairwise

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .checks import Numbers, as_floats, whole_number
from .errors import ParameterError


class Profile(eqx.Module):
    """A path that is linear between `ages`, and flat outside them. It stands for any path by age.

    `values` is its one leaf, so a profile can be differentiated and fitted. Its last axis follows
    `ages`, and any before that count households.

        household(..., leisure_weight=Profile([21, 35, 60], [1.3, 0.6, 0.9]))
    """

    ages: tuple[int, ...] = eqx.field(static=True)
    values: Float[Array, "*batch ages"]

    def __init__(self, ages: Sequence[int], values: Numbers) -> None:
        self.ages = tuple(whole_number("An age of a Profile", age) for age in np.ravel(ages))
        self.values = as_floats("values", values)
        if not self.ages or any(later <= age for age, later in pairwise(self.ages)):
            message = f"A Profile's ages are {list(self.ages)}, but must be some, and must rise."
            raise ParameterError(message, field="ages")
        if self.values.shape[-1:] != (len(self.ages),):
            raise ParameterError(
                f"A Profile has {len(self.ages)} ages, but values of shape {self.values.shape}. "
                "Give one value for each age.",
                field="values",
            )

    def at(self, ages: Sequence[int]) -> Float[Array, "*batch S"]:
        """The path at `ages`."""
        place = np.interp(np.asarray(ages), self.ages, np.arange(len(self.ages)))
        values = as_floats("values", self.values)
        below, above = (
            values[..., np.floor(place).astype(int)],
            values[..., np.ceil(place).astype(int)],
        )
        share = np.broadcast_to((place % 1).astype(values.dtype), below.shape)
        return below + share * jnp.where(share == 0, 0, above - below)
