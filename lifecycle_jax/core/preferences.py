"""What the solvers ask of a form of utility, and the answers that serve for any form."""

import abc
from collections.abc import Callable
from typing import ClassVar, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..numerics.roots import rising_root
from .additions import Addition
from .felicity import Utility

Scalar = Float[Array, ""]
Method = TypeVar("Method", bound=Callable)
_REACH = 4.0  # the longest step in log goods
_MOVES = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 64)  # as shares of time, or in logs of goods


def _traced_once(method: Method) -> Method:
    """`jax.jit`, typed so that a subclass may override the method with a plain one."""
    return cast(Method, jax.jit(method))


class Taste(NamedTuple):
    """The numbers of `Params` that one period's utility depends on."""

    alpha: Scalar
    """Times the period's leisure weight."""
    gamma: Scalar
    endowment: Scalar
    log_alpha: Scalar
    """0 where alpha is."""


class Preferences(Addition):
    """The utility u(consumption, labor) of one period. Subclass it to write your own:

        class StoneGeary(Preferences):
            need: float

            def utility(self, consumption, labor, *, alpha, gamma, endowment):
                return jnp.log(consumption - self.need) + alpha * jnp.log(endowment - labor)

    Its fields are parameters like any other: each is one number, or has axes that count
    households. u must be smooth, rise with consumption, and be strictly concave. Nothing else is
    needed, for the other methods find their answers from its derivatives.

    Mark a setting that is no number with `equinox.field(static=True)`. `consumption` is per adult
    equivalent and net of health spending, and `alpha` includes the leisure weight. Concavity is
    checked in every period, at the plan's hours and four others: that catches a wrong sign, and is
    no proof. Each period's choice takes nested searches, so it is slower than a built-in form.
    """

    _has_needs: ClassVar[bool] = True
    """Whether u may be defined only above some positive consumption."""
    _splits_periods: ClassVar[bool] = False
    """Whether a period may start at work and end in retirement."""

    @abc.abstractmethod
    def utility(
        self, consumption: Scalar, labor: Scalar, *, alpha: Scalar, gamma: Scalar, endowment: Scalar
    ) -> Scalar:
        """u, on scalars. `consumption` is per adult equivalent, and net of health spending."""

    def _terms(self, goods: Scalar, labor: Scalar, taste: Taste) -> Utility:
        """u, in its terms."""
        # Users' formulas need not be finite at the very bounds of labor, as 0 log 0 is not.
        eps, most = jnp.finfo(goods.dtype).eps, taste.endowment
        inside = jnp.clip(labor, eps**2 * most, (1 - eps) * most)
        labor = jnp.where((labor >= 0) & (labor <= most), inside, labor)
        value = self.utility(goods, labor, alpha=taste.alpha, gamma=taste.gamma, endowment=most)
        return Utility((), jnp.asarray(value, goods.dtype))

    def _log_marginal(self, goods: Scalar, labor: Scalar, taste: Taste) -> Scalar:
        """log u_c."""
        return jnp.log(self._gradient(goods, labor, taste)[0])

    @_traced_once
    def _goods(self, log_price: Scalar, labor: Scalar, taste: Taste) -> Scalar:
        """The consumption at which u_c is the price, in units of utility."""

        def excess(log_goods: Scalar) -> Scalar:
            def marginal(log_goods: Scalar) -> Scalar:
                return self._log_marginal(jnp.exp(log_goods), labor, taste)

            level, slope = jax.jvp(marginal, (log_goods,), (jnp.ones_like(log_goods),))
            # Below a level of subsistence, a formula gives NaN or bends the wrong way.
            starved = jnp.isnan(level) | (slope > 0)
            return jnp.where(starved, -jnp.inf, log_price - level)

        most = log_range(log_price)
        return jnp.exp(rising_root(excess, -taste.gamma * log_price, -most, most, reach=_REACH))

    @_traced_once
    def _labor(self, log_price: Scalar, log_wage: Scalar, taste: Taste) -> Scalar:
        """The labor at which -u_l is the wage while u_c is the price. It may pass its bounds."""

        def excess(log_odds: Scalar) -> Scalar:
            labor = taste.endowment * jax.nn.sigmoid(log_odds)
            pain = -self._gradient(self._goods(log_price, labor, taste), labor, taste)[1]
            return jnp.where(pain <= 0, -jnp.inf, jnp.log(jnp.where(pain <= 0, 1, pain)) - log_wage)

        most = -float(jnp.finfo(log_price.dtype).machep + 2) * 0.69
        log_odds = rising_root(excess, jnp.zeros_like(log_price), -most, most)
        share = jnp.where(jnp.abs(log_odds) >= most, log_odds > 0, jax.nn.sigmoid(log_odds))
        return taste.endowment * share

    def _is_concave(self, log_price: Scalar, labor: Scalar, taste: Taste) -> Bool[Array, ""]:
        """Whether u bends down at `labor` and at a few other hours, and is below its tangent."""

        def at(labor: Scalar) -> Bool[Array, ""]:
            goods = self._goods(log_price, labor, taste)
            (cc, cl), (_, ll) = jax.jacfwd(self._gradient, (0, 1))(goods, labor, taste)
            slack = 1 + jnp.finfo(goods.dtype).eps ** 0.5
            return ~((cc > 0) | (ll > 0) | (jnp.abs(cl) > slack * jnp.sqrt(-cc) * jnp.sqrt(-ll)))

        others = taste.endowment * jnp.array([0.05, 0.35, 0.65, 0.95], labor.dtype)
        bends = jax.vmap(at)(jnp.append(others, labor)).all()
        return bends & self._is_below_tangent(log_price, labor, taste)

    def _is_below_tangent(self, log_price: Scalar, labor: Scalar, taste: Taste) -> Bool[Array, ""]:
        """Whether no other goods or hours, near or far, beat the tangent at this choice.

        Only values can show a step, such as a fixed cost of work, or a kink that bends upwards.
        """
        eps, most = jnp.finfo(labor.dtype).eps, taste.endowment
        labor = jnp.clip(labor, eps**0.5 * most, (1 - eps**0.5) * most)
        goods = self._goods(log_price, labor, taste)
        in_goods, in_labor = self._gradient(goods, labor, taste)

        def value(c: Scalar, l: Scalar) -> Scalar:
            return self.utility(c, l, alpha=taste.alpha, gamma=taste.gamma, endowment=most)

        def beats(c: Scalar, l: Scalar) -> Bool[Array, ""]:
            here, there = value(goods, labor), value(c, l)
            slack = eps**0.5 * (in_goods * goods + jnp.abs(in_labor) * most)
            slack += 64 * eps * (jnp.abs(here) + jnp.abs(there))
            # Below a level of subsistence, a formula may give any value, and bends the wrong way.
            rise, bend = jax.jvp(
                lambda c: self._gradient(c, l, taste)[0], (c,), (jnp.ones_like(c),)
            )
            tangent = in_goods * (c - goods) + in_labor * (l - labor)
            return (rise > 0) & (bend <= 0) & (there - here > tangent + slack)

        moves = jnp.array([x for size in _MOVES for x in (size, -size)], labor.dtype)
        others = jnp.append(goods * 4**moves, jnp.full_like(moves, goods))
        hours = jnp.append(jnp.full_like(moves, labor), jnp.clip(labor + most * moves, 0, most))
        return ~jax.vmap(beats)(others, hours).any()

    @_traced_once
    def _gradient(self, goods: Scalar, labor: Scalar, taste: Taste) -> tuple[Scalar, Scalar]:
        return jax.grad(lambda c, l: self._terms(c, l, taste).value, (0, 1))(goods, labor)


def log_range(like: Array) -> float:
    """The log of the largest amount whose powers up to the third can be held in this precision."""
    return float(jnp.finfo(like.dtype).maxexp) * 0.23
