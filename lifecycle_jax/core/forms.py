"""The published forms of utility, each with its choice within a period in closed form.

Below, h is leisure, lbar - l; a is alpha times the period's leisure weight; and f(x; e) is
(x^(1 - 1/e) - 1) / (1 - 1/e). To add a form, write its class here and name it in `FORMS`.
"""

import abc
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from ..base.checks import POSITIVE, Numbers
from ..numerics.kernels import log
from ..numerics.roots import convex_root
from .additions import Condition, number
from .felicity import Felicity, Utility
from .preferences import Preferences, Scalar, Taste, log_range
from .status import Status

__all__ = ["CES", "GHH", "CobbDouglas", "ConstantFrisch", "Elliptical", "Separable"]


class _Form(Preferences):
    """A form that is concave, and knows its best labor. By default goods count apart from it."""

    _has_needs: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        if cls.__module__ != __name__ and "utility" in vars(cls):
            raise TypeError(
                f"{cls.__name__} changes the utility of a built-in form, whose formulas would no "
                "longer fit it. Subclass Preferences, and call the form's utility from yours."
            )
        super().__init_subclass__(**options)

    def utility(
        self, consumption: Scalar, labor: Scalar, *, alpha: Scalar, gamma: Scalar, endowment: Scalar
    ) -> Scalar:
        """u, on scalars."""
        given = jnp.broadcast_arrays(consumption, labor, alpha, gamma, endowment)
        goods, labor, alpha, gamma, endowment = (1.0 * x for x in given)
        taste = Taste(alpha, gamma, endowment, jnp.log(jnp.where(alpha > 0, alpha, 1)))
        return self._terms(goods, labor, taste).value

    @abc.abstractmethod
    def _terms(self, goods: Scalar, labor: Scalar, taste: Taste) -> Utility: ...

    @abc.abstractmethod
    def _supply(self, log_price: Scalar, log_reward: Scalar, taste: Taste) -> Scalar:
        """The best labor, within its bounds or not, where the reward is the wage over a."""

    def _labor(self, log_price: Scalar, log_wage: Scalar, taste: Taste) -> Scalar:
        supply = self._supply(log_price, log_wage - taste.log_alpha, taste)
        return jnp.where(taste.alpha > 0, supply, taste.endowment)

    def _log_marginal(self, goods: Scalar, labor: Scalar, taste: Taste) -> Scalar:
        return -log(goods) / taste.gamma

    def _goods(self, log_price: Scalar, labor: Scalar, taste: Taste) -> Scalar:
        return jnp.exp(-taste.gamma * log_price)

    def _is_concave(self, log_price: Scalar, labor: Scalar, taste: Taste) -> Bool[Array, ""]:
        return jnp.array(True)


class Separable(_Form):
    """u = f(c; gamma) + a f(h; leisure_elasticity).

    The Frisch elasticity is leisure_elasticity h / l.
    """

    leisure_elasticity: Numbers = number(POSITIVE)

    def _terms(self, goods: Scalar, labor: Scalar, taste: Taste) -> Utility:
        leisure = Felicity(taste.alpha, taste.endowment - labor, self.leisure_elasticity)
        return Utility((_of_goods(goods, taste), leisure))

    def _supply(self, log_price: Scalar, log_reward: Scalar, taste: Taste) -> Scalar:
        return taste.endowment - _exp(-self.leisure_elasticity * log_reward)


class ConstantFrisch(_Form):
    """u = f(c; gamma) - a l^(1 + 1/frisch) / (1 + 1/frisch)."""

    frisch: Numbers = number(POSITIVE)

    def _terms(self, goods: Scalar, labor: Scalar, taste: Taste) -> Utility:
        return Utility((_of_goods(goods, taste),), -_effort(labor, self.frisch, taste))

    def _supply(self, log_price: Scalar, log_reward: Scalar, taste: Taste) -> Scalar:
        return _exp(self.frisch * log_reward)


