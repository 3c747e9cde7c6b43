"""Tax schedules: what each takes, and how much a household works under it."""

import abc
from collections.abc import Callable
from typing import ClassVar, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..base.checks import NONNEGATIVE, POSITIVE, TAX_RATE, Domain, Numbers
from ..base.errors import ParameterError, suggest
from ..base.inputs import Input
from ..numerics.kernels import log, positive_part, power
from ..numerics.roots import Finder
from .additions import Addition, Condition, number
from .status import Status

Scalar = Float[Array, ""]
Supply = Callable[[Scalar], Scalar]
"""Labor, within its bounds or not, given the log of the share of the marginal wage that is kept."""


class Job(NamedTuple):
    """What a period offers."""

    wage: Scalar
    endowment: Scalar
    interest: Scalar
    """The income from wealth that the tax falls on: 0 for a tax on earnings."""

    def hours(self, labor: Scalar) -> Scalar:
        """`labor`, within its bounds."""
        return jnp.where(labor >= self.endowment, self.endowment, jnp.where(labor <= 0, 0, labor))


class Work(NamedTuple):
    """The best labor under a tax."""

    labor: Scalar
    tax: Scalar
    kept: Scalar
    """The share that is kept of one more unit of income."""
    hint: Scalar
    """Where the search for it ended, from which one at similar prices does best to start."""


class Tax(Addition):
    """A schedule T(y). Its numbers are one a household, or paths if it is `by_age`."""

    by_age: eqx.AbstractVar[bool]
    on: eqx.AbstractVar[str]

    @abc.abstractmethod
    def paid(self, income: Scalar) -> Scalar:
        """T(y), on scalars."""

    @abc.abstractmethod
    def _work(self, supply: Supply, job: Job, hint: Scalar, find: Finder) -> Work:
        """The labor that is supplied at the marginal rate which it brings about."""

    def _edge(self) -> tuple[Scalar | float, Scalar | float]:
        """The power of y at which the share kept grows as y falls to 0, and a y as good as 0."""
        return 0.0, 0.0

    def _rule(self, field: str) -> Input:
        return super()._rule(field)._replace(by_age=self.by_age)


class ProgressiveTax(Tax):
    """The tax of Heathcote, Storesletten and Violante:

        T(y) = y - (1 - rate) unit (y / unit)^(1 - progressivity)

    `rate` is the average rate at an income of `unit`. `on="earnings"` taxes y = D l, and
    `on="income"` adds interest, (B - 1) k. Unless progressivity is 0, y cannot be negative, and
    the first unit of it is subsidized without bound.

    Each number is one a household, like gamma. With `by_age=True`, each is a path.

        params.replace(tax=ProgressiveTax(rate=0.25, progressivity=0.181, unit=0.3))
    """

    rate: Numbers = number(TAX_RATE)
    progressivity: Numbers = number(Domain(high=1))
    unit: Numbers = number(POSITIVE, default=1.0)
    on: Literal["earnings", "income"] = eqx.field(static=True, default="earnings")  # type: ignore
    by_age: bool = eqx.field(static=True, default=False, kw_only=True)

    def __check_init__(self) -> None:
        if self.on not in (bases := ("earnings", "income")):
            message = f"A tax cannot be on {self.on!r}. {suggest(self.on, bases)}"
            raise ParameterError(message, field="tax.on")

    def paid(self, income: Scalar) -> Scalar:
        """T(y), on scalars."""
        size = jnp.where(income > 0, income / self.unit, 1)
        tax = income * (1 - (1 - self.rate) * power(size, -self.progressivity))
        return jnp.where((income < 0) & (self.progressivity != 0), jnp.nan, tax)

    def _conditions(self) -> tuple[Condition, ...]:
        reason = "below 0 the marginal rate falls with income, and the problem is not concave"
        return (Condition(self.progressivity >= 0, "progressivity", reason, Status.NOT_CONCAVE),)

    def _work(self, supply: Supply, job: Job, hint: Scalar, find: Finder) -> Work:
        # The unknown is log(y / unit), in which the log of the share that is kept is linear.
        at_unit = log((1 - self.rate) * (1 - self.progressivity))

        def excess(size: Scalar) -> Scalar:
            labor = supply(at_unit - self.progressivity * size)
            return self.unit * jnp.exp(size) - job.interest - job.wage * labor

        least = jnp.finfo(hint.dtype).eps ** 2
        low, high = (
            log(jnp.maximum((job.interest + earnings) / self.unit, least))
            for earnings in (0, job.wage * job.endowment)
        )
        size = find(excess, hint, low, high)
        log_kept = at_unit - self.progressivity * size
        labor, kept = job.hours(supply(log_kept)), jnp.exp(log_kept)
        income = job.interest + job.wage * labor
        return Work(labor, income * (1 - kept / (1 - self.progressivity)), kept, size)

    def _edge(self) -> tuple[Scalar, Scalar]:
        return self.progressivity, 4 * jnp.finfo(self.unit.dtype).eps ** 2 * self.unit


