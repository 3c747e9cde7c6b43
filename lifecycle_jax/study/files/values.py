"""The ways in which a study gives a value: a number, a list, a column, a path or a schedule."""

from itertools import pairwise
from typing import Annotated, Any, Self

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
        if isinstance(value, BaseModel):
            return value
        if isinstance(value, dict):
            fits = ["knots"] * ("ages" in value) + ["table"] + ["knots"] * ("values" in value)
            fits = ["file"] if {"file", "column"} & value.keys() else [*fits, "file"]
        elif isinstance(value, list):
            fits = ["grid", "list"] if value and isinstance(value[0], list) else ["list"]
        else:
            fits = ["text"] if isinstance(value, str) else []
        if fits[:1] == ["knots"] and "number" in forms and "knots" not in forms:
            raise ValueError("this is no path, so it cannot be given by age.")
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
    scale: Finite | None = None

    @property
    def multiplier(self) -> float:
        return 1.0 if self.scale is None else self.scale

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


class Debt(Section):
    """A `DebtRule`. In a reform, what is left out is as in the baseline."""

    until: Whole | None = None
    """The last year in which debt floats."""
    free_years: Annotated[StrictInt, Field(ge=0, le=limits.YEARS)] | None = None
    speed: Annotated[Finite, Field(gt=0, le=1)] | None = None
    setting: Annotated[Any, one_of(number=Finite, list=list[Finite], table=Schedule)] = None

    @model_validator(mode="after")
    def _is_plain(self) -> Self:
        if self.until is not None and self.free_years is not None:
            raise ValueError("give either `until` or `free_years`.")
        if isinstance(self.setting, Schedule) and self.setting.times:
            raise ValueError("its setting has no old value to multiply. Give `values`.")
        return self


class ListSchedule(Schedule):
    """A schedule for an input that is a list, such as the rates of a tax's brackets."""

    values: list[list[Finite]] | None = None  # pyright: ignore[reportIncompatibleVariableOverride]
