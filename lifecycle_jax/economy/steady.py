"""The steady state: one household, and two markets that clear."""

import functools
from typing import NamedTuple, NoReturn

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..base.checks import is_traced
from ..core.params import Params
from ..core.plan import Plan
from ..core.solve import solve
from ..core.status import Status
from ..models.inputs import cumulative_weights
from ..models.lexis import stable_population
from ..numerics.bracket import Scalar, falling_root
from ..numerics.implicit import Root, implicit_root, largest_miss, target_miss
from ..numerics.isolation import blank_unless, isolating
from . import markets
from .diagnosis import explain_inputs, explain_steady_state, require_constant
from .economy import Economy
from .markets import Prices, Setting, Unknowns
from .response import supply_response
from .results import Misses, SteadyState
from .status import status_of


def steady_state(economy: Economy) -> SteadyState:
    """The prices at which every cohort follows the same plan, and capital and labor markets clear.

    Totals are for one birth in the current year. It needs no guess: Newton steps on exact slopes
    are kept inside a bracket. Derivatives come from the implicit function theorem, in both modes.
    A failure raises `NoSolutionError`; under a JAX transformation it gives a status and NaN.

        state = steady_state(economy)
        slope = jax.grad(lambda tax: steady_state(economy.replace(pension_tax=tax)).welfare)(0.1)
    """
    require_constant(economy, "steady_state")
    setting, valid = _constant_setting(economy)
    state, unknowns = settle(setting, valid, economy.first_age)
    if not is_traced(state) and not state.ok:
        explain_inputs(economy)
        explain("The economy", setting, state, unknowns)
    return state


def explain(subject: str, setting: Setting, state: SteadyState, unknowns: Unknowns) -> NoReturn:
    """Raise an account of a search that ended at `unknowns`, and not in a steady state."""
    params, prices = _household_in(setting, unknowns)
    explain_steady_state(subject, state, params.replace(first_age=state.plan.first_age), prices)


@jax.jit
def _constant_setting(economy: Economy) -> tuple[Setting, Bool[Array, ""]]:
    setting, valid = markets.setting_of(economy)
    return setting.last(), valid


@jax.jit
def _household_in(setting: Setting, unknowns: Unknowns) -> tuple[Params, Prices]:
    return _household(_stationary(setting), unknowns)


@functools.partial(jax.jit, static_argnames="first_age")
def settle(
    setting: Setting, valid: Bool[Array, ""], first_age: int | None
) -> tuple[SteadyState, Unknowns]:
    """The steady state of one year's setting, and where the search ended. It never raises."""
    return isolating(functools.partial(_settle, first_age=first_age))(setting, valid)


def _settle(
    setting: Setting, valid: Bool[Array, ""], *, first_age: int | None
) -> tuple[SteadyState, Unknowns]:
    root = _find(setting)
    world = _stationary(setting)
    params, prices = _household(world, root.unknowns)
    plan: Plan = root.outcome
    capital, labor = _supply(world, plan)
    output = markets.output(setting, capital, labor)
    consumption = world.people @ plan.consumption
    investment = (setting.birth_growth + setting.depreciation) * capital
    status = status_of(valid, plan.ok, root.misses, largest_miss(capital.dtype))
    plan_status = jnp.where((status > 0) & plan.ok, int(Status.INVALID), plan.status)
    values = prices._asdict() | {
        "capital": capital,
        "labor": labor,
        "output": output,
        "consumption": consumption,
        "investment": investment,
        "population": world.people,
        "params": params.replace(first_age=first_age),
        "plan": Plan(plan.consumption, plan.labor, plan.wealth, plan_status, first_age),
    }
    misses = Misses(*root.misses, goods=1 - (consumption + investment) / output)
    values = blank_unless(status == 0, values)
    return SteadyState(**values, misses=blank_unless(valid, misses), status=status), root.unknowns


class _World(NamedTuple):
    """What does not depend on prices."""

    setting: Setting
    people: Float[Array, " ages"]
    household: Params


