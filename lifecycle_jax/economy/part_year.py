"""The year in which a cohort retires, of which it spends a share at work.

That share is the household's time endowment, `Params.lbar`. Each part of the year has its own
leisure and its own consumption, so results are continuous in the age of retirement.
"""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from ..core.additions import Condition
from ..core.felicity import Felicity, Utility, felicity
from ..core.forms import ConstantFrisch, Elliptical, Separable
from ..core.params import Params
from ..core.preferences import Preferences, Scalar, Taste, log_range
from ..numerics.roots import rising_root

_REACH = 4.0  # the longest step in the log of marginal utility


class PartYear(Preferences):
    """f u(c1, l / f) + (1 - f) u(c2, 0), where f is the endowment, and f c1 + (1 - f) c2 = c.

    u is the `form` of a whole year, and None is that of `Params`.
    """

    form: Preferences | None
    _splits_periods: ClassVar[bool] = True

    @property
    def _has_needs(self) -> bool:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.form is not None and self.form._has_needs

    def utility(
        self, consumption: Scalar, labor: Scalar, *, alpha: Scalar, gamma: Scalar, endowment: Scalar
    ) -> Scalar:
        """u, on scalars."""
        given = jnp.broadcast_arrays(consumption, labor, alpha, gamma, endowment)
        goods, labor, alpha, gamma, endowment = (1.0 * x for x in given)
        taste = Taste(alpha, gamma, endowment, jnp.log(jnp.where(alpha > 0, alpha, 1)))
        return self._terms(goods, labor, taste).value

    def _conditions(self) -> tuple[Condition, ...]:
        own = () if self.form is None else self.form._conditions()
        return tuple(x._replace(field=f"form.{x.field}") for x in own)

    def _terms(self, goods: Scalar, labor: Scalar, taste: Taste) -> Utility:
        form, share, whole = self._whole(taste)
        hours, consumed = (labor / share, jnp.zeros_like(labor)), (goods, goods)
        if not is_separable(self):
            log_price = self._log_marginal(goods, labor, taste)
            consumed = (form._goods(log_price, x, whole) for x in hours)
        at_work, retired = (form._terms(*x, whole) for x in zip(consumed, hours, strict=True))
        terms = [_pooled(share, *pair) for pair in zip(at_work.terms, retired.terms, strict=True)]
        terms = [at_work.terms[0], *terms[1:]] if is_separable(self) else terms
        return Utility(tuple(terms), share * at_work.rest + (1 - share) * retired.rest)

    def _labor(self, log_price: Scalar, log_wage: Scalar, taste: Taste) -> Scalar:
        form, share, whole = self._whole(taste)
        return share * form._labor(log_price, log_wage, whole)

    def _goods(self, log_price: Scalar, labor: Scalar, taste: Taste) -> Scalar:
        form, share, whole = self._whole(taste)
        at_work = form._goods(log_price, labor / share, whole)
        if is_separable(self):
            return at_work
        return share * at_work + (1 - share) * form._goods(log_price, jnp.zeros_like(labor), whole)

    def _log_marginal(self, goods: Scalar, labor: Scalar, taste: Taste) -> Scalar:
        form, _, whole = self._whole(taste)
        near = form._log_marginal(goods, labor, whole)
        if is_separable(self):
            return near

        def excess(log_price: Scalar) -> Scalar:
            return jnp.log(goods / self._goods(log_price, labor, taste))

        most = 8 * log_range(near)
        near = jax.lax.stop_gradient(jnp.clip(jnp.nan_to_num(near), -most, most))
        return rising_root(excess, near, -most, most, reach=_REACH)

    def _is_concave(self, log_price: Scalar, labor: Scalar, taste: Taste) -> Bool[Array, ""]:
        form, share, whole = self._whole(taste)
        return form._is_concave(log_price, labor / share, whole)

    def _whole(self, taste: Taste) -> tuple[Preferences, Scalar, Taste]:
        """The form, the share of the year at work, and the tastes of a whole year."""
        form = Separable(taste.gamma) if self.form is None else self.form
        return form, taste.endowment, taste._replace(endowment=jnp.ones_like(taste.endowment))


def is_separable(form: Preferences | None) -> bool:
    """Whether consumption has a term of its own, which is then the first."""
    form = form.form if isinstance(form, PartYear) else form
    return isinstance(form, Separable | ConstantFrisch | Elliptical | None)


def splits_years(params: Params) -> bool:
    """Whether these households may retire part of the way through a year."""
    return isinstance(params.preferences, PartYear)


def quickest(params: Params) -> Params:
    """Households with the same plans, who keep any closed form. Their utility may differ."""
    if not isinstance(form := params.preferences, PartYear) or form.form is not None:
        return params
    if params.pension is not None:  # which only a year that is split can both earn and draw
        return params
    gamma = params.gamma[..., None] if params.gamma.ndim else params.gamma
    weight = params.lbar ** (1 / gamma)
    weight *= 1 if params.leisure_weight is None else params.leisure_weight
    return params.replace(preferences=None, leisure_weight=weight)


def with_time_of(old: Params, new: Params) -> Params:
    """`new`, with the time for work that `old` had, so that it can judge the old plan."""
    if not (splits_years(old) or splits_years(new)):
        return new
    time = old.lbar[..., None, :] if 0 < old.lbar.ndim < new.beta.ndim else old.lbar
    form = new.preferences if splits_years(new) else PartYear(new.preferences)
    return new.replace(preferences=form, lbar=time)


def _pooled(share: Scalar, one: Felicity, other: Felicity) -> Felicity:
    """`share` of one term and the rest of the other, as a single term, which loses no digits."""
    felt = (one.amount > 0) & (other.amount > 0)
    ratio = jnp.where(felt, other.amount, 1) / jnp.where(felt, one.amount, 1)
    mean = (1 - share) * felicity(ratio, one.curvature)
    z = one.curvature * mean
    small = jnp.abs(z) < jnp.finfo(z.dtype).eps ** (1 / 3)
    bent = jnp.where(small, 1 - z / 2 + z**2 / 3, jnp.log1p(z) / jnp.where(small, 1, z))
    return one._replace(amount=one.amount * jnp.exp(mean * bent))
