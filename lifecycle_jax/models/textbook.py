"""The textbook model of Maurer's lecture: fixed labor, and wealth that differs at birth."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr, ndtri
from jaxtyping import Array, Bool, Float

from ..base.checks import (
    FINITE,
    NONNEGATIVE,
    SHARE,
    Numbers,
    count,
    is_traced,
    require,
    whole_number,
)
from ..base.display import Result, Table, period_labels, require_one
from ..base.errors import ParameterError, with_hints
from ..base.inputs import INPUTS
from ..core.params import Params, batch_shape
from ..core.plan import Plan
from ..core.solve import solve_batch
from ..numerics.compiling import program
from .inputs import (
    MAX_PERIODS,
    check_inputs,
    cumulative_weights,
    explain_failure,
    screen_inputs,
    with_axes,
    with_defaults,
)


@with_hints
def textbook(
    initial_wealth: Numbers = 1.0,
    *,
    periods: int = 20,
    working_periods: int = 15,
    wage: Numbers = 1.0,
    interest: Numbers = 0.13,
    discount: Numbers = 0.96,
    risk_aversion: Numbers = 2.0,
    wealth_floor: Numbers | None = None,
) -> Params:
    """`Params` for a household that works one unit in each of its first `working_periods`.

        maximize sum_j discount^(j-1) u(c_j),  u(c) = (c^(1 - rho) - 1) / (1 - rho)
        c_j + a_j = wage_j l_j + (1 + interest_j) a_{j-1},  a_0 = initial_wealth

    rho is `risk_aversion`, and a_j is `plan.wealth[j]`. The defaults are the lecture's, in which
    a period is about four years. `wage`, `interest`, `discount` and `wealth_floor` may be paths
    of `periods` values, and leading axes make a batch.

        plan = solve(textbook(initial_wealth=1.0))
    """
    periods = count("periods", periods, 1, MAX_PERIODS)
    working = np.arange(periods) < count("working_periods", working_periods, 0, periods)
    given = {
        "initial_wealth": initial_wealth,
        "wage": wage,
        "interest": interest,
        "discount": discount,
        "risk_aversion": risk_aversion,
    }
    if wealth_floor is not None:
        given["wealth_floor"] = wealth_floor
    inputs = check_inputs(given, INPUTS, first_age=None, periods=periods, used={"wage": working})
    return _build(inputs, working)


@program
def _build(inputs: dict[str, Array], working: Any) -> Params:
    x, valid = screen_inputs(inputs, INPUTS, periods=len(working), used={"wage": working})
    return Params(
        A=1.0,
        B=1 + x["interest"],
        D=jnp.where(with_axes(working, x["wage"].ndim), x["wage"], 0),
        E=1.0,
        F=0.0,
        beta=cumulative_weights(x["discount"], jnp.ones_like(x["discount"])),
        q=0.0,
        alpha=0.0,
        gamma=1 / x["risk_aversion"],
        k1=jnp.where(valid, jnp.broadcast_to(x["initial_wealth"], valid.shape), jnp.nan),
        k_min=x.get("wealth_floor"),
    )


class Population(Result):
    """Textbook households that differ in initial wealth. Savings are a_j, at a period's end."""

    plans: Plan
    """Every household's plan, a row each."""
    mean_consumption: Float[Array, " S"]
    mean_savings: Float[Array, " S"]
    quantiles: Float[Array, " Q"]
    """The levels, from 0 to 1, of the rows of the two fields below."""
    consumption_quantiles: Float[Array, "Q S"]
    savings_quantiles: Float[Array, "Q S"]

    @property
    def initial_wealth(self) -> Float[Array, " households"]:
        return self.plans.wealth[..., 0]

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether every household was solved. If not, the means and quantiles are NaN."""
        return self.plans.ok.all(-1)

    def table(self) -> Table:
        """Mean and quantile paths of consumption and savings."""
        require_one(self.mean_consumption, 1)
        columns = period_labels(len(self.mean_consumption), None)
        for name in ("consumption", "savings"):
            columns[f"mean_{name}"] = getattr(self, f"mean_{name}")
            paths = np.asarray(getattr(self, f"{name}_quantiles"))
            for level, path in zip(np.asarray(self.quantiles), paths, strict=True):
                columns[f"{name}_p{100 * level:g}"] = path
        return Table(f"Population of {len(self.plans.status):,} households", columns)


def textbook_population(
    *,
    households: int = 10_000,
    log_wealth_mean: Numbers = 0.0,
    log_wealth_sd: Numbers = 1.0,
    quantiles: Numbers = (0.1, 0.5, 0.9),
    seed: int | None = None,
    **inputs: Any,
) -> Population:
    """`textbook(**inputs)` for a population with lognormal initial wealth, solved as one batch.

    By default nothing is drawn: the distribution is cut into `households` slices of equal mass,
    and each household holds its slice's mean, so that mean wealth is exact. A `seed` gives random
    draws instead. Either way the result is differentiable in the two moments of log wealth.
    It has `plans`, `mean_consumption` and `mean_savings`, and a row of `consumption_quantiles` and
    of `savings_quantiles` for each of `quantiles`.

        population = textbook_population(log_wealth_sd=0.5, interest=0.1)
    """
    inputs = with_defaults(textbook, inputs)
    households = count("households", households, 1)
    mean = require("log_wealth_mean", log_wealth_mean, FINITE)
    sd = require("log_wealth_sd", log_wealth_sd, NONNEGATIVE)
    levels = jnp.ravel(require("quantiles", quantiles, SHARE))
    if "initial_wealth" in inputs:
        message = "initial_wealth is lognormal here. Set log_wealth_mean and log_wealth_sd."
        raise ParameterError(message, field="initial_wealth")
    if mean.ndim or sd.ndim or batch_shape(textbook(**inputs)):
        raise ParameterError(
            "A population's households differ in initial wealth alone, but an input has one value "
            "a household. Pass such inputs to textbook(...), or use jax.vmap over populations."
        )
    key = None if seed is None else jax.random.key(whole_number("seed", seed))
    params = textbook(_lognormal(mean, sd, key, households), **inputs)
    plans = solve_batch(params)
    if not is_traced(plans):
        explain_failure(params, plans, lambda row: f"Household {row + 1:,} of {households:,}")
    return _summarize(plans, levels)


@program
def _lognormal(mean: Array, sd: Array, key: Array | None, households: int) -> Array:
    dtype = jnp.result_type(mean, sd)
    if key is not None:
        return jnp.exp(mean + sd * jax.random.normal(key, (households,), dtype))
    edges = ndtri(jnp.arange(1, households, dtype=dtype) / households)
    share_of_wealth_below = jnp.pad(ndtr(edges - sd), 1, constant_values=(0, 1))
    return households * jnp.exp(mean + sd**2 / 2) * jnp.diff(share_of_wealth_below)


@program
def _summarize(plans: Plan, levels: Array) -> Population:
    consumption, savings = plans.consumption, plans.wealth[:, 1:]
    # Both rise with initial wealth in every period, so one ordering of the households serves all.
    order = jnp.argsort(plans.wealth[:, 0])
    rank = levels * (len(order) - 1)
    below, above = order[jnp.floor(rank).astype(int)], order[jnp.ceil(rank).astype(int)]
    weight = jnp.where(plans.ok.all(), rank % 1, jnp.nan)[:, None].astype(savings.dtype)
    return Population(
        plans=plans,
        mean_consumption=consumption.mean(0),
        mean_savings=savings.mean(0),
        quantiles=levels,
        consumption_quantiles=(1 - weight) * consumption[below] + weight * consumption[above],
        savings_quantiles=(1 - weight) * savings[below] + weight * savings[above],
    )
