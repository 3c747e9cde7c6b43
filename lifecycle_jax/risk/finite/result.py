"""The life cycle under wage risk, once solved."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ...base.checks import Numbers, as_floats, name_period
from ...base.display import Result, Table, period_labels, require_one
from ...base.errors import ParameterError
from ...core.life import life_of
from ...core.params import Params
from ..decisions import Decisions, accounts
from ..grids import locate
from ..inputs import assets_within, require_index, state_and_assets
from ..status import Status, coarse_grid, failure, or_else, or_nan
from ..values import value_reader
from . import induction
from .ages import Age, ages_of
from .induction import ByAge

_NO_ONE = 1e-6  # a share of households too small to warn of


class LifeCycle(Result):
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
    mean_consumption: Float[Array, " S"]
    mean_labor: Float[Array, " S"]
    mean_earnings: Float[Array, " S"]
    mean_wealth: Float[Array, " S+1"]
    """At the start of each period, and after the last."""
    wealth_floor: Float[Array, " S"]
    """The least carried out of each period: `k_min`, or the natural limit if that is higher."""
    share_at_floor: Float[Array, " S"]
    share_held_back: Float[Array, " S"]
    """The share on a natural limit that is set by wages which their own state cannot lead to."""
    utility: Float[Array, ""]
    """Expected lifetime utility, before the first state is drawn, as `lc.utility` measures it."""
    status: Int[Array, ""]
    params: Params
    shock: Float[Array, "S states"]
    transition: Float[Array, "states states"]
    thresholds: ByAge
    """The endogenous grid: the B k + F at which each point of the next grid is chosen."""

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether it was solved. If not, its numbers are NaN."""
        return self.status == Status.OK.value

    def mean(self, values: Numbers) -> Float[Array, " S"]:
        """The mean by period of an (S, states, grid) array, or of an (S, grid) one."""
        require_one(self.status)
        values, shape = as_floats("values", values), self.distribution.shape
        if values.shape not in (shape, self.wealth_grid.shape):
            raise ParameterError(
                f"values has shape {values.shape}, but must be (S, states, grid) = {shape}, or "
                "(S, grid).",
                field="values",
            )
        values = values if values.ndim == 3 else values[:, None, :]
        mass, values = or_else(self.ok, (self.distribution, values), (0, 0))
        return or_nan(self.status, (mass * values).sum((1, 2)))

    def at(self, index: Numbers, wealth: Numbers, state: Numbers | None = None) -> Decisions:
        """The decisions at any wealth within the ends of `wealth_grid[index]`.

        `index` counts periods from 0. Shapes are as in `Policy.at`.
        """
        require_one(self.status)
        index = require_index("index", index, len(self.wealth_grid))
        if index.ndim:
            raise ParameterError("index must be one number. For several, use jax.vmap.")
        wealth = assets_within("wealth", wealth, self.wealth_grid[index])
        return _at(self, index, *state_and_assets(state, wealth, len(self.transition)))

    @property
    def euler_errors(self) -> Float[Array, "S states grid-1"]:
        """The share by which consumption misses its Euler equation, midway between grid points.

        It is 0 where the floor rightly binds, and in the last period.
        """
        require_one(self.status)
        return _euler_errors(self)[..., 1::2]

    @property
    def euler_error(self) -> Float[Array, ""]:
        """That share at the households' own wealth, as a mean over them and over periods."""
        require_one(self.status)
        return jnp.average(_euler_errors(self)[..., ::2], weights=self.distribution)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of these numbers should know, in plain words."""
        return failure(self.status) or (*coarse_grid(self.euler_error), *held_back(self))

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


def held_back(result: LifeCycle) -> list[str]:
    """A warning if the natural limit that all states share binds on some that could owe more."""
    shares = np.asarray(result.share_held_back)
    if shares.max() <= _NO_ONE:
        return []
    return [
        f"At {name_period(int(shares.argmax()), result.params.first_age)}, {shares.max():.2%} of "
        "households owe all that could be repaid with the worst wages of any state, though their "
        "own state cannot lead to those. They would borrow more. Set a wealth floor (k_min), or "
        "solve permanent types one by one."
    ]


def ages_in(result: LifeCycle) -> Age:
    """Every period's terms."""
    return ages_of(life_of(result.params), result.shock)


@jax.jit
def _at(result: LifeCycle, index: Array, state: Array, wealth: Array) -> Decisions:
    grids, age = result.wealth_grid, Age(*(x[index] for x in ages_in(result)))
    grid, next_grid = grids[index], grids[(index + 1) % len(grids)]
    known = (index >= 0) & (state >= 0) & (wealth >= grid[0]) & (wealth <= grid[-1])
    state, wealth = jnp.maximum(state, 0), jnp.where(known, wealth, grid[0])
    choice, _ = induction.choose(age, result.thresholds[index], next_grid, state, wealth)
    life = life_of(result.params)
    goods = induction.useful(life.q[index], result.consumption[index], life.gamma)
    read = value_reader(locate(grid, wealth, state), jnp.log(goods), 1 / life.gamma)
    value = read(result.value[index])
    lived = result.params.beta[index] != 0
    uses = accounts(age.E * choice.consumption, age.A * choice.next_assets)
    decisions = Decisions(*choice, value, *uses)
    return jax.tree.map(lambda x: jnp.where(known, jnp.where(lived, x, 0), jnp.nan), decisions)


@jax.jit
def _euler_errors(result: LifeCycle) -> Array:
    errors = induction.euler_errors(
        ages_in(result),
        result.wealth_grid,
        result.thresholds,
        result.transition,
        result.params.gamma,
    )
    return or_nan(result.status, errors)
