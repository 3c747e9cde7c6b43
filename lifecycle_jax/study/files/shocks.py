"""The table [shocks]: all that is uncertain, and the options that a household has.

Its tables are flat everywhere but in a study and its record, under dotted names such as
"permanent.sd" and "options.part_time.cost".
"""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from ...base.checks import FINITE, NONNEGATIVE, POSITIVE, SHARE_BELOW_ONE
from ...base.inputs import INPUTS, Input, path
from .values import Column, Finite, Knots, Section, Span, one_of

BY_STATE = ("transfer_by_state", "health_share_by_state", "survival_by_state")
DRAWS = ("permanent", "transitory", "stocks", "initial_wealth")
MENUS = ("work", "retire", "options")
OF_A_LIFE = (*DRAWS, *MENUS, "risk_aversion", "taste_scale", "consumption_floor")
"""The keys that only a [household] can honor, beside `BY_STATE`."""

_OWN_CHAIN = {"levels", "transition"}
_ANY_CHAIN = {*BY_STATE, *OF_A_LIFE, "initial_shares", "grid_points"}
_LIST = Input(FINITE, listed=True)
_RULES = {name: INPUTS[name] for name in ("risk_aversion", "taste_scale", "wage", "transfer")}
_RULES |= {"sd": path(NONNEGATIVE), "zero_chance": path(SHARE_BELOW_ONE), "mean": path(FINITE)}
_RULES |= {"cost": path(FINITE), "benefit": path(FINITE), "consumption_floor": path(POSITIVE)}
_RULES |= dict.fromkeys(("values", "benefit_scale"), _LIST)

ByAge = Annotated[Any, one_of(number=Finite, list=list[Finite], file=Column, knots=Knots)]
Numbers = list[Finite]


class Draw(Section):
    """A shock of your own, with `values` and `chances`, or one with an `sd`."""

    sd: ByAge = None
    points: StrictInt | None = None
    values: Numbers | None = None
    chances: Numbers | None = None

    @model_validator(mode="after")
    def _is_one_shock(self) -> Self:
        given = {name for name, x in self if x is not None}
        needed = [name for name in ("mean", "sd") if name in type(self).model_fields]
        if given != {"values", "chances"} and (
            given & {"values", "chances"} or not given.issuperset(needed)
        ):
            own = " and ".join(f"`{name}`" for name in needed)
            raise ValueError(f"give either {own}, or just `values` and `chances`.")
        return self


class Permanent(Draw):
    rule: Literal["hermite", "equiprobable"] | None = None


class Transitory(Permanent):
    zero_chance: ByAge = None


class Stocks(Draw):
    mean: ByAge = None


class InitialWealth(Permanent):
    """With an `sd`, it is lognormal."""

    mean: Finite | None = None
    sd: Finite | None = None


class Work(Section):
    cost: ByAge = 0.0
    benefit: ByAge = 0.0


class Retire(Work):
    ages: Span | None = None
    benefit_scale: Numbers | None = None


class Option(Section):
    """A number by state multiplies `wage`, and is added to `transfer` or `cost`."""

    wage: ByAge = 1.0
    transfer: ByAge = 0.0
    cost: ByAge = 0.0
    ages: Span | None = None
    """At which it is allowed."""
    wage_by_state: Numbers | None = None
    transfer_by_state: Numbers | None = None
    cost_by_state: Numbers | None = None
    allowed_by_state: list[bool] | None = None
    transition: list[Numbers] | None = None

    @model_validator(mode="after")
    def _has_a_wage_to_multiply(self) -> Self:
        if self.wage_by_state is not None and self.wage == 0:
            raise ValueError(
                "`wage_by_state` multiplies `wage`, which is 0. Remove one of the two."
            )
        return self


def _table(section: type[Section]) -> Any:
    """A checked table as a plain one, without the keys that it leaves out."""

    def given(data: Any) -> dict[str, Any]:
        return {name: x for name, x in section.model_validate(data) if x is not None}

    return Annotated[Any, BeforeValidator(given)]


Name = Annotated[str, Field(pattern=r"^[A-Za-z]\w*$", max_length=40)]


class Shocks(Section):
    """The Markov chain is an AR(1) in logs, or your own `levels` and `transition`."""

    method: Literal["rouwenhorst", "tauchen"] | None = None
    states: StrictInt | None = None
    persistence: Finite | None = None
    shock_sd: Finite | None = None
    unconditional_sd: Finite | None = None
    log_mean: Finite | None = None
    """Without it, the levels are scaled to a mean of 1."""
    width: Finite | None = None
    levels: Numbers | None = None
    transition: list[Numbers] | None = None
    initial_shares: Numbers | None = None
    transfer_by_state: Numbers | None = None
    health_share_by_state: Numbers | None = None
    survival_by_state: Numbers | None = None
    grid_points: StrictInt = 200

    permanent: _table(Permanent) = None  # pyright: ignore[reportInvalidTypeForm]
    transitory: _table(Transitory) = None  # pyright: ignore[reportInvalidTypeForm]
    stocks: _table(Stocks) = None  # pyright: ignore[reportInvalidTypeForm]
    initial_wealth: _table(InitialWealth) = None  # pyright: ignore[reportInvalidTypeForm]
    risk_aversion: Finite | None = None

    work: _table(Work) = None  # pyright: ignore[reportInvalidTypeForm]
    retire: _table(Retire) = None  # pyright: ignore[reportInvalidTypeForm]
    options: dict[Name, _table(Option)] | None = None  # pyright: ignore[reportInvalidTypeForm]
    taste_scale: Finite | None = None
    consumption_floor: ByAge = None

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_a_process(cls, data: Any) -> Any:
        is_process = isinstance(data, dict) and "persistence" in data
        is_process = is_process and not _OWN_CHAIN & data.keys()
        return {"method": "rouwenhorst", "states": 7} | data if is_process else data

    @model_validator(mode="after")
    def _is_one_chain(self) -> Self:
        every = {name for name, x in self if x is not None}
        given = every - _ANY_CHAIN
        if given & _OWN_CHAIN and given != _OWN_CHAIN:
            others = "".join(f" Remove `{name}`." for name in sorted(given - _OWN_CHAIN))
            raise ValueError(f"a chain of your own takes just `levels` and `transition`.{others}")
        needs_chain = every - {*OF_A_LIFE, "grid_points"} or every == {"grid_points"}
        if needs_chain and not given & _OWN_CHAIN and self.persistence is None:
            raise ValueError("give `persistence` and a spread, or `levels` and `transition`.")
        if self.width is not None and self.method != "tauchen":
            raise ValueError('`width` needs method = "tauchen".')
        if len(menus := [f"`{name}`" for name in MENUS if name in every]) > 1:
            raise ValueError(f"{' and '.join(menus)} each list all the options. Keep one.")
        return self


def flat_shocks(table: Shocks | Mapping[str, Any] | None, within: str = "") -> dict[str, Any]:
    """What a [shocks] sets, under dotted names."""
    found = {}
    for name, value in dict(table or {}).items():
        if isinstance(value, dict) and (name not in _RULES or within == "options."):
            found |= flat_shocks(value, f"{within}{name}.")
        elif value is not None:
            found[within + name] = value
    return found


def shock_rules(names: Iterable[str]) -> dict[str, Input]:
    """The rule for each of these dotted numbers that has one."""
    return {x: _RULES[key] for x in names if (key := x.rpartition(".")[2]) in _RULES}