class Elliptical(_Form):
    """u = f(c; gamma) + a scale (1 - (l / lbar)^curvature)^(1/curvature), as in OG-Core.

    With a curvature above 1, labor never reaches either bound.
    """

    scale: Numbers = number(POSITIVE)
    curvature: Numbers = number(POSITIVE)

    def _conditions(self) -> tuple[Condition, ...]:
        reason = "utility is strictly concave only if it is above 1"
        return (Condition(self.curvature > 1, "curvature", reason, Status.NOT_CONCAVE),)

    def _terms(self, goods: Scalar, labor: Scalar, taste: Taste) -> Utility:
        ease = _power(1 - _power(labor / taste.endowment, self.curvature), 1 / self.curvature)
        return Utility((_of_goods(goods, taste),), taste.alpha * self.scale * ease)

    def _supply(self, log_price: Scalar, log_reward: Scalar, taste: Taste) -> Scalar:
        log_slope = log_reward + log(taste.endowment / self.scale)
        log_odds = log_slope * self.curvature / (self.curvature - 1)
        return taste.endowment * jnp.exp(jax.nn.log_sigmoid(log_odds) / self.curvature)


class CobbDouglas(_Form):
    """u = f(c^(1/(1+a)) h^(a/(1+a)); gamma)."""

    def _terms(self, goods: Scalar, labor: Scalar, taste: Taste) -> Utility:
        share, leisure = 1 / (1 + taste.alpha), taste.endowment - labor
        leisure = jnp.where(taste.alpha > 0, _power(leisure, 1 - share), 1)
        return Utility((_of_goods(_power(goods, share) * leisure, taste),))

    def _supply(self, log_price: Scalar, log_reward: Scalar, taste: Taste) -> Scalar:
        # h / c is the price over the reward.
        of_goods, of_leisure, constant = self._log_linear(taste)
        log_ratio = log_price - log_reward
        log_leisure = (log_price - constant + of_goods * log_ratio) / (of_goods + of_leisure)
        return taste.endowment - _exp(log_leisure)

    def _log_marginal(self, goods: Scalar, labor: Scalar, taste: Taste) -> Scalar:
        of_goods, of_leisure, constant = self._log_linear(taste)
        return constant + of_goods * log(goods) + of_leisure * _log_leisure(labor, taste)

    def _goods(self, log_price: Scalar, labor: Scalar, taste: Taste) -> Scalar:
        of_goods, of_leisure, constant = self._log_linear(taste)
        return jnp.exp((log_price - constant - of_leisure * _log_leisure(labor, taste)) / of_goods)

    def _log_linear(self, taste: Taste) -> tuple[Scalar, Scalar, Scalar]:
        """log u_c is linear in log c and log h: its two slopes, and its constant."""
        share, curvature = 1 / (1 + taste.alpha), 1 - 1 / taste.gamma
        return share * curvature - 1, (1 - share) * curvature, log(share)


