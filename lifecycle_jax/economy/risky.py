"""Households whose efficiency is multiplied by a Markov shock."""

import math
from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PyTree

from ..base.checks import Numbers
from ..base.errors import ParameterError
from ..core.batch import each_household
from ..core.params import Params, batch_shape
from ..core.plan import Plan
from ..risk import LifeCycle
from ..risk.engine.period import find_policies, in_period
from ..risk.finite.life_cycle import require_points
from ..risk.finite.placement import Start
from ..risk.finite.result import result_of
from ..risk.finite.risks import Risks, default_shares, read_risks, status_of
from ..risk.finite.solution import Solution, solve
from ..risk.finite.welfare import gain_between
from ..risk.status import or_nan, rough_means
from .calendar import ByCohort
from .households import Behavior, Each, Households, Lives
from .part_year import with_time_of

RISK = ("shock", "shock_transition", "shock_shares")
_BLOCK = 4  # lives whose gains a CPU finds at once, so that a slow search holds up only a few


def risk_inputs(
    given: dict[str, Numbers], grid_points: int, first_age: int | None, ages: int
) -> dict[str, Any]:
    """The fields of `Economy` that are named in `RISK`, as checked arrays."""
    if not given:
        return {}
    for name in set(RISK[:2]) - set(given):
        message = f"Risk needs both shock and shock_transition, but {name} is missing."
        raise ParameterError(message, field=name)
    shock, transition, shares = map(given.get, RISK)
    lived, by_state = np.ones(ages, bool), {"shock": shock}
    risks = read_risks(
        transition, shares, by_state, lived=lived, first_age=first_age, names=RISK[1:]
    )
    require_points(grid_points, ages, len(risks.shares))
    return dict(zip(RISK, (*risks[:2], None if shares is None else risks.shares), strict=True))


def households_of(
    shock: Array, transition: Array, shares: Array | None, *, ages: int, points: int
) -> tuple[Households, Bool[Array, ""]]:
    """The solver for the `RISK` of an economy, and whether that is valid. It is traced."""
    if shares is None:
        shares = default_shares(transition if transition.ndim == 2 else transition[0])
    risks = Risks(jnp.broadcast_to(shock, (ages, len(shares))), transition, shares)
    return Risky(risks, points), status_of(risks, jnp.ones(ages, bool)) == 0


class Risky(Households):
    """Households on grids. During a search their `detail` is a bare solution."""

    risks: Risks
    points: int = eqx.field(static=True)
    starts: Start | None = None
    """On a path, the old steady state's households, by type and age."""

    def cells(self, periods: int) -> int:
        return super().cells(periods) * len(self.risks.shares) * self.points

    def respond(self, params: Params) -> Behavior:
        def one(params: Params, start: Start | None) -> tuple:
            found = solve(params, self.risks, self.points, earlier=start, valued=False)
            consumption, labor, _ = found.policies["saving"][1].outlay
            paths = consumption, labor, self.risks.shock[..., None] * labor
            means = *map(found.mean, paths), found.mean_wealth(), found.mean_tax()
            consumption, labor, effort, wealth, tax = or_nan(found.status, means)
            plan = Plan(consumption, labor, wealth, found.status, params.first_age)
            return plan, found, effort, tax

        shape = batch_shape(params)
        if self.starts is None:
            found = each_household(lambda params: one(params, None), params)
        else:
            ages = params.periods
            index = _rows(shape[:-1])[..., None] * ages + _first_ages(shape[-1], ages)
            found = _each(one, params, (self.starts, len(shape), index))
        plan, detail, effort, tax = found
        return Behavior(Lives(params, plan, detail), effort, None if params.tax is None else tax)

    def finish(self, lives: Lives) -> Lives:
        def one(params: Params, found: Solution) -> LifeCycle:
            _, value = find_policies(found.periods, found.grids, found.policies)
            found = found._replace(value=value)
            return result_of(params, self.risks, found, resumed=self.starts is not None)

        shape = lives.plan.status.shape
        return lives._replace(
            detail=_each(one, lives.params, (lives.detail, len(shape), _rows(shape)))
        )

    def carry_on(self, old: Lives, params: Params) -> tuple[Self, Params]:
        starts = old.detail._starts()
        if (before := starts.mass.shape[-2:]) != (after := (len(self.risks.shares), self.points)):
            raise ParameterError(
                f"`before` has (states, grid_points) = {before}, and `after` has {after}, but "
                "they must agree.",
                field="shock",
            )
        return type(self)(self.risks, self.points, starts), params

    def utility(self, lives: Lives) -> Each:
        return lives.detail.utility

    def gain(self, old: Lives, new: Lives, scale: ByCohort, leisure: bool = False) -> Each:
        shape, earlier = new.plan.status.shape, old.plan.status.shape
        index = _rows(earlier) if earlier == shape else _rows(earlier)[..., None]
        scale = jnp.broadcast_to(scale, new.plan.labor.shape)

        def one(_: Params, old: LifeCycle, new: tuple[LifeCycle, Array]) -> Array:
            params, *lived = new[0]._lived()
            judged: Any = with_time_of(old.params, params), *lived
            return gain_between(old._lived(), judged, new[1], leisure).gain

        own = (new.detail, scale), len(shape), _rows(shape)
        return _each(one, new.params, (old.detail, len(earlier), index), own, cpu_block=_BLOCK)

    def doubts(self, lives: Lives) -> list[str]:
        detail = jax.device_get(lives.detail)
        types = (in_period(detail, index) for index in np.ndindex(lives.plan.status.shape))
        return rough_means(max(life.mean_error for life in types), "grid_points")


def _rows(shape: tuple[int, ...]) -> Int[np.ndarray, "..."]:
    return np.arange(math.prod(shape)).reshape(shape)


def _first_ages(cohorts: int, ages: int) -> Int[np.ndarray, " cohorts"]:
    return np.maximum(ages - 1 - np.arange(cohorts), 0)


def _each(
    function: Callable,
    params: Params,
    *tables: tuple[PyTree, int, np.ndarray],
    cpu_block: int | None = None,
) -> Any:
    """`function(params, *rows)` for each household.

    A table is a pytree, the number of leading axes that count its rows, and each household's row.
    """

    def one(params: Params, *rows: Array) -> Any:
        return function(
            params, *(in_period(tree, row[0]) for tree, row in zip(flat, rows, strict=True))
        )

    flat = [jax.tree.map(lambda x, n=n: x.reshape(-1, *x.shape[n:]), tree) for tree, n, _ in tables]
    rows = (jnp.asarray(rows)[..., None] for *_, rows in tables)
    return each_household(one, params, *rows, cpu_block=cpu_block)
