"""What a study file may hold. A study is data: nothing in it is ever evaluated."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    TypeAdapter,
    model_validator,
)

from ...base.errors import suggest
from ...tables import Source
from .. import limits

Number = StrictFloat
Finite = Annotated[StrictFloat, Field(allow_inf_nan=False)]
Positive = Annotated[Finite, Field(gt=0)]
Whole = Annotated[StrictInt, Field(ge=-(10**6), le=10**6)]
Span = tuple[Whole, Whole]

_OWN_CHAIN = {"levels", "transition"}
BY_STATE = ("transfer_by_state", "health_share_by_state", "survival_by_state")


class Section(BaseModel):
    """A table of a study file, which refuses a key that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _suggest_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"there is no key {key!r}. {suggest(key, cls.model_fields)}")
        return data


def one_of(**forms: Any) -> BeforeValidator:
    """Pick the form of a union by the value's shape, so that a mistake gets one message.

    The forms are a `number`, a `list`, a list of lists (`grid`), `text`, a table that names a
    `file`, one that lists ages (`knots`), and any other `table`. A value that has none of them is
    tried as the first.
    """

    def validate(value: Any) -> Any:
        if isinstance(value, dict):
            fits = ["knots"] * ("ages" in value) + ["table"] + ["knots"] * ("values" in value)
            fits = ["file"] if {"file", "column"} & value.keys() else [*fits, "file"]
        elif isinstance(value, list):
            fits = ["grid", "list"] if value and isinstance(value[0], list) else ["list"]
        else:
            fits = ["text"] if isinstance(value, str) else []
        form = next((form for form in fits if form in forms), next(iter(forms)))
        return TypeAdapter(forms[form]).validate_python(value)

    return BeforeValidator(validate)


Values = Annotated[float | list[float], one_of(number=Finite, list=list[Finite])]


class Column(Section, Source):
    """A path by age, read from a table and multiplied by `scale`."""

    column: str
    scale: Finite = 1.0
    through: Whole | None = None
    """The last age to read. Its value holds for all later ages."""


class ChangeColumn(Column):
    """A column by age, or with `years`, by calendar year from the first of them on."""

    years: Span | None = None

    @model_validator(mode="after")
    def _is_by_age_or_by_year(self) -> Self:
        if self.years is not None and self.through is not None:
            raise ValueError(
                "`through` is for ages. The value in the last of `years` holds anyway."
            )
        return self


class Knots(Section):
    """A path that is linear between `ages`, and flat outside them."""

    ages: list[Whole] = Field(min_length=1, max_length=limits.PERIODS)
    values: list[Finite]

    @model_validator(mode="after")
    def _has_a_value_an_age(self) -> Self:
        if len(self.values) != len(self.ages):
            raise ValueError(f"it has {len(self.values)} values for {len(self.ages)} ages.")
        for age, later in pairwise(self.ages):
            if later <= age:
                raise ValueError(f"`ages` must rise, but {later} follows {age}.")
        return self


class Schedule(Section):
    """An input that reaches `values`, or `times` its old value, in `years`, and then stays."""

    years: list[Annotated[StrictInt, Field(ge=1, le=limits.YEARS)]] = Field(min_length=1)
    values: list[Finite] | None = None
    times: list[Finite] | None = None
    steps: StrictBool = False
    """Whether it jumps in those years. Otherwise it moves evenly between them."""

    @model_validator(mode="after")
    def _has_a_value_a_year(self) -> Self:
        given = [x for x in (self.values, self.times) if x is not None]
        if len(given) != 1 or len(given[0]) != len(self.years):
            raise ValueError("give either `values` or `times`, with a number for each of `years`.")
        if any(later <= year for year, later in pairwise(self.years)):
            raise ValueError("`years` must rise.")
        return self


class ListSchedule(Schedule):
    """A schedule for an input that is a list, such as the rates of a tax's brackets."""

    values: list[list[Finite]] | None = None  # pyright: ignore[reportIncompatibleVariableOverride]


class Target(Section):
    """Data that an outcome of the model should match."""

    of: str
    name: str | None = None
    unit: Positive = 1.0
    """Units of the data in one unit of the model."""
    ages: Span | None = None
    mean: StrictBool = False
    """Whether to match only the mean of the rows."""
    type: str | None = None


class TargetInFile(Target, Source):
    column: str
    se: Annotated[str | float, one_of(number=Positive, text=str)] | None = None
    count: str | None = None
    """For a share, the column of how many were asked. It gives binomial standard errors."""
    gaps: StrictBool = False
    """Whether some of `ages` may be without data."""
    survey: StrictBool = False
    """Whether the file has a row for each person. The keys below are for such a file."""
    weight: str | None = None
    cluster: Annotated[list[str], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)] = []
    over: str | None = None
    """The column of the denominator, for an outcome that is a ratio."""
    bands: list[Span] | None = None

    @model_validator(mode="after")
    def _suits_its_file(self) -> Self:
        if self.count is not None and (self.survey or self.se is not None):
            raise ValueError("`count` gives the standard errors. Remove it, or `se` and `survey`.")
        if self.survey and self.se is not None:
            raise ValueError("a survey gives its own standard errors. Remove `se`.")
        for name in {"weight", "cluster", "over", "bands"} & self.model_fields_set:
            if not self.survey:
                raise ValueError(f"`{name}` is for a row a person. For that, add survey = true.")
        return self


