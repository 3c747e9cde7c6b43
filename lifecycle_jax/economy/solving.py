"""Solving a scenario: as one program under a transformation, and else in steps that report."""

import dataclasses
import operator
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..base.checks import namespace
from ..base.errors import warn
from ..base.progress import checkpoints, is_tracing, report
from ..base.years import dated, name_year
from ..numerics import anderson
from ..risk.status import RiskWarning
from . import diagnosis, path
from .debt import floating_for
from .households import Foresight
from .path import PathInputs
from .results import Transition
from .scenario import Scenario, are_alike
from .status import SETTLED_WITHIN, HorizonWarning
from .steady import End, Settled, settle
from .world import World

_BRIEF = 2**20  # periods of households with foresight that are solved in a moment


class Attempt(NamedTuple):
    """A path, and unless it is traced, how its search ended."""

    path: Transition
    world: World = cast(Any, None)
    search: anderson.Search = cast(Any, None)

    @property
    def failed(self) -> bool:
        return bool(np.asarray(self.path.status))


def solve(scenario: Scenario, near: Attempt | None = None) -> Attempt:
    """The path, which unless it is traced, raises or warns of what is wrong with it.

    The search may start from that of a similar scenario, with the same shapes.
    """
    inputs = _inputs_of(scenario)
    if is_tracing(inputs):
        return _with_dates(Attempt(path.solve(inputs)), scenario)
    if int(inputs.old.state.status):
        diagnosis.explain_steady_state("`before`", scenario.first, inputs.old)
    if int(inputs.new.state.status):
        diagnosis.explain_steady_state("`after`, at its last values,", inputs.last, inputs.new)
    warn_of_grids(scenario.first, inputs.old)
    warn_of_grids(inputs.last, inputs.new)
    found = _search(inputs, near)
    if found.failed and near is not None:
        found = _search(inputs, None)
    with dated(scenario.start_year):
        if found.failed:
            found = _ever_longer(inputs, found)
        if (gap := float(found.path.horizon_gap)) > SETTLED_WITHIN:
            years, ages = len(inputs.setting.tfp), inputs.first_migration.shape[-1]
            end = "at the end" if scenario.start_year is None else f"in {name_year(years)}"
            warn(
                f"years={years} is too few: {end}, capital or labor per person is still "
                f"{100 * gap:.3g}% from the new steady state, whose prices households expect from "
                f"then on. Try years={2 * max(years, 2 * ages)}.",
                HorizonWarning,
            )
    return _with_dates(found, scenario)


def attempt(scenario: Scenario, near: Attempt | None = None) -> Attempt:
    """One search, whose failure is left to the caller."""
    inputs = _inputs_of(scenario)
    found = Attempt(path.solve(inputs)) if is_tracing(inputs) else _search(inputs, near)
    return _with_dates(found, scenario)


def _inputs_of(scenario: Scenario) -> PathInputs:
    first, setting = scenario.first, scenario.setting
    old, new, last = _steady_states(first, scenario.last, scenario.first_age, scenario.holds_levels)
    if scenario.holds_levels:
        held = last.setting.held_output
        setting = setting.replace(held_output=namespace(held).full(len(setting.tfp), held))
    return PathInputs(
        first.setting, setting, scenario.first_migration, last, old, new, scenario.tolerance
    )


def warn_of_grids(end: End, settled: Settled) -> None:
    """Warn if a known steady state's grids are too coarse."""
    for message in end.households.doubts(settled.state.lives):
        warn(message, RiskWarning)


def _search(inputs: PathInputs, near: Attempt | None) -> Attempt:
    """`path.solve` as short programs, between which it reports and can be interrupted."""
    world, search = path.begin(inputs)
    if near is not None:
        search = anderson.resume(search, near.search)
    if int(inputs.old.state.status) or int(inputs.new.state.status):  # there is nothing to seek
        return Attempt(path.conclude(inputs, world, search.last), world, search)
    brief = _BRIEF // world.params.beta.size if isinstance(world.households, Foresight) else 0
    for until in checkpoints(max(min(brief, 32), 1)):
        search = path.advance(world, search, inputs.tolerance, np.int32(until))
        miss = np.abs(np.asarray(search.last.residuals)).max()
        report("Transition", int(search.last.steps), note=f"largest miss {miss:.0e}")
        if search.done:
            break
    return Attempt(path.conclude(inputs, world, search.last), world, search)


def _ever_longer(inputs: PathInputs, failed: Attempt) -> Attempt:
    """After a failure, let debt float for more and more years. Raises if that falls short."""

    def floating(years: int, near: Attempt | None) -> Attempt:
        return _search(inputs._replace(setting=floating_for(inputs.setting, years)), near)

    wanted = int(np.sum(inputs.setting.floats))
    if (best := floating(0, None) if wanted else failed).failed:
        diagnosis.explain_transition(best.path, best.world, best.search.last)
    reached, stride = 0, (wanted + 1) // 2
    while reached < wanted:
        if not stride:
            diagnosis.explain_debt(best.path, inputs.setting, reached, wanted)
        report("Letting debt float", reached, wanted, "in years")
        if (found := floating(reached + stride, best)).failed:
            stride //= 2
        else:
            best, reached = found, reached + stride
            stride = min(stride, wanted - reached)
    return best


def _with_dates(found: Attempt, scenario: Scenario) -> Attempt:
    """They are added outside the programs, so that a new date compiles nothing."""
    if scenario.start_year is None:
        return found
    cohorts = dataclasses.replace(found.path.cohorts, start_year=scenario.start_year)
    return found._replace(path=dataclasses.replace(found.path, cohorts=cohorts))


def _steady_states(
    first: End, last: End, first_age: int | None, levels: bool
) -> tuple[Settled, Settled, End]:
    """Both ends, and what the last was solved from, which with `levels` depends on the first."""

    def holding(end: End, output: Array) -> End:
        return end._replace(setting=end.setting.replace(held_output=output)) if levels else end

    if not (is_tracing((first, last)) and are_alike(first, last)):
        old = settle(first, first_age)
        last = holding(last, namespace(old).asarray(old.output_per_person))
        return old, settle(last, first_age), last

    # Inside a larger program, two calls would be compiled twice.
    def each(output: Array, end: End) -> tuple[Array, Settled]:
        settled = settle(holding(end, output), first_age)
        return settled.output_per_person, settled

    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), first, last)
    if levels:
        _, both = jax.lax.scan(each, first.setting.held_output, stacked)
    else:  # the gradient of a scan takes a kernel for each array that it stores
        _, both = jax.vmap(each, (None, 0))(first.setting.held_output, stacked)
    old, new = (jax.tree.map(operator.itemgetter(i), both) for i in range(2))
    return old, new, holding(last, old.output_per_person)
