"""One period: what a household chooses in it, given the marginal utility of income."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from ..numerics.kernels import log
from ..numerics.roots import Finder, rising_root
from .felicity import Felicity, Utility
from .forms import Separable
from .life import Life, Path, Scalar
from .preferences import Preferences, Taste
from .taxes import Job, Tax, Work

Found = TypeVar("Found")


class Choice(NamedTuple):
    """The best that a household can do within a period."""

    consumption: Scalar
    labor: Scalar
    tax: Scalar
    gross_return: Scalar
    """What one more unit of opening wealth adds to the budget, after tax."""
    hint: Scalar
    """Passed to `choose` again, it shortens the search at similar prices."""
    kept: Scalar
    """The share of one more unit of earnings that the tax leaves."""


class Period(NamedTuple):
    """A period's prices and tastes. The methods take scalars: see `each_period`."""

    B: Scalar
    D: Scalar
    E: Scalar
    goods_share: Scalar
    """(1 - q) / n: the goods that each adult equivalent gets from a unit of consumption."""
    family_size: Scalar
    log_price: Scalar
    """log (E / (1 - q))."""
    log_wage: Scalar
    """log (D / n), with 1 for a D of 0."""
    taste: Taste
    preferences: Preferences
    tax: Tax | None

    def choose(
        self,
        log_marginal: Scalar,
        wealth: Scalar,
        premium: Scalar | None = None,
        hint: Scalar | None = None,
        *,
        find: Finder = rising_root,
    ) -> Choice:
        """Maximize n u(goods, l) + marginal (D l - T(y) - E c + premium l), with implicit slopes.

        `marginal` is the utility of one more unit of income in this period, not discounted.
        `wealth` matters only to a tax on income. `premium` is what a unit of labor earns beside
        its wage, untaxed, such as the worth of a pension. `find` gets from `hint` to the income
        at which a smooth tax settles.
        """
        log_price, works = log_marginal + self.log_price, self.D > 0
        hint = jnp.zeros_like(log_price) if hint is None else hint

        def supply(log_kept: Scalar) -> Scalar:
            if premium is not None:
                log_kept = log(jnp.exp(log_kept) + premium / jnp.where(works, self.D, 1))
            log_wage = log_marginal + self.log_wage + log_kept
            return jnp.where(works, self.preferences._labor(log_price, log_wage, self.taste), 0)

        job = Job(self.D, self.taste.endowment, self.taxed_interest(wealth))
        if self.tax is None:
            zero = jnp.zeros_like(log_price)
            work = Work(job.hours(supply(zero)), zero, zero + 1, hint)
        else:
            work = self.tax._work(supply, job, hint, find)
        goods = self.preferences._goods(log_price, work.labor, self.taste)
        gross = 1 + (self.B - 1) * work.kept if self.taxes_interest else self.B
        return Choice(goods / self.goods_share, work.labor, work.tax, gross, work.hint, work.kept)

    @property
    def taxes_interest(self) -> bool:
        return self.tax is not None and self.tax.on == "income"

    def taxed_interest(self, wealth: Scalar) -> Scalar:
        """The part of the tax's base that is not earnings."""
        return (self.B - 1) * wealth if self.taxes_interest else jnp.zeros_like(self.D)

    def tax_paid(self, labor: Scalar, wealth: Scalar) -> Scalar:
        """T(y) under any plan."""
        if self.tax is None:
            return jnp.zeros_like(labor)
        interest = self.taxed_interest(wealth)
        income = self.D * labor + interest
        rounding = 16 * jnp.finfo(income.dtype).eps * jnp.abs(interest)
        return self.tax.paid(jnp.where((income < 0) & (income >= -rounding), 0, income))

    def utility(self, consumption: Scalar, labor: Scalar) -> Utility:
        """n u((1 - q) c / n, l), in its terms."""
        terms = self.preferences._terms(self.goods_share * consumption, labor, self.taste)
        return terms.times(self.family_size)

    def log_marginal(self, consumption: Scalar, labor: Scalar) -> Scalar:
        """The log of the marginal utility of income at which this consumption is the best."""
        goods = self.goods_share * consumption
        return self.preferences._log_marginal(goods, labor, self.taste) - self.log_price

    def is_concave(self, log_marginal: Scalar, labor: Scalar) -> Bool[Array, ""]:
        """Whether utility is concave around this choice, as far as a few points can tell."""
        return self.preferences._is_concave(log_marginal + self.log_price, labor, self.taste)


def periods_of(life: Life) -> Period:
    """Every period of a life: each field is a path, but for the preferences and a constant tax."""
    n, a = (jnp.broadcast_to(x, life.D.shape) for x in (life.n, life.a))
    return Period(
        B=life.B,
        D=life.D,
        E=life.E,
        goods_share=(1 - life.q) / n,
        family_size=n,
        log_price=log(life.E / (1 - life.q)),
        log_wage=log(jnp.where(life.D > 0, life.D, 1) / n),
        taste=Taste(a, life.gamma, life.lbar, log(jnp.where(a > 0, a, 1))),
        preferences=Separable(life.gamma) if life.preferences is None else life.preferences,
        tax=life.tax,
    )


def period_axes(periods: Period) -> Any:
    """Which fields of `periods` are paths, as `in_axes` for `jax.vmap`."""
    paths: Any = 0, 0, 0, 0, 0, 0, 0, Taste(0, None, 0, 0)  # type: ignore[arg-type]
    by_age = periods.tax is not None and periods.tax.by_age
    return Period(*paths, None, 0 if by_age else None)  # type: ignore[arg-type]


def periods_at(periods: Period, index: Int[Array, "..."]) -> Period:
    """The period at `index`, or a path of them."""

    def pick(axis: int | None, field: Any) -> Any:
        return field if axis is None else jax.tree.map(lambda x: x[index], field)

    return jax.tree.map(pick, period_axes(periods), periods, is_leaf=lambda x: x is None)


def each_period(function: Callable[..., Found], periods: Period, *paths: Any) -> Found:
    """`function(period, *values)` for each period, and its values in `paths`, and for each lane."""
    function = jax.vmap(function, -1) if periods.taste.gamma.ndim else function
    return jax.vmap(function, (period_axes(periods), *[0] * len(paths)))(periods, *paths)


def bequeathed(life: Life, saved: Path) -> Felicity:
    """Each period's weight f(shift + A k'), for the wealth k' that is `saved` in it."""
    assert life.bequest is not None
    weight, shift, elasticity = life.bequest.weight, life.bequest.shift, life.bequest.elasticity
    estate = shift + life.A * saved
    estate = jnp.where((weight > 0) | (life.lived & (estate > 0)), estate, 1)
    return Felicity(weight, estate, jnp.broadcast_to(elasticity, estate.shape))
