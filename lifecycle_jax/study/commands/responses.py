"""A study's elasticities: of labor to the wage, and of every outcome to its inputs."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...analysis import labor_elasticities, marginal_propensities
from ...analysis.derivatives import ratio_or_nan
from ...base.display import Table
from ...base.errors import StudyError, warn_unused
from ...core.params import Params
from ...core.solve import solve
from ...numerics.compiling import program
from ..errors import within
from ..files.loading import Study, require_study
from ..files.schema import Elasticities
from ..kinds import kind_of
from ..kinds.base import BUDGET, Findings, Outcomes, Path, by_age, shows_budget
from ..kinds.setup import Setup, setup_of
from ..labels import ELASTICITY, in_words, parameter_label
from ..output.record import Record
from ..output.series import Panel, Series, compared, together
from .recording import record

ByOutcome = dict[str, Array]
_USUAL = {
    "household": ("interest", "wage_tax", "pension"),
    "social_insurance": ("firm_pension_rate", "worker_pension_rate", "firm_medical_rate"),
    "textbook": ("wage", "interest"),
    "economy": ("pension_tax", "tfp"),
    "risk": ("wage", "interest"),
    "retirement": ("normal_age", "delay_bonus", "pension_accrual", "pension", "wage_tax"),
}
_WAGE_ELASTICITIES = ("frisch", "hicks", "marshall")
_PROPENSITIES = ("consume", "earn", "save")
_HICKS_ON_A_FLOOR = (
    "Hicks holds utility fixed through initial wealth. Where the floor binds early, the first "
    "ages bear all of that, and their value is large."
)
_NO_TASTES = (
    "With a taste_scale of 0 all retire at the best age, which no small change moves. Give it a "
    "positive value."
)


def elasticities(study: Study, *, wrt: Sequence[str] | None = None) -> Record:
    """What `lifecycle-jax elasticities` finds. `wrt` names inputs, in place of the study's own."""
    require_study(study)
    if wrt:  # into the study, so that its record runs the same again
        asked = Elasticities(wrt=[wrt] if isinstance(wrt, str) else list(wrt))
        study = replace(study, content=study.content.model_copy(update={"elasticities": asked}))
    return record("elasticities", study, functools.partial(_elasticities, study))


def _elasticities(study: Study) -> Findings:
    if study.content.after is not None:
        advice = "For the effects of the change, run solve. For elasticities after it, use --set."
        warn_unused("[after]", "elasticities are of the model before any change", advice)
    setup = setup_of(study)
    if setup.method != "exact":
        raise StudyError('solve.method: elasticities are those of the optimum. Use "exact".')
    usual = [name for name in _USUAL[setup.model] if setup.can_scale(name)]
    if setup.chooses:
        usual = [name for name in _USUAL["retirement"] if name in setup.inputs]
    names = tuple(dict.fromkeys(study.content.elasticities.wrt or usual or ["discount"]))
    with within(key="wrt"):
        for name in names:
            if not setup.can_scale(name) and not setup.chooses:  # it has a slope to report
                raise StudyError(
                    f"{name} is 0 or infinite, so no change in proportion moves it. Give it "
                    "another value."
                )
    kind = kind_of(setup)
    cautions = kind.solve(setup).warnings  # raises if there is no solution

    summary: dict[str, Any] = {"age": list(setup.ages)} if setup.ages else {}
    tables, panels = {}, []
    if kind.total is not None:
        own = _own_responses(setup)
        summary |= own
        title = "Elasticity of labor to the wage, and propensities out of a windfall"
        tables["responses"] = by_age(
            setup, title, {k: own[k] for k in (*_WAGE_ELASTICITIES, *_PROPENSITIES)}
        )
        if setup.sets("wealth_floor"):
            tables["responses"] = tables["responses"]._replace(notes=[_HICKS_ON_A_FLOOR])
        panels = [
            together(tables["responses"], _WAGE_ELASTICITIES, "Elasticity of labor to the wage"),
            together(tables["responses"], _PROPENSITIES, "Propensities out of a windfall"),
        ]
    paths, statistics, derivatives = jax.device_get(_to_inputs(setup, names))
    summary["elasticities"] = {
        name: {key: x[..., i] for key, x in (paths | statistics).items()}
        for i, name in enumerate(names)
    }
    if setup.chooses:
        tables["retirement"] = _of_retirement(names, statistics, derivatives)
        summary["mean_retirement_age"] = dict(tables["retirement"].columns)
        years = tables["retirement"].columns["years_for_1_percent"]
        series = Series("", list(map(parameter_label, names)), years, "points")
        panels.append(Panel("Mean age of retirement", "", [series], "Years for a rise of 1%"))
        cautions = [*cautions, *[_NO_TASTES] * (not setup.can_scale("taste_scale"))]
    elif statistics:
        columns = {name: [x[i] for x in statistics.values()] for i, name in enumerate(names)}
        tables["statistics"] = Table("Elasticities", {"outcome": list(statistics)} | columns)
    if paths and any(map(setup.can_scale, names)):
        shown = ("consumption", "labor", "wealth", "wealth_change")
        listed = [*shown, *(x for x in BUDGET if x in paths and shows_budget(setup))]
        listed += ["share_at_work"] * setup.chooses
        note = "wealth_change is the change in wealth for a rise of 1%."
        each = {
            name: by_age(
                setup, f"Elasticities to {name}", {key: paths[key][:, i] for key in listed}
            )
            for i, name in enumerate(names)
            if setup.can_scale(name)
        }
        tables |= {f"input_{i}": x._replace(notes=[note]) for i, x in enumerate(each.values(), 1)}
        # Wealth passes through 0, where its elasticity has a pole, so draw its change.
        titles = ("Elasticity of consumption", "Elasticity of labor", "Change in wealth for +1%")
        labelled = {f"to {name}": table for name, table in each.items()}
        lines = compared(labelled, shown[:2], unit=ELASTICITY) + compared(labelled, shown[3:])
        for panel, title in zip(lines, titles, strict=True):
            panels.append(panel._replace(title=title + f" to {names[0]}" * (len(names) == 1)))
    elif not paths:
        for name in names:
            values = tables["statistics"].columns[name]
            series = Series(name, list(map(in_words, statistics)), values, "points")
            panels.append(Panel(f"Elasticities to {name}", "", [series], ELASTICITY))
    return Findings(summary, tables, {"elasticities": panels}, {}, cautions)


