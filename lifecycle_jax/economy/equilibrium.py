"""The public solvers: a steady state, and the path from one to another after a surprise."""

import operator
from numbers import Real
from typing import Any, Literal, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..base.checks import count, is_traced, namespace
from ..base.errors import ParameterError, suggest, warn
from ..base.memory import require_memory
from ..base.progress import checkpoints, is_tracing, report, watching
from ..models.inputs import MAX_PERIODS
from ..numerics.compiling import program
from ..numerics.implicit import target_residual
from ..risk.status import RiskWarning
from . import diagnosis, path, unused
from .consistency import check_constant, check_shapes, years_given
from .economy import Economy, require_economy
from .households import Foresight, Households
from .path import PathInputs
from .results import SteadyState, Transition
from .risky import households_of
from .setting import Setting, alike, keeping_retirees, setting_of
from .status import SETTLED_WITHIN, HorizonWarning
from .steady import End, Settled, settle

Hold = Literal["share", "level"]
_BRIEF = 2**20  # periods of households with foresight that are solved in a moment
# For each age of each household, by XLA's account of the programs.
_BYTES_WITH_FORESIGHT = 500
_BYTES_ON_A_GRID = 130, 300  # at each point, in a steady state and on a path


def steady_state(economy: Economy) -> SteadyState:
    """The prices at which every cohort follows the same plan, and markets and budgets balance.

    Totals are for one entrant in the current year. It needs no guess and no damping. Derivatives
    come from the implicit function theorem, in both modes. A failure raises `NoSolutionError`;
    under a JAX transformation it gives a status and NaN.

        state = steady_state(economy)
        slope = jax.grad(lambda tax: steady_state(economy.replace(pension_tax=tax)).welfare)(0.1)
    """
    require_economy(economy)
    _require_memory(economy)
    end = _constant_end(economy)
    _explain_inputs(economy, end)
    unused.warn_of_unused(economy)
    settled = settle(end, economy.first_age)
    if is_traced(status := settled.state.status):
        return settled.state
    if int(status):
        diagnosis.explain_steady_state("The economy", end, settled)
    _warn_of_grids(end, settled)
    return settled.state


