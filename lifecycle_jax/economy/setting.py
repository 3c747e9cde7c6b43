"""An economy's inputs as the equations take them: screened, and with a row a year."""

import dataclasses
import functools
import operator
from typing import Any, NamedTuple, Self, get_args

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool

from ..base.checks import is_traced, namespace
from ..core.additions import with_numbers
from ..models.inputs import with_axes
from ..models.lexis import retirement_in_force, run_on
from .consistency import entries_of, parts_of
from .economy import Closure, Economy, Fundamentals, instruments_of
from .types import SHARES_ADD_UP_WITHIN

CLOSURES: tuple[str, ...] = get_args(Closure)
FLOATS = -1
"""In place of an index of `CLOSURES`: debt takes up the deficit."""
INSTRUMENTS = tuple(name for name in CLOSURES if name != "income_tax")
MARKETS = ("capital", "labor", "budget", "inheritances", "pensions")


class Setting(Fundamentals):
    """Each array has a first axis for years, until a year is picked.

    Those by age then have any axis for types, and one for ages. `survival` is 1 at the last age,
    and `efficiency` is 0 once retired. The numbers of `preferences` and `tax` keep the rows that
    they were given, since one row is cheaper to solve. What can be a number is one, so that
    economies which differ in it share a compiled program.
    """

    _: dataclasses.KW_ONLY
    shares: Array
    """Of the types at entry."""
    held_output: Any
    """The output per person of which spending, transfers and debt are shares, or 0 for its own."""
    annuities: Any
    is_open: Any
    sets_pension: Any
    """Whether the pension is given. Its tax then adjusts, unless it is `in_budget`."""
    in_budget: Any
    closes: Any
    """An index of `CLOSURES`."""
    markets: tuple[str, ...] = eqx.field(static=True)
    """The equations that need an unknown."""
    time: Array | None = None
    """The share of each age that comes before retirement, or 1 if none does. None is all 1."""
    debt_speed: Array | None = None
    """That of a `DebtRule`, if there is one."""
    as_before: Array | None = None
    """Under one, 1 in the years in which its value in year 0 adds to what closes the budget."""

    @property
    def working(self) -> Array:
        """The share of each age in which one can work. In the rest, one draws the pension."""
        return share_at_work(self.efficiency, self.time)

    @property
    def floats(self) -> Array:
        """Whether debt takes up the deficit."""
        return self.closes == FLOATS

    @property
    def pays_its_way(self) -> Array:
        """Whether `pension_tax` comes out as what the pensions cost."""
        return self.sets_pension & ~self.in_budget

    @property
    def trend(self) -> Array:
        """G, the factor by which productivity grows."""
        return 1 + self.productivity_growth

    @property
    def staying(self) -> Array:
        """The people of the next age and year, for each of this."""
        return self.survival * (1 + self.migration)

    def closed_by(self, *names: Closure) -> Array:
        """Whether one of these balances the budget."""
        return functools.reduce(operator.or_, (self.closes == CLOSURES.index(x) for x in names))

    def moves(self, instrument: str) -> Array:
        """Whether this rate or outlay adjusts to balance the budget."""
        closures: list[Any] = [x for x in CLOSURES if instrument in instruments_of(x)]
        return self.closed_by(*closures)

    def last(self) -> Self:
        """The setting of the last year given."""
        return jax.tree.map(lambda x: x[-1], self)

    def run_on(self, years: int) -> Self:
        """The setting with a row for each of `years`."""
        rows = jax.tree.map(lambda x: run_on(x, years), self.replace(preferences=None, tax=None))
        return rows.replace(preferences=self.preferences, tax=self.tax)

    def replace(self, **changes: object) -> Self:
        return dataclasses.replace(self, **changes)


class Conflict(NamedTuple):
    """Inputs that are each in their domain, and together make no economy."""

    years: Bool[Array, " years"]
    field: str
    message: str
    """With a place for the year."""


class Features(NamedTuple):
    """The parts of the model that a program holds. Economies with the same share the program."""

    markets: tuple[str, ...]
    has_floor: bool
    by_months: bool


def features_of(*economies: Economy) -> Features:
    """Those that any of them needs. An age of retirement that is not known may not be whole."""
    ages = [x.retirement_age for x in economies if x.retirement_age is not None]
    needed = {
        "budget": any(x.closes != "spending" for x in economies),
        "inheritances": not all(x.annuities for x in economies),
        "pensions": any(x.pension_accrual is not None for x in economies),
    }
    return Features(
        markets=tuple(name for name in MARKETS if needed.get(name, True)),
        has_floor=any(x.wealth_floor is not None for x in economies),
        by_months=is_traced(ages) or any(np.any(np.asarray(x) % 1) for x in ages),
    )


