"""The life cycle under risk, once solved."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ...base.checks import Numbers, name_period
from ...base.display import Table, period_labels, require_one
from ...base.errors import ParameterError
from ...core.life import life_of
from ...core.params import Params
from ..decisions import Decisions, accounts
from ..grids import locate
from ..inequality import Cells, Distributed
from ..inputs import assets_within, require_index, state_and_assets
from ..status import Status, coarse_grid, failure, or_nan, rough_means
from ..values import value_reader
from . import accuracy
from .ages import ages_of, pick
from .floors import Rung
from .induction import ByAge, Rule, share_at_floor
from .placement import Sketch, Start
from .risks import Risks

_NO_ONE = 1e-6  # a share of households too small to warn of
Path = Float[Array, " S"]


class LifeCycle(Distributed):
    """Policies and the population by period. Unlived periods hold 0.

    Shares and means are among those alive in the period.
    """

    wealth_grid: Float[Array, "S grid"]
    """Wealth at the start of each period, along the last axis of the next five arrays."""
    consumption: ByAge
    labor: ByAge
    next_wealth: ByAge
    value: ByAge
    """Expected utility from this period on, over this period's weight beta."""
    distribution: ByAge
    mean_consumption: Path
    mean_labor: Path
    mean_earnings: Path
    mean_wealth: Float[Array, " S+1"]
    """At the start of each period, and the estate after the last."""
    wealth_floor: Path
    """The lowest of `state_floors`."""
    share_at_floor: Path
    share_held_back: Path
    """The share on another state's natural limit, if the grid has too few points for them all."""
    utility: Float[Array, ""]
    """Expected lifetime utility, before the first state is drawn, as `lc.utility` measures it."""
    status: Int[Array, ""]
    params: Params
    shock: Float[Array, "S states"]
    transition: Float[Array, "*S states states"]
    thresholds: ByAge
    """The endogenous grid: the B k + F at which each point of the next grid is chosen."""
    state_floors: Float[Array, "S states"] = eqx.field(default=None, kw_only=True)
    """The least carried out: `k_min`, or the state's natural limit if that is higher."""
    mean_tax: Path = eqx.field(default=None, kw_only=True)
    survivors: Path = eqx.field(default=None, kw_only=True)
    """The share of the newborn that `survival` has spared until each period."""
    _risks: Risks = eqx.field(default=None, kw_only=True)
    _rungs: Rung = eqx.field(default=None, kw_only=True)
    _sketches: Sketch = eqx.field(default=None, kw_only=True)

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether it was solved. If not, its numbers are NaN."""
        return self.status == Status.OK.value

    def at(self, index: Numbers, wealth: Numbers, state: Numbers | None = None) -> Decisions:
        """The decisions at any wealth within the ends of `wealth_grid[index]`.

        `index` counts periods from 0. Shapes are as in `Policy.at`. They are NaN for a state that
        cannot live on that wealth.
        """
        require_one(self.status)
        index = require_index("index", index, len(self.wealth_grid))
        if index.ndim:
            raise ParameterError("index must be one number. For several, use jax.vmap.")
        wealth = assets_within("wealth", wealth, self.wealth_grid[index])
        return _at(self, index, *state_and_assets(state, wealth, self.shock.shape[1]))

    @property
    def euler_errors(self) -> Float[Array, "S states grid-1"]:
        """The share by which consumption misses its Euler equation, midway between grid points.

        It is 0 where the floor rightly binds, and in a last period with no bequest.
        """
        require_one(self.status)
        return _euler_errors(self)[..., 1::2]

    @property
    def euler_error(self) -> Float[Array, ""]:
        """That share at the households' own wealth, as a mean over them and over periods."""
        require_one(self.status)
        return jnp.average(_euler_errors(self)[..., ::2], weights=self.distribution)

    @property
    def mean_error(self) -> Float[Array, ""]:
        """An estimate of the largest relative error that the grid leaves in any mean."""
        require_one(self.status)
        return _mean_error(self)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of these numbers should know, in plain words."""
        return failure(self.status) or (*coarse_grid(self.euler_error), *doubts(self))

    def table(self) -> Table:
        require_one(self.status)
        columns = period_labels(self.params.periods, self.params.first_age) | {
            "consumption": self.mean_consumption,
            "labor": self.mean_labor,
            "earnings": self.mean_earnings,
            "wealth": self.mean_wealth[:-1],
            "share_at_floor": self.share_at_floor,
        }
        return Table("Mean life cycle under wage risk", columns, self.warnings)

    def _variables(self) -> dict[str, Callable[[], Array]]:
        return {
            "wealth": lambda: self.wealth_grid,
            "consumption": lambda: self.consumption,
            "labor": lambda: self.labor,
            "next_wealth": lambda: self.next_wealth,
            "earnings": lambda: _incomes(self)[0],
            "income": lambda: _incomes(self)[1],
            "at_floor": lambda: share_at_floor(rules_of(self), self.wealth_grid),
        }

    def _cells(self, values: Array) -> tuple[Cells, Cells]:
        if values.shape not in (shape := self.distribution.shape, self.wealth_grid.shape):
            raise ParameterError(
                f"values has shape {values.shape}, but must be (S, states, grid) = {shape}, or "
                "(S, grid).",
                field="values",
            )
        mass = self.survivors[:, None, None] * self.distribution
        return values if values.ndim == 3 else values[:, None, :], mass

    def _ages(self) -> range:
        first = 1 if self.params.first_age is None else self.params.first_age
        return range(first, first + self.params.periods)


def doubts(result: LifeCycle) -> list[str]:
    """The warnings that a solve issues."""
    found, shares = (
        rough_means(result.mean_error, "grid_points"),
        np.asarray(result.share_held_back),
    )
    if shares.max() > _NO_ONE:
        found.append(
            f"At {name_period(int(shares.argmax()), result.params.first_age)}, {shares.max():.2%} "
            "of households are held to another state's natural limit, and would borrow more. Use "
            "more than twice as many grid_points as states, so that each can have its own."
        )
    return found


def rules_of(result: LifeCycle) -> Rule:
    """Every period's policy."""
    return Rule(ages_of(life_of(result.params), result._risks), result._rungs, result.thresholds)