def _of_retirement(names: Sequence[str], elasticities: ByOutcome, derivatives: ByOutcome) -> Table:
    to_factors, to_shifts = np.split(derivatives["mean_retirement_age"], 2)
    columns = {"input": names, "elasticity": elasticities["mean_retirement_age"]}
    columns |= {"years_for_1_percent": to_factors / 100, "years_per_unit": to_shifts}
    note = "years_per_unit is the slope in an amount that is added to the input at every age."
    return Table("Response of the mean age of retirement", columns, [note])


@program
def _own_responses(setup: Setup) -> dict[str, Path]:
    """Over several households, elasticities are those of their total labor."""

    def weighted(params: Params, people: Path) -> dict[str, tuple[Path, Path]]:
        hours = people * solve(params).labor
        wage, windfall = labor_elasticities(params), marginal_propensities(params)
        parts = {k: (getattr(wage, k), hours) for k in _WAGE_ELASTICITIES}
        parts |= {k: (getattr(windfall, k), people) for k in _PROPENSITIES}
        return {k: (jnp.where(w == 0, 0, w * x), w) for k, (x, w) in parts.items()}

    total = kind_of(setup).total
    assert total is not None
    return {name: ratio_or_nan(*sums) for name, sums in total(setup, weighted).items()}


@program
def _to_inputs(setup: Setup, names: tuple[str, ...]) -> tuple[ByOutcome, ByOutcome, ByOutcome]:
    """Elasticities to one proportional change of each input, at all ages, along a last axis.

    They are those of the paths and of the statistics, and then come the statistics' own slopes:
    in those changes, and with [retirement], in an amount that is added to each input.
    """
    count = len(names)

    def levels(changes: Array) -> tuple[Outcomes, Outcomes]:
        changed = setup.scaled(dict(zip(names, 1 + changes[:count], strict=True)))
        changed = changed.shifted(dict(zip(names, changes[count:], strict=False)))
        totals, statistics, _ = kind_of(setup).outcomes(changed)
        means = {k: ratio_or_nan(totals[k], totals["people"]) for k in totals if k != "people"}
        return Outcomes(means, statistics), Outcomes(means, statistics)

    derivatives, values = jax.jacfwd(levels, has_aux=True)(jnp.zeros(count * (1 + setup.chooses)))
    paths, statistics, _ = jax.tree.map(
        lambda slope, x: ratio_or_nan(slope[..., :count], x[..., None]), derivatives, values
    )
    if paths:
        paths["wealth_change"] = derivatives.totals["wealth"][:, :count] / 100
    return paths, statistics, derivatives.statistics
