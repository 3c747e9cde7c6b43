"""A study's changes in words, made from its inputs."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...base.years import name_year
from ...economy import Transition
from ...economy.economy import instruments_of
from ...models.lexis import run_on
from ..files.keywords import rules_in, value_of
from ..files.rates import is_rate
from ..labels import in_words, quantity
from .changes import Future, free_years_of
from .reform import Solved, freed_instruments
from .setup import Inputs, Setup

_NAMES = {
    "birth_growth": "the growth of births",
    "debt": "the target for debt",
    "interest_tax": "the tax on interest",
    "pension_tax": "the payroll tax",
    "replacement_rate": "the pension",
    "retirement_age": "the age of retirement",
    "spending": "public spending",
    "tfp": "total factor productivity",
    "transfers": "spending on transfers",
    **{name: name for name in ("mortality", "survival", "migration", "efficiency")},
}
_OF = {"replacement_rate": " of mean earnings"}
_OF |= dict.fromkeys(("debt", "spending", "transfers"), " of output")
_SETTING = "debt_rule.setting"


def name_input(name: str) -> str:
    """An input as the subject of a sentence."""
    owner, _, key = name.rpartition(".")
    label = quantity(key).label
    plain = f"the {label[:1].lower()}{label[1:]}" + f" of the {owner}" * bool(owner)
    return _NAMES.get(name, plain)


def in_sentences(setup: Setup, future: Future, solved: Solved, base: Solved | None) -> str:
    """What a scenario changes from its `base`, or with none, from year 0."""
    old, new = _shown(setup.inputs | setup.year_zero, solved), _shown(solved.inputs, solved)
    old = old if base is None else _shown(base.inputs, base)
    names = [x for x in solved.change.inputs if not x.startswith("debt_rule.") or x == _SETTING]
    closing = instruments_of(solved.inputs.get("closes", ""))[0]
    names = [closing if name == _SETTING else name for name in names]
    names += freed_instruments(old, new)
    said = [
        x + ", for as long as debt floats" * (name == closing and bool(free_years_of(new)))
        for name in dict.fromkeys(names)
        if (x := _change(setup, name, old, new))
    ]
    if isinstance(solved.result, Transition):
        said = [*(_ageing(future) if base is None else ()), *said]
        budget = _budget(future, solved)
        said += [budget] if base is None or budget != _budget(future, base) else []
    sentences = [in_words(x[:1]) + x[1:] + "." for x in said] or ["Nothing changes."]
    return " ".join([*sentences, solved.change.description]).strip()


def _shown(inputs: Inputs, solved: Solved) -> Inputs:
    """The inputs, with what closes the budget at its value in year 0, or the rule's setting."""
    if not isinstance(solved.result, Transition):
        return inputs
    shown = dict(inputs)
    for name in instruments_of(inputs["closes"]):
        setting = np.asarray(inputs.get(_SETTING, np.nan))
        setting = setting[: free_years_of(inputs) or 1] if setting.ndim else setting
        shown[name] = np.where(np.isnan(setting), getattr(solved.result.initial, name), setting)
    return shown


def _change(setup: Setup, name: str, old: Inputs, new: Inputs) -> str | None:
    subject, rule = name_input(name), rules_in(setup.model, new).get(name)
    if rule is None:
        value = str(new[name]).lower()
        return f"{subject} becomes {value}" * (name != "closes" and old.get(name) != new[name])
    axes = rule.by_age + rule.listed
    was, now = (np.asarray(value_of(name, x), float) for x in (old, new))
    was, now = (x.reshape((1,) * (axes + 1 - x.ndim) + x.shape) for x in (was, now))
    if was.shape[1:] != now.shape[1:] and rule.listed:
        return f"{subject} change"
    years = max(len(was), len(now))
    was, now = np.broadcast_arrays(*(run_on(x, years).reshape(years, -1) for x in (was, now)))
    differs = _differ(was, now)
    if not differs.any():
        return None
    first = int(np.argmax(differs))
    last = max(first, len(np.trim_zeros(_differ(now[1:], now[:-1]), "b")))
    when = f"in {name_year(first + 1)}"
    if last > first:
        when = f"between {name_year(first + 1)} and {name_year(last + 1)}"
    known = np.isfinite(was[first] + now[last])
    start, end = was[first][known], now[last][known]
    write, of = _writer(name), _OF.get(name, "")
    if np.all(now == now[:, :1]) and not known.any():
        return f"{subject} is set to {write(now[last, 0])}{of} {when}"
    if not known.any() or not differs[-1]:
        return f"{subject} changes {when}" + ", for a time" * (not differs[-1])
    if np.ptp(start) == np.ptp(end) == 0:
        if end[0] == start[0]:
            return f"{subject} stays at {write(end[0])}{of} from {name_year(first + 1)} on"
        way = "rises" if end[0] > start[0] else "falls"
        return f"{subject} {way} from {write(start[0])} to {write(end[0])}{of} {when}"
    ratio = end[start != 0] / start[start != 0]
    if len(ratio) and np.ptp(ratio) < 1e-9:
        way = "rises" if ratio[0] > 1 else "falls"
        return f"{subject} {way} by {_percent(abs(ratio[0] - 1))} {when}"
    return f"{subject} changes by {'bracket' if rule.listed else 'age'} {when}"


def _differ(rows: np.ndarray, others: np.ndarray) -> Any:
    return (~np.isclose(rows, others, 1e-12, 0, equal_nan=True)).any(1)


def _writer(name: str) -> Callable[[float], str]:
    if name == "retirement_age":
        return _age
    return _percent if is_rate(name) or name in _OF else "{:.4g}".format


def _percent(share: float) -> str:
    return f"{round(100 * share, 2):zg}%" if abs(share) < 0.1 else f"{round(100 * share, 1):g}%"


def _age(age: float) -> str:
    years, months = divmod(round(12 * age), 12)
    return f"{years} years and {months} month{'s' * (months > 1)}" if months else str(years)


def _ageing(future: Future) -> Iterator[str]:
    """A population that is given for one year follows no projection."""
    for name, (years, _) in future.projection.items():
        if len(years) > 1:
            subject = "the population" if name == "population" else name
            yield f"{subject} follows the projection until {years[-1]}"
            return


def _budget(future: Future, solved: Solved) -> str:
    inputs = solved.inputs
    subject = name_input(inputs["closes"])
    debt = f"{_percent(float(np.ravel(inputs['debt'])[-1]))} of output"
    debt += " on its old trend" * (future.options.get("hold") == "level")
    if not any(name.startswith("debt_rule.") for name in inputs):
        held = f", with debt at {debt}" * bool(np.any(inputs["debt"]))
        return f"{subject} balances the budget each year{held}"
    speed = _percent(float(inputs.get("debt_rule.speed", 0.1)))
    rule = f"{subject} moves so that each year debt covers {speed} of the way back to {debt}"
    if free := free_years_of(inputs):
        return f"until {name_year(free)}, debt takes up the deficit. After that, {rule}"
    return rule
