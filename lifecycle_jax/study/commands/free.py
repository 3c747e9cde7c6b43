"""A study's free inputs: where the search starts, where it may go, and what its values mean."""

import contextlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from ...base.axes import Axis, Labelled
from ...base.checks import FINITE, POSITIVE, SHARE_BELOW_ONE, Domain
from ...base.errors import StudyError, suggest
from ...base.inputs import Input
from ...estimation.domains import domain_of
from ..files.forms import flat
from ..files.keywords import rules_in
from ..files.loading import Study
from ..files.schema import Calibrate
from ..files.shocks import flat_shocks, shock_rules
from ..files.values import Knots
from ..kinds.setup import Setup, setup_of

# At 0 every outcome is flat in a spread, so a search that got there would stop without a word.
_SPREAD = Domain(1e-4, ends="[)")
_SHARE_OF_A_TYPE = {"weight": Input(POSITIVE)}
_CONCAVE = {"tax.progressivity": SHARE_BELOW_ONE, "preferences.curvature": Domain(1)}


class Placement(NamedTuple):
    """A path or a list, as a linear function of its free values."""

    input: str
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
    return {k: x for k, x in values.items() if k not in placements} | {
        x.input: x.rest + (x.loadings * values[k].reshape(1, -1)).sum(1)
        for k, x in placements.items()
    }


def free_inputs(study: Study, options: Calibrate, setup: Setup) -> Free:
    """The study's [calibrate], checked."""
    start, bounds, domains, placements = {}, {}, {}, {}
    rules = rules_in(setup.model, setup.inputs) | shock_rules(setup.extras) | _SHARE_OF_A_TYPE
    for free in options.free:
        name = free if free in setup.numbers() else free.removesuffix(".scale")
        start[free] = setup.number(name)
        if name in setup.table or (setup.named and all(name in x for x in setup.named.values())):
            hint = f' Free one type\'s, as in "{min(setup.named)}.{name}".' if setup.named else ""
            raise StudyError(f"every type sets its own {name}, so this one has no effect.{hint}")
        owner, key = setup.owner_of(name)
        rule = rules.get(key)
        domain = _CONCAVE.get(key, rule.domain if rule else domain_of(key, FINITE))
        domain = _SPREAD if key.endswith(("_sd", ".sd")) else domain
        given = _as_given(study, owner, key)
        if name != free:
            if name in options.free or not start[free].ndim:
                raise StudyError(f"{free} multiplies a path that is not free itself. Free {name}.")
            start[free], placements[free] = _scale(name, start[free], given)
            domain = _domain_of_scale(placements[free].loadings, domain)
        elif start[name].ndim:
            ages = None if rule and rule.listed else setup.ages
            start[name], placements[name] = _parts(name, start[name], given, ages)
        domains[free] = domain
        if free in options.bounds:
            low, high = options.bounds[free]
            bounds[free] = max(low, domain.low), min(high, domain.high)
    listed = [] if isinstance(options.starts, int) else options.starts
    for name in {*options.bounds, *(k for other in listed for k in other)} - start.keys():
        raise StudyError(f"{name!r} has bounds or a start, but is not free. {suggest(name, start)}")
    others = [{k: _like(k, x, start[k]) for k, x in other.items()} for other in listed]
    return Free([start, *(start | other for other in others)], bounds, domains, placements)


def unused_estimates(study: Study) -> list[str]:
    """A warning if a calibration's record is run at its starting values, with how to change it."""
    if not isinstance(study.estimates, dict) or (options := study.content.calibrate) is None:
        return []
    setup, settings = setup_of(study), []
    with contextlib.suppress(StudyError, TypeError, ValueError):  # it was changed since the fit
        free = free_inputs(study, options, setup)
        found = {k: np.asarray(study.estimates.get(k), float) for k in options.free}
        for name, estimate in found.items():
            own = {k: x for k, x in free.placements.items() if k == name}
            ((changed, whole),) = placed({name: estimate}, own).items()
            if not np.allclose(whole, setup.number(changed), 1e-9, 0, equal_nan=True):
                settings.append(_setting(study, setup, changed, estimate, whole))
    return [
        "This is the record of a calibration, and holds the values that its search started from. "
        f"They were used, and not the estimates. For those, add: {' '.join(settings)}"
    ] * bool(settings)