class GivenTarget(Target):
    value: Values
    se: Annotated[float | list[float], one_of(number=Positive, list=list[Positive])] | None = None
    bands: list[Span] | None = None
    """The ages that each value stands for."""


def _dotted(table: Any) -> Any:
    """TOML reads `tax.rate = 0.2` as a table inside a table. Here it is one name."""
    if not isinstance(table, dict):
        return table
    found = {}
    for name, x in table.items():
        inside = _dotted(x) if isinstance(x, dict) and x else {"": x}
        found |= {f"{name}.{key}" if key else name: value for key, value in inside.items()}
    return found


class Calibrate(Section):
    free: list[str] = Field(min_length=1)
    bounds: Annotated[dict[str, tuple[Number, Number]], BeforeValidator(_dotted)] = {}
    starts: list[Annotated[dict[str, Values], BeforeValidator(_dotted)]] = Field(
        [], max_length=limits.STARTS
    )
    """Starts to try beside the study's own values."""
    bootstrap: StrictInt | None = Field(None, ge=2, le=limits.DRAWS)
    seed: StrictInt = Field(0, ge=0, lt=2**32)
    max_steps: StrictInt | None = Field(None, ge=0, le=limits.STEPS)


class Units(Section):
    """What 1 stands for in the model, for the axes of figures."""

    money: str = Field("money", max_length=40)
    time: str = Field("time", max_length=40)


class Solve(Section):
    method: Literal["exact", "clamp"] = "exact"
    contribution_rate: Annotated[Finite, Field(ge=0, le=1)] | None = None
    """The part of `wage_tax` that pays for an earned pension, for the implicit tax on work."""


class Elasticities(Section):
    wrt: list[str] | None = None


class Shocks(Section):
    """A Markov chain for the wage: an AR(1) in logs, or your own `levels` and `transition`."""

    method: Literal["rouwenhorst", "tauchen"] | None = None
    states: StrictInt | None = None
    persistence: Finite | None = None
    shock_sd: Finite | None = None
    unconditional_sd: Finite | None = None
    log_mean: Finite | None = None
    """Without it, the levels are scaled to a mean of 1."""
    width: Finite | None = None
    levels: list[Finite] | None = None
    transition: list[list[Finite]] | None = None
    initial_shares: list[Finite] | None = None
    transfer_by_state: list[Finite] | None = None
    health_share_by_state: list[Finite] | None = None
    survival_by_state: list[Finite] | None = None
    grid_points: StrictInt = 200

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_a_process(cls, data: Any) -> Any:
        is_process = isinstance(data, dict) and not _OWN_CHAIN & data.keys()
        return {"method": "rouwenhorst", "states": 7} | data if is_process else data

    @model_validator(mode="after")
    def _is_one_chain(self) -> Self:
        given = {name for name, x in self if x is not None} - {
            *BY_STATE,
            "initial_shares",
            "grid_points",
        }
        if given & _OWN_CHAIN and given != _OWN_CHAIN:
            others = "".join(f" Remove `{name}`." for name in sorted(given - _OWN_CHAIN))
            raise ValueError(f"a chain of your own takes just `levels` and `transition`.{others}")
        if not given & _OWN_CHAIN and self.persistence is None:
            raise ValueError("give `persistence` and a spread, or `levels` and `transition`.")
        if self.width is not None and self.method != "tauchen":
            raise ValueError('`width` needs method = "tauchen".')
        return self


class Population(Section):
    """Textbook households with lognormal initial wealth."""

    households: StrictInt = 10_000
    log_wealth_mean: Finite = 0.0
    log_wealth_sd: Finite = 1.0
    quantiles: list[Finite] = Field([0.1, 0.5, 0.9], min_length=1, max_length=99)
    seed: StrictInt | None = Field(None, ge=0, lt=2**32)


class TypesInFile(Section, Source):
    """A table with a row for each type, and its `weight`."""

    ignore: list[str] = []


class GivenTypes(Section):
    columns: dict[str, Annotated[Any, one_of(list=list[Number], grid=list[list[Number]])]]


AnyTarget = Annotated[GivenTarget | TargetInFile, one_of(table=GivenTarget, file=TargetInFile)]
AnyTypes = Annotated[GivenTypes | TypesInFile, one_of(table=GivenTypes, file=TypesInFile)]


class StudyFile(Section):
    """A model, its inputs, and what to fit it to. `keywords` checks the model's own tables."""

    title: str = ""
    description: str = ""
    large_rates: StrictBool = False
    """Whether rates of 100% or more are meant, as when a period is decades long."""
    units: Units | None = None

    household: dict[str, Any] | None = None
    social_insurance: dict[str, Any] | None = None
    textbook: dict[str, Any] | None = None
    economy: dict[str, Any] | None = None
    risk: dict[str, Any] | None = None

    retirement: dict[str, Any] | None = None
    type: list[dict[str, Any]] = Field([], max_length=limits.NAMED_TYPES)
    types: AnyTypes | None = None
    population: Population | None = None
    shocks: Shocks | None = None
    baseline: dict[str, Any] | None = None
    after: dict[str, Any] | None = None

    solve: Solve = Solve()
    elasticities: Elasticities = Elasticities()
    calibrate: Calibrate | None = None
    target: list[AnyTarget] = Field([], max_length=limits.TARGETS)
    correlation: list[list[Finite]] | None = None
    """Of the sampling errors of all the targets' values, in turn. Surveys give their own."""
