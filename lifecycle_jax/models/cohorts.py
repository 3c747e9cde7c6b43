"""Every cohort as one batch, from prices, policy and mortality by year and age."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..analysis.budget import budget
from ..base.checks import (
    GROWTH_RATE,
    SHARE_BELOW_ONE,
    as_floats,
    count,
    differs,
    is_traced,
    require,
)
from ..base.errors import ParameterError, warn_unused
from ..base.inputs import inputs_of
from ..base.labels import age_span, by_age, by_year
from ..core.additions import Addition, numbers_of, rules_of, with_numbers
from ..core.params import Params, arrays, batch_shape, rules
from ..core.solve import solve
from ..numerics.compiling import program
from ..numerics.isolation import isolating
from . import lexis
from .generations import Cohorts, name_cohort, same_plans
from .history import keeping_retirees, payouts
from .household import household
from .inputs import MAX_PERIODS, explain_failure, with_defaults
from .social_insurance import social_insurance
from .textbook import textbook

_INPUTS = inputs_of(household) | inputs_of(social_insurance) | inputs_of(textbook)
_NEVER_BY_AGE = {"birth_growth", *(name for name, x in _INPUTS.items() if not x.by_age)}
_LIFE_SPAN = ("first_age", "last_age", "periods")


def cohorts(
    before: Mapping[str, Any],
    after: Mapping[str, Any],
    *,
    years: int | None = None,
    builder: Callable[..., Params] = household,
) -> Cohorts:
    """Solve every cohort alive in years 1..`years`, when prices and policy change by surprise.

    Until year 1 everyone follows the plan of `builder(**before)`. Those then alive plan their
    remaining years again from the wealth that they hold, and later cohorts plan from birth.

    Args:
        before: Keywords of `builder`, and optionally `birth_growth`, 0 by default.
        after: The keywords that change. The year takes the place of the builder's batch axis,
            with year 1 in row 0 and the last row going on for ever: `(ages,)` varies by age,
            `(years, 1)` by year and `(years, ages)` by both. Inputs that have no path by age, such
            as `retirement_age` and `birth_growth`, vary by year as `(years,)`, as do the numbers
            of a `tax`. A cohort keeps the `alpha`, `gamma` and `preferences` of the year in which
            it plans, and the pension that it earned before year 1. Whoever has retired stays so.
        years: How many years to report. By default, until one lifetime after the last change.
        builder: `household`, `social_insurance` or `textbook`.

    Example:
        >>> before = dict(wage=1.0, interest=0.03, discount=0.98, alpha=1.5, gamma=0.5, pension=0.2)
        >>> result = cohorts(before, {"pension": jnp.linspace(0.2, 0.1, 20)[:, None]})
    """
    for name, inputs in (("before", before), ("after", after)):
        if not isinstance(inputs, Mapping):
            kind = type(inputs).__name__
            message = f"`{name}` must be a dict of the builder's keywords, but it is a {kind}."
            raise ParameterError(message, field=name)
    changes, before, after = after, dict(before), {**before, **after}
    old_inputs = with_defaults(builder, _own(before))
    for name in _LIFE_SPAN:
        if name in old_inputs and after.get(name, old_inputs[name]) != old_inputs[name]:
            message = f"{name} must be the same before and after. Change mortality instead."
            raise ParameterError(message, field=name)
    old = builder(**old_inputs)
    old_growth = require("birth_growth", before.get("birth_growth", 0), GROWTH_RATE)
    if batch_shape(old) or old_growth.ndim:
        message = "`before` must describe one household, but an input has an axis for years."
        raise ParameterError(message, field="before")

    before, after = (_in_order(inputs, old) for inputs in (before, after))
    after, rows = _to_equal_length(after, old.periods)
    years = rows + old.periods if years is None else count("years", years, 1, MAX_PERIODS)
    after |= keeping_retirees(old_inputs, after, old.first_age or 0, old.periods)
    after, _ = _to_equal_length(after, old.periods)
    new = builder(**with_defaults(builder, _own(after)))
    if old.pension is not None and new.pension is None:
        raise ParameterError(
            "The pensions earned before year 1 are kept, but `after` has none to pay them from. "
            "To stop new rights, set their accrual or contribution rate to 0, and not to None.",
            field="after",
        )
    growth = require("birth_growth", after.get("birth_growth", 0), GROWTH_RATE)
    demography = (_survival(before, old), old_growth, _survival(after, new), growth)

    result = _solve(old, new, demography, years)
    if not is_traced(result) and not result.ok:
        solve(old)  # raises, if the fault lies before the surprise
        name = functools.partial(name_cohort, ages=old.periods, first_age=old.first_age)
        explain_failure(result.params, result.plan, name)
    if not is_traced(result) and _is_unmoved(result):
        for name in (name for name, x in changes.items() if _is_changed(name, x, old_inputs)):
            warn_unused(f"The change to {name}", "it alters no one's plan")
    return result


def _is_unmoved(result: Cohorts) -> bool:
    """Whether everyone consumes, works and saves as before, and their numbers grow as they did."""
    plan, old, people = jax.device_get((result.plan, result.old_plan, result.population))
    steady = np.allclose(people / people[:, :1], people[-1] / people[-1, 0], rtol=1e-12, atol=0)
    return steady and same_plans(plan, old)


def _is_changed(name: str, value: Any, old: Mapping[str, Any]) -> bool:
    pair = [jax.tree.leaves(x, lambda x: isinstance(x, list)) for x in (value, old.get(name))]
    if name == "birth_growth" or len(pair[0]) != len(pair[1]):
        return name != "birth_growth"
    return not all(
        np.shape(y) in ((), np.shape(x)[-1:]) and not differs(x, y)
        for x, y in zip(*pair, strict=True)
    )


def _own(inputs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in inputs.items() if name != "birth_growth"}


def _in_order(inputs: Mapping[str, Any], old: Params) -> dict[str, Any]:
    """`inputs`, with labelled years and ages in order. The builder reports ages that it lacks."""

    def arrange(name: str, value: Any) -> Any:
        if isinstance(value, Addition):
            numbers = {key: by_year(key, x) for key, x in numbers_of(name, value).items()}
            return with_numbers(name, value, numbers)
        value, first_age = by_year(name, value), 1 if old.first_age is None else old.first_age
        return (
            value if name in _NEVER_BY_AGE else by_age(name, value, first_age, old.periods, False)
        )

    return {name: arrange(name, value) for name, value in inputs.items()}


def _to_equal_length(inputs: dict[str, Any], ages: int) -> tuple[dict[str, Any], int]:
    """`inputs`, with every path by year run on to the length of the longest, and that length."""
    additions = {name: x for name, x in inputs.items() if isinstance(x, Addition)}
    values = {name: x for name, x in inputs.items() if name not in additions}
    own_axes = {name: int(name not in _NEVER_BY_AGE) for name in values}
    for name, addition in additions.items():
        values |= numbers_of(name, addition)
        own_axes |= {key: x.by_age + x.listed for key, x in rules_of(name, addition).items()}
    yearly = {}
    for name, value in values.items():
        if value is None or isinstance(value, int | float) or age_span(name, value):
            continue
        array, axes = as_floats(name, value), 1 + own_axes[name]
        # A bare path that does not fit the ages was meant by year. A wage may stop at retirement.
        misfit = (array.ndim, axes) == (1, 2) and len(array) != ages and name != "wage"
        if array.ndim > axes or 0 in array.shape or (misfit and name in inputs):
            shapes = "(years,)" if axes == 1 else f"({ages},), (years, 1) or (years, {ages})"
            message = f"{name} has shape {array.shape}, but must be a scalar or {shapes}."
            raise ParameterError(message, field=name)
        if array.ndim == axes:
            yearly[name] = array
    rows = max(map(len, yearly.values()), default=1)
    values |= {name: lexis.run_on(array, rows) for name, array in yearly.items()}
    values |= {name: with_numbers(name, x, values) for name, x in additions.items()}
    return {name: values[name] for name in inputs}, rows


def _survival(inputs: Mapping[str, Any], params: Params) -> Array:
    """Survival by age. Every age must have people, or there would be cohorts of no one."""
    mortality = as_floats("mortality", inputs.get("mortality", 0))
    mortality = jnp.broadcast_to(mortality, (*mortality.shape[:-1], params.periods))
    return 1 - require(
        "mortality",
        mortality.at[..., -1].set(0),
        SHARE_BELOW_ONE,
        by_period=True,
        first_age=params.first_age,
        hint="Lower last_age to the last age that anyone reaches.",
    )


@program
def _solve(old: Params, new: Params, demography: tuple, years: int) -> Cohorts:
    return isolating(functools.partial(_replan, years=years))(old, new, demography)


def _replan(old: Params, new: Params, demography: tuple, *, years: int) -> Cohorts:
    old_survival, old_growth, survival, growth = (x.astype(new.beta.dtype) for x in demography)
    survival = jnp.concatenate([old_survival[None], jnp.atleast_2d(survival)])
    population = lexis.project_population(
        lexis.stable_population(old_survival, old_growth),
        lexis.run_on(survival, years),
        lexis.run_on(jnp.atleast_1d(growth), years),
    )
    old_plan = solve(old)
    params = along_cohorts(new, old_plan.wealth[:-1], years)
    if new.pension is not None:
        paid = payouts(
            old.pension and old.pension.payout, jnp.atleast_2d(new.pension.payout), years
        )
        params = params.replace(**{"pension.payout": paid})
    if old.pension is not None:
        earned = budget(old, old_plan).pension_earned
        accrued = lexis.opening_wealth(jnp.roll(earned, 1), jnp.zeros(years, earned.dtype))
        params = params.replace(**{"pension.accrued": accrued})
    # A bad input that could not raise has left NaN in one of these, and spoils every cohort.
    valid = old_plan.ok & ~jnp.isnan(new.k1.sum() + survival.sum() + old_growth + growth.sum())
    params = params.replace(k1=jnp.where(valid, params.k1, jnp.nan))
    return Cohorts(params, solve(params), population, old, old_plan)


def along_cohorts(new: Params, held: Array, years: int) -> Params:
    """`Params` with a row a cohort, from `Params` with a row a year."""
    shape = (years, new.periods)
    fields: dict[str, Any] = {}
    if new.tax is not None and not new.tax.by_age:  # each cohort meets it year by year
        values, rule_of = numbers_of("tax", new.tax), rules(new)
        paths = {k: x[:, None] for k, x in values.items() if x.ndim > rule_of[k].listed}
        if paths:
            new = new.replace(tax=with_numbers("tax", new.tax, paths).replace(by_age=True))
    rule_of = rules(new)
    for name, value in arrays(new).items():
        if name == "beta":
            beta = jnp.atleast_2d(value)
            factors = jnp.pad(beta[:, 1:] / beta[:, :-1], ((0, 0), (0, 1)), constant_values=1)
            fields[name] = lexis.remaining_weights(lexis.by_cohort(factors, *shape))
        elif name == "k1":
            fields[name] = lexis.opening_wealth(held, lexis.run_on(jnp.atleast_1d(value), years))
        elif value.ndim == rule_of[name].listed:
            continue
        elif rule_of[name].by_age and rule_of[name].listed:
            along = jax.vmap(lambda x: lexis.by_cohort(jnp.atleast_2d(x), *shape), -1, -1)
            fields[name] = along(value)
        elif rule_of[name].by_age:
            fields[name] = lexis.by_cohort(jnp.atleast_2d(value), *shape)
        else:
            fields[name] = lexis.at_birth(value, *shape)
    return new.replace(**fields)
