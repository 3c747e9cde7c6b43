"""Choosing when to retire."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..analysis.welfare import equivalent, utility_change
from ..base.checks import Numbers, differs, is_traced, is_zero, whole_number
from ..base.display import Result, Table, period_labels, require_one
from ..base.errors import ParameterError, require_type, warn_unused
from ..base.inputs import INPUTS
from ..core.batch import each_household
from ..core.felicity import Utility
from ..core.params import Params, batch_shape, join_batches
from ..core.plan import Plan
from ..core.solve import cpu_block, solve
from ..core.status import Status
from ..numerics.compiling import program
from ..numerics.isolation import blank_unless, isolating
from .candidates import Candidates, hazard, logit, values_over
from .household import household
from .inputs import check_inputs, explain_failure, screen_inputs, with_defaults

_NO_PLAN = (Status.INFEASIBLE, Status.FLOOR_UNREACHABLE, Status.NEGATIVE_INCOME)


class RetirementChoice(Result):
    """When people retire, and their mean paths. Leading axes count types, and a failure is NaN.

    `ages`, `shares`, `hazard`, `values`, `plans` and `params` are by candidate. `share_at_work`,
    `mean_consumption`, `mean_labor`, `mean_wealth` and `mean_pension` are by age. `best_age` and
    `mean_age` are first ages without work. `expected_utility` is the mean of the best value, tastes
    included: taste_scale log sum exp(V / taste_scale).
    """

    shares: Float[Array, "*batch candidates"]
    """Of those who retire at each of `ages`, deaths aside."""
    hazard: Float[Array, "*batch candidates"]
    """The share who retire at each of `ages`, among those who have not yet."""
    values: Float[Array, "*batch candidates"]
    """Lifetime utility less the cost of work. It is -inf where there is no plan."""
    best_age: Float[Array, "*batch"]
    mean_age: Float[Array, "*batch"]
    expected_utility: Float[Array, "*batch"]
    """The mean of the best value, tastes included: taste_scale log sum exp(V / taste_scale)."""
    share_at_work: Float[Array, "*batch S"]
    """Of those not yet retired, whatever their hours."""
    mean_consumption: Float[Array, "*batch S"]
    mean_labor: Float[Array, "*batch S"]
    mean_wealth: Float[Array, "*batch S+1"]
    mean_pension: Float[Array, "*batch S"]
    """What is drawn, flat and earned, with its bonus."""
    plans: Plan
    """A plan for each candidate, on the last of its leading axes."""
    status: Int[Array, "*batch"]
    """A value of `Status`: OK if some candidate has a plan, and the rest have none to find."""
    _problem: Candidates
    _ages: tuple[int, ...] = eqx.field(static=True)
    _expected: tuple[Utility, Float[Array, "*batch 1"]] | None = None
    """`expected_utility` with all its digits: a utility by period, and how much it exceeds that."""

    @property
    def ages(self) -> np.ndarray:
        """The candidates: each is the first age without work."""
        return np.array(self._ages)

    @property
    def ok(self) -> Bool[Array, "*batch"]:
        """Whether the choice was made."""
        return self.status == int(Status.OK)

    @property
    def first_age(self) -> int:
        return self.plans.first_age or 0

    @property
    def periods(self) -> int:
        return self.mean_labor.shape[-1]

    @property
    def params(self) -> Params:
        """The problem behind each of `plans`."""
        return _params(self._problem, self._ages)

    def gain_over(self, baseline: "RetirementChoice") -> Float[Array, "*batch"]:
        """The share of consumption, at every age and whenever people retire, that would give
        `baseline` the expected utility of this choice."""
        require_type("baseline", baseline, RetirementChoice, "choose_retirement(...)")
        join_batches("baseline", baseline.status.shape, self.status.shape)
        return _gain(baseline, self._expected)

    def table(self) -> Table:
        """The share and the hazard at each candidate age."""
        require_one(self.status)
        columns = {"age": self.ages, "share": self.shares, "hazard": self.hazard}
        notes = [f"The best age is {self.best_age:.0f}, and the mean {self.mean_age:.4f}."]
        if len(without := self.ages[~np.asarray(self.plans.ok)]):
            notes.append(f"There is no plan that retires at {', '.join(map(str, without))}.")
        notes = notes if self.ok else [Status(int(self.status)).message]
        return Table("Age of retirement", columns | {"value": self.values}, notes)

    def path_table(self) -> Table:
        """The mean paths by age."""
        require_one(self.status)
        names = ("consumption", "labor", "wealth", "pension")
        paths = {name: getattr(self, f"mean_{name}")[: self.periods] for name in names}
        labels = period_labels(self.periods, self.first_age) | {"share_at_work": self.share_at_work}
        return Table("Means over the ages of retirement", labels | paths)


def choose_retirement(
    ages: Iterable[int] = range(60, 71),
    *,
    work_cost: Numbers = 0.0,
    taste_scale: Numbers = 0.0,
    delay_bonus: Numbers = 0.0,
    normal_age: Numbers = 65,
    **inputs: Any,
) -> RetirementChoice:
    """Solve `household(**inputs)` for each of `ages` of retirement R, and choose among them.

        V_R = U_R - sum_{ages before R} beta_s work_cost_s
        share_R is proportional to exp(V_R / taste_scale)

    The whole pension, flat and earned, is multiplied by (1 + delay_bonus)^(R - normal_age).
    `work_cost` is in units of utility, and may be a path by age. A `taste_scale` of 0 picks the
    best age. An age with no plan gets a share of 0. Leading axes make a batch of types, as in
    `household`, and all but the best age is differentiable.

    If a candidate has a plan that the solver fails to find, the whole choice fails with its status.

        choice = choose_retirement(work_cost=2, taste_scale=0.1, pension_accrual=0.01, **inputs)
    """
    if "retirement_age" in inputs:
        message = "retirement_age is chosen here. Give its candidates as `ages`."
        raise ParameterError(message, field="retirement_age")
    inputs = with_defaults(household, inputs)
    ages = _checked(ages, inputs["first_age"], inputs["last_age"])
    longest: dict[str, Any] = inputs | {"retirement_age": ages[-1], "pension": 0}
    working = household(**longest)
    first_age, periods = working.first_age or 0, working.periods
    retired = _retired(working, ages)
    given = {"work_cost": work_cost, "taste_scale": taste_scale, "pension": inputs["pension"]}
    given |= {"delay_bonus": delay_bonus, "normal_age": normal_age}
    used = {"work_cost": ~retired[-1], "pension": retired[0]}
    own = check_inputs(given, INPUTS, first_age=first_age, periods=periods, used=used)
    for name, value in own.items():
        join_batches(name, value.shape[: value.ndim - INPUTS[name].by_age], batch_shape(working))
    if is_zero(delay_bonus) and differs(normal_age, 65):
        warn_unused("normal_age", "delay_bonus counts from it, and is 0", "Set delay_bonus.")
    if differs(delay_bonus, 0) and is_zero(own["pension"]) and is_zero(inputs["pension_accrual"]):
        warn_unused("delay_bonus", "there is no pension", "Set pension or pension_accrual.")

    choice = _choose(working, own, used, ages)
    if not is_traced(choice) and choice.status.ndim == 0 and not choice.ok:
        row = int(np.flatnonzero(np.asarray(choice.plans.status) == choice.status)[-1])
        failed = jax.tree.map(lambda x: x[row], choice.plans)
        one = choice.params.select(row)
        explain_failure(one, failed, lambda _: f"The household that retires at {ages[row]}")
    return choice


def _checked(ages: Iterable[int], first_age: int, last_age: int) -> tuple[int, ...]:
    listed = ages if isinstance(ages, Iterable) else [ages]
    found = sorted(whole_number("A candidate age", age) for age in listed)
    for age in (age for age in found if not first_age <= age <= last_age):
        message = f"The candidate age {age} is outside the life, {first_age} to {last_age}."
        raise ParameterError(message, field="ages", value=age)
    for age, _ in (pair for pair in pairwise(found) if pair[0] == pair[1]):
        message = f"The candidate age {age} is given twice, which would double its share."
        raise ParameterError(message, field="ages", value=age)
    if not found:
        raise ParameterError("ages is empty. Give at least one candidate.", field="ages")
    return tuple(found)


def _retired(params: Params, ages: tuple[int, ...]) -> Any:
    """Whether each candidate is retired at each age, in NumPy, so that it is known when tracing."""
    return np.array(ages)[:, None] <= (params.first_age or 0) + np.arange(params.periods)


@program
def _choose(
    working: Params, inputs: dict[str, Array], used: dict[str, Array], ages: tuple[int, ...]
) -> RetirementChoice:
    inputs = {name: x.astype(working.beta.dtype) for name, x in inputs.items()}
    x, valid = screen_inputs(inputs, INPUTS, periods=working.periods, used=used)
    bonus, normal, valid = jnp.broadcast_arrays(x["delay_bonus"], x["normal_age"], valid)
    delay = jnp.stack([age - normal for age in ages], -1)
    bonus = jnp.where(valid[..., None], (1 + bonus[..., None]) ** delay, jnp.nan)
    problem = Candidates(working, x["pension"], x["work_cost"], bonus, x["taste_scale"][..., None])

    def one(*fields: Any) -> dict[str, Any]:
        return _choose_one(Candidates(*fields), ages)

    block = -(-cpu_block(working) // len(ages))
    found = each_household(one, *problem, cpu_block=block)
    return RetirementChoice(**found, _problem=problem, _ages=ages)


def _choose_one(problem: Candidates, ages: tuple[int, ...]) -> dict[str, Any]:
    retired, (scale,) = _retired(problem.working, ages), problem.taste_scale
    plans = jax.vmap(lambda *x: solve(problem.retiring(*x)))(retired, problem.bonus)
    utilities = problem.utilities(retired, plans)
    base = utilities.typical(plans.ok)
    values, level = values_over(base, utilities, plans.ok), base.value.sum()
    chosen, years = logit(values, scale), jnp.array(ages, values.dtype)

    # A candidate that has a plan which was not found would leave every share in doubt.
    missed = ~plans.ok & ~jnp.isin(plans.status, jnp.array([int(x) for x in _NO_PLAN]))
    status = jnp.where(plans.ok.any(), int(Status.OK), plans.status[-1])
    status = jnp.where(missed.any(), plans.status[jnp.argmax(missed)], status)

    def mean(paths: Any) -> Array:
        return jnp.sum(chosen.shares[:, None] * jnp.where(plans.ok[:, None], paths, 0), 0)

    pension, earned = problem.flat_pension[None], problem.working.pension
    if earned is not None:
        labor = jnp.where(plans.ok[:, None], plans.labor, 0)
        pension += jnp.sum(earned.accrual[None] * labor, 1, keepdims=True)
    found = {
        "shares": chosen.shares,
        "hazard": hazard(values, scale),
        "values": level + values,
        "best_age": years[jnp.argmax(values)],
        "mean_age": jnp.sum(chosen.shares * years),
        "expected_utility": level + chosen.expected,
        "share_at_work": mean(~retired),
        "mean_consumption": mean(plans.consumption),
        "mean_labor": mean(plans.labor),
        "mean_wealth": mean(plans.wealth),
        "mean_pension": mean(jnp.where(retired, problem.bonus[:, None] * pension, 0)),
    }
    found, expected = blank_unless(status == int(Status.OK), (found, chosen.expected[None]))
    return found | {"plans": plans, "status": status, "_expected": (base, expected)}


@program
def _params(problem: Candidates, ages: tuple[int, ...]) -> Params:
    def one(*fields: Any) -> Params:
        problem = Candidates(*fields)
        return jax.vmap(problem.retiring)(_retired(problem.working, ages), problem.bonus)

    return each_household(one, *problem)


@program
def _gain(baseline: RetirementChoice, expected: Any) -> Array:
    ages, plans = baseline._ages, baseline.plans
    paths = plans.consumption, plans.labor, plans.wealth, plans.status[..., None]
    ends, tree = jax.tree.flatten((baseline._expected, expected))

    def one(*fields: Any) -> Any:
        problem, (*paths, status) = Candidates(*fields[:5]), fields[5:9]
        (base, old), (new_base, new) = tree.unflatten(fields[9:])
        consumption, labor, wealth = (x.reshape(len(ages), -1) for x in paths)

        def of_scale(scale: Array) -> Array:
            plans = Plan(scale * jnp.nan_to_num(consumption, nan=1), labor, wealth, status)
            utilities = problem.utilities(_retired(problem.working, ages), plans)
            values = values_over(base, utilities, plans.ok)
            return logit(values, problem.taste_scale[0]).expected - old[0]

        return equivalent(of_scale, utility_change(base, new_base) + (new[0] - old[0]))

    flat = [x.reshape(*x.shape[:-2], -1) for x in paths]
    return each_household(isolating(one), *baseline._problem, *flat, *ends).gain
