"""The few numbers by which scenarios are compared. They may be traced."""

from typing import Any, NamedTuple

import numpy as np

from ...base.checks import namespace
from ...base.errors import StudyError
from ...base.years import name_year
from ...economy import Transition
from ...economy.economy import instruments_of
from ..files.schema import Compare
from ..labels import in_words, quantity
from .changes import Future, free_years_of
from .setup import Inputs, Setup
from .wording import name_input

_USUAL_YEAR = 30


class View(NamedTuple):
    """What a comparison looks at. Its years count from 1."""

    year: int
    """That of the headline numbers."""
    through: int
    """The last in tables and figures."""
    closes: str


def view_of(setup: Setup, future: Future, options: Compare, inputs: Inputs, years: int) -> View:
    """By default, the year in which debt stops floating, and about a lifetime."""
    ages, offset = len(setup.ages), (future.start_year or 1) - 1
    free = free_years_of(inputs)
    year = free + 1 if free else min(_USUAL_YEAR, (ages + 1) // 2, years)
    year = year if options.year is None else options.year - offset
    through = min(max(ages, 20, year + ages // 2), years)
    through = through if options.through is None else options.through - offset
    for name, x in {"year": year, "through": through}.items():
        if not 1 <= x <= years:
            span = f"{1 + offset} to {years + offset}"
            raise StudyError(f"compare.{name}: {x + offset} is not among the years solved, {span}.")
    return View(year, max(through, year), inputs.get("closes", ""))


def by_year(path: Any, base: Any, view: View) -> dict[str, Any]:
    """What is drawn against the baseline. `base` may be a steady state."""
    if not isinstance(path, Transition):
        ours, theirs = (x.population.sum(-1) for x in (path, base))
        totals = ("consumption", "labor", "wealth")
        return {
            f"{x}_change": getattr(path, f"total_{x}") / ours / getattr(base, f"total_{x}") * theirs
            - 1
            for x in totals
        }
    output = path.output / path.people / (base.output / base.people) - 1
    closing = getattr(path, instruments_of(view.closes)[0])
    return {
        "debt": path.debt,
        "pensions": path.pensions,
        "closing": closing,
        "output_change": output,
    }


def headline(path: Any, base: Any, gains: Any, view: View) -> dict[str, Any]:
    """`by_year` in the view's year, and the mean of the `gains` of the adults of year 1."""
    xp, people = namespace((path.population, gains)), path.population[..., 0, ::-1]
    adults = xp.sum(people * gains[..., : people.shape[-1]]) / people.sum()
    numbers = {name: x[view.year - 1] for name, x in by_year(path, base, view).items()}
    return numbers | {"adults_gain": adults}


def label_of(name: str, view: View) -> tuple[str, str]:
    """The title and the unit of one of `by_year` or `headline`."""
    if name == "closing":
        subject = name_input(view.closes).removeprefix("the ")
        return in_words(subject), quantity(instruments_of(view.closes)[0]).unit
    if name.endswith("_change"):
        return f"{in_words(name.removesuffix('_change'))} per person", "% above the baseline"
    if name == "adults_gain":
        return f"Mean gain of those who are adults in {name_year(1)}", "% of consumption"
    return quantity(name).label, quantity(name).unit


def caption_of(name: str, view: View) -> str:
    """The title of one of `headline`, with its year."""
    dated = name not in ("adults_gain", "fiscal_gap")
    return label_of(name, view)[0] + f" in {name_year(view.year)}" * dated


def no_gains(path: Any) -> np.ndarray:
    """Those of a baseline over itself."""
    return np.zeros(path.population.shape[-1])
