"""The inputs that define an economy."""

import dataclasses
from typing import Any, ClassVar, Literal, Self, get_args

import equinox as eqx
import numpy as np

from ..base.checks import Numbers, as_common_floats, whole_number
from ..base.errors import ParameterError, replaced, suggest
from ..base.inputs import Input, inputs_of
from ..base.labels import first_year_of
from ..core.additions import check_kind, numbers_of, rules_of, with_numbers
from ..core.params import ADDITIONS
from ..core.preferences import Preferences
from ..core.taxes import Tax
from .consistency import (
    ages_of,
    check_shapes,
    check_values,
    entries_of,
    fitted,
    of_types,
    parts_of,
    steady_migration,
    to_the_last_age,
)
from .inputs import BETWEEN_AGES, in_order
from .projection import projected
from .risky import RISK, risk_inputs
from .types import Types

Closure = Literal[
    "spending", "transfers", "wage_tax", "interest_tax", "income_tax", "consumption_tax",
    "pension_tax",
]  # fmt: skip
PARTS = ("preferences", "tax", "types")


class Fundamentals(eqx.Module):
    """The numbers of an economy. `base.inputs` has each one's domain, axes, label and unit."""

    efficiency: Numbers
    """Labor per unit of time at work, by age. 0 means retired."""
    survival: Numbers
    """The chance of reaching the next age. That of the last age is ignored, or may be left out."""
    discount: Numbers
    """The weight of next year's utility against this year's."""
    alpha: Numbers
    """Weight of leisure. A cohort keeps that of the year in which it plans, and so for `gamma`."""
    gamma: Numbers
    """Intertemporal elasticity of substitution."""
    capital_share: Numbers
    depreciation: Numbers
    tfp: Numbers = 1.0
    pension_tax: Numbers = 0.0
    birth_growth: Numbers = 0.0
    wealth_floor: Numbers | None = None
    """Floor on the wealth carried out of each age."""
    _: dataclasses.KW_ONLY
    retirement_age: Numbers | None = None
    """If given, work ends at this age, which may be 66.25. It needs `first_age`."""
    preferences: Preferences | None = None
    leisure_weight: Numbers | None = None
    family_size: Numbers | None = None
    tax: Tax | None = None
    """A schedule on what the flat taxes leave. Its numbers may have a first axis for years."""
    bequest_weight: Numbers | None = None
    bequest_shift: Numbers = 0.0
    bequest_elasticity: Numbers | None = None
    pension_accrual: Numbers | None = None
    """The yearly pension that a unit of earnings adds. If given, `pension_tax` adjusts."""
    heirs: Numbers = 1.0
    """Without annuities, what one person of each age inherits, relative to other ages."""
    productivity_growth: Numbers = 0.0
    """From this year to the next."""
    migration: Numbers = 0.0
    """Net arrivals at the next age, for each person who reaches it. They bring as much wealth."""
    first_migration: Numbers | None = None
    """After a surprise, the `migration` from year 0 to year 1, if not that of the old state."""
    world_interest: Numbers = None
    """If given, capital moves in or out until it earns this."""
    replacement_rate: Numbers = None
    """If given, the pension as a share of mean earnings. `pension_tax` then adjusts."""
    wage_tax: Numbers = 0.0
    interest_tax: Numbers = 0.0
    consumption_tax: Numbers = 0.0
    spending: Numbers = 0.0
    """As a share of output, like `transfers`, which are paid equally to all, and `debt`."""
    transfers: Numbers = 0.0
    debt: Numbers = 0.0


_NEVER_BY_AGE = ("discount", "wage_tax", "consumption_tax")
_OPTIONAL = {field.name for field in dataclasses.fields(Fundamentals) if field.default is None}


