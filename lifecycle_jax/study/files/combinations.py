"""Which tables of a study go together, and how large they may be together."""

from collections.abc import Iterable

from ...base.errors import StudyError, suggest
from .. import limits
from ..errors import within
from .keywords import HOUSEHOLDS, MODELS, ages_of
from .schema import StudyFile
from .shocks import BY_STATE, OF_A_LIFE

_GOES_WITH = {
    "type": (*HOUSEHOLDS, "economy"),
    "types": HOUSEHOLDS,
    "population": ("textbook",),
    "shocks": (*HOUSEHOLDS, "risk", "economy"),
    "after": (*HOUSEHOLDS, "economy"),
}


def model_of(content: StudyFile) -> str:
    """The model's table, once the other tables are known to fit with it."""
    models = [name for name in MODELS if getattr(content, name) is not None]
    if len(models) != 1:
        found = " and ".join(f"[{name}]" for name in models) or "none"
        raise StudyError(f"a study has one model's table, and this has {found}. {_pick(MODELS)}")
    (model,) = models
    extras = [name for name in _GOES_WITH if getattr(content, name) not in (None, [])]
    if model == "economy" and "type" in extras:  # they are its own, and go with any other table
        extras.remove("type")
        if any(target.type is not None for target in content.target):
            raise StudyError("an economy's targets are of all of its people. Remove `type`.")
    if model == "economy" and "shocks" in extras:
        extras.remove("shocks")
    if model in HOUSEHOLDS and "shocks" in extras and "type" in extras:
        extras.remove("type")
        if "after" in extras:
            raise StudyError("under [shocks], [after] is for one household. Remove [[type]].")
    if model in HOUSEHOLDS and "shocks" in extras and "after" in extras:
        extras.remove("after")
    of_a_life = (*BY_STATE, *OF_A_LIFE)
    for name in {"economy": of_a_life, "risk": (*of_a_life, "initial_shares")}.get(model, ()):
        if getattr(content.shocks, name, None) is not None:
            raise StudyError(f"shocks.{name}: [{model}] cannot honor it. Remove it.")
    if len(extras) > 1:
        raise StudyError(f"[{extras[0]}] and [{extras[1]}] do not go together. Remove one.")
    if extras and model not in _GOES_WITH[extras[0]]:
        raise StudyError(
            f"[{extras[0]}] does not go with [{model}]. {_pick(_GOES_WITH[extras[0]])}"
        )
    if content.economy and "population" in content.economy and content.economy.get("migration"):
        raise StudyError("economy.migration: `population` sets it. Remove one of the two.")
    if model == "risk" and not extras:
        raise StudyError("[risk] needs [shocks], for the wage's Markov chain.")
    _check_future(content, model, extras)
    if (content.baseline is not None or content.projection) and (content.after or {}).get(
        "compensate"
    ):
        raise StudyError(
            "after.compensate: it restores the utility of the steady state, and not that of a "
            "[baseline]. Remove one of the two."
        )
    if content.retirement is not None:
        if model != "household" or content.shocks is not None:
            other = "shocks" if model == "household" else model
            hint = "Use shocks.retire." if other == "shocks" else "It needs a [household]."
            raise StudyError(f"[retirement] does not go with [{other}]. {hint}")
        if "retirement_age" in getattr(content, model):
            raise StudyError("household.retirement_age: with [retirement] it is chosen. Remove it.")
        extras.append("retirement")
    exact_only = model not in ("household", "textbook") or {*extras} - {"type", "types"}
    if content.solve.method == "clamp" and exact_only:
        raise StudyError(
            'solve.method: "clamp" is for [household] or [textbook], alone or with types.'
        )
    return model


def _check_future(content: StudyFile, model: str, extras: list[str]) -> None:
    """Dates and several reforms are for an economy, or for one household's cohorts."""
    others = content.shocks or content.retirement is not None or {*extras} - {"after"}
    has_years = model == "economy" or (model in HOUSEHOLDS and not others and not content.type)
    for name in ("start_year", "reform", "compare", "projection"):
        needs = "" if name == "projection" else ", or one household with foresight"
        if getattr(content, name) and not (has_years if needs else model == "economy"):
            raise StudyError(f"{name}: it needs an [economy]{needs}. Remove it.")
    stands_alone = content.reform or (model == "economy" and content.start_year)
    if content.baseline is not None and content.after is None and not stands_alone:
        raise StudyError("[baseline] needs an [after] to compare with.")


def _pick(tables: Iterable[str]) -> str:
    return suggest("", [f"[{name}]" for name in tables])


def check_pensions(content: StudyFile, model: str, inputs: dict, tables: dict[str, dict]) -> None:
    """Refuse candidates outside the life in any of `tables`, and a rate that nothing would use."""
    life = ages_of(inputs)
    for key, (first, last) in ((k, x["ages"]) for k, x in tables.items() if "ages" in x):
        for age in (age for age in (first, last) if age not in life):
            raise StudyError(f"{key}.ages: {age} is outside the life, {life[0]} to {life[-1]}.")
        if first > last:
            raise StudyError(f"{key}.ages: the first, {first}, is after the last, {last}.")
        with within(key=f"{key}.ages"):
            cells = (last - first + 1) * len(life)
            limits.at_most(limits.COHORT_CELLS, cells, "candidates times ages")
    is_one = model == "household" and not (content.type or content.types or content.shocks)
    reported = is_one and "pension_accrual" in inputs and content.after is None
    if content.solve.contribution_rate is not None and not reported:
        raise StudyError(
            "solve.contribution_rate: it is for one [household] with a pension_accrual, and no "
            "[after]. Remove it."
        )


def check_size(content: StudyFile, model: str, inputs: dict, changes: dict[str, dict]) -> None:
    """Refuse a study that is past a limit."""
    with within(key=model):
        periods = len(ages_of(inputs))
        if model != "risk" and not periods:
            raise StudyError("there is no period to live. Check `last_age`, or `periods`.")
        limits.at_most(limits.PERIODS, periods, "periods")
    if content.population is not None:
        with within(key="population.households"):
            cells = content.population.households * periods
            limits.at_most(limits.POPULATION_CELLS, cells, "households times periods")
    for key in changes:
        with within(key=key):
            cohorts = changes[key].get("years", periods) + periods
            limits.at_most(
                limits.COHORT_CELLS,
                cohorts * periods * max(len(content.type), 1),
                "cohorts times ages",
            )
