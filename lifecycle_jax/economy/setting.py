"""An economy's inputs as the equations take them: screened, and with a row a year."""

import dataclasses
import functools
from typing import Any, NamedTuple, Self, get_args

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from ..core.additions import with_numbers
from ..core.preferences import Preferences
from ..core.taxes import Tax
from ..models.lexis import run_on
from .consistency import given_to, parts_of
from .economy import OPTIONAL, Closure, Economy
from .types import SHARES_ADD_UP_WITHIN

CLOSURES: tuple[str, ...] = get_args(Closure)
MARKETS = ("capital", "labor", "budget", "inheritances", "pensions")


class Setting(eqx.Module):
    """Each array has a first axis for years, until a year is picked.

    Those by age then have any axis for types, and one for ages. What can be a number is one, so
    that economies which differ in it share a compiled program.
    """

    efficiency: Array
    survival: Array
    """1 at the last age."""
    discount: Array
    migration: Array
    heirs: Array
    wealth_floor: Array | None
    leisure_weight: Array | None
    family_size: Array | None
    bequest_weight: Array | None
    pension_accrual: Array | None

    shares: Array
    """Of the types at entry."""
    alpha: Array
    gamma: Array
    bequest_shift: Array
    bequest_elasticity: Array | None
    capital_share: Array
    depreciation: Array
    tfp: Array
    birth_growth: Array
    productivity_growth: Array
    world_interest: Array
    pension_tax: Array
    replacement_rate: Array
    wage_tax: Array
    interest_tax: Array
    consumption_tax: Array
    spending: Array
    transfers: Array
    debt: Array
    held_output: Array
    """The output per person of which the last three are shares, or 0 for each year's own."""

    preferences: Preferences | None
    tax: Tax | None
    """Their numbers keep the rows that they were given, since one row is cheaper to solve."""

    annuities: Array
    is_open: Array
    sets_pension: Array
    """Whether the pension is given, and its tax adjusts."""
    closes: Array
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
        return functools.reduce(jnp.logical_or, (self.closes == CLOSURES.index(x) for x in names))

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


def setting_of(economy: Economy) -> tuple[Setting, Bool[Array, ""]]:
    """The setting, with harmless values in place of bad ones, and whether there were none."""
    dtype, ages = jnp.result_type(*jax.tree.leaves(economy)), economy.ages
    x, checks = {}, []
    for given in given_to(economy):
        rows = jnp.asarray(given.rows(ages), dtype)
        checks.append(holds := given.domain.holds(rows))
        x[given.name] = jnp.where(holds, rows, 0.5)
    if (retirement := x.pop("retirement_age", None)) is not None:
        checks.append(retirement % 1 == 0)
        age = (economy.first_age or 0) + jnp.arange(ages)[None]
        efficiency, retirement = _equally_long(x["efficiency"], retirement)
        x["efficiency"] = jnp.where(age >= retirement[:, None], 0, efficiency)

    parts = {name: with_numbers(name, part, x) for name, part in parts_of(economy).items()}
    checks += [each.holds for part in parts_of(economy).values() for each in part._conditions()]
    x = {name: rows for name, rows in x.items() if name.partition(".")[0] not in parts}

    zero = jnp.zeros(1, dtype)
    x["shares"] = zero + 1
    if economy.types is not None:
        shares = economy.types.shares.astype(dtype)
        checks.append(holds := (shares > 0) & (jnp.abs(shares.sum() - 1) <= _loosely(dtype)))
        shares = jnp.where(holds, shares, 1)
        x["shares"] = shares[None] / shares.sum()
    x = _by_type(x, ages)
    x["survival"] = x["survival"].at[..., -1].set(1)
    if economy.annuities:  # no one leaves an estate
        checks.append(x.pop("bequest_weight", 0) == 0)
    unset = dict.fromkeys((*OPTIONAL, "preferences", "tax"))
    del unset["retirement_age"]
    fields: dict[str, Any] = unset | {"world_interest": zero, "replacement_rate": zero} | x | parts
    setting = Setting(
        **fields,
        held_output=zero,
        annuities=jnp.array([economy.annuities]),
        is_open=jnp.array([economy.world_interest is not None]),
        sets_pension=jnp.array([economy.replacement_rate is not None or "pension_accrual" in x]),
        closes=jnp.array([CLOSURES.index(economy.closes)], jnp.int32),
        markets=_markets(economy),
    )
    checks += [~conflict.years for conflict in conflicts(setting)]
    return setting, functools.reduce(jnp.logical_and, map(jnp.all, checks))


def alike(*settings: Setting) -> list[Setting]:
    """Settings of one year, with the markets and the floor that any of them has."""
    markets = tuple(x for x in MARKETS if any(x in setting.markets for setting in settings))
    has_floor = any(setting.wealth_floor is not None for setting in settings)

    def widened(setting: Setting) -> Setting:
        if has_floor and setting.wealth_floor is None:
            setting = setting.replace(wealth_floor=jnp.full_like(setting.survival, -jnp.inf))
        return setting.replace(markets=markets)

    return [widened(setting) for setting in settings]


def conflicts(setting: Setting) -> list[Conflict]:
    """Each way in which a setting's inputs can be at odds, and the years in which they are."""
    years = max(len(x) for x in jax.tree.leaves(setting))
    s = setting.run_on(years)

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
            (s.wage_tax + jnp.where(s.sets_pension, 0, s.pension_tax) >= 1)
            & ~s.closed_by("wage_tax", "income_tax"),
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
            x[name] = jnp.broadcast_to(rows, (len(rows), *shares.shape[1:], ages))
    if own:
        own["efficiency"] = jnp.multiply(*_equally_long(x["efficiency"], own["efficiency"]))
    return x | own | {"shares": shares}


def _equally_long(*inputs: Array) -> list[Array]:
    return [run_on(x, max(map(len, inputs))) for x in inputs]


def _loosely(dtype: jnp.dtype) -> float:
    return SHARES_ADD_UP_WITHIN + 8 * float(jnp.finfo(dtype).eps)
