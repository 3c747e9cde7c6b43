"""A study's free inputs: where the search starts, where it may go, and what its values mean."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from ...base.axes import Axis, Labelled
from ...base.checks import FINITE, SHARE_BELOW_ONE, Domain
from ...base.errors import StudyError, suggest
from ...estimation.domains import domain_of
from ..files.forms import flat
from ..files.keywords import rules_in
from ..files.loading import Study
from ..files.schema import Calibrate
from ..files.values import Knots
from ..kinds.setup import Setup

# At 0 every outcome is flat in a spread, so a search that got there would stop without a word.
_SPREAD = Domain(1e-4, ends="[)")
_CONCAVE = {"tax.progressivity": SHARE_BELOW_ONE, "preferences.curvature": Domain(1)}


class Placement(NamedTuple):
    """A path or a list, as a linear function of its free values."""

    loadings: Float[np.ndarray, "size free"]
    rest: Float[np.ndarray, " size"]


class Free(NamedTuple):
    """What a search needs to know of the free inputs."""

    starts: list[dict[str, Any]]
    """The study's own values first. Those of a path or a list are labelled."""
    bounds: dict[str, tuple[float, float]]
    domains: dict[str, Domain]
    placements: dict[str, Placement]


def placed(values: Mapping[str, Any], placements: Mapping[str, Placement]) -> dict[str, Any]:
    """The inputs that free `values` stand for."""
    whole = {k: x.rest + (x.loadings * values[k][None]).sum(1) for k, x in placements.items()}
    return {**values, **whole}


def free_inputs(study: Study, options: Calibrate, setup: Setup) -> Free:
    """The study's [calibrate], checked."""
    start, bounds, domains, placements = {}, {}, {}, {}
    rules = rules_in(setup.model, setup.inputs)
    for name in options.free:
        start[name] = setup.number(name)
        if name in setup.table or (setup.named and all(name in x for x in setup.named.values())):
            hint = f' Free one type\'s, as in "{min(setup.named)}.{name}".' if setup.named else ""
            raise StudyError(f"every type sets its own {name}, so this one has no effect.{hint}")
        owner, key = setup.owner_of(name)
        rule, spread = rules.get(key), _SPREAD if key.endswith("_sd") else FINITE
        domain = _CONCAVE.get(key, rule.domain if rule else domain_of(key, spread))
        domains[name] = domain
        if name in options.bounds:
            low, high = options.bounds[name]
            bounds[name] = max(low, domain.low), min(high, domain.high)
        if start[name].ndim:
            table = next((x for x in study.content.type if x["name"] == owner), study.inputs)
            given, ages = flat(table).get(key), None if rule and rule.listed else setup.ages
            start[name], placements[name] = _parts(name, start[name], given, ages)
    listed = [] if isinstance(options.starts, int) else options.starts
    for name in {*options.bounds, *(k for other in listed for k in other)} - start.keys():
        raise StudyError(f"{name!r} has bounds or a start, but is not free. {suggest(name, start)}")
    others = [{k: _like(k, x, start[k]) for k, x in other.items()} for other in listed]
    return Free([start, *(start | other for other in others)], bounds, domains, placements)


def require_enough(free: Free, targets: int) -> None:
    """Refuse a free path that has more values than there are data to fit them to."""
    for name in free.placements:
        if (count := np.size(free.starts[0][name].values)) > targets:
            hint = " For its level, free wage_scale." * name.endswith("wage")
            raise StudyError(
                f"{name} has {count} values, which are all free, and the targets only {targets}. "
                f"Give a path at a few ages, as in {{ ages = [21, 60], values = [1, 1] }}.{hint}"
            )


def _parts(
    name: str, whole: np.ndarray, given: Any, ages: range | None
) -> tuple[Labelled, Placement]:
    """The free values of a path over `ages`, or with none, of a list of brackets."""
    if ages is not None and isinstance(given, Knots):
        loadings = np.stack([np.interp(ages, given.ages, x) for x in np.eye(len(given.ages))], 1)
        start = Labelled(np.array(given.values), (Axis("age", tuple(given.ages)),))
        return start, Placement(loadings, np.zeros(len(ages)))
    is_free = np.isfinite(whole)
    is_free[0] &= not name.endswith(".thresholds")  # the first is 0 by definition
    if not is_free.any():
        raise StudyError(f"{name} has no value that can move.")
    labels = np.array(ages or range(1, len(whole) + 1))[is_free].tolist()
    start = Labelled(whole[is_free], (Axis("age" if ages else "bracket", tuple(labels)),))
    return start, Placement(np.eye(len(whole))[:, is_free], np.where(is_free, 0, whole))


def _like(name: str, value: float | list[float], own: Any) -> Any:
    """A further start, in the shape of the study's own. One number serves for all of a path."""
    shape = np.shape(own)
    if np.shape(value) not in ((), shape):
        many = f", or a list of {shape[0]}" if shape else ""
        raise StudyError(f"a start of {name} has {np.size(value)} values. Give one number{many}.")
    return Labelled(np.broadcast_to(value, shape), own.axes) if shape else value
