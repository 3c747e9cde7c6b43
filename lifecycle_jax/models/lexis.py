"""Moving between calendar years and cohorts, along the diagonals of a Lexis diagram.

With T years and S ages there are T + S - 1 cohorts. Row 0 by year is year 1, and row 0 by cohort
is the oldest alive then, born in year 2 - S. The last row is born in year T.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..base.checks import namespace
from .inputs import cumulative_weights


def year_rows(years: int, ages: int) -> Int[Array, "cohorts ages"]:
    """The row of the year in which each cohort has each age: negative before year 1."""
    shape = (years + ages - 1, ages)
    cohort, age = (jax.lax.broadcasted_iota(jnp.int32, shape, axis) for axis in (0, 1))
    return cohort + age - (ages - 1)


def from_year_one(years: int, ages: int) -> Bool[Array, "cohorts ages"]:
    """The ages that each cohort has left to plan."""
    return year_rows(years, ages) >= 0


def by_cohort(x: Array, years: int, ages: int) -> Float[Array, "cohorts ages"]:
    """What each cohort meets at each age, from `x` by year (rows, 1), or by year and age.

    The last row goes on for ever, and the first stands in for the years before it.
    """
    rows = jnp.clip(year_rows(years, ages), 0, len(x) - 1)
    if len(x) == 1:
        return jnp.broadcast_to(x, rows.shape)
    if x.shape[1] == 1:
        return x[:, 0].at[rows].get(mode="promise_in_bounds")
    return jnp.take_along_axis(x, rows, axis=0, mode="promise_in_bounds")


def at_birth(x: Float[Array, " rows"], years: int, ages: int) -> Float[Array, " cohorts"]:
    """Each cohort's value of `x` by year: that of its first year, or of year 1 if it is older."""
    return x[jnp.clip(year_rows(years, ages)[:, 0], 0, len(x) - 1)]


def by_year(x: Float[Array, "cohorts ages"]) -> Float[Array, "years ages"]:
    """The cross-section of each year, from `x` by cohort."""
    cohorts, ages = x.shape
    shape = (cohorts - ages + 1, ages)
    year, age = (jax.lax.broadcasted_iota(jnp.int32, shape, axis) for axis in (0, 1))
    return jnp.take_along_axis(x, year - age + (ages - 1), axis=0, mode="promise_in_bounds")


def run_on(x: Array | np.ndarray, years: int) -> Array:
    """The first `years` rows of `x`, whose last row goes on."""
    xp = namespace(x)
    x = xp.asarray(x)[:years]
    return xp.concatenate([x, xp.broadcast_to(x[-1:], (years - len(x), *x.shape[1:]))])


def retirement_in_force(ages: Float[Array, "years+1 ..."]) -> Float[Array, "years ..."]:
    """The first retired age in years 1..T, from the rules of years 0..T.

    Whoever has retired stays so, and so that age can rise by at most one a year.
    """
    xp = namespace(ages)
    ages = xp.asarray(ages)
    years = np.arange(len(ages), dtype=ages.dtype).reshape(-1, *[1] * (ages.ndim - 1))
    since = xp.minimum.accumulate(ages - years)[:-1] + years[1:]
    return xp.minimum(ages[1:], since)


def remaining_weights(factors: Float[Array, "cohorts ages"]) -> Float[Array, "cohorts ages"]:
    """`Params.beta` from one-period factors: 0 before year 1, and 1 in the first year planned."""
    cohorts, ages = factors.shape
    lived = from_year_one(cohorts - ages + 1, ages)
    weights = cumulative_weights(jnp.where(lived, factors, 1), jnp.ones_like(factors))
    return jnp.where(lived, weights, 0)


def opening_wealth(
    held: Float[Array, " ages"], newborn: Float[Array, " years"]
) -> Float[Array, " cohorts"]:
    """`Params.k1`: the wealth `held` by those born before year 1, and then the newborns'."""
    return jnp.concatenate([held[:0:-1], newborn])


def stable_population(
    survival: Float[Array, " ages"], birth_growth: Float[Array, ""]
) -> Float[Array, " ages"]:
    """People by age for one birth now, if births and deaths have always been as they are."""
    return cumulative_weights(1 / (1 + birth_growth), survival)


def project_population(
    people: Float[Array, " ages"],
    survival: Float[Array, "years ages"],
    birth_growth: Float[Array, " years"],
) -> Float[Array, "years ages"]:
    """People in years 1..T, from those in year 0, with `survival` for years 0..T-1.

    N[t, 1] = (1 + birth_growth[t]) N[t-1, 1]  and  N[t, s+1] = survival[t-1, s] N[t-1, s].
    """

    def next_year(people: Array, rates: tuple[Array, Array]) -> tuple[Array, Array]:
        survival, birth_growth = rates
        people = jnp.concatenate([(1 + birth_growth) * people[:1], (survival * people)[:-1]])
        return people, people

    return jax.lax.scan(next_year, people, (survival, birth_growth))[1]
