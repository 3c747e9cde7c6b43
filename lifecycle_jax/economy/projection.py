"""An official projection of people and survival, as the births and migration that reproduce it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..base.axes import labelled
from ..base.checks import POSITIVE, Domain, Numbers, as_floats, is_traced, name_period, namespace
from ..base.errors import ParameterError
from ..base.inputs import INPUTS
from ..base.labels import by_age, year_positions
from ..base.years import FIRST_CALENDAR_YEAR
from ..models.lexis import project_population, run_on, stable_population
from .consistency import check_constant, entries_of

Grid = Float[Array, "years ages"]
_LONGEST_STEP = 10


class _Table(NamedTuple):
    years: np.ndarray | None
    """None if its rows have no labels, and are years 0, 1, ..."""
    values: Grid


def projected(economy: Any, people: Numbers | None, survival: Numbers | None) -> tuple[Any, Any]:
    """`Economy.with_projection`."""
    check_constant(economy, "with_projection")
    counts: Any = ()
    people_years, years, chances = None, None, None
    if people is not None:
        people_years, counts = _table(economy, "people", people, POSITIVE)
    if survival is not None:
        years, chances = _table(economy, "survival", survival, INPUTS["survival"].domain)
    year_zero = next((int(x[0]) for x in (people_years, years) if x is not None), 0)
    given = np.arange(len(counts)) if people_years is None else people_years - year_zero

    changes: dict[str, Any] = {}
    if chances is not None:
        years = np.arange(len(chances)) if years is None else years - year_zero
        if not years[0] <= 0 <= years[-1]:
            raise ParameterError(
                f"people starts in {year_zero}, which is year 0, but survival covers only "
                f"{years[0] + year_zero} to {years[-1] + year_zero}. Give both for a common year, "
                "and start people with it.",
                field="survival",
            )
        name, chances = _of_each_type(economy, every_year(years, chances))
        economy = economy.replace(**{name: chances[0]})
        changes[name] = chances[1:] if len(chances) > 1 else chances[0]
    before = economy.with_population(counts[0]) if len(counts) else economy
    changes |= {"migration": economy.migration, "first_migration": economy.migration}
    if len(counts) > 1:
        changes |= _births_and_migration(before, given, counts, chances)
    dates = ((name, year_zero + 1) for name in changes if year_zero >= FIRST_CALENDAR_YEAR)
    return before, before.replace(**changes, first_years=tuple(dates))


def find_gap(years: Sequence[int]) -> str | None:
    """What is missing from the rising years of a projection, which may give every fifth or so."""
    steps = np.diff(years).tolist()
    for i, step in enumerate(steps):
        earlier, later = steps[max(i - 2, 0) : i], steps[i + 1 : i + 2]
        if later:  # the last step may be short, as from 2095 to 2099
            is_long = step > later[0] and not (i == len(steps) - 2 and earlier[-1:] == [step])
        else:
            is_long = len(earlier) == 2 and earlier[0] == earlier[1] < step
        if is_long or step > _LONGEST_STEP:
            return (
                f"has a gap: it goes from {years[i]} to {years[i + 1]}. Add the years that are "
                f"missing. They may be evenly spaced, up to {_LONGEST_STEP} apart."
            )
    return None


def every_year(years: np.ndarray, values: Any) -> Any:
    """The rows of years 0, 1, ..., which change evenly between the `years` that are given."""
    place = np.interp(np.arange(years[-1] + 1), years, np.arange(len(years)))
    low, high = np.floor(place).astype(int), np.ceil(place).astype(int)
    return values[low] + (place - low)[:, None].astype(values.dtype) * (values[high] - values[low])


def people_every_year(years: np.ndarray, people: Any, survival: Any) -> Any:
    """`every_year` along cohorts, so that a bulge grows old between the years that are given.

    Within a step, a cohort has a steady rate of migration. One that enters or leaves in it takes
    the rate of the nearest that is there at both ends. `survival` has a row for every year.
    """
    xp, ages = namespace((people, survival)), people.shape[-1]
    rows = [people[0]]
    for start, end, early, late in zip(years, years[1:], people, people[1:], strict=False):
        if (step := end - start) >= ages:
            message = f"people is given {step} years apart, and a life has only {ages} ages."
            raise ParameterError(message, field="people")
        forwards, backwards = [early], [late]
        for i in range(step if step > 1 else 0):
            forwards.append(xp.roll(forwards[-1] * survival[start + i], 1))
            backwards.append(xp.roll(backwards[-1], -1) / survival[end - 1 - i])
        for i in range(1, step):
            rate = (late / forwards[step])[np.clip(np.arange(ages) - i + step, step, ages - 1)]
            ahead, behind = forwards[i] * rate ** (i / step), backwards[step - i]
            rows.append(xp.where(np.arange(ages) >= i, ahead, behind * rate ** (i / step - 1)))
        rows.append(late)
    return xp.stack(rows)


def _table(economy: Any, name: str, table: Numbers, domain: Domain) -> _Table:
    """A table by year and age, in order and checked."""
    ages, first_age, years = economy.ages, economy.first_age, None
    needed = np.arange(ages) < ages - (name == "survival")
    if (data := labelled(name, _indexed(table))) is not None:
        if (axis := data.find("year")) is not None:
            rows = year_positions(name, data.axes[axis])
            if len(rows) < len(data.axes[axis].labels):
                raise ParameterError(f"{name} has years that are not numbers.", field=name)
            years, data = np.array(sorted(rows)), data.take(axis, [rows[x] for x in sorted(rows)])
            if gap := find_gap(years.tolist()):
                raise ParameterError(f"{name} {gap}", field=name)
        elif len(data.axes) > 1 and not any(x.only_counts for x in data.axes):
            message = f"{name} is labelled, but no axis is named 'year'. Name it, or pass an array."
            raise ParameterError(message, field=name)
        if first_age is None and data.find("age") is not None:
            message = f"{name} is labelled by age, so the economy needs a first_age."
            raise ParameterError(message, field="first_age")
        turned = data.values.T if axis == 1 else data.values
        table = (
            turned if data.find("age") is None else by_age(name, data, first_age or 0, ages, needed)
        )
    values = as_floats(name, table)
    xp = namespace(values)
    values = xp.atleast_2d(xp.asarray(values))
    if values.ndim > 2 or values.shape[-1] not in (ages, needed.sum()) or not len(values):
        message = f"{name} has shape {values.shape}, but must be (years, {ages})."
        raise ParameterError(message, field=name)
    values = xp.concatenate([values[:, needed.nonzero()[0]], xp.ones_like(values[:, :1])], 1)
    values = values[:, :ages]
    for row, age in () if is_traced(values) else np.argwhere(~domain.holds(values))[:1]:
        value, year = float(values[row, age]), f"year {row}" if years is None else years[row]
        found = "has no value" if np.isnan(value) else f"is {value:g}"
        raise ParameterError(
            f"{name} {found} in {year} at {name_period(age, first_age)}, but must be {domain}.",
            field=name,
            period=int(age) + 1,
            value=value,
        )
    return _Table(years, values)


def _indexed(table: Any) -> Any:
    """A long frame, with its columns of years and ages as its index."""
    keys = [
        x for x in getattr(table, "columns", ()) if str(x).strip().casefold() in ("year", "age")
    ]
    return table.set_index(keys) if keys and hasattr(table, "set_index") else table


def _of_each_type(economy: Any, survival: Grid) -> tuple[str, Any]:
    """The input that a table of survival sets. Types' own hazards change in proportion to its."""
    own = {x.name: x for x in entries_of(economy)}.get("types.survival")
    if own is None:
        return "survival", survival
    xp = namespace((own.value, survival))
    hazard = -xp.log(survival)
    change = xp.where(hazard[:1] > 0, hazard / xp.where(hazard[:1] > 0, hazard[:1], 1), 1)
    return own.name, own.rows(economy.ages) ** change[:, None]