class Economy(Fundamentals):
    """Overlapping generations of households, a firm, a pension system and a government.

        N[t, 1] = (1 + birth_growth) N[t-1, 1]      N[t+1, s+1] = survival (1 + migration) N[t, s]
        K = wealth - Debt      L = sum N efficiency l      Y = tfp K^capital_share L^(1 - ...)
        interest = capital_share Y / K - depreciation      wage = (1 - capital_share) Y / L
        pension = pension_tax wage L / (people whose efficiency is 0)
        G Debt[t+1] = (1 + interest) Debt + Spending + Transfers - Revenue

    With `pensions_in_budget`, pensions less what `pension_tax` raises are an outlay too.
    G is 1 + `productivity_growth`, and all amounts of money are divided by its trend. Inputs by
    age are scalars or `(ages,)`, and the rest are scalars. The `after` of a transition may also
    vary by year, along a new first axis: `(years,)`, or for inputs by age `(years, ages)` or
    `(years, 1)`. Row 0 is year 1, and the last row goes on for ever. Every leaf is a float array,
    and `jax.vmap` makes batches.

        economy = Economy(efficiency=[1.0] * 45 + [0.0] * 15, survival=0.99, discount=0.98,
                          alpha=1.5, gamma=0.5, capital_share=0.36, depreciation=0.06,
                          spending=0.2, debt=0.6, closes="income_tax")
    """

    _entries: ClassVar[dict[str, Input]] = {
        name: x._replace(by_age=False) if name in _NEVER_BY_AGE else x
        for name, x in inputs_of(Fundamentals).items()
    }

    _: dataclasses.KW_ONLY
    types: Types | None = None
    shock: Numbers | None = None
    """If given, efficiency is multiplied by this in each state: `(states,)` or `(ages, states)`."""
    shock_transition: Numbers | None = None
    shock_shares: Numbers | None = None
    """Of the states at entry. None is the chain's long-run shares."""
    grid_points: int = eqx.field(static=True, default=200)
    annuities: bool = eqx.field(static=True, default=True)
    closes: Closure = eqx.field(static=True, default="spending")
    """What adjusts to balance each year's budget. "income_tax" is one rate on all income."""
    pensions_in_budget: bool = eqx.field(static=True, default=False)
    """If so, `pension_tax` is a given rate, and the budget pays for what it leaves uncovered."""
    first_age: int | None = eqx.field(static=True, default=None)
    first_years: tuple[tuple[str, int], ...] = eqx.field(static=True, default=(), repr=False)
    """Each input that was labelled by calendar year, and the first of its years."""

    def __post_init__(self) -> None:
        """Make every number a float array, with labelled data in order, and check them."""
        types, first_age = self.types, self.first_age
        _check_choices(self)
        self.pensions_in_budget = bool(self.pensions_in_budget)
        first_age = None if first_age is None else whole_number("first_age", first_age)
        self.first_age, self.annuities = first_age, bool(self.annuities)
        typed_ages = max((x.ages for x in of_types(types)), default=0)
        if types is not None and None not in (first_age, types.first_age):
            typed_ages -= (first_age or 0) - (types.first_age or 0)
        given, rules = {name: getattr(self, name) for name in self._entries}, self._entries
        given = {name: x for name, x in given.items() if x is not None or name not in _OPTIONAL}
        for name, part in parts_of(self).items():
            check_kind(name, part, *ADDITIONS[name])
            given, rules = given | numbers_of(name, part), rules | rules_of(name, part)
        paths = [name for name, rule in rules.items() if rule.by_age]
        dates = {name: year for name, x in given.items() if (year := first_year_of(name, x))}
        self.first_years = tuple(sorted((dict(self.first_years) | dates).items()))
        arrays = as_common_floats(in_order(given, paths, first_age, typed_ages))
        for name, part in parts_of(self).items():
            setattr(self, name, with_numbers(name, part, arrays))
        for name in self._entries:
            setattr(self, name, arrays.get(name))
        ages = ages_of(arrays["efficiency"]) or ages_of(arrays["survival"]) or typed_ages
        for name in BETWEEN_AGES:
            setattr(self, name, to_the_last_age(arrays[name], ages))
        self.types = None if types is None else fitted(types, first_age, ages)
        self.grid_points = whole_number("grid_points", self.grid_points)
        risk = {name: x for name in RISK if (x := getattr(self, name)) is not None}
        risk = risk_inputs(risk, self.grid_points, first_age, ages)
        for name in RISK:
            setattr(self, name, risk.get(name))
        check_shapes(self)
        check_values(self)

    @property
    def ages(self) -> int:
        """The length of the longest life."""
        by_type = (x.ages for x in of_types(self.types))
        return ages_of(self.efficiency) or ages_of(self.survival) or max(by_type, default=0)

    def replace(self, **changes: Any) -> Self:
        """A copy with some inputs changed, as in `economy.replace(pension_tax=0.15)`.

        A dotted name reaches into a part, as in `economy.replace(**{"tax.rate": 0.3})`.
        """
        kept = (x for x in self.first_years if not {x[0], x[0].partition(".")[0]} & changes.keys())
        changes = {"first_years": tuple(kept)} | changes
        for key in [key for key in changes if key.partition(".")[0] in PARTS and "." in key]:
            name, _, field = key.partition(".")
            if (part := changes.get(name, getattr(self, name))) is None:
                raise ParameterError(f"This economy has no {name}. Give it one.", field=name)
            changes[name] = part.replace(**{field: changes.pop(key)})
        return replaced(self, changes)

    def long_run(self) -> Self:
        """The economy in which every input has reached its last row."""
        last = {x.name: x.last() for x in entries_of(self) if x.years}
        return self.replace(**last | {"first_migration": None})

    def with_population(self, people: Numbers) -> Self:
        """A copy with the `migration` that holds steady this table of people by age.

        Only the table's shape matters, since totals are for one entrant. To let its bulges age,
        follow it with a transition to an economy with other `migration`.
        """
        return self.replace(migration=steady_migration(self, people))

    def with_projection(
        self, people: Numbers | None, survival: Numbers | None = None
    ) -> tuple[Self, Self]:
        """The `before` and `after` of a transition whose population is that of a projection.

        Both tables are `(years, ages)`, and the first year of `people` is year 0. Labelled ones
        may be long or wide, and may give every fifth year. Births and migration are whatever makes
        the population match in every year given, and after that, the last rates go on. With
        `people` for year 0 alone, or None, they are this economy's own.

            before, ageing = economy.with_projection(people, survival)
            path = transition(before, ageing, start_year=2026)
        """
        return projected(self, people, survival)


