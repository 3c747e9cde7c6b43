"""A household that chooses when to retire, and a reform of the terms on which it does."""

import dataclasses
import re

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...analysis import budget
from ...base.display import Table
from ...base.errors import StudyError, warn_unused
from ...models import RetirementChoice, choose_retirement
from ...numerics.compiling import program
from ..files.forms import merged
from ..files.keywords import CHOICE, rules_in
from ..files.values import Schedule
from ..output.series import Panel, apart, compared
from .base import Findings, Kind, Outcomes, budget_totals, by_age, means_of, plan_summary
from .household import build, keywords_of
from .pensions import with_pension
from .setup import Inputs, Setup, inputs_of, times

WHEN = ("before", "after")
_DRAWN = ("share_at_work", "labor", "consumption", "wealth", "pension")
TASTES = re.compile(
    "alpha|gamma|discount|mortality|preferences|leisure_weight|family_size|taste_scale|bequest_.*"
)
_PILED_UP = 0.25  # a share at the first or last candidate that the range may have put there


def choose(setup: Setup, row: Inputs | None = None) -> RetirementChoice:
    """The choice of the household with the values of `row`."""
    keywords = keywords_of(setup.inputs | (row or {}))
    first, last = keywords.pop("ages")
    return choose_retirement(range(first, last + 1), **keywords)


def outcomes(setup: Setup, row: Inputs | None = None) -> Outcomes:
    """Means over all the ages at which people retire."""
    return _outcomes_of(_retiring_last(setup, row or {}), choose(setup, row))


def _retiring_last(setup: Setup, row: Inputs) -> Setup:
    """The household with a wage at every age at which some work, and no flat pension."""
    last = setup.inputs["ages"][1]
    return _retiring_at(setup, row | {"pension": np.zeros(())}, last)


def _retiring_at(setup: Setup, row: Inputs, age: int) -> Setup:
    inputs = {k: x for k, x in (setup.inputs | row).items() if k not in (*CHOICE.rules, "ages")}
    return dataclasses.replace(setup, inputs=inputs | {"retirement_age": age})


@program
def _outcomes_of(last: Setup, choice: RetirementChoice) -> Outcomes:
    params, people, wage = build(last)
    schedule = 0
    if params.tax is not None:
        paid = jnp.where(choice.plans.ok[:, None], budget(choice.params, choice.plans).taxes, 0)
        schedule = jnp.sum(choice.shares[:, None] * paid, 0)
    paths = {name: getattr(choice, f"mean_{name}") for name in ("consumption", "labor", "wealth")}
    flows = {"schedule": schedule, "earned": choice.mean_pension, "pension": 0}
    totals = budget_totals(params, people, wage, paths, **flows, annuities=last.inputs["annuities"])
    totals["share_at_work"] = people * choice.share_at_work
    return Outcomes(totals, {"mean_retirement_age": choice.mean_age})


def _solved(setup: Setup) -> tuple[RetirementChoice, dict[str, Array], Table]:
    choice = choose(setup)
    totals = _outcomes_of(_retiring_last(setup, {}), choice).totals
    return choice, totals, by_age(setup, "Means over the ages of retirement", means_of(totals))


def _cautions(choice: RetirementChoice) -> list[str]:
    ends = {int(choice.ages[i]): float(choice.shares[i]) for i in (0, -1)}
    return [
        f"{share:.0%} retire at {age}, which is an end of retirement.ages. If that is no rule of "
        "the scheme, widen them."
        for age, share in ends.items()
        if share > max(_PILED_UP, 2 / len(choice.ages))
    ]


def _solve(setup: Setup) -> Findings:
    choice, _, plan = _solved(setup)
    ages, best = choice.table(), int(choice.best_age)
    summary = plan_summary(setup, choice.mean_consumption, choice.mean_labor, choice.mean_wealth)
    summary |= {name: x for name, x in plan.columns.items() if name not in (*summary, "period")}
    summary |= {"mean_retirement_age": choice.mean_age, "best_retirement_age": best}
    summary |= {"retirement": dict(ages.columns), "expected_utility": choice.expected_utility}
    figure = [*_shares_drawn({"Share": ages}), *apart(plan, _DRAWN)]
    found = Findings(
        summary, {"retirement": ages, "plan": plan}, {"plan": figure}, {}, _cautions(choice)
    )

    x = setup.inputs
    bonus = (1 + x["delay_bonus"]) ** (best - x["normal_age"])
    terms = {name: times(x[name], bonus) for name in ("pension", "pension_accrual") if name in x}
    keywords = keywords_of(_retiring_at(setup, terms, best).inputs)
    return with_pension(found, setup, keywords, f", retiring at {best}")