def _setting(study: Study, setup: Setup, name: str, free: np.ndarray, whole: np.ndarray) -> str:
    """The `--set` that gives an input a value, for any shell."""
    content, (owner, key) = study.content, setup.owner_of(name)
    table = "retirement" if key in (content.retirement or ()) else study.model
    table = ("shocks" if content.shocks else "population") if name in setup.extras else table
    if owner is not None:
        table = f"type.{list(setup.named).index(owner) + 1}" + ".shocks" * (key in setup.extras)
    if isinstance(_as_given(study, owner, key), Knots):
        key, whole = f"{key}.{'values' if free.ndim else 'scale'}", free
    text = f"{table}.{key}={whole.tolist()}".replace(" ", "")
    return f'--set "{text}"' if whole.ndim else f"--set {text}"


def _as_given(study: Study, owner: str | None, key: str) -> Any:
    whole = study.inputs | {"shocks": study.content.shocks}
    table = next((x for x in study.content.type if x["name"] == owner), whole)
    return (flat(table) | flat_shocks(table.get("shocks"))).get(key)


def require_enough(free: Free, targets: int) -> None:
    """Refuse a free path that has more values than there are data to fit them to."""
    for name in free.placements:
        if (count := free.placements[name].loadings.shape[1]) > targets:
            raise StudyError(
                f"{name} has {count} values, which are all free, and the targets only {targets}. "
                f"Give a path at a few ages, as in {{ ages = [21, 60], values = [1, 1] }}. For "
                f'its level alone, free "{name}.scale".'
            )


def _scale(name: str, whole: np.ndarray, given: Any) -> tuple[float, Placement]:
    """The multiplier of a path: its own `scale`, or else 1."""
    scale, known = given.multiplier if isinstance(given, Knots) else 1.0, np.isfinite(whole)
    if not whole[known].any():
        raise StudyError(f"{name} is 0 at every age, so its scale has no effect.")
    loadings = np.where(known, whole / scale, 0)[:, None]
    return scale, Placement(name, loadings, np.where(known, 0, whole))


def _domain_of_scale(path: np.ndarray, domain: Domain) -> Domain:
    """The multipliers that keep all of a path within `domain`."""
    ends = np.sort(np.array([[domain.low, domain.high]]) / path[path != 0][:, None])
    is_closed = domain.ends if np.all(path >= 0) else "()"
    return Domain(float(ends[:, 0].max()), float(ends[:, 1].min()), is_closed)


def _parts(
    name: str, whole: np.ndarray, given: Any, ages: range | None
) -> tuple[Labelled, Placement]:
    """The free values of a path over `ages`, or with none, of a list of brackets."""
    if ages is not None and isinstance(given, Knots):
        loadings = np.stack([np.interp(ages, given.ages, x) for x in np.eye(len(given.ages))], 1)
        start = Labelled(np.array(given.values), (Axis("age", tuple(given.ages)),))
        return start, Placement(name, given.multiplier * loadings, np.zeros(len(ages)))
    is_free = np.isfinite(whole)
    is_free[0] &= not name.endswith(".thresholds")  # the first is 0 by definition
    if not is_free.any():
        raise StudyError(f"{name} has no value that can move.")
    labels = np.array(ages or range(1, len(whole) + 1))[is_free].tolist()
    start = Labelled(whole[is_free], (Axis("age" if ages else "bracket", tuple(labels)),))
    return start, Placement(name, np.eye(len(whole))[:, is_free], np.where(is_free, 0, whole))


def _like(name: str, value: float | list[float], own: Any) -> Any:
    """A further start, in the shape of the study's own. One number serves for all of a path."""
    shape = np.shape(own)
    if np.shape(value) not in ((), shape):
        many = f", or a list of {shape[0]}" if shape else ""
        raise StudyError(f"a start of {name} has {np.size(value)} values. Give one number{many}.")
    return Labelled(np.broadcast_to(value, shape), own.axes) if shape else value
