"""Ending a search on a rough loss, such as one of medians on a grid.

There the Jacobian describes only the next small piece. It goes on promising gains that no step
delivers, and in a flat valley it can hold the search in a dent far above the bottom. So a search
that is stuck at a kink tries a standard error to each side along the valley, and further if the
loss is flatter there than foreseen. It goes on from any point that is better, and has converged if
none is.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .quadratic import Quadratic, diagonal_of, select

Scalar = Float[Array, ""]
Flag = Bool[Array, ""]

_MATTERS = 0.01  # a gain in the loss, in variances: that of a step of a tenth of a standard error
_FEW, _MANY = 3, 6  # steps that may fail, if the gain that they seek does not matter, or does
# In standard errors. After the first two, each is followed by two steps back to the valley's floor.
_JUMPS = (1, -1, *(x for size in (4, 1, 16) for x in (size, 0, 0, -size, 0, 0)))


def is_nearly_done(trial: Quadratic, last: Quadratic, gain: Scalar, variance: Scalar) -> Flag:
    """Whether the `gain` in sight is far too small to matter, and yet the last step met a kink.

    Over so short a step, a smooth loss changes by the mean of the slopes at its ends.
    """
    before, after = (jnp.sum(x.grad * (trial.point - last.point)) for x in (last, trial))
    error = jnp.abs(trial.value - last.value - (before + after) / 2)
    rounding = jnp.finfo(error.dtype).eps ** 0.75 * last.value
    return (gain <= _MATTERS / 10 * variance) & (error > jnp.abs(after - before) / 20 + rounding)


class Patience(NamedTuple):
    """What has happened since the loss last fell by an amount that matters."""

    loss: Scalar
    least_gain: Scalar
    failures: Int[Array, ""]
    """Steps that did not lower the loss, since the gain in sight last shrank."""
    tries: Int[Array, ""]
    """How many of `_JUMPS` have been proposed."""
    as_foreseen: Flag
    """Whether the loss rose at each by about what the Jacobian foresaw, or more."""
    finite: Flag

    @classmethod
    def fresh(cls, loss: Scalar) -> "Patience":
        none, yes = jnp.int32(0), jnp.array(True)
        return cls(loss, jnp.full_like(loss, jnp.inf), none, none, yes, yes)

    @property
    def exploring(self) -> Flag:
        return (self.tries > 0) & ~self.explored

    @property
    def explored(self) -> Flag:
        return self.tries > jnp.where(self.as_foreseen, 2, len(_JUMPS))

    def after(
        self,
        trial: Quadratic,
        best: Quadratic,
        *,
        gain: Scalar,
        variance: Scalar,
        at_kink: Flag,
        enough: Flag,
    ) -> "Patience":
        """Once `trial` has been evaluated, and `best` and the `gain` in sight updated.

        `enough` says that there is no call for further steps.
        """
        closing = gain < 0.9 * self.least_gain
        failures = jnp.where(closing, 0, self.failures + (trial.value != best.value))
        allowed = jnp.where(gain <= _MATTERS * variance, _FEW, _MANY)
        stuck = at_kink & (enough | (failures >= allowed))
        foreseen = trial.value >= best.at(trial.point) - 0.3 * variance
        same = Patience(
            self.loss,
            jnp.where(closing, gain, self.least_gain),
            failures,
            self.tries + (self.exploring | (stuck & (self.tries == 0))),
            self.as_foreseen & (foreseen | ~self.exploring),
            self.finite & (trial.is_finite() | (self.tries > 2) | ~self.exploring),
        )
        return select(best.value < self.loss - _MATTERS * variance, self.fresh(best.value), same)

    def jump(
        self, best: Quadratic, inverse: Float[Array, "n n"], variance: Scalar
    ) -> tuple[Float[Array, " n"], Flag]:
        """The next point along the valley, and whether to take it in place of a step."""
        size = jnp.asarray(np.array(_JUMPS), variance.dtype)[self.tries - 1]
        # A column of the covariance moves one parameter, and the others as is best for the fit.
        flattest = jnp.argmax(diagonal_of(inverse) * diagonal_of(best.curvature))
        column = inverse[flattest]
        step = size * column * jnp.sqrt(2 * variance / column[flattest])
        return best.point + jnp.nan_to_num(step), self.exploring & (size != 0)
