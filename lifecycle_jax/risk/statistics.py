"""Statistics of one group of households, whose shares lie on rows of grid points and sum to 1."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from .grids import share_below, stretches

Rows = Float[Array, "rows grid"]
Scalar = Float[Array, ""]


def mean(values: Rows, shares: Rows) -> Scalar:
    """The mean."""
    return (shares * values).sum()


def sd(values: Rows, shares: Rows) -> Scalar:
    """The standard deviation, whose slope is taken as 0 where all are equal."""
    gaps = _from_commonest(values, shares)
    variance = mean((gaps - mean(gaps, shares)) ** 2, shares)
    return jnp.where(variance == 0, 0, jnp.sqrt(jnp.where(variance == 0, 1, variance)))


def gini(values: Rows, shares: Rows) -> Scalar:
    """Half the mean gap between two households, over the mean."""
    gaps, ranked, above = _ranked(_from_commonest(values, shares), shares)
    return _over_mean((ranked * gaps * (1 - 2 * above - ranked)).sum(), values, shares)


def top_share(values: Rows, shares: Rows, top: Scalar) -> Scalar:
    """The share of the total that the `top` share of households have."""
    gaps, ranked, above = _ranked(_from_commonest(values, shares), shares)
    counted = jnp.where(top <= above, 0, jnp.where(top - above < ranked, top - above, ranked))
    return top + _over_mean(((counted - top * ranked) * gaps).sum(), values, shares)


def quantile(values: Rows, shares: Rows, level: Scalar) -> Scalar:
    """The least amount that `level` of the households do not exceed."""
    low, high = stretches(values)

    def halve(_: int, ends: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
        middle = (ends[0] + ends[1]) / 2
        enough = mean(share_below(*fixed[:2], middle), fixed[2]) >= fixed[3]
        return jnp.where(enough, ends[0], middle), jnp.where(enough, middle, ends[1])

    fixed = lax.stop_gradient((low, high, shares, level))
    least = jnp.where(shares > 0, fixed[0], jnp.inf).min()
    most = jnp.where(shares > 0, fixed[1], -jnp.inf).max()
    start = least - jnp.where(abs(least) + abs(most) > 0, abs(least) + abs(most), 1), most
    under, found = lax.fori_loop(0, jnp.finfo(values.dtype).nmant + 12, halve, start)

    # The quantile moves with the households that are bunched at it, if any, or by their density.
    bunched = jnp.where((low == high) & (low > under) & (low <= found), fixed[2], 0)
    around = (low < found) & (found <= high)
    density = jnp.where(around, shares / jnp.where(around, high - low, 1), 0).sum()
    short = level - mean(share_below(low, high, found), shares)
    found += (short - lax.stop_gradient(short)) / jnp.where(density > 0, density, 1)
    weight = bunched.sum()
    return jnp.where(weight > 0, mean(low, bunched / jnp.where(weight > 0, weight, 1)), found)


def _from_commonest(values: Rows, shares: Rows) -> Rows:
    """Less a constant that makes them exactly 0 if all households are equal."""
    return values - values.ravel()[shares.argmax()]


def _ranked(values: Rows, shares: Rows) -> tuple[Array, Array, Array]:
    """From the greatest down: the values, their shares, and the share before each."""
    order = jnp.argsort(-lax.stop_gradient(values.ravel()))
    shares = shares.ravel()[order]
    return values.ravel()[order], shares, jnp.cumsum(shares) - shares


def _over_mean(excess: Scalar, values: Rows, shares: Rows) -> Scalar:
    average = mean(values, shares)
    ratio = excess / jnp.where(average > 0, average, 1)
    return jnp.where((average > 0) | (excess == 0), ratio, jnp.nan)
