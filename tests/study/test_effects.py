"""Whatever a study sets either changes its result, or is named in a warning or an error."""

import dataclasses
import re

import numpy as np
import pytest

import lifecycle_jax as lc

from . import test_retirement

LEAVES_THE_SHAPES = ("retirement_age",)


def nudged(value):
    """A little more of a number or a path, and None for what sets shapes or is no number."""
    if isinstance(value, float) or (isinstance(value, list) and isinstance(value[0], float)):
        return (np.asarray(value) * 0.99 + 0.003 * (not np.any(value))).tolist()
    return None


def variants(study):
    """The study with each number of its model's table changed in turn, and so in its change."""
    content, inputs = study.content, study.inputs

    def with_table(table, values):
        return dataclasses.replace(study, content=content.model_copy(update={table: values}))

    for name, value in inputs.items():
        if name == "birth_growth" and content.target and content.after is None:
            continue  # it weighs the ages of a target
        if (new := value + 1 if name in LEAVES_THE_SHAPES else nudged(value)) is not None:
            yield name, with_table(study.model, inputs | {name: new})
            if content.after is not None and name not in {*content.after, "wage_scale"}:
                yield name, with_table("after", content.after | {name: new})


def without_effect(study):
    """The inputs whose change leaves every table as it was, with no word."""
    old = lc.study.solve(study)
    for name, changed in variants(study):
        try:
            new = lc.study.solve(changed)
        except (lc.ParameterError, lc.study.StudyError):
            continue
        if not any(name in warning for warning in new.warnings) and same_numbers(old, new):
            yield name


def same_numbers(old, new):
    pairs = (
        (np.asarray(column), np.asarray(new.tables[name].columns.get(key, [])))
        for name, table in old.tables.items()
        for key, column in table.columns.items()
    )
    return old.tables.keys() == new.tables.keys() and all(
        x.shape == y.shape and (x.dtype.kind != "f" or np.allclose(x, y, 1e-9, 1e-10, True))
        for x, y in pairs
    )


@pytest.mark.parametrize(
    "name", ["us", "textbook", "social-insurance", "cohorts", "fehr-kindermann-tax"]
)
def test_every_number_of_a_shipped_study_has_an_effect_or_a_warning(name):
    assert not list(without_effect(lc.study.load(name)))


def test_elasticities_say_that_they_leave_the_change_out():
    record = lc.study.elasticities(lc.study.load("cohorts"), wrt=["wage_tax"])
    assert any("[after] has no effect" in x and "run solve" in x for x in record.warnings)


def test_new_rules_of_retirement_that_alter_nothing_are_named():
    record = lc.study.solve(test_retirement.load("[after]\nnormal_age = 27"))
    assert any("[after] has no effect" in x for x in record.warnings)


def test_a_wage_by_state_needs_a_wage():
    options = "shocks.options={work={}, home={wage=0, wage_by_state=[1, 2]}}"
    with pytest.raises(lc.study.StudyError, match="multiplies `wage`, which is 0"):
        lc.study.load("us-risk", settings=[options])


def test_a_tax_that_stops_closing_the_budget_is_not_abolished_in_silence():
    def solve(more=""):
        after = f'after={{years=40, hold="level", closes="wage_tax"{more}}}'
        record = lc.study.solve(lc.study.load("fehr-kindermann-tax", settings=[after]))
        return record, record.summary["scenarios"]["Reform"]["words"]

    record, words = solve()
    assert re.match(r"The consumption tax falls from [\d.]+% to 0% in year 1", words)
    (advice,) = re.findall(r"To keep it, set (.*) beside", record.warnings[0])
    record, _ = solve(f", {advice}")
    assert record.summary["scenarios"]["Reform"]["headline"]["closing"] == pytest.approx(
        0, abs=1e-5
    )
    assert not record.warnings


def test_the_migration_that_a_population_implies_is_shown_and_warned_of():
    settings = ["economy.population=[1.0, 1.5, 1.2]"]
    record = lc.study.solve(lc.study.load("fehr-kindermann-tax", settings=settings))
    # Births grow by 20% and no one dies early, so 1.5 - 1/1.2 and 1.2 - 1.5/1.2 must arrive.
    arrivals = np.array([0, 1.5 - 1 / 1.2, 1.2 - 1.5 / 1.2]) / 3.7
    np.testing.assert_allclose(record.tables["migration"].columns["share_of_people"], arrivals)
    assert record.summary["net_migration"] == pytest.approx(arrivals.sum())
    assert any(f"{arrivals.sum():+.2%} on balance" in x for x in record.warnings)
    settings.append("after.migration=0")
    assert not lc.study.solve(lc.study.load("fehr-kindermann-tax", settings=settings)).warnings
