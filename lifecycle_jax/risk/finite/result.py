"""The life cycle under risk, once solved."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ...analysis.protocol import UnderRisk
from ...base.checks import Numbers, as_floats, name_period
from ...base.display import Table, period_labels, require_one
from ...base.errors import ParameterError
from ...core.params import Params, arrays
from ...numerics.compiling import program, tiered
from ..decisions import Decisions
from ..engine.period import ByAge, in_period
from ..inequality import Cells, Distributed
from ..inputs import assets_within, require_index, state_and_assets
from ..options import Menu, RetireForGood
from ..status import Status, coarse_grid, error_of_means, failure, rough_means
from . import following, variables
from .following import Kept
from .outputs import outputs
from .placement import Start
from .risks import Risks
from .solution import Path, Solution, solve
from .welfare import Lived, gain_between

_NO_ONE = 1e-6  # a share of households too small to warn of


def _later() -> Any:
    return eqx.field(default=None, kw_only=True)


class LifeCycle(Distributed, UnderRisk):
    """Policies and the population by period. Unlived periods hold 0.

    Shares and means are among those alive in the period, and means are in money. Arrays on the grid
    have a row for each option, transitory draw and state, in that order, and are per unit of
    permanent income.
    """

    wealth_grid: Float[Array, "S grid"]
    """Wealth at the start of each period, with any excess return on stocks. It runs along the last
    axis of the next five arrays."""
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
    state_floors: Float[Array, "S states"] = _later()
    """The least carried out: `k_min`, or the state's natural limit if that is higher."""
    mean_tax: Path = _later()
    survivors: Path = _later()
    """The share of the newborn that `survival` has spared until each period."""
    mean_stocks: Path = _later()
    """Of the wealth carried out of each period."""
    mean_stock_share: Path = _later()
    """The mean of each household's own share."""
    option_shares: Float[Array, "S options"] = _later()
    share_on_safety_net: Path = _later()
    safety_net_cost: Path = _later()
    """What the state pays, for each household that is alive."""
    _kept: Kept = _later()
    _resumed: bool = eqx.field(default=False, kw_only=True, static=True)
    """Whether it was taken up from another life, as in a transition."""

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether it was solved. If not, its numbers are NaN."""
        return self.status == Status.OK.value

    @property
    def option_names(self) -> tuple[str, ...]:
        """For the last axis of `option_shares`."""
        if isinstance(options := self._kept.risks.options, Menu):
            return options.names
        return tuple(x.name or f"option {index}" for index, x in enumerate(options or ()))

    @property
    def share_at_work(self) -> Path:
        """The share who work any hours."""
        return self.mean("at_work")

    @property
    def mean_labor_at_work(self) -> Path:
        """Among those who work, and 0 where no one does."""
        share = self.share_at_work
        return self.mean_labor / jnp.where(share > 0, share, 1)

    @property
    def retirement_hazard(self) -> Path:
        """Of those who have not retired before, the share who do in each period."""
        stay, retire = self._not_retired()
        return retire / jnp.where(stay + retire > 0, stay + retire, 1)

    def at(
        self,
        index: Numbers,
        wealth: Numbers,
        state: Numbers | None = None,
        *,
        draw: Numbers | None = None,
        option: Numbers | None = None,
    ) -> Decisions:
        """The decisions at any wealth within the ends of `wealth_grid[index]`.

        `index` counts periods from 0. Shapes are as in `Policy.at`. They are NaN for a state that
        cannot live on that wealth. Where the life has them, `draw` is the index of the transitory
        shock, and `option` that of the option, whose cost the value leaves out.
        """
        index = require_index("index", index, len(self.wealth_grid))
        if index.ndim:
            raise ParameterError("index must be one number. For several, use jax.vmap.")
        require_one(self.status)
        row, wealth = self._row(
            state, assets_within("wealth", wealth, self.wealth_grid[index]), draw
        )
        options = self.option_shares.shape[1]
        row = _within("option", option, options, row, self.distribution.shape[1] // options)
        return following.decisions(self.params, self._kept, self.value, index, row, wealth)

    def option_chances(
        self,
        index: Numbers,
        wealth: Numbers,
        state: Numbers | None = None,
        *,
        draw: Numbers | None = None,
    ) -> Float[Array, "... options"]:
        """The chance of each option, along a last axis, for a likelihood.

        The arguments are those of `at`, but `index` may be an array too, and wealth any number.
        """
        require_one(self.status)
        wealth = as_floats("wealth", wealth).astype(self.wealth_grid.dtype)
        index = require_index("index", index, len(self.wealth_grid))
        return following.chances_at(self.params, self._kept, index, *self._row(state, wealth, draw))

    @property
    def euler_errors(self) -> Float[Array, "S states grid-1"]:
        """The share by which consumption misses its Euler equation, midway between grid points.

        It is 0 where the floor rightly binds, and in a last period with no bequest.
        """
        return self._euler_errors()[0]

    @property
    def euler_error(self) -> Float[Array, ""]:
        """That share at the households' own wealth, as a mean over them and over periods."""
        return self._euler_errors()[1]

    @property
    def mean_error(self) -> Float[Array, ""]:
        """An estimate of the largest relative error that the grid leaves in any mean."""
        require_one(self.status)
        first = (
            in_period(self._starts(), (self.params.beta != 0).argmax()) if self._resumed else None
        )
        points, risks = self.wealth_grid.shape[1], self._kept.risks
        rough, _ = life_cycle(self.params, risks, points, first, stride=2)
        names = {x: f"mean_{x}" for x in ("consumption", "labor", "earnings", "wealth", "stocks")}
        names |= {x: x for x in ("mean_stock_share", "option_shares", "share_on_safety_net")}
        means, others = ({k: getattr(x, name) for k, name in names.items()} for x in (self, rough))
        return error_of_means(means, others, points)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of these numbers should know, in plain words."""
        if failed := failure(self.status):
            return failed
        coarse = coarse_grid(self.euler_error) if self._kept.risks.has_one_shock else []
        return (*coarse, *grid_warnings(self))

    def table(self) -> Table:
        require_one(self.status)
        return table_of(self, self.params, "Mean life cycle under wage risk")._replace(
            notes=self.warnings
        )

    def _row(
        self, state: Numbers | None, wealth: Array, draw: Numbers | None
    ) -> tuple[Array, Array]:
        """The rows in which these households pick an option, and their wealth at that rank."""
        states, transitory = self.shock.shape[1], self._kept.risks.transitory
        state, wealth = state_and_assets(state, wealth, states)
        return _within(
            "draw", draw, 1 if transitory is None else transitory.values.shape[-1], state, states
        ), wealth

    def _euler_errors(self) -> tuple[Array, Array]:
        require_one(self.status)
        if not self._kept.risks.is_concave:
            raise ParameterError(
                "With options or a consumption_floor, consumption jumps, and its Euler equation "
                "is no measure of accuracy. See mean_error.",
                field="options",
            )
        return following.euler_errors(self.params, self._kept, self.distribution)

    def _starts(self) -> Start:
        """The households that enter each period, in a life with no draws or options."""
        return Start(self.wealth_grid, self.distribution, self._kept.probes)

    def _lived(self) -> Lived:
        return self.params, self._kept, self.distribution

    def _variables(self) -> dict[str, Callable[[], Array]]:
        return variables.variables(self)

    def _cells(self, of: Any, is_mean: bool) -> tuple[Cells, Cells]:
        if isinstance(of, str):
            return variables.cells(self, of, is_mean)
        values = as_floats("values", of)
        if values.shape not in (shape := self.distribution.shape, self.wealth_grid.shape):
            raise ParameterError(
                f"values has shape {values.shape}, but must be (S, states, grid) = {shape}, or "
                "(S, grid).",
                field="values",
            )
        mass = self.survivors[:, None, None] * self.distribution
        return values if values.ndim == 3 else values[:, None, :], mass

    def _is_per_unit(self) -> bool:
        return self._kept.by_income is not None

    def _own_means(self) -> dict[str, Path]:
        """Those that only some lives have, by the names of their columns."""
        risks, means = self._kept.risks, {}
        if risks.stocks is not None:
            means |= {"stocks": self.mean_stocks, "stock_share": self.mean_stock_share}
        if not risks.is_concave:
            means["share_at_work"] = self.share_at_work
        if isinstance(risks.options, RetireForGood):
            stay, retire = self._not_retired()
            means |= {"share_not_retired": stay + retire, "share_retiring": retire}
        elif not isinstance(risks.options, Menu):
            names = [f"share_{name.replace(' ', '_')}" for name in self.option_names]
            means |= dict(zip(names, self.option_shares.T, strict=False))
        if risks.consumption_floor is not None:
            means |= {k: getattr(self, k) for k in ("share_on_safety_net", "safety_net_cost")}
        return means

    def _not_retired(self) -> Float[Array, "2 S"]:
        """The shares who had not retired before, and who now stay at work or retire."""
        require_one(self.status)
        if not isinstance(menu := self._kept.risks.options, RetireForGood):
            message = "Only a life with options=RetireForGood(...) has a hazard of retiring."
            raise ParameterError(message, field="options")
        periods, states = self.shock.shape
        by_copy = self.distribution.reshape(
            periods, 2, -1, menu.copies, states // menu.copies, self.wealth_grid.shape[1]
        )
        return by_copy[:, :, :, 0].sum((2, 3, 4)).T

    def _ages(self) -> range:
        first = 1 if self.params.first_age is None else self.params.first_age
        return range(first, first + self.params.periods)

    def _gain_to(self, after: Any) -> Array:
        require_one(self.status)
        require_one(after.status)
        return gain_between(self._lived(), after._lived()).gain

    def _propensities(self) -> tuple[Array, Array, Array]:
        require_one(self.status)
        return following.propensities(*self._lived())

    def _inputs(self) -> dict[str, Array]:
        require_one(self.status)
        return arrays(self.params) | self._kept.risks.numbers()

    def _solved_with(self, name: str, value: Array) -> "LifeCycle":
        params, risks = self.params, self._kept.risks
        if name in arrays(params):
            params = params.replace(**{name: value})
        else:
            risks = risks.with_number(name, value)
        return life_cycle(params, risks, self.wealth_grid.shape[1])[0]


def table_of(means: Any, params: Params, title: str) -> Table:
    """The means by age of a life, or of a pool."""
    columns = period_labels(params.periods, params.first_age) | {
        "consumption": means.mean_consumption,
        "labor": means.mean_labor,
        "earnings": means.mean_earnings,
        "wealth": np.asarray(means.mean_wealth)[:-1],
        "share_at_floor": means.share_at_floor,
    }
    return Table(title, columns | dict(_own_means(means)))


@program
def _own_means(means: Any) -> list[tuple[str, Path]]:
    return list(means._own_means().items())


def _within(name: str, given: Numbers | None, count: int, row: Array, rows: int) -> Array:
    """`row`, in the block of `rows` at the index `given`, which is needed if there are several."""
    if given is None and count > 1:
        raise ParameterError(
            f"This life has {count} of them, so give the index of a {name}.", field=name
        )
    if given is None:
        return row
    block = require_index(name, given, count)
    row, block = jnp.broadcast_arrays(row, block)
    return jnp.where((row < 0) | (block < 0), -1, row + rows * block)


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
    return _life_cycle(params, risks, points, earlier, np.float32(stride))


def _cells_of(params: Params, risks: Risks, points: int, *_: Any) -> int:
    return params.periods * risks.rows * points * (1 if risks.has_one_shock else 3)


@functools.partial(tiered, cells=_cells_of)
def _life_cycle(
    params: Params, risks: Risks, points: int, earlier: Start | None, stride: Numbers
) -> tuple[LifeCycle, Array]:
    found = solve(params, risks, points, earlier=earlier, stride=stride)
    return result_of(params, risks, found, resumed=earlier is not None), found.spare


def result_of(params: Params, risks: Risks, found: Solution, *, resumed: bool) -> LifeCycle:
    """The result of `solve(params, risks, ...)`."""
    return LifeCycle(**outputs(risks, found), params=params, _resumed=resumed)
