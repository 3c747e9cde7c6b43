"""Catching a percentage where a share was meant, and survival where mortality was."""

import re

import numpy as np

from ...base.checks import Numbers
from ...tables.chances import Meaning

CHANCES: dict[str, Meaning] = {"mortality": "dying", "survival": "surviving"}

_RATE = re.compile(
    r".*(interest|_tax|[._]rates?|_share|_growth|_accrual|_bonus|mortality|depreciation|copayment)"
)
_MAY_BE_ONE = re.compile(r"mortality|depreciation|copayment|collection_rate|medical_account_share")
_ESCAPE = "If a period is so long that it is right, set large_rates = true at the top of the study."


def is_rate(name: str) -> bool:
    """Whether people would give this input in percent."""
    return bool(_RATE.fullmatch(name))


def meaning_of(name: str, large_rates: bool) -> Meaning | None:
    """What the reader of tables must know of an input."""
    if name == "population":
        return "count"
    return CHANCES.get(name) or ("rate" if _RATE.fullmatch(name) and not large_rates else None)


def find_swap(name: str, paths: Numbers) -> tuple[tuple[int, ...], str] | None:
    """The index of the first path of mortality that looks like survival, or the reverse.

    Ages are on the last axis. In no life table do most die at the first age and at most others.
    """
    if name not in CHANCES or not np.size(paths):
        return None
    paths = np.atleast_1d(np.asarray(paths, float))
    dying = paths if name == "mortality" else 1 - paths
    suspect = (dying[..., 0] > 0.8) & ((dying > 0.5).mean(-1) >= 0.5) & (dying <= 1).all(-1)
    if not len(found := np.argwhere(suspect)):
        return None
    index, (other,) = tuple(found[0].tolist()), CHANCES.keys() - {name}
    return index, (
        f"starts at {paths[index][0]:g}, but is the chance of {CHANCES[name]}: did you mean "
        f"{other}? Give 1 minus each value, as complement = true does for a column by age. "
        + _ESCAPE
    )


def find_percentage(name: str, values: Numbers) -> tuple[tuple[int, ...], str] | None:
    """The index of the first value of the input `name` that looks like a slip, and what to say."""
    values = np.asarray(values, float)
    if name == "discount":
        suspect = (values >= 2) | ((values > 0) & (values <= 0.1))
    elif _RATE.fullmatch(name):
        suspect = np.abs(values) > 1 if _MAY_BE_ONE.fullmatch(name) else np.abs(values) >= 1
    else:
        return None
    if not len(found := np.argwhere(suspect & np.isfinite(values))):
        return None
    index = tuple(found[0].tolist())
    value = float(values[index])
    problem, meant = f"is {value:g}, or {100 * value:g}%", f"{value / 100:g}"
    if name == "discount":
        problem = f"is {value:g}, but is a factor near 1"
        meant = meant if value > 1 else f"{1 - value:g}"
    elif name == "interest" and 1 < value < 1.25:
        meant += f" or {value - 1:.6g}"
    elif name == "mortality":
        meant += f", or if it is per thousand, {value / 1000:g}"
    escape = f" {_ESCAPE}" if name in ("interest", "discount", "birth_growth") else ""
    return index, f"{problem}: did you mean {meant}?{escape}"