def transition(
    before: Economy,
    after: Economy,
    years: int = 300,
    *,
    hold: Hold = "share",
    compensate: bool = False,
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
    their old utility, and all later cohorts the same gain, the result's `efficiency_gain`.

    It needs no guess and no damping, and derivatives come from the implicit function theorem, in
    both modes. `tolerance` is the largest miss sought in a market, as a share of demand: by default
    2e-12 in float64. `progress` prints the misses as they fall. A failure raises `NoSolutionError`,
    which names the market, the year and the miss; under a JAX transformation it gives a status and
    NaN.

        reform = transition(economy, economy.replace(pension_tax=jnp.linspace(0.1, 0.05, 20)))
    """
    years = count("years", years, 1, MAX_PERIODS)
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        message = f"tolerance must be one number between 0 and 1, but it is {tolerance!r:.80}."
        raise ParameterError(message, field="tolerance")
    if not isinstance(hold, str) or hold not in get_args(Hold):
        message = f"hold is {hold!r:.60}. {suggest(hold, get_args(Hold))}"
        raise ParameterError(message, field="hold")
    if not isinstance(compensate, bool | np.bool_):
        message = f"compensate is {compensate!r:.60}, but must be True or False."
        raise ParameterError(message, field="compensate")
    _check_pair(before, after, years)
    if compensate and after.shock is not None:
        message = "compensate has no rule for households under risk, and shock sets one."
        raise ParameterError(message, field="compensate")
    _require_memory(after, years)
    prepare = _traced_ends if is_traced((before, after)) else _ends
    first, last, setting = prepare(before, after, years)
    _explain_inputs(before, first)
    _explain_inputs(after, last)
    warned = unused.warn_of_unused(before, after, hold)
    first_age = after.first_age if before.first_age is None else before.first_age
    old, new, last = _steady_states(first, last, first_age, hold == "level")
    if hold == "level":
        held = last.setting.held_output
        setting = setting.replace(held_output=namespace(held).full(years, held))
    if compensate:
        setting = setting.replace(markets=(*setting.markets, "compensation"))
    dtype = setting.tfp.dtype
    sought: Any = np.asarray(target_residual(dtype) if tolerance is None else tolerance, dtype)
    inputs = PathInputs(first.setting, setting, last, old, new, sought)
    if is_tracing(inputs):
        return path.solve(inputs)

    if int(old.state.status):
        diagnosis.explain_steady_state("`before`", first, old)
    if int(new.state.status):
        diagnosis.explain_steady_state("`after`, at its last values,", last, new)
    _warn_of_grids(first, old)
    _warn_of_grids(last, new)
    with watching(progress):
        result = _in_steps(inputs)
    if not warned:
        unused.warn_if_unmoved(before, after, result)
    if (gap := float(result.horizon_gap)) > SETTLED_WITHIN:
        warn(
            f"years={years} is too few: at the end, capital or labor per person is still "
            f"{100 * gap:.3g}% from the new steady state, whose prices households expect from then "
            f"on. Try years={2 * max(years, 2 * after.ages)}.",
            HorizonWarning,
        )
    return result


def _require_memory(economy: Economy, years: int | None = None) -> None:
    sizes = {"types": economy.types.count if economy.types else 1, "ages": economy.ages}
    sizes |= {"cohorts": years + economy.ages - 1} if years else {}
    field, each = "years" if years else "types", _BYTES_WITH_FORESIGHT
    if economy.shock is not None:
        states = np.shape(economy.shock)[-1]
        sizes |= {"states": states, "grid_points": economy.grid_points}
        field, each = "grid_points", _BYTES_ON_A_GRID[bool(years)]
    others = [
        x for x in ("years" * bool(years), "types" * (sizes["types"] > 1)) if x not in ("", field)
    ]
    advice = f"Lower {field}{''.join(f', or the number of {x}' for x in others)}."
    require_memory(each, advice, field=field, **sizes)


def _warn_of_grids(end: End, settled: Settled) -> None:
    for message in end.households.doubts(settled.state.lives):
        warn(message, RiskWarning)


def _in_steps(inputs: PathInputs) -> Transition:
    """`path.solve` as short programs, between which it reports and can be interrupted."""
    world, search = path.begin(inputs)
    brief = _BRIEF // world.params.beta.size if isinstance(world.households, Foresight) else 0
    for until in checkpoints(max(min(brief, 32), 1)):
        search = path.advance(world, search, inputs.tolerance, np.int32(until))
        miss = np.abs(np.asarray(search.last.residuals)).max()
        report("Transition", int(search.last.steps), note=f"largest miss {miss:.0e}")
        if search.done:
            break
    result = path.conclude(inputs, world, search.last)
    if int(result.status):
        diagnosis.explain_transition(result, world, search.last)
    return result


def _explain_inputs(economy: Economy, end: End) -> None:
    if not is_traced(end.valid) and not end.valid and not is_tracing(end):
        diagnosis.explain_inputs(economy)


@program
def _constant_end(economy: Economy) -> End:
    check_constant(economy, "steady_state")  # of shapes, so once for each compilation
    return _end_of(economy, *setting_of(economy, jnp.result_type(*jax.tree.leaves(economy))))


def _ends(before: Economy, after: Economy, years: int) -> tuple[End, End, Setting]:
    """The two ends, and the setting of each year, all in one float type."""
    dtype = jnp.result_type(*jax.tree.leaves((before, after)))
    setting, valid = setting_of(after, dtype)
    first, last = _end_of(before, *setting_of(before, dtype)), _end_of(after, setting, valid)
    start, end = alike(first.setting, last.setting)
    setting = keeping_retirees(start, setting.replace(markets=end.markets).run_on(years))
    return first._replace(setting=start), last._replace(setting=end), setting


_traced_ends = program(_ends)


def _end_of(economy: Economy, setting: Setting, valid: Array) -> End:
    if economy.shock is None:
        return End(setting.last(), Foresight(), valid)
    return End(setting.last(), *_at_risk(economy, setting.tfp[0], valid))


@program
def _at_risk(economy: Economy, like: Array, valid: Array) -> tuple[Households, Array]:
    households, sound = households_of(jax.tree.map(lambda x: x.astype(like.dtype), economy))
    return households, valid & sound


def _steady_states(
    first: End, last: End, first_age: int | None, levels: bool
) -> tuple[Settled, Settled, End]:
    """Both ends, and what the last was solved from, which with `levels` depends on the first."""

    def holding(end: End, output: Array) -> End:
        return end._replace(setting=end.setting.replace(held_output=output)) if levels else end

    same = jax.tree.structure(first) == jax.tree.structure(last)
    same = same and jax.tree.all(jax.tree.map(lambda x, y: x.shape == y.shape, first, last))
    if not (same and is_tracing((first, last))):
        old = settle(first, first_age)
        last = holding(last, namespace(old).asarray(old.output_per_person))
        return old, settle(last, first_age), last

    # Inside a larger program, two calls would be compiled twice.
    def each(output: Array, end: End) -> tuple[Array, Settled]:
        settled = settle(holding(end, output), first_age)
        return settled.output_per_person, settled

    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), first, last)
    _, both = jax.lax.scan(each, first.setting.held_output, stacked)
    old, new = (jax.tree.map(operator.itemgetter(i), both) for i in range(2))
    return old, new, holding(last, old.output_per_person)


def _check_pair(before: Economy, after: Economy, years: int) -> None:
    require_economy(before)
    require_economy(after)
    check_shapes(after)
    check_constant(before, "`before`")
    first_ages = {before.first_age, after.first_age} - {None}
    if before.ages != after.ages or len(first_ages) > 1:
        raise ParameterError(
            f"`before` has {before.ages} ages from first_age={before.first_age}, and `after` has "
            f"{after.ages} from first_age={after.first_age}, but they must agree.",
            field="after",
        )
    old, new = (x.types.count if x.types else "no" for x in (before, after))
    if old != new:
        message = f"`before` has {old} types, and `after` has {new}, but they must agree."
        raise ParameterError(message, field="types")
    if (before.shock is None) != (after.shock is None):
        message = "Only one of `before` and `after` has a shock. Give the other one of all ones."
        raise ParameterError(message, field="shock")
    if before.pension_accrual is not None and after.pension_accrual is None:
        raise ParameterError(
            "`after` has no pension_accrual, but must still pay the pensions that were earned "
            "before. To end the scheme, set it to 0.",
            field="pension_accrual",
        )
    for name, rows in years_given(after).items():
        if rows > years:
            raise ParameterError(
                f"{name} is given for {rows} years, but the transition has only {years}. Try "
                f"years={rows + 3 * after.ages}, which leaves time to reach the new steady state.",
                field="years",
                value=years,
            )
