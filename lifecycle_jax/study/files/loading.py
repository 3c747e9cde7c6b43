"""Loading a study: checking it, and putting numbers in place of its files."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...base.errors import StudyError, suggest
from .. import limits
from ..errors import within
from . import document
from .catalog import locate
from .forms import merged, nested
from .keywords import HOUSEHOLDS, MODELS, ages_of, rules_in
from .paths import PathReader
from .provenance import describe
from .rows import read_types
from .schema import BY_STATE, StudyFile, TypesInFile
from .sections import checked, checked_choice
from .targets import read_targets

_GOES_WITH = {
    "type": (*HOUSEHOLDS, "economy"),
    "types": HOUSEHOLDS,
    "population": ("textbook",),
    "shocks": (*HOUSEHOLDS, "risk", "economy"),
    "after": (*HOUSEHOLDS, "economy"),
}


@dataclass(frozen=True)
class Study:
    """A study that is ready to run."""

    name: str
    model: str
    """The name of its model's table, such as "household"."""
    content: StudyFile
    """With every default filled in, and numbers in place of files."""
    files: tuple[Path, ...]
    """What it was read from. No output replaces these."""
    notes: tuple[str, ...]
    """What a reader should know of how its tables were read."""
    sources: tuple[dict[str, Any], ...] = ()
    """For its own file and each use of a table: the `key`, `file`, `columns` and `sha256`."""

    @property
    def inputs(self) -> dict[str, Any]:
        """The content of the model's table."""
        return getattr(self.content, self.model)


def load(study: str | os.PathLike[str], *, settings: Iterable[str] = ()) -> Study:
    """Read a study file, a saved `record.json`, or a study that ships with the package.

    `settings` change it as `--set` does. A mistake in it, or in its tables, raises `StudyError`.

        study = load("us", settings=["household.gamma=0.4"])
    """
    path = locate(study)
    with within(file=path.name):
        notes: list[str] = []
        data = document.read(path, notes)
        document.apply_settings(data, settings, path.parent)
        return _resolve(document.validate(StudyFile, data), path, notes)


def _resolve(content: StudyFile, path: Path, notes: list[str]) -> Study:
    model = _model_of(content)

    own = checked(getattr(content, model), model, "model", {}, model)
    if content.population is not None:
        if "initial_wealth" in getattr(content, model):
            raise StudyError(
                "textbook.initial_wealth: [population] makes it lognormal. Remove one of the two, "
                "or set population.log_wealth_mean."
            )
        del own["initial_wealth"]
    choice = {} if content.retirement is None else checked_choice(content.retirement)
    tables = {model: own} | ({"retirement": choice} if choice else {})
    if choice:
        del own["retirement_age"]
    own = own | choice
    types = {
        document.name_key("type", i): checked(data, model, "type", own, "type", i)
        for i, data in enumerate(content.type)
    }
    changes, bases = {}, dict.fromkeys([*tables, *types, "baseline", "after"], own)
    for key in ("baseline", "after"):
        if (data := getattr(content, key)) is not None:
            changes[key] = checked(data, model, "change", bases[key], key)
            if key == "baseline":
                bases["after"] = merged(own, changes[key])
    _check_size(content, model, own, changes)
    _check_pensions(content, model, own, {"retirement": choice} | changes)

    reader = PathReader(model, own, [*types.values(), *changes.values()], path.parent, content)
    resolved: dict[str, Any] = {
        key: nested(reader.resolve(key, x, rules_in(model, merged(bases[key], x))))
        for key, x in (tables | changes | types).items()
    }
    resolved["type"] = [{"name": key} | resolved.pop(key) for key in types]
    if len({x["name"] for x in resolved["type"]}) < len(types):
        raise StudyError("two types have the same name. Rename one.")
    notes += dict.fromkeys(reader.notes)
    if isinstance(content.types, TypesInFile):
        reader.key = "types"
        resolved["types"] = read_types(content.types, own, reader, notes)
    resolved |= read_targets(content, reader, notes)
    name = path.parent.resolve().name if path.stem in ("study", "record") else path.stem
    files = (path, *(file for _, file in reader.uses.values()))
    sources = describe(path, reader.uses, resolved.get("types"))
    content = content.model_copy(update=resolved)
    return Study(name or path.stem, model, content, files, tuple(notes), sources)


def _model_of(content: StudyFile) -> str:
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
    for name in {"economy": BY_STATE, "risk": (*BY_STATE, "initial_shares")}.get(model, ()):
        if getattr(content.shocks, name, None) is not None:
            raise StudyError(f"shocks.{name}: [{model}] cannot honor it. Remove it.")
    if len(extras) > 1:
        raise StudyError(f"[{extras[0]}] and [{extras[1]}] do not go together. Remove one.")
    if extras and model not in _GOES_WITH[extras[0]]:
        raise StudyError(
            f"[{extras[0]}] does not go with [{model}]. {_pick(_GOES_WITH[extras[0]])}"
        )
    if model == "risk" and not extras:
        raise StudyError("[risk] needs [shocks], for the wage's Markov chain.")
    if content.baseline is not None and content.after is None:
        raise StudyError("[baseline] needs an [after] to compare with.")
    if content.retirement is not None:
        if model != "household" or content.shocks is not None:
            other = "shocks" if model == "household" else model
            raise StudyError(f"[retirement] does not go with [{other}]. It needs a [household].")
        if "retirement_age" in getattr(content, model):
            raise StudyError("household.retirement_age: with [retirement] it is chosen. Remove it.")
        extras.append("retirement")
    exact_only = model not in ("household", "textbook") or {
        "population",
        "shocks",
        "after",
        "retirement",
    } & {*extras}
    if content.solve.method == "clamp" and exact_only:
        raise StudyError(
            'solve.method: "clamp" is for [household] or [textbook], alone or with types.'
        )
    return model


def _pick(tables: Iterable[str]) -> str:
    return suggest("", [f"[{name}]" for name in tables])


def _check_pensions(content: StudyFile, model: str, inputs: dict, tables: dict[str, dict]) -> None:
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
    if content.solve.contribution_rate is not None and not (is_one and "pension_accrual" in inputs):
        raise StudyError(
            "solve.contribution_rate: it is for one [household] with a pension_accrual. Remove it."
        )


def _check_size(content: StudyFile, model: str, inputs: dict, changes: dict[str, dict]) -> None:
    with within(key=model):
        periods = len(ages_of(inputs))
        if model != "risk" and not periods:
            raise StudyError("there is no period to live. Check `last_age`, or `periods`.")
        limits.at_most(limits.PERIODS, periods, "periods")
    if content.population is not None:
        with within(key="population.households"):
            cells = content.population.households * periods
            limits.at_most(limits.POPULATION_CELLS, cells, "households times periods")
    if "years" in changes.get("baseline", {}):
        raise StudyError("baseline.years: both run for as long, so set `years` in [after].")
    for name in changes.get("baseline", {}).keys() & {"hold", "compensate"}:
        raise StudyError(f"baseline.{name}: set it in [after].")
    if "after" in changes:
        with within(key="after"):
            cohorts = changes["after"].get("years", periods) + periods
            limits.at_most(
                limits.COHORT_CELLS,
                cohorts * periods * max(len(content.type), 1),
                "cohorts times ages",
            )