def starts_of(result: LifeCycle) -> Start:
    """The households that enter each period."""
    return Start(result.wealth_grid, result.distribution, result._sketches)


@jax.jit
def _incomes(result: LifeCycle) -> tuple[ByAge, ByAge]:
    """Earnings D l, and those with other income and interest."""
    budget, wealth = rules_of(result).age.budget, result.wealth_grid[:, None, :]
    earnings = budget.period.D[:, :, None] * result.labor
    return earnings, earnings + budget.F[:, :, None] + (budget.period.B[:, :, None] - 1) * wealth


@jax.jit
def _at(result: LifeCycle, index: Array, state: Array, wealth: Array) -> Decisions:
    rule, grid = pick(rules_of(result), index), result.wealth_grid[index]
    known = (index >= 0) & (state >= 0) & (wealth >= grid[0]) & (wealth <= grid[-1])
    state, wealth = jnp.maximum(state, 0), jnp.where(known, wealth, grid[0])
    lived = result.params.beta[index] != 0
    known &= ~lived | (wealth >= rule.rung.least[state, 0])
    (consumption, labor, *_), saved, _ = rule.choose(wealth, state)
    log_scale = rule.choose(grid[None, :]).outlay.log_scale
    read = value_reader(locate(grid, wealth, state), log_scale, 1 / rule.age.gamma)
    uses = accounts(rule.age.budget.period.E[0] * consumption, rule.age.A * saved)
    decisions = Decisions(consumption, labor, saved, read(result.value[index]), *uses)
    return jax.tree.map(lambda x: jnp.where(known, jnp.where(lived, x, 0), jnp.nan), decisions)


@jax.jit
def _euler_errors(result: LifeCycle) -> Array:
    return or_nan(result.status, accuracy.euler_errors(rules_of(result), result.wealth_grid))


@jax.jit
def _mean_error(result: LifeCycle) -> Array:
    lived = result.params.beta != 0
    grid, mass = pick((result.wealth_grid, result.distribution), lived.argmax())
    means = {name: getattr(result, f"mean_{name}") for name in ("consumption", "labor", "earnings")}
    means["wealth"] = result.mean(result.wealth_grid)
    return or_nan(result.status, accuracy.mean_error(rules_of(result), lived, grid, mass, means))
