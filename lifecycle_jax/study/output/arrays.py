"""Ages for the bare arrays that `jacobian` and `elasticities` return."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from ...base.checks import whole_number
from ...base.display import period_labels


class AgeArray(NamedTuple):
    """A path, or a matrix whose entry [s, t] is the response at age s to a change at age t."""

    values: Float[np.ndarray, "S *T"]
    first_age: int | None

    def labels(self, axis: int) -> tuple[str, np.ndarray]:
        """The word "age" and the ages along an axis, or else "period" and the periods."""
        (labels,) = period_labels(self.values.shape[axis], self.first_age).items()
        return labels


def with_ages(result: Any, first_age: int | None) -> Any:
    """An array as an `AgeArray`. Any other result knows its own ages, and is left as it is."""
    if not isinstance(result, jax.Array | np.ndarray):
        if first_age is not None:
            kind = type(result).__name__
            raise ValueError(f"first_age labels an array, but this is a {kind}. Leave it out.")
        return result
    if result.ndim not in (1, 2):
        raise ValueError(
            f"An array by age has one axis or two, but this one has shape {result.shape}. "
            "Print a single number, and pick one household from a batch."
        )
    first_age = None if first_age is None else whole_number("first_age", first_age)
    return AgeArray(np.asarray(result), first_age)
