"""Reading the labels of pandas and xarray data, without importing either.

Each function puts labelled data in the order that the model wants, and passes anything else on as
it is, to be read by position. The values are checked afterwards, by `checks`.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from .axes import Axis, Labelled, is_named, labelled
from .checks import Numbers, is_traced
from .errors import ParameterError, warn
from .profiles import Profile
from .years import FIRST_CALENDAR_YEAR


def age_span(name: str, value: Numbers) -> range | None:
    """The ages from the least to the greatest that label `value`, or None if no axis is age."""
    if isinstance(value, Profile):
        return range(value.ages[0], value.ages[-1] + 1)
    if isinstance(value, list | tuple):
        return next(filter(None, (age_span(name, x) for x in _nested(value))), None)
    if (data := labelled(name, value)) is None or (axis := data.find("age")) is None:
        return None
    ages = _positions(name, data.axes[axis], "age")
    return range(min(ages, default=0), max(ages, default=-1) + 1)


def by_age(name: str, value: Numbers, first_age: int, periods: int, needed: Any = True) -> Numbers:
    """Data with an axis named age, as an array whose last axis is `periods` ages from `first_age`.

    Other ages are dropped. A frame with ages as rows is a path if it has one column, and else a
    path for each. `needed` is a mask `(..., periods)` of the ages that must be there. The others
    are NaN if they are not, and so are all if the mask is traced.
    """
    if isinstance(value, Profile):
        return value.at(range(first_age, first_age + periods))
    if isinstance(value, list | tuple) and _nested(value):
        return [by_age(name, x, first_age, periods, needed) for x in value]
    if (data := labelled(name, value)) is None:
        return value
    if (axis := data.find("age")) is None:
        if data.values.shape == (periods, 1) and periods > 1:
            warn(
                f"{name} is one column with as many rows as there are ages, and is read as one "
                "value for each household or year. For a path, name its index 'age'. To confirm, "
                "pass an array."
            )
        return value
    found = _positions(name, data.axes[axis], "age")
    ages = range(first_age, first_age + periods)
    rows = np.array([found.get(age, -1) for age in ages])
    if not is_traced(needed):
        missing = (np.asarray(needed, bool) & (rows < 0)).reshape(-1, periods).any(0)
        if missing.any():
            raise _lacks(name, ages, missing, found, data.axes[axis])
    values = np.moveaxis(data.values, axis, -1)
    if axis == 0 and values.shape[:-1] == (1,):
        values = values[0]
    if np.all(rows >= 0):
        return values[..., rows]
    padded = np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], -1)[..., rows]
    # Integers, like lists, leave the precision to the other inputs.
    return padded.astype(values.dtype) if values.dtype.kind in "fO" else padded.tolist()


def paths_by_age(
    paths: Mapping[str, Numbers],
    first_age: int | None,
    periods: int,
    needed: Mapping[str, Any] | None = None,
) -> dict[str, Numbers]:
    """`by_age` for each. With no `first_age`, a path whose labels span a life supplies it."""
    if first_age is None:
        for name in (name for name, x in paths.items() if isinstance(x, Profile)):
            message = f"{name} is a Profile, but the ages of this life are unknown. Pass first_age."
            raise ParameterError(message, field=name)
        spans = {name: span for name, x in paths.items() if (span := age_span(name, x))}
        fitting = [span for span in spans.values() if len(span) <= periods]
        for name, span in () if fitting else spans.items():
            raise ParameterError(
                f"{name} is labelled with {_runs(span, 'age')}, but a life has {periods} periods. "
                "Pass first_age to say where it starts.",
                field=name,
            )
        first_age = max(fitting, key=len, default=range(1)).start
    masks = needed or {}
    return {k: by_age(k, x, first_age, periods, masks.get(k, True)) for k, x in paths.items()}


def by_year(name: str, value: Numbers) -> Numbers:
    """Data with an axis named year, in order of time and with no gap. Apply `by_age` after it."""
    if (data := labelled(name, value)) is None or (axis := data.find("year")) is None:
        return value
    found = year_positions(name, data.axes[axis])
    if len(found) < len(data.axes[axis].labels) or not found:
        return value  # dates or words
    if len(found) <= max(found) - min(found):
        message = f"{name} is given for {_runs(found, 'year')}, but needs every year in between."
        raise ParameterError(message, field=name)
    return data.take(axis, [found[year] for year in sorted(found)])


def first_year_of(name: str, value: Numbers | None) -> int | None:
    """The first of the calendar years that label `value`, if any do."""
    if (data := labelled(name, value)) is None or (axis := data.find("year")) is None:
        return None
    first = min(year_positions(name, data.axes[axis]), default=0)
    return first if first >= FIRST_CALENDAR_YEAR else None


def year_positions(name: str, axis: Axis) -> dict[int, int]:
    """Where each year is."""
    return _positions(name, axis, "year")


def age_order(ages: Axis) -> list[int]:
    """The positions by rising age. Bands, words and ages that repeat are left as they are."""
    keys = ages.keys()
    single = all(isinstance(key, float) for key in keys) and len(set(keys)) == len(keys)
    return sorted(range(len(keys)), key=keys.__getitem__ if single else None)


def labels_of(value: Numbers) -> tuple[Any, ...] | None:
    """The labels of the rows of a column or a frame, or None if it is not labelled."""
    data = labelled("", value, unstack=False)
    return data.axes[0].labels if data is not None and data.axes else None


def by_label(name: str, value: Numbers, labels: Sequence[Any] | None) -> Numbers:
    """A labelled vector, or the rows of a frame, in the order of `labels`.

    Other labels are dropped. Data that has none of `labels`, or only row numbers, is left to be
    read by position. To have some and lack others is an error.
    """
    data = labelled(name, value, unstack=False)
    if data is None or labels is None or not data.axes:
        return value
    return _match(name, data, 0, Axis(None, tuple(labels)))


def like_axes(name: str, value: Numbers, axes: Sequence[Axis]) -> Numbers:
    """`by_label` along each of the last axes of `value`, against another array's `axes`."""
    data = labelled(name, value, unstack=False)
    if data is None or not 0 < len(axes) <= len(data.axes):
        return value
    for axis, wanted in enumerate(axes, len(data.axes) - len(axes)):
        data = _match(name, data, axis, wanted)
    return data