def instruments_of(closes: str) -> tuple[str, ...]:
    """The inputs that come out as results, where `closes` balances the budget."""
    return ("wage_tax", "interest_tax") if closes == "income_tax" else (closes,)


def require_economy(economy: Any) -> None:
    """Raise unless this is an `Economy`."""
    if not isinstance(economy, Economy):
        raise ParameterError(f"Expected an Economy, but got {type(economy).__name__}.")


def _check_choices(economy: Economy) -> None:
    types, closes = economy.types, economy.closes
    if not isinstance(types, Types | None):
        message = f"types must be Types(shares, efficiency), but it is {types!r:.80}."
        raise ParameterError(message, field="types")
    for name in ("annuities", "pensions_in_budget"):
        if not isinstance(x := getattr(economy, name), int | np.bool_) or x not in (True, False):
            raise ParameterError(f"{name} is {x!r:.80}, but must be True or False.", field=name)
    if not isinstance(closes, str) or closes not in get_args(Closure):
        message = f"{closes!r:.60} cannot close the budget. {suggest(closes, get_args(Closure))}"
        raise ParameterError(message, field="closes")
    if closes == "pension_tax" and not economy.pensions_in_budget:
        message = "pension_tax can close the budget only with pensions_in_budget. Set that too."
        raise ParameterError(message, field="closes")
    promised = economy.replacement_rate is not None or economy.pension_accrual is not None
    if economy.pensions_in_budget and not promised:
        raise ParameterError(
            "With pensions_in_budget, pension_tax no longer sets the pension. Give a "
            "replacement_rate or a pension_accrual.",
            field="pensions_in_budget",
        )
