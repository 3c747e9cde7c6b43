"""The public solvers: a steady state, and the path from one to another after a surprise."""

import jax
import jax.numpy as jnp

from ..base.checks import is_traced
from ..base.progress import watching
from ..numerics.compiling import program
from . import diagnosis, unused
from .consistency import check_constant
from .debt import DebtRule
from .economy import Economy, require_economy
from .results import SteadyState, Transition
from .scenario import Hold, end_of, require_room, scenario_of
from .setting import Features, features_of, setting_of
from .solving import solve, warn_of_grids
from .steady import End, settle


def steady_state(economy: Economy) -> SteadyState:
    """The prices at which every cohort follows the same plan, and markets and budgets balance.

    Totals are for one entrant in the current year. It needs no guess and no damping. Derivatives
    come from the implicit function theorem, in both modes. A failure raises `NoSolutionError`;
    under a JAX transformation it gives a status and NaN.

        state = steady_state(economy)
        slope = jax.grad(lambda tax: steady_state(economy.replace(pension_tax=tax)).welfare)(0.1)
    """
    require_economy(economy)
    require_room(economy)
    end = _constant_end(economy, features_of(economy))
    diagnosis.explain_inputs(economy, end)
    unused.warn_of_unused(economy)
    settled = settle(end, economy.first_age)
    if is_traced(status := settled.state.status):
        return settled.state
    if int(status):
        diagnosis.explain_steady_state("The economy", end, settled)
    warn_of_grids(end, settled)
    return settled.state


def transition(
    before: Economy,
    after: Economy,
    years: int = 300,
    *,
    hold: Hold = "share",
    compensate: bool = False,
    debt_rule: DebtRule | None = None,
    start_year: int | None = None,
    tolerance: float | None = None,
    progress: bool = False,
) -> Transition:
    """Years 1..`years` of an economy that was in the steady state of `before` until year 0.

    In year 1, everyone learns the whole path of `after`. Those alive plan again from the wealth
    that they hold, so year 1's wealth, debt and people, but for entrants, were set in year 0.
    Whoever has retired stays so.
    Beyond `years`, households expect the prices of the new steady state. If the path has not
    reached it, a `HorizonWarning` says by how much, as do `horizon_gap` and `settled`.

    With `hold="level"`, spending, transfers and debt are shares of the old steady state's output
    per person, and not of each year's. With `compensate`, lump sums give those alive in year 1
    their old utility, and all later cohorts the same gain, the result's `efficiency_gain`. Under a
    `debt_rule`, debt takes up the deficit for some years.

    `start_year` is the calendar year of year 1. Results and messages then give calendar years and
    years of birth, and an input that is labelled by year keeps its old value until its first.

    It needs no guess and no damping, and derivatives come from the implicit function theorem, in
    both modes. `tolerance` is the largest miss sought in a market, as a share of demand: by default
    2e-12 in float64. `progress` prints the misses as they fall. A failure raises `NoSolutionError`,
    which names the market, the year and the miss; under a JAX transformation it gives a status and
    NaN.

        reform = transition(economy, economy.replace(pension_tax=jnp.linspace(0.1, 0.05, 20)))
    """
    scenario = scenario_of(
        before,
        after,
        years,
        hold=hold,
        compensate=compensate,
        debt_rule=debt_rule,
        start_year=start_year,
        tolerance=tolerance,
    )
    warned = unused.warn_of_unused(before, after, hold, debt_rule)
    with watching(progress):
        result = solve(scenario).path
    if not (warned or is_traced(result)):
        unused.warn_if_unmoved(before, after, result)
    return result


@program
def _constant_end(economy: Economy, features: Features) -> End:
    check_constant(economy, "steady_state")  # of shapes, so once for each compilation
    dtype = jnp.result_type(*jax.tree.leaves(economy))
    return end_of(economy, *setting_of(economy, features, dtype))
