"""An economy's inputs as the equations take them: screened, and with a row a year."""

import dataclasses
import functools
import operator
from typing import Any, NamedTuple, Self, get_args

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool

from ..base.checks import namespace
from ..core.additions import with_numbers
from ..models.inputs import with_axes
from ..models.lexis import retirement_in_force, run_on
from .consistency import entries_of, parts_of
from .economy import Closure, Economy, Fundamentals, instruments_of
from .types import SHARES_ADD_UP_WITHIN

CLOSURES: tuple[str, ...] = get_args(Closure)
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
    """Whether the pension is given, and its tax adjusts."""
    closes: Any
    """An index of `CLOSURES`."""
    markets: tuple[str, ...] = eqx.field(static=True)
    """The equations that need an unknown."""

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


def setting_of(economy: Economy, dtype: Any) -> tuple[Setting, Bool[Array, ""]]:
    """The setting, with harmless values in place of bad ones, and whether there were none.

    Known inputs are laid out by NumPy, so that no program depends on how they vary by year.
    """
    xp, ages = namespace(economy), economy.ages
    x, checks = {}, []
    for entry in entries_of(economy):
        rows = xp.asarray(entry.rows(ages), dtype)
        checks.append(holds := entry.rule.domain.holds(rows))
        x[entry.name] = xp.where(holds, rows, 0.5)
    if (retirement := x.pop("retirement_age", None)) is not None:
        checks.append(retirement % 1 == 0)
        age = (economy.first_age or 0) + np.arange(ages)[None]
        efficiency, retirement = _equally_long(x["efficiency"], retirement)
        x["efficiency"] = xp.where(age >= retirement[:, None], 0, efficiency)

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
        closes=np.array([CLOSURES.index(economy.closes)], np.int32),
        markets=_markets(economy),
    )
    checks += [~conflict.years for conflict in conflicts(setting)]
    return setting, functools.reduce(operator.and_, (namespace(x).asarray(x).all() for x in checks))


def alike(*settings: Setting) -> list[Setting]:
    """Settings of one year, with the markets and the floor that any of them has."""
    markets = tuple(x for x in MARKETS if any(x in setting.markets for setting in settings))
    has_floor = any(setting.wealth_floor is not None for setting in settings)

    def widened(setting: Setting) -> Setting:
        if has_floor and setting.wealth_floor is None:
            setting = setting.replace(
                wealth_floor=np.full(setting.survival.shape, -np.inf, setting.tfp.dtype)
            )
        return setting.replace(markets=markets)

    return [widened(setting) for setting in settings]


def keeping_retirees(start: Setting, setting: Setting) -> Setting:
    """A setting with a row a year, in which no one who has retired since `start` works again."""
    xp = namespace((start, setting))
    ends = working_span(xp.concatenate([start.efficiency[None], setting.efficiency]))
    age = with_axes(np.arange(start.efficiency.shape[-1]), ends.ndim)
    efficiency = xp.where(age < retirement_in_force(ends), setting.efficiency, 0)
    return setting.replace(efficiency=efficiency)


def working_span(efficiency: Array) -> Array:
    """The number of ages up to the last at which one can work, along a last axis of length 1."""
    xp, ages = namespace(efficiency), efficiency.shape[-1]
    counts = with_axes(np.arange(1, ages + 1, dtype=np.int32), efficiency.ndim)
    return xp.max(xp.where(efficiency > 0, counts, 0), -1, keepdims=True)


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
            (s.wage_tax + ~s.sets_pension * s.pension_tax >= 1) & ~s.moves("wage_tax"),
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


def _markets(economy: Economy) -> tuple[str, ...]:
    needed = {"budget": economy.closes != "spending", "inheritances": not economy.annuities}
    needed["pensions"] = economy.pension_accrual is not None
    return tuple(name for name in MARKETS if needed.get(name, True))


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
