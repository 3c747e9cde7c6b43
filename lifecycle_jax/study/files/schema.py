"""What a study file may hold. A study is data: nothing in it is ever evaluated."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, StrictInt, model_validator

from ...tables import Source
from .. import limits
from .shocks import Shocks
from .values import Finite, Number, Positive, Section, Span, Values, Whole, one_of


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
    cluster: Annotated[list[str], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)] = (
        Field([])
    )
    imputation: str | None = None
    """The column that numbers repeated imputations."""
    over: str | None = None
    """The column of the denominator, for an outcome that is a ratio."""
    bands: list[Span] | None = None

    @model_validator(mode="after")
    def _suits_its_file(self) -> Self:
        if self.count is not None and (self.survey or self.se is not None):
            raise ValueError("`count` gives the standard errors. Remove it, or `se` and `survey`.")
        if self.survey and self.se is not None:
            raise ValueError("a survey gives its own standard errors. Remove `se`.")
        for name in {"weight", "cluster", "imputation", "over", "bands"} & self.model_fields_set:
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


Start = Annotated[dict[str, Values], BeforeValidator(_dotted)]
Starts = Annotated[list[Start], Field(max_length=limits.STARTS)]
Count = Annotated[StrictInt, Field(ge=1, le=limits.STARTS)]


class Calibrate(Section):
    free: list[str] = Field(min_length=1)
    bounds: Annotated[dict[str, tuple[Number, Number]], BeforeValidator(_dotted)] = Field({})
    starts: Annotated[int | Starts, one_of(number=Count, list=Starts)] = Field([])
    """Starts to try beside the study's own values, or how many to try in all."""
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


class Population(Section):
    """Textbook households with lognormal initial wealth."""

    households: StrictInt = 10_000
    log_wealth_mean: Finite = 0.0
    log_wealth_sd: Finite = 1.0
    quantiles: list[Finite] = Field([0.1, 0.5, 0.9], min_length=1, max_length=99)
    seed: StrictInt | None = Field(None, ge=0, lt=2**32)


class GridInFile(Section, Source):
    """A table by year and age."""

    column: str | None = None
    year: str | None = None
    scale: Finite = 1.0
    through: Whole | None = None


class GivenGrid(Section):
    years: list[Whole] = Field(min_length=1)
    values: list[list[Finite]]


AnyGrid = Annotated[GivenGrid | GridInFile, one_of(table=GivenGrid, file=GridInFile)]


class Projection(Section):
    """The population's future, from the year before `start_year`."""

    population: AnyGrid | None = None
    mortality: AnyGrid | None = None
    survival: AnyGrid | None = None

    @model_validator(mode="after")
    def _gives_something_once(self) -> Self:
        if (self.mortality and self.survival) or not any(x for _, x in self):
            raise ValueError("give `population`, one of `mortality` and `survival`, or both.")
        return self


class Gap(Section):
    """The arguments of `fiscal_gap`."""

    instrument: str | None = None
    from_year: Whole | None = None
    by_year: Whole | None = None
    debt: Finite | None = None


class Compare(Section):
    baseline: str = Field("No change", min_length=1)
    """Its name."""
    year: Whole | None = None
    through: Whole | None = None
    gap: Annotated[Gap | bool | None, one_of(flag=StrictBool, table=Gap)] = None
    wrt: list[str] | None = None
    intervals: StrictBool = True


class TypesInFile(Section, Source):
    """A table with a row for each type, and its `weight`."""

    ignore: list[str] = Field([])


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
    start_year: StrictInt | None = Field(None, ge=2, le=limits.YEARS)
    """The calendar year of year 1."""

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
    projection: Projection | None = None
    reform: list[dict[str, Any]] = Field([], max_length=limits.REFORMS)
    compare: Compare | None = None

    solve: Solve = Solve()
    elasticities: Elasticities = Elasticities()
    calibrate: Calibrate | None = None
    target: list[AnyTarget] = Field([], max_length=limits.TARGETS)
    correlation: list[list[Finite]] | None = None
    """Of the sampling errors of all the targets' values, in turn. Surveys give their own."""