class CES(_Form):
    """u = f((c^r + a h^r)^(1/r); gamma), r = 1 - 1/substitution, as in Auerbach and Kotlikoff."""

    substitution: Numbers = number(POSITIVE)

    def _conditions(self) -> tuple[Condition, ...]:
        reason = "CES has no limit there, as its weights do not add to 1. Use CobbDouglas()"
        return (Condition(self.substitution != 1, "substitution", reason),)

    def _terms(self, goods: Scalar, labor: Scalar, taste: Taste) -> Utility:
        log_ratio = _log_leisure(labor, taste) - jnp.log(goods)
        bundle = goods * jnp.exp(self._log_bundle(log_ratio, taste))
        return Utility((_of_goods(jnp.where(labor > taste.endowment, jnp.nan, bundle), taste),))

    def _supply(self, log_price: Scalar, log_reward: Scalar, taste: Taste) -> Scalar:
        log_ratio = self.substitution * (log_price - log_reward)
        log_goods = taste.gamma * (self._log_tilt(log_ratio, taste) - log_price)
        return taste.endowment - _exp(log_goods + log_ratio)

    def _log_marginal(self, goods: Scalar, labor: Scalar, taste: Taste) -> Scalar:
        log_goods = log(goods)
        tilt = self._log_tilt(_log_leisure(labor, taste) - log_goods, taste)
        return tilt - log_goods / taste.gamma

    def _goods(self, log_price: Scalar, labor: Scalar, taste: Taste) -> Scalar:
        log_leisure = _log_leisure(labor, taste)

        def excess(log_goods: Scalar) -> Scalar:
            tilt = self._log_tilt(log_leisure - log_goods, taste)
            return tilt - log_goods / taste.gamma - log_price

        log_goods, most = convex_root(excess, -taste.gamma * log_price), log_range(log_price)
        return jnp.exp(jnp.clip(log_goods, -most, most))

    def _log_bundle(self, log_ratio: Scalar, taste: Taste) -> Scalar:
        """log of the bundle over c, given log (h / c)."""
        r = 1 - 1 / self.substitution
        return jnp.where(taste.alpha > 0, jax.nn.softplus(taste.log_alpha + r * log_ratio) / r, 0)

    def _log_tilt(self, log_ratio: Scalar, taste: Taste) -> Scalar:
        """log of u_c over c^(-1/gamma)."""
        return (1 / self.substitution - 1 / taste.gamma) * self._log_bundle(log_ratio, taste)


class GHH(_Form):
    """u = f(c - a l^(1 + 1/frisch) / (1 + 1/frisch); gamma): wealth has no effect on labor.

    It is the form of Greenwood, Hercowitz and Huffman.
    """

    frisch: Numbers = number(POSITIVE)
    _has_needs: ClassVar[bool] = True

    def _terms(self, goods: Scalar, labor: Scalar, taste: Taste) -> Utility:
        return Utility((_of_goods(goods - _effort(labor, self.frisch, taste), taste),))

    def _supply(self, log_price: Scalar, log_reward: Scalar, taste: Taste) -> Scalar:
        return _exp(self.frisch * (log_reward - log_price))

    def _log_marginal(self, goods: Scalar, labor: Scalar, taste: Taste) -> Scalar:
        return -log(goods - _effort(labor, self.frisch, taste)) / taste.gamma

    def _goods(self, log_price: Scalar, labor: Scalar, taste: Taste) -> Scalar:
        return jnp.exp(-taste.gamma * log_price) + _effort(labor, self.frisch, taste)


FORMS: dict[str, type[Preferences]] = {
    "separable": Separable,
    "constant_frisch": ConstantFrisch,
    "elliptical": Elliptical,
    "cobb_douglas": CobbDouglas,
    "ces": CES,
    "ghh": GHH,
}
"""By the names that study files use."""


def _of_goods(amount: Scalar, taste: Taste) -> Felicity:
    return Felicity(jnp.ones_like(amount), amount, taste.gamma)


def _effort(labor: Scalar, frisch: Scalar, taste: Taste) -> Scalar:
    return taste.alpha * _power(labor, 1 + 1 / frisch) / (1 + 1 / frisch)


def _power(x: Scalar, exponent: Scalar) -> Scalar:
    """x^exponent for an exponent above 0, with every derivative 0 at x = 0."""
    return jnp.where(x == 0, 0, jnp.exp(exponent * log(jnp.where(x == 0, 1, x))))


def _log_leisure(labor: Scalar, taste: Taste) -> Scalar:
    """log h. Leisure that is lost in the rounding of labor weighs nothing, whatever its size."""
    least = jnp.finfo(labor.dtype).eps ** 2 * taste.endowment
    return log(jnp.maximum(taste.endowment - labor, least))


def _exp(x: Scalar) -> Scalar:
    """e^x for hours, cut off far beyond any endowment, so that no derivative overflows."""
    return jnp.exp(jnp.minimum(x, log_range(x)))
