"""The consumption-equivalent welfare gain."""

import math
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..base.checks import is_traced
from ..base.errors import NoSolutionError, ParameterError
from ..core.batch import checked, each_household
from ..core.felicity import Felicity, Utility, felicity
from ..core.life import Path, Scalar
from ..core.params import Params, batch_shape, join_batches
from ..core.plan import Plan
from ..core.solve import solve
from ..core.utility import paths_of, utility_terms
from ..numerics.compiling import program
from ..numerics.isolation import isolating
from ..numerics.roots import rising_root
from .protocol import UnderRisk


def welfare_gain(before: Params | UnderRisk, after: Params | UnderRisk) -> Float[Array, "*batch"]:
    """The share g that makes `before`, with consumption (1 + g) c in every period and labor and
    bequests unchanged, as good as `after`. It is negative if `after` is worse.

    The two may differ in any field, and in length of life. For the household in closed form, with
    theta = 1 - 1/gamma and c the consumption of `before`,

        (1 + g)^theta = 1 + theta (U_after - U_before) / sum_s beta_s ((1 - q_s) c_s)^theta

    which at gamma = 1 becomes log(1 + g) = (U_after - U_before) / sum beta. Utility is 0 where
    (1 - q) c and leisure are 1, and a year that is not lived is worth as much as such a year.

    The utility of consumption is bounded above for gamma < 1 and below for gamma > 1, so there
    may be no such share. That raises `NoSolutionError`; in a batch or under a JAX transformation
    it gives NaN, as does a household with no plan.

    Two results of `risk.solve_life_cycle` are compared before anything is drawn.

        gain = welfare_gain(params, params.replace(D=1.1 * params.D))
    """
    if isinstance(before, UnderRisk) or isinstance(after, UnderRisk):
        return _under_risk(before, after)
    before, after = checked(before), checked(after)
    join_batches("after", batch_shape(after), batch_shape(before))
    old, new = solve(before), solve(after)
    gain = gain_between(before, old, after, new)
    if not is_traced(gain) and gain.ndim == 0 and jnp.isnan(gain) and old.ok & new.ok:
        consumption, labor, saved = paths_of(before, old)
        start = utility_terms(before, consumption, labor, saved)
        change = utility_change(start, utility_terms(after, *paths_of(after, new)))
        far = jnp.exp(jnp.sign(change) * _furthest(change))
        most = utility_change(start, utility_terms(before, consumption, labor, saved, far))
        reach = "however much it rises" if change > 0 else "even if it falls to zero"
        limit = (
            f"can change it by at most {most:.6g}" if jnp.isfinite(most) else "cannot match that"
        )
        raise NoSolutionError(
            f"No share of consumption makes `before` as good as `after`: utility differs by "
            f"{change:.6g}, and with gamma = {float(before.gamma):.6g} consumption {limit}, "
            f"{reach}. Compare utility(...) itself, or a smaller change.",
            value=float(change),
        )
    return gain


@program
def gain_between(
    before: Params, before_plan: Plan, after: Params, after_plan: Plan
) -> Float[Array, "*batch"]:
    """`welfare_gain` for plans that are already solved. It gives NaN and never raises."""
    new, tree = jax.tree.flatten(each_household(utility_terms, after, *paths_of(after, after_plan)))

    def one(params: Params, consumption: Path, labor: Path, saved: Path, *new: Path) -> Equivalent:
        old = utility_terms(params, consumption, labor, saved)
        return equivalent(
            lambda scale: utility_change(
                old, utility_terms(params, consumption, labor, saved, scale)
            ),
            utility_change(old, tree.unflatten(new)),
        )

    return each_household(isolating(one), before, *paths_of(before, before_plan), *new).gain


def _under_risk(before: object, after: object) -> Float[Array, ""]:
    if not (isinstance(before, UnderRisk) and isinstance(after, UnderRisk)):
        raise ParameterError(
            "Only one of the two is a life under risk. Solve the other with solve_life_cycle too."
        )
    gain = before._gain_to(after)
    if not is_traced(gain) and math.isnan(gain):
        raise NoSolutionError(
            "No share of consumption makes `before` as good as `after`, since the utility of "
            "consumption is bounded. Compare their utility itself, or a smaller change."
        )
    return gain


class Equivalent(eqx.Module):
    """A share of consumption, which is NaN unless `ok`."""

    gain: Scalar
    ok: Bool[Array, ""]


def equivalent(of_scale: Callable[[Scalar], Scalar], change: Scalar) -> Equivalent:
    """The g at which utility changes by `change`, if consumption times 1 + g adds `of_scale`."""

    def excess(log_scale: Scalar) -> Scalar:
        added = of_scale(jnp.exp(log_scale))
        return jnp.where(jnp.isnan(added) & (log_scale < 0), -jnp.inf, added - change)

    far = _furthest(change)
    log_scale = rising_root(excess, jnp.zeros_like(change), -far, far, reach=2.0)
    residual, slope = jax.jvp(excess, (log_scale,), (jnp.ones_like(log_scale),))
    ok = (jnp.abs(log_scale) < far) & (
        jnp.abs(residual) < jnp.finfo(residual.dtype).eps ** 0.4 * slope
    )
    return Equivalent(jnp.where(ok, jnp.expm1(log_scale), jnp.nan), ok)


def utility_change(old: Utility, new: Utility) -> Scalar:
    """The sum of `new` over its periods, less that of `old`.

    It is summed from ratios, by f(y) - f(x) = x^curvature f(y / x). Subtracting one sum from the
    other would lose every digit when consumption is in dollars.
    """
    periods = max(jnp.size(old.rest), jnp.size(new.rest))

    def padded(x: Array, fill: float) -> Path:
        return jnp.pad(x, (0, periods - len(x)), constant_values=fill)

    def change(*terms: Felicity) -> Scalar:
        old, new = (Felicity(padded(w, 0), padded(x, 1), padded(e, 1)) for w, x, e in terms)
        both = (old.weight != 0) & (new.weight != 0) & (old.amount != 0) & (new.amount != 0)
        x, y = jnp.where(both, old.amount, 1), jnp.where(both, new.amount, 1)
        value = felicity(y, new.curvature)
        of_taste = value - felicity(y, old.curvature)
        of_taste -= jnp.where(new.curvature == old.curvature, jax.lax.stop_gradient(of_taste), 0)
        of_amount = jnp.exp(old.curvature * jnp.log(x)) * felicity(y / x, old.curvature)
        by_ratio = (new.weight - old.weight) * value + old.weight * (of_taste + of_amount)
        old, new = (term._replace(amount=jnp.where(both, 1, term.amount)) for term in (old, new))
        return jnp.sum(by_ratio + (new.value - old.value))

    paired = min(len(old.terms), len(new.terms))
    rest = jnp.sum(Utility(new.terms[paired:], new.rest).value)
    rest -= jnp.sum(Utility(old.terms[paired:], old.rest).value)
    return sum(map(change, old.terms, new.terms), rest)


def _furthest(like: Array) -> float:
    """The log of a scale beyond which consumption is as good as none, or as without bound."""
    return float(-jnp.finfo(like.dtype).machep) * 0.69