class BracketTax(Tax):
    """`rates[i]` on the part of earnings D l between `thresholds[i]` and the next threshold.

    The first threshold is 0, and rates must not fall. Households bunch exactly at thresholds.
    The last axis lists the brackets. Any before it count households, or with `by_age=True`, make
    a path.

        params.replace(tax=BracketTax(thresholds=[0, 0.15, 0.25], rates=[0, 0.2, 0.4]))
    """

    thresholds: Numbers = number(NONNEGATIVE, listed=True)
    rates: Numbers = number(TAX_RATE, listed=True)
    by_age: bool = eqx.field(static=True, default=False, kw_only=True)
    on: ClassVar[str] = "earnings"  # pyright: ignore[reportIncompatibleVariableOverride]

    def __check_init__(self) -> None:
        counts = [
            (len(x),)
            if isinstance(x, list | tuple) and np.ndim(x[0] if x else 0) == 0
            else np.shape(x)[-1:]
            for x in (self.thresholds, self.rates)
        ]
        if counts[0] != counts[1] or counts[0] in ((), (0,)):
            raise ParameterError(
                f"A BracketTax needs a list of thresholds and as many rates, but it has "
                f"{self.thresholds!r:.60} and {self.rates!r:.60}.",
                field="tax.rates",
            )

    def paid(self, income: Scalar) -> Scalar:
        """T(y), on scalars."""
        thresholds, rates = jnp.asarray(self.thresholds), jnp.asarray(self.rates)
        above = positive_part(income - thresholds[1:])
        return rates[0] * income + jnp.sum(jnp.diff(rates) * above)

    def _conditions(self) -> tuple[Condition, ...]:
        def rise(x: Array) -> Array:
            return jnp.diff(x, prepend=-jnp.inf)

        starts = jnp.ones_like(self.thresholds, bool).at[..., 0].set(self.thresholds[..., 0] == 0)
        falls = (
            "it is below the rate before it, so the problem is not concave. For a means test, see "
            "options and consumption_floor in lifecycle_jax.risk.solve_life_cycle"
        )
        return (
            Condition(starts, "thresholds", "the first threshold must be 0"),
            Condition(rise(self.thresholds) > 0, "thresholds", "thresholds must rise"),
            Condition(rise(self.rates) >= 0, "rates", falls, Status.NOT_CONCAVE),
        )

    def _work(self, supply: Supply, job: Job, hint: Scalar, find: Finder) -> Work:
        # Climb to the last bracket whose predecessor's rate calls for labor beyond its threshold.
        # If its own rate calls for less than the threshold, the household bunches there.
        wanted = jax.vmap(supply)(log(1 - self.rates))
        hours = self.thresholds[1:] / jnp.where(job.wage > 0, job.wage, 1)
        labor, rate = wanted[0], self.rates[0]
        for start, own, own_rate in zip(hours, wanted[1:], self.rates[1:], strict=True):
            rate = jnp.where(labor > start, own_rate, rate)
            labor = jnp.where(labor > start, jnp.where(own > start, own, start), labor)
        labor = job.hours(labor)
        return Work(labor, self.paid(job.wage * labor), 1 - rate, hint)


TAXES: dict[str, type[Tax]] = {"progressive": ProgressiveTax, "brackets": BracketTax}
"""By the names that study files use."""