def setting_of(economy: Economy, features: Features, dtype: Any) -> tuple[Setting, Bool[Array, ""]]:
    """The setting, with harmless values in place of bad ones, and whether there were none.

    Known inputs are laid out by NumPy, so that no program depends on how they vary by year.
    """
    xp, ages = namespace(economy), economy.ages
    x, checks = {}, []
    for entry in entries_of(economy):
        rows = xp.asarray(entry.rows(ages), dtype)
        checks.append(holds := entry.rule.domain.holds(rows))
        x[entry.name] = xp.where(holds, rows, 0.5)
    if features.by_months:
        x["time"] = np.ones((1, ages), dtype)
    if features.has_floor:
        x.setdefault("wealth_floor", np.full((1, ages), -np.inf, dtype))
    if (retirement := x.pop("retirement_age", None)) is not None:
        efficiency, retirement = _equally_long(x["efficiency"], retirement)
        x["efficiency"], time = _retiring(
            efficiency, retirement[:, None] - (economy.first_age or 0)
        )
        x |= {"time": time} if features.by_months else {}

    parts = {name: with_numbers(name, part, x) for name, part in parts_of(economy).items()}
    checks += [each.holds for part in parts.values() for each in part._conditions()]
    x = {name: rows for name, rows in x.items() if name.partition(".")[0] not in parts}

    zero = np.zeros(1, dtype)
    x["shares"] = zero + 1
    if economy.types is not None:
        shares = xp.asarray(economy.types.shares, dtype)
        checks.append(holds := (shares > 0) & (abs(shares.sum() - 1) <= _loosely(dtype)))
        shares = xp.where(holds, shares, 1)
        x["shares"] = shares[None] / shares.sum()
    x = _by_type(x, ages)
    x["survival"] = xp.concatenate(
        [x["survival"][..., :-1], xp.ones_like(x["survival"][..., :1])], -1
    )
    if economy.annuities and "bequest_weight" in x:  # no one leaves an estate
        checks.append(x.pop("bequest_weight") == 0)
    fields: dict[str, Any] = {"world_interest": zero, "replacement_rate": zero} | x | parts
    setting = Setting(
        **fields,
        held_output=zero,
        annuities=np.array([economy.annuities]),
        is_open=np.array([economy.world_interest is not None]),
        sets_pension=np.array([economy.replacement_rate is not None or "pension_accrual" in x]),
        in_budget=np.array([economy.pensions_in_budget]),
        closes=np.array([CLOSURES.index(economy.closes)], np.int32),
        markets=features.markets,
    )
    checks += [~conflict.years for conflict in conflicts(setting)]
    return setting, functools.reduce(operator.and_, (namespace(x).asarray(x).all() for x in checks))


def keeping_retirees(start: Setting, setting: Setting) -> Setting:
    """A setting with a row a year, in which no one who has retired since `start` works again."""
    xp = namespace((start, setting))
    ends = working_span(xp.concatenate([start.working[None], setting.working]))
    efficiency, time = _retiring(setting.efficiency, retirement_in_force(ends))
    return setting.replace(efficiency=efficiency, time=None if setting.time is None else time)


def share_at_work(efficiency: Array, time: Array | None) -> Array:
    """`Setting.working`, by year or by cohort."""
    xp = namespace((efficiency, time))
    return xp.where(efficiency > 0, 1 if time is None else time, 0).astype(efficiency.dtype)


def working_span(working: Array) -> Array:
    """The years from entry to the end of all work, along a last axis of length 1."""
    xp, age = namespace(working), _ages_like(working)
    return xp.max(xp.where(working > 0, age + working, 0), -1, keepdims=True)


def _retiring(efficiency: Array, span: Array) -> tuple[Array, Array]:
    """`Setting.efficiency` and `Setting.time`, where work ends `span` years after entry.

    At a whole age, the derivative is that of retiring a little earlier.
    """
    xp, left = namespace((efficiency, span)), span - _ages_like(efficiency)
    works = left > np.finfo(left.dtype).eps ** 0.6
    return xp.where(works, efficiency, 0), xp.where(works & (left <= 1), left, 1)


def _ages_like(x: Array) -> np.ndarray:
    return with_axes(np.arange(x.shape[-1], dtype=x.dtype), x.ndim)


def conflicts(setting: Setting) -> list[Conflict]:
    """Each way in which a setting's inputs can be at odds, and the years in which they are."""
    years = max(len(x) for x in jax.tree.leaves(setting))
    s = setting.run_on(years) if years > 1 else setting

    def anyone(holds: Array) -> Array:
        return holds.reshape(years, -1).any(1)

    return [
        Conflict(
            ~anyone(s.efficiency > 0),
            "efficiency",
            "No one can work{}: efficiency is 0, or retired, at every age.",
        ),
        Conflict(
            ~anyone(s.efficiency == 0) & (s.pension_tax > 0) & ~s.sets_pension,
            "pension_tax",
            "pension_tax is above 0{}, but no one is retired to receive it. Set efficiency to 0 at "
            "some ages, or pension_tax to 0.",
        ),
        Conflict(
            (s.wage_tax + ~s.pays_its_way * s.pension_tax >= 1)
            & ~(s.moves("wage_tax") | s.moves("pension_tax")),
            "wage_tax",
            "wage_tax and pension_tax add up to 1 or more{}, which leaves no reason to work.",
        ),
        Conflict(
            ~anyone(s.heirs > 0) & ~s.annuities,
            "heirs",
            "heirs is 0 at every age{}, but without annuities someone must inherit.",
        ),
        Conflict(
            s.is_open & (s.world_interest + s.depreciation <= 0),
            "world_interest",
            "world_interest + depreciation is not above 0{}, so the firm would rent all the "
            "world's capital.",
        ),
    ]


def _by_type(x: dict[str, Array], ages: int) -> dict[str, Array]:
    """`x`, with every input by age at full length for each type, and the types' own in place."""
    own = {k.removeprefix("types."): rows for k, rows in x.items() if k.startswith("types.")}
    x = {name: rows for name, rows in x.items() if not name.startswith("types.")}
    shares = x.pop("shares")
    x["discount"] = x["discount"][:, None]
    for name, rows in x.items():
        if rows.ndim == 2:
            rows = rows[:, None] if own else rows
            x[name] = namespace(rows).broadcast_to(rows, (len(rows), *shares.shape[1:], ages))
    if own:
        own["efficiency"] = operator.mul(*_equally_long(x["efficiency"], own["efficiency"]))
    return x | own | {"shares": shares}


def _equally_long(*inputs: Array) -> list[Array]:
    return [run_on(x, max(map(len, inputs))) for x in inputs]


def _loosely(dtype: Any) -> float:
    return SHARES_ADD_UP_WITHIN + 8 * float(np.finfo(dtype).eps)