def _stationary(setting: Setting) -> _World:
    household = Params(
        A=setting.survival,
        B=1.0,
        D=setting.efficiency,
        E=1.0,
        F=0.0,
        beta=cumulative_weights(setting.discount, setting.survival),
        q=0.0,
        alpha=setting.alpha,
        gamma=setting.gamma,
        k_min=setting.wealth_floor,
    )
    return _World(setting, stable_population(setting.survival, setting.birth_growth), household)


def _household(world: _World, unknowns: Unknowns) -> tuple[Params, Prices]:
    setting = world.setting
    prices = markets.prices_at(setting, markets.retirees(setting, world.people), unknowns)
    net_wage = (1 - setting.pension_tax) * prices.wage
    return markets.facing(world.household, prices.interest, net_wage, prices.pension), prices


def _supply(world: _World, plan: Plan) -> tuple[Scalar, Scalar]:
    return world.people @ plan.wealth[:-1], world.people @ (world.setting.efficiency * plan.labor)


def _misses(world: _World, unknowns: Unknowns) -> tuple[Float[Array, " 2"], Plan]:
    plan = solve(_household(world, unknowns)[0])
    return markets.excess_supply(unknowns, *_supply(world, plan)), plan


def _jacobian(world: _World, root: Root) -> Float[Array, "2 2"]:
    """Of the misses in the unknowns."""
    params, prices = _household(world, root.unknowns)
    response = supply_response(params, root.outcome, world.people, world.setting.efficiency)
    each = jnp.eye(2, dtype=root.unknowns.dtype)
    supplied = response(*markets.price_changes(world.setting, prices, each))
    demanded = (1 + root.misses[:, None]) * markets.log_demand(each)
    return supplied / markets.demand(root.unknowns)[:, None] - demanded


def _search(setting: Setting) -> Root:
    """Bracket capital per worker, and at each trial of it clear the labor market first."""
    world = _stationary(setting)
    full_time = world.people @ setting.efficiency
    tolerance = target_miss(full_time.dtype) / 8

    def capital_market(log_intensity: Scalar, last: Root) -> tuple[Scalar, Scalar, Root]:
        def labor_market(labor: Scalar, carry: tuple[Root, Array]) -> tuple:
            unknowns = jnp.stack([log_intensity, jnp.log(labor)])
            root = Root(unknowns, *_misses(world, unknowns), carry[0].steps + 1)
            slopes = _jacobian(world, root)
            # Supply less demand is piecewise linear in L, so its Newton step is usually exact.
            return root.misses[1], (slopes[1, 1] + root.misses[1]) / labor, (root, slopes)

        carry = (last, jnp.zeros((2, 2), full_time.dtype))
        labor = jnp.exp(last.unknowns[1])
        root, slopes = falling_root(
            labor_market, labor, carry, low=0, reach=full_time, tolerance=tolerance
        )
        slope = slopes[0, 0] - slopes[0, 1] * slopes[1, 0] / slopes[1, 1]
        # With no plan, head for higher wages, unless it is a negative return that overflows.
        interest = _household(world, root.unknowns)[1].interest
        blind = jnp.where((root.outcome.status == int(Status.OVERFLOW)) & (interest < 0), -1, 1)
        return jnp.where(root.outcome.ok, root.misses[0], blind), slope, root

    # Start a little above the interest rate at which consumption would be flat.
    rental = jnp.maximum(1 / setting.discount - 1 + setting.depreciation, 0.02) + 0.01
    start = jnp.log(setting.capital_share * setting.tfp / rental) / (1 - setting.capital_share)
    unknowns = jnp.stack([start, jnp.log(full_time)])
    path = jnp.zeros_like(world.people)
    no_plan = Plan(path, path, jnp.pad(path, (0, 1)), jnp.int32(0))
    first = Root(unknowns, unknowns, no_plan, jnp.int32(0))
    return falling_root(capital_market, start, first, reach=1.0, tolerance=tolerance)


def _solve_linear(setting: Setting, root: Root, b: Float[Array, " 2"]) -> Float[Array, " 2"]:
    (p, q), (r, s) = _jacobian(_stationary(setting), root)
    return jnp.array([[s, -q], [-r, p]]) / (p * s - q * r) @ b


_find = implicit_root(lambda setting, x: _misses(_stationary(setting), x), _search, _solve_linear)
