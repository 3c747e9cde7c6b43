"""A reform under risk: a whole life under the new rules, against one under the old."""

import dataclasses
import re

import numpy as np

from ...analysis import welfare_gain
from ...base.display import Table
from ...numerics.compiling import program
from ..output.series import compared
from .base import Findings, Path, by_age, means_of
from .life import Lived, lived
from .retirement import TASTES, WHEN, for_life, warn_if_unchanged
from .setup import Inputs, Setup, extras_of

_TASTES = re.compile(rf"{TASTES.pattern}|risk_aversion|.*\.cost(_by_state)?")
_SHOWN = ("share_at_work", "labor", "consumption", "wealth", "stock_share", "share_on_safety_net")
_PUBLIC = ("taxes", "benefits", "safety_net_cost", "net_cost")
_NOTE = (
    "Amounts are a year, for each person alive. Benefits are all other income: pensions, transfers "
    "and what options pay. The net cost is those and the safety net, less taxes on income. No tax "
    "adjusts to pay for it."
)


def compare_lives(setup: Setup, after: Inputs, baseline: Inputs | None) -> Findings:
    """The change in work by age, the welfare gain, and the cost."""
    old = _changed(setup, "baseline", baseline or {})
    setups = old, _changed(old, "after", after)
    lives = [lived(x) for x in setups]
    totals = [_totals(*x) for x in zip(setups, lives, strict=True)]
    names = [x for x in (*_SHOWN, *_PUBLIC) if any(x in own for own in totals)]
    totals = [
        {k: np.asarray(x.get(k, 0 * x["people"])) for k in ("people", *names)} for x in totals
    ]
    before, then = ({k: float(x[k].sum() / x["people"].sum()) for k in names} for x in totals)

    changes = [*after, *extras_of(after.get("shocks"), setup.ages)]
    if tastes := [name for name in changes if _TASTES.fullmatch(name)]:
        gain = np.nan
        verdict = f"No welfare gain: with another {tastes[0]}, utilities do not compare."
    else:
        gain = float(welfare_gain(*(x.life for x in lives)))
        verdict = f"Welfare gain: {gain:+.4%} of consumption at every age."
    warn_if_unchanged(before, then, gain)
    columns = {"outcome": names, "before": list(before.values()), "after": list(then.values())}
    columns["change"] = [then[name] - before[name] for name in names]
    reform = Table("A life under the old rules and under the new", columns, [verdict, _NOTE])

    labels, paths = (
        ("Before" if baseline is None else "Baseline", "After"),
        [*map(means_of, totals)],
    )
    plans = [
        by_age(setup, f"Mean life cycle: {k.lower()}", x)
        for k, x in zip(labels, paths, strict=True)
    ]
    change = {name: paths[1][name] - paths[0][name] for name in names}
    summary = {"before": before, "after": then, "welfare_gain": gain, "age": list(setup.ages)}
    drawn = [name for name in names if name in (*_SHOWN, "net_cost")]
    return Findings(
        summary | {"change": change},
        {"reform": reform, "change": by_age(setup, "Change by age", change)},
        {"reform": compared(dict(zip(labels, plans, strict=True)), drawn)},
        {f"plan_{when}": x for when, x in zip(WHEN, plans, strict=True)},
        [f"{k}: {text}" for k, x in zip(labels, lives, strict=True) for text in x.life.warnings],
    )


def _changed(setup: Setup, table: str, changes: Inputs) -> Setup:
    inputs = {name: x for name, x in changes.items() if name != "shocks"}
    return dataclasses.replace(
        setup,
        inputs=for_life(setup, setup.inputs, table, inputs),
        extras=setup.extras | extras_of(changes.get("shocks"), setup.ages),
    )


@program
def _totals(setup: Setup, found: Lived) -> dict[str, Path]:
    totals = found.totals(setup)
    benefits = totals["people"] * found.life.mean("other_income")
    cost = benefits + totals.get("safety_net_cost", 0) - totals["taxes"]
    return totals | {"benefits": benefits, "net_cost": cost}