def _shares_drawn(tables: dict[str, Table]) -> list[Panel]:
    (panel,) = compared(tables, ["share"], unit="% of a cohort")
    return [panel._replace(title="Share who retire at each age", scale=100)]


def compare_rules(setup: Setup, after: Inputs, baseline: Inputs | None) -> Findings:
    """A cohort that lives all its life under the rules of `after`, against one under the old."""
    old = for_life(setup, setup.inputs, "baseline", baseline or {})
    new = for_life(setup, old, "after", after)
    labels = ("Before" if baseline is None else "Baseline", "After")
    solved = [_solved(dataclasses.replace(setup, inputs=x)) for x in (old, new)]
    choices, _, plans = zip(*solved, strict=True)
    before, then = (_measures(choice, totals) for choice, totals, _ in solved)
    gain = float(choices[1].gain_over(choices[0]))
    warn_if_unchanged(before, then, gain)
    verdict = f"Welfare gain: {gain:+.4%} of consumption at every age."
    if tastes := [name for name in after if TASTES.fullmatch(name)]:
        gain, verdict = (
            np.nan,
            f"No welfare gain: with another {tastes[0]}, utilities do not compare.",
        )
    columns = {"outcome": list(then), "before": list(before.values()), "after": list(then.values())}
    columns["change"] = [then[name] - before[name] for name in then]
    notes = [verdict, "Amounts are a year, for each person alive. No tax adjusts to pay for them."]
    ages = [choice.table() for choice in choices]
    summary = {"before": before, "after": then, "welfare_gain": gain, "age": list(setup.ages)}
    summary["share_at_work"] = {k: x.share_at_work for k, x in zip(WHEN, choices, strict=True)}
    figure = _shares_drawn(dict(zip(labels, ages, strict=True)))
    figure += compared(dict(zip(labels, plans, strict=True)), _DRAWN)
    details = {
        f"{name}_{when}": table._replace(title=f"{table.title}: {label.lower()}")
        for name, tables in (("retirement", ages), ("plan", plans))
        for when, label, table in zip(WHEN, labels, tables, strict=True)
    }
    tables = {"reform": Table("A life under the old rules and under the new", columns, notes)}
    cautions = [x for choice in choices for x in _cautions(choice)]
    return Findings(summary, tables, {"reform": figure}, details, cautions)


def warn_if_unchanged(before: dict[str, float], after: dict[str, float], gain: float) -> None:
    """Warn of new rules that leave every outcome as it was, such as a floor that no one reaches."""
    if not abs(gain) > 1e-10 and np.allclose([*before.values()], [*after.values()], 1e-10, 0):
        warn_unused("[after]", "it alters no one's plan", "Change an input that binds.")


def for_life(setup: Setup, inputs: Inputs, table: str, changes: Inputs) -> Inputs:
    """`inputs` after the `changes` in a table, none of which may vary by year."""
    changes = inputs_of(changes, setup.ages)
    rules = rules_in(setup.model, merged(inputs, changes))
    for name, value in changes.items():
        by_year = name in rules and np.ndim(value) > rules[name].by_age + rules[name].listed
        if name == "years" or isinstance(value, Schedule) or by_year:
            raise StudyError(
                f"{table}.{name}: with [{'retirement' if setup.chooses else 'shocks'}], whole "
                "lives under the old and the new rules are compared, so there are no years. "
                "Give one new value, or a path by age."
            )
    return merged(
        inputs, {k: np.asarray(x, float) if k in rules else x for k, x in changes.items()}
    )


def _measures(choice: RetirementChoice, totals: dict[str, Array]) -> dict[str, float]:
    """The mean age of retirement, and means over a stable population."""
    names = {"pension_bill": "pension"}
    shown = ("share_at_work", "labor", "earnings", "pension_bill", "taxes", "consumption", "wealth")
    means = {k: float(np.sum(totals[names.get(k, k)]) / np.sum(totals["people"])) for k in shown}
    return {"mean_retirement_age": float(choice.mean_age), **means}


RETIREMENT = Kind(_solve, outcomes)
