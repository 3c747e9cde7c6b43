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
from ...numerics.compiling import program
from ...numerics.isolation import isolate
from ..decisions import Decisions, decisions_at
from ..engine import accuracy
from ..engine.period import Solved, each_period, in_period, scan
from ..engine.saving import Rule, Saving
from ..engine.stage import Grids
from ..engine.value import Value
from ..inequality import Cells, Distributed
from ..inputs import assets_within, require_index, state_and_assets
from ..status import Status, coarse_grid, error_of_means, failure, or_else, or_nan, rough_means
from .periods import constants, periods_of
from .placement import Probes, Start, find_limits, has_room
from .risks import Risks
from .solution import ByAge, Path, Solution, solve

_NO_ONE = 1e-6  # a share of households too small to warn of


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
    _grids: Grids = eqx.field(default=None, kw_only=True)
    _probes: Probes = eqx.field(default=None, kw_only=True)
    _level: Float[Array, " 2"] = eqx.field(default=None, kw_only=True)
    """`utility` over the first beta, as the part that choices move and the constant."""
    _resumed: bool = eqx.field(default=False, kw_only=True, static=True)
    """Whether it was taken up from another life, as in a transition."""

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
        return _euler_errors(self)[0]

    @property
    def euler_error(self) -> Float[Array, ""]:
        """That share at the households' own wealth, as a mean over them and over periods."""
        require_one(self.status)
        return _euler_errors(self)[1]

    @property
    def mean_error(self) -> Float[Array, ""]:
        """An estimate of the largest relative error that the grid leaves in any mean."""
        require_one(self.status)
        first = self._resumed and in_period(starts_of(self), (self.params.beta != 0).argmax())
        points = self.wealth_grid.shape[1]
        rough, _ = life_cycle(self.params, self._risks, points, first or None, stride=2)
        names = ("consumption", "labor", "earnings", "wealth")
        means = ({name: getattr(x, f"mean_{name}") for name in names} for x in (self, rough))
        return error_of_means(next(means), next(means), points)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of these numbers should know, in plain words."""
        return failure(self.status) or (*coarse_grid(self.euler_error), *grid_warnings(self))

    def table(self) -> Table:
        require_one(self.status)
        columns = period_labels(self.params.periods, self.params.first_age) | {
            "consumption": self.mean_consumption,
            "labor": self.mean_labor,
            "earnings": self.mean_earnings,
            "wealth": np.asarray(self.mean_wealth)[:-1],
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
            "at_floor": lambda: _at_floor(self),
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


def grid_warnings(result: LifeCycle) -> list[str]:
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


def life_cycle(
    params: Params, risks: Risks, points: int, earlier: Start | None = None, *, stride: float = 1
) -> tuple[LifeCycle, Array]:
    """The result, which never raises, and `Solution.spare`. One program serves any `stride`."""
    return _life_cycle(params, risks.fitted_to(params.beta), points, earlier, np.float32(stride))


@program
def _life_cycle(
    params: Params, risks: Risks, points: int, earlier: Start | None, stride: Numbers
) -> tuple[LifeCycle, Array]:
    found = solve(params, risks, points, earlier=earlier, stride=stride)
    return result_of(params, risks, found, resumed=earlier is not None), found.spare


def result_of(params: Params, risks: Risks, found: Solution, *, resumed: bool) -> LifeCycle:
    """All that a user may read. A compiled program skips the parts that it does not."""
    life, periods, grids, (outlay, saved, *_) = *found[:3], found.choices
    assert found.value is not None
    at_floor = each_period(Saving.at_floor, periods.saving, grids, found.policies["saving"])
    constant, first = constants(periods), life.first.argmax()
    arrays = {
        "wealth_grid": grids.wealth,
        "wealth_floor": grids.floor.min((1, 2)),
        "state_floors": grids.floor[:, :, 0],
        "consumption": outlay.consumption,
        "labor": outlay.labor,
        "next_wealth": saved,
        "value": found.value + constant,
        "distribution": found.mass,
        "survivors": found.survivors,
        "thresholds": found.policies["saving"][0].thresholds,
    }
    fields = {
        name: jnp.where(life.lived.reshape(-1, *[1] * (x.ndim - 1)), x, 0)
        for name, x in arrays.items()
    }
    level = jnp.stack([(found.mass[first] * x[first]).sum() for x in (found.value, constant)])
    fields |= {
        "mean_consumption": found.mean(outlay.consumption),
        "mean_labor": found.mean(outlay.labor),
        "mean_earnings": found.mean(periods.saving.budget.period.D * outlay.labor),
        "mean_wealth": found.mean_wealth(),
        "mean_tax": found.mean_tax(),
        "share_at_floor": found.mean(at_floor),
        "share_held_back": _held_back(found, at_floor),
        "utility": life.beta[first] * level.sum(),
        "_level": level,
    }
    return LifeCycle(
        **or_nan(found.status, fields),
        status=found.status,
        params=params,
        shock=risks.shock,
        transition=risks.rescaled().transition,
        _risks=risks,
        _grids=grids,
        _probes=found.probes,
        _resumed=resumed,
    )


def _held_back(found: Solution, at_floor: ByAge) -> Path:
    """The share whose floor is another state's natural limit."""
    if has_room(found.grids.floor.shape[1], found.mass.shape[2]):
        return jnp.zeros_like(found.survivors)
    own, _ = find_limits(found.periods, found.probes.scale[0], shared=False)
    return found.mean(jnp.where(found.grids.floor > own, at_floor, 0))


def solved(result: LifeCycle) -> Solved:
    """Every period's stages, grids and rule for saving."""
    params, risks = isolate((result.params, result._risks), result.ok)
    return periods_of(life_of(params), risks.rescaled()), result._grids, Rule(result.thresholds)


def starts_of(result: LifeCycle) -> Start:
    """The households that enter each period."""
    return Start(result.wealth_grid, result.distribution, result._probes)


@program
def _incomes(result: LifeCycle) -> tuple[ByAge, ByAge]:
    """Earnings D l, and those with other income and interest."""
    budget, wealth = solved(result)[0].saving.budget, result.wealth_grid[:, None, :]
    earnings = budget.period.D * result.labor
    return earnings, earnings + budget.cash(wealth) - wealth


@program
def _at_floor(result: LifeCycle) -> ByAge:
    periods, grids, rules = solved(result)
    return each_period(Saving.at_floor, periods.saving, grids, (rules, None))


@program
def _at(result: LifeCycle, index: Array, state: Array, wealth: Array) -> Decisions:
    period, grids, rule = now = in_period(solved(result), index)
    log_x = period.saving.decide(grids, rule, grids.wealth[None, :]).outlay.log_x
    state = jnp.where(index >= 0, state, -1)
    found = decisions_at(now, Value(log_x, result.value[index]), state, wealth)
    return or_else(result.params.beta[index] != 0, found, jax.tree.map(jnp.zeros_like, found))


@program
def _euler_errors(result: LifeCycle) -> tuple[Array, Array]:
    """Between grid points, and the mean of those at them."""
    today = solved(result)
    tomorrow = jax.tree.map(lambda x: jnp.roll(x, -1, 0) if x.ndim else x, today)
    errors = scan(lambda _, both: (None, accuracy.euler_errors(*both)), None, (today, tomorrow))
    mean = jnp.average(errors[..., ::2], weights=result.distribution)
    return or_nan(result.status, (errors[..., 1::2], mean))