def square_by_label(
    name: str, value: Numbers, labels: Sequence[Any] | Axis | None = None
) -> Numbers:
    """A labelled matrix with its rows in the order of `labels`, and its columns in theirs."""
    data = labelled(name, value, unstack=False)
    if data is None or len(data.axes) < 2:
        return value
    rows, columns = len(data.axes) - 2, len(data.axes) - 1
    if len(data.axes[rows].labels) == len(data.axes[columns].labels):
        data = _match(name, data, columns, data.axes[rows]._replace(name=None))
    if labels is None:
        return data
    if len(data.axes[rows].labels) == len(data.axes[columns].labels):
        # The two now run in step, so the labels of either serve for both.
        shared = data.axes[columns if data.axes[rows].only_counts else rows]
        data = Labelled(data.values, (*data.axes[:rows], shared, shared))
    wanted = labels if isinstance(labels, Axis) else Axis(None, tuple(labels))
    return like_axes(name, data, (wanted, wanted))


def warn_read_as_path(name: str, value: Numbers, batch: tuple[int, ...], periods: int) -> None:
    """Warn that a vector is read as a path, where it could as well hold one value a household.

    `batch` is the shape that counts households, and `value` is as the user gave it.
    """
    if batch[-1:] != (periods,) or periods == 1 or age_span(name, value) is not None:
        return
    traced = is_traced(value)
    array = jnp.asarray(value) if traced else np.asarray(value)
    if array.shape == (periods,) and (traced or len(np.unique(array)) > 1):
        warn(
            f"There are as many households as periods, and {name} is read as one path for all. "
            "Give it shape (1, S) to confirm, or (S, 1) for one value each."
        )


def _nested(values: Sequence[Any]) -> list[Any]:
    return [x for x in values if isinstance(x, list | tuple) or hasattr(x, "to_numpy")]


def _match(name: str, data: Labelled, axis: int, other: Axis) -> Labelled:
    given, labels = data.axes[axis], other.labels
    own, wanted = given.keys(), other.keys()
    both_ages = is_named(given.name, "age") and is_named(other.name, "age")
    if own == wanted or not (both_ages or set(own) & set(wanted)):
        return data
    if set(own) != set(wanted) and (given.may_count or other.may_count):
        return data
    found = {key: row for row, key in enumerate(own)}
    if len(found) < len(own) or len(set(wanted)) < len(wanted):
        message = f"{name} cannot be matched by label, since labels repeat. Pass it as an array."
        raise ParameterError(message, field=name)
    if missing := [label for label, key in zip(labels, wanted, strict=True) if key not in found]:
        raise ParameterError(
            f"{name} is matched by label, but lacks {missing!r:.200}: it has "
            f"{list(data.axes[axis].labels)!r:.200}. To read it by position, pass an array.",
            field=name,
        )
    return data.take(axis, [found[key] for key in wanted])


def _positions(name: str, axis: Axis, unit: str) -> dict[int, int]:
    """Where each age or year is. Words, such as "110+" or "Total", label rows that none needs."""
    found: dict[int, int] = {}
    for row, label in enumerate(axis.labels):
        try:
            number = float(label)
        except (TypeError, ValueError):
            continue
        if not math.isfinite(number) or number % 1:
            message = f"{name} is labelled with the {unit} {label}, which is not a whole number."
            raise ParameterError(message, field=name)
        if found.setdefault(int(number), row) != row:
            raise ParameterError(
                f"{name} has {unit} {int(number)} more than once. Pick one value for each "
                f"{unit}, or take their mean.",
                field=name,
            )
    return found


def _lacks(
    name: str, ages: range, missing: Any, found: Mapping[int, int], axis: Axis
) -> ParameterError:
    absent = np.flatnonzero(missing).tolist()
    has = _runs(found, "age") if found else f"labels such as {list(axis.labels[:3])}"
    return ParameterError(
        f"{name} lacks {_runs((ages[i] for i in absent), 'age')}: it has {has}, and the life "
        f"runs from {ages[0]} to {ages[-1]}. Add them, or change the ages of the life.",
        field=name,
        period=absent[0] + 1,
    )


def _runs(numbers: Iterable[int], unit: str) -> str:
    """Whole numbers in short, as in "ages 21 to 24, 30"."""
    ordered = np.sort(np.array(list(numbers)))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    words = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    shown = words if len(words) <= 8 else [*words[:6], "...", words[-1]]
    return f"{unit}{'s' * (len(ordered) > 1)} {', '.join(shown)}"
