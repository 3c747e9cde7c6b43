"""Discrete options, and short ways to state the two common sets of them."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..base.checks import Numbers, as_floats, whole_number
from ..base.errors import ParameterError
from ..base.labels import labels_of
from ..base.profiles import Profile

ByState = Float[Array, "S states"]


def _as_leaf(value: Numbers) -> Any:
    """Floats, unless it is labelled data, which the solver reads by its labels."""
    keeps = value is None or isinstance(value, Profile) or labels_of(value) is not None
    return value if keeps else as_floats("A number of an option", value)


def _number(default: Any) -> Any:
    return eqx.field(default=default, converter=_as_leaf)


class Option(eqx.Module):
    """One thing that a household may choose to do in a period, once it has seen its state.

    Each of the first four is a number, (states,) or (S, states). A path by age is (S, 1).

    >>> options = [Option(cost=0.5, name="work"), Option(wage=0, transfer=0.1, name="idle")]
    """

    wage: Numbers = _number(1)
    """Multiplies the wage. At 0 there is no work."""
    transfer: Numbers = _number(0)
    """Is added to other income."""
    cost: Numbers = _number(0)
    """Is taken from the period's utility."""
    allowed: Numbers = _number(True)
    transition: Numbers = _number(None)
    """Replaces the life's own transition matrix for those who choose it."""
    name: str | None = eqx.field(static=True, default=None)


class Menu(eqx.Module):
    """Options that are built once the life is known, with any states that they need."""

    cost: Numbers = _number(0)
    """Of working, in utility."""
    benefit: Numbers = _number(0)
    """Paid to whoever does not work."""

    names: ClassVar[tuple[str, str]]

    @property
    def copies(self) -> int:
        """How many of each Markov state it takes. Everyone is born into the first copy."""
        return 1

    @abc.abstractmethod
    def build(self, wage: ByState, transition: Array, ages: np.ndarray) -> Sequence[Option]:
        """The options over all copies of the states. Its numbers are (S, states) by now."""


class WorkOrNot(Menu):
    """A fixed cost of work. In any period with a wage, one may work or take the benefit.

    >>> solve_life_cycle(params, shock, transition, options=WorkOrNot(0.5, 0.1), taste_scale=0.1)
    """

    names = ("work", "no work")

    def build(self, wage: ByState, transition: Array, ages: np.ndarray) -> Sequence[Option]:
        return Option(cost=self.cost, allowed=wage > 0), Option(wage=0, transfer=self.benefit)


class RetireForGood(Menu):
    """Work, at a cost, until one retires, and draw the benefit from then on.

    One may retire from the first of `ages`, and must by the last, or once there is no wage. With
    `benefit_scale`, a number for each of those ages, whoever retires at one gets that multiple of
    the benefit for life. States come in copies: those at work, then the retired, by that age.

    >>> RetireForGood(1.0, 0.3, ages=(62, 70), benefit_scale=1.07 ** np.arange(-3, 6))
    """

    ages: tuple[int, ...] | None = eqx.field(
        static=True,
        default=None,
        converter=lambda x: x if x is None else tuple(whole_number("ages", age) for age in x),
    )
    benefit_scale: Numbers = eqx.field(
        default=None, converter=lambda x: x if x is None else as_floats("benefit_scale", x)
    )

    names = ("work", "retire")

    def __check_init__(self) -> None:
        if self.ages is not None and (len(self.ages) != 2 or self.ages[0] > self.ages[1]):
            message = f"ages is {self.ages}, but must be the first and the last age of retiring."
            raise ParameterError(message, field="ages")
        wanted = (self.ages[1] - self.ages[0] + 1,) if self.ages else None
        if self.benefit_scale is not None and self.benefit_scale.shape != wanted:
            raise ParameterError(
                f"benefit_scale has shape {self.benefit_scale.shape}, but needs ages=(first, last) "
                f"and a number for each of them, and ages is {self.ages}.",
                field="benefit_scale",
            )

    @property
    def copies(self) -> int:
        return 1 + (1 if self.benefit_scale is None else self.benefit_scale.shape[-1])

    def build(self, wage: ByState, transition: Array, ages: np.ndarray) -> Sequence[Option]:
        first, last = self.ages or (ages[0], ages[-1] + 1)
        copy = np.arange(self.copies)[None, :]
        # The copy that retiring leads to, by period and copy.
        joins = np.where(copy == 0, 1 + np.clip(ages - first, 0, self.copies - 2)[:, None], copy)
        scale = jnp.ones(1, wage.dtype) if self.benefit_scale is None else self.benefit_scale
        has_job = ((wage > 0).any(1) & (ages < last))[:, None] & (copy == 0)
        may_retire = (ages >= first)[:, None] | ~has_job
        moves = jax.vmap(jnp.kron)(np.eye(self.copies, dtype=wage.dtype)[joins], transition)

        def by_state(of_copy: Bool[Array, "S copies"] | Float[Array, "S copies"]) -> Array:
            return jnp.repeat(of_copy, wage.shape[1], 1)

        paid = by_state(scale[joins - 1]) * jnp.tile(self.benefit, self.copies)
        return (
            Option(cost=jnp.tile(self.cost, self.copies), allowed=by_state(has_job)),
            Option(wage=0, transfer=paid, allowed=by_state(may_retire), transition=moves),
        )