def _births_and_migration(
    before: Any, years: np.ndarray, people: Grid, survival: Any
) -> dict[str, Any]:
    rows = {x.name: x.rows(before.ages) for x in entries_of(before)}
    survival = rows.get("types.survival", rows["survival"]) if survival is None else survival
    survival = run_on(survival, int(years[-1]))
    if survival.ndim > 2:
        survival = _mean_over_types(before.types.shares, survival)
    people = people_every_year(years, people, survival)
    xp = namespace(people)
    migration = people[1:, 1:] / (survival * people[:-1])[:, :-1] - 1
    migration = xp.concatenate([migration, migration[:, -1:]], 1)
    return {
        "birth_growth": people[1:, 0] / people[:-1, 0] - 1,
        "first_migration": migration[0],
        "migration": migration[1:] if len(migration) > 1 else migration[0],
    }


def _mean_over_types(shares: Array, survival: Float[Array, "years types ages"]) -> Any:
    """Migrants are of each type as natives are, so only deaths change the mix of a cohort."""

    def natives(own: Grid) -> Grid:
        first = stable_population(own[0], jnp.zeros((), own.dtype))
        return jnp.concatenate([first[None], project_population(first, own, 0 * own[:, 0])[:-1]])

    alive = shares[None, :, None] * jnp.stack([natives(x) for x in jnp.moveaxis(survival, 1, 0)], 1)
    mean = jnp.sum(alive * survival, 1) / alive.sum(1)
    return namespace(mean).asarray(mean)
