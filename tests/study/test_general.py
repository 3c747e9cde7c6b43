"""Preferences, taxes, bequests and paths from a few ages, in every part of a study."""

import numpy as np
import pandas as pd
import pytest

import lifecycle_jax as lc

from .examples import AGES, ALIVE, KEYWORDS, write

GENERAL = """annuities = false
bequest_weight = 2
bequest_shift = 0.1
leisure_weight = { ages = [22, 26, 35], values = [1, 0.6, 1.5] }
preferences = { form = "constant_frisch", frisch = 0.7 }
tax = { form = "progressive", rate = 0.2, progressivity = 0.15, unit = 0.5 }
"""
BRACKETS = 'tax = { form = "brackets", thresholds = [0, 0.3], rates = [0.1, 0.3] }\n'
SAME = KEYWORDS | {
    "annuities": False,
    "bequest_weight": 2,
    "bequest_shift": 0.1,
    "leisure_weight": np.interp(AGES, [22, 26, 35], [1, 0.6, 1.5]),
    "preferences": lc.preferences.ConstantFrisch(0.7),
    "tax": lc.ProgressiveTax(0.2, 0.15, 0.5),
}
WAGE = np.array(KEYWORDS["wage"])


def tax(rate):
    return lc.ProgressiveTax(rate, 0.15, 0.5)


def plan_of(**changes):
    return lc.solve(lc.household(**SAME | changes))


def taxes_of(plan, rate=0.2):
    earnings = WAGE * np.asarray(plan.labor)
    return earnings - (1 - rate) * 0.5 * (0.8 * earnings / 0.5) ** 0.85


def load(text="", *settings):
    return lc.study.load(write(GENERAL + text), settings=settings)


def test_solve_lists_taxes_pension_and_estate_and_its_record_runs_again(run):
    found = run("solve", write(GENERAL), "--json", "--out", "out").json
    plan = plan_of()
    np.testing.assert_allclose(found["labor"], plan.labor, atol=1e-12)
    np.testing.assert_allclose(found["taxes"], taxes_of(plan), atol=1e-12)
    np.testing.assert_allclose(found["estate"], plan.wealth[1:], atol=1e-12)
    assert found["pension"] == [0] * 7 + [0.1] * 3
    saved = np.subtract(found["income"], found["taxes"]) - found["consumption"]
    np.testing.assert_allclose(saved, np.diff(plan.wealth), atol=1e-10)

    settings = ["household.tax.rate=0.3", "household.leisure_weight.values.2=0.8"]
    study = lc.study.load("out/record.json", settings=settings)
    plan = plan_of(tax=tax(0.3), leisure_weight=lc.Profile([22, 26, 35], [1, 0.8, 1.5]))
    np.testing.assert_allclose(lc.study.solve(study).summary["labor"], plan.labor, atol=1e-12)


def test_types_differ_in_the_numbers_of_a_form_and_in_the_length_of_life():
    types = "[[type]]\ntax.rate = 0.4\n[[type]]\nlast_age = 28\nweight = 3\n"
    found = lc.study.solve(load(types)).summary
    taxed = plan_of(tax=tax(0.4))
    # A batch of the same shape, whose last two ages no one reaches.
    short = plan_of(mortality=np.where(AGES == 28, 1, KEYWORDS["mortality"]))
    share = 0.75 * (AGES <= 28) / (0.25 + 0.75 * (AGES <= 28))
    expected = (1 - share) * taxes_of(taxed, 0.4) + share * taxes_of(short)
    np.testing.assert_allclose(found["taxes"], expected, atol=1e-11)
    expected = (1 - share) * taxed.wealth[1:] + share * short.wealth[1:]
    np.testing.assert_allclose(found["estate"], expected, atol=1e-11)
    assert found["wealth"][-1] == pytest.approx(taxed.wealth[-1])


def test_types_that_leave_an_input_out_are_as_without_it():
    types = "[[type]]\nfamily_size = { ages = [21, 30], values = [1, 2] }\n[[type]]\n"
    record = lc.study.solve(lc.study.load(write(types)))
    for name, changes in (("type_1", {"family_size": np.linspace(1, 2, 10)}), ("type_2", {})):
        plan = lc.solve(lc.household(**KEYWORDS | changes))
        np.testing.assert_allclose(record.tables[name].columns["labor"], plan.labor, atol=1e-12)


def test_batch_columns_reach_into_forms():
    rows = {"tax.rate": [0.1, 0.3, 0.2, 0.2], "tax.progressivity": [0.15, 0.15, 0.15, -0.1]}
    rows |= {"preferences.frisch": [0.5, 1, -1, 1], "bequest_weight": 3}
    pd.DataFrame(rows).to_csv("rows.csv", index=False)
    report = lc.study.batch(load(), "rows.csv", "out.csv", paths=True)
    out = pd.read_csv("out.csv")
    assert out.status.tolist() == ["ok", "ok", "invalid", "not_concave"]
    assert "preferences.frisch" in report.warnings[0]
    plan = plan_of(tax=tax(0.3), preferences=lc.preferences.ConstantFrisch(1), bequest_weight=3)
    np.testing.assert_allclose(out.filter(regex="^taxes_").loc[1], taxes_of(plan, 0.3), atol=1e-11)
    assert out.mean_estate[1] == pytest.approx(-np.diff(ALIVE, append=0) @ plan.wealth[1:])
    assert out.mean_pension[1] == pytest.approx(0.1)

    pd.DataFrame(rows | {"tax.on": "income"}).to_csv("rows.csv", index=False)
    with pytest.raises(lc.study.StudyError, match=r"tax\.on.*share the study's form"):
        lc.study.batch(load(), "rows.csv", "out.csv")


def test_calibrate_recovers_a_path_and_brackets_and_names_their_values():
    truth = KEYWORDS | {
        "leisure_weight": lc.Profile([21, 27], [0.7, 1.4]),
        "tax": lc.BracketTax([0, 0.25], [0.1, 0.3]),
    }
    plan = lc.solve(params := lc.household(**truth))
    taxes = 0.2 * WAGE * plan.labor + lc.budget(params).taxes
    text = f"""{BRACKETS}leisure_weight = {{ ages = [21, 27], values = [1, 1] }}
    [calibrate]
    free = ["tax.thresholds", "leisure_weight"]
    bounds = {{ tax.thresholds = [0.1, 0.5] }}
    [[target]]
    of = "labor"
    value = {plan.labor.tolist()}
    [[target]]
    of = "taxes"
    value = {taxes.tolist()}
    """
    record = lc.study.calibrate(lc.study.load(write(text)))
    assert record.summary["estimate"]["leisure_weight"] == pytest.approx([0.7, 1.4], abs=1e-7)
    assert record.summary["estimate"]["tax.thresholds"] == pytest.approx([0.25], abs=1e-7)
    assert record.summary["estimated_at"]["leisure_weight"] == {"age": [21, 27]}
    names = ["tax.thresholds[bracket 2]", "leisure_weight[age 21]", "leisure_weight[age 27]"]
    assert record.tables["estimates"].columns["parameter"] == names
    np.testing.assert_allclose(record.tables["plan"].columns["taxes"], taxes, atol=1e-7)


def test_a_tax_changes_by_year_and_the_bill_counts_flat_and_earned_pensions():
    after = """pension_accrual = 0.02
    [after]
    years = 4
    retirement_age = [28, 28, 29]
    tax.rates = { years = [2, 4], values = [[0.1, 0.4], [0.2, 0.5]] }
    """
    found = lc.study.solve(lc.study.load(write(BRACKETS + after))).summary
    before = KEYWORDS | {"tax": lc.BracketTax([0, 0.3], [0.1, 0.3]), "pension_accrual": 0.02}
    rates = np.array([[0.1, 0.3], [0.1, 0.4], [0.15, 0.45], [0.2, 0.5]])
    after = {"tax": lc.BracketTax([0, 0.3], rates), "retirement_age": [28, 28, 29]}
    expected = lc.models.cohorts(before, after, years=4)
    np.testing.assert_allclose(found["welfare_gain"], expected.welfare_gain, atol=1e-12)
    # Those who are retired in year 1 earned their pension on the old plan.
    each = 0.1 + 0.02 * WAGE @ expected.old_plan.labor
    assert found["pension_bill"][0] == pytest.approx(float(each) * ALIVE[7:].sum())
    assert found["pension_bill"][2] < 0.7 * found["pension_bill"][1]


@pytest.mark.parametrize(
    ("text", "setting", "words"),
    [
        ("", "household.tax.form=flat", "household.tax.form: there is no form 'flat'"),
        ("", "household.tax=progressive", 'Write { form = "progressive"'),
        ("", "household.tax={rate=0.2}", "household.tax.form: this key is needed"),
        ("", "household.tax.rat=0.2", "Did you mean 'rate'"),
        ("", "household.tax.rate=25", "household.tax.rate: it is 25.*did you mean 0.25"),
        ("", "household.tax.on=wealth", "household.tax.on: 'wealth'"),
        ("", "household.tax.progressivity=-0.1", "tax.progressivity is -0.1.*not concave"),
        ("", 'household.preferences={form="ces"}', "preferences.substitution: this key is needed"),
        ("", "household.leisure_weight.ages.2=22", "leisure_weight: `ages` must rise, but 22"),
        ("", "household.leisure_weight.values=[1]", "1 values for 3 ages"),
        ("", "household.interest={ages=[21,25],values=[0,3]}", "interest: at age 23"),
        ("", "household.annuities=true", "bequest_weight is set, but with annuities"),
        ("", "household.tax.rate={ages=[21],values=[0.1]}", "tax.rate: this is no path"),
        ("", 'household.tax={form="brackets",thresholds=[0],rates=[]}', "0 in tax.rates"),
        ("", "solve.method=clamp", "clamp"),
        ('[[type]]\npreferences = { form = "ghh", frisch = 1 }', "", "type.1.preferences.form"),
        ("[[type]]\ntax.on = 'income'", "", "type.1.tax: there is no key 'on'"),
        (
            "[after]\nbequest_weight = { years = [1], times = [2] }",
            "after.tax.rates=[0]",
            "'rates'",
        ),
        (
            '[after]\ntax = { form = "brackets", thresholds = [0], rates = [0.1] }',
            "after.tax.rates={years=[2],values=[[0.1]]}",
            "tax.rates has no old value",
        ),
    ],
)
def test_a_mistake_is_named(text, setting, words):
    with pytest.raises((lc.study.StudyError, lc.ParameterError), match=words):
        lc.study.solve(load(text, *filter(None, [setting])))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ('calibrate.free=["tax"]', "Name its numbers: tax.rate, tax.progressivity, tax.unit"),
        ('calibrate.free=["tax.on"]', "tax.on is held fixed"),
        ('calibrate.free=["family_size"]', "family_size has no value to start from"),
        ("calibrate.starts=[{leisure_weight=[1,2]}]", "Give one number, or a list of 3"),
        ("calibrate.starts=[{tax.progressivity=-0.1}]", "tax.progressivity is -0.1"),
    ],
)
def test_what_cannot_be_free_is_named(setting, words):
    text = '[calibrate]\nfree = ["leisure_weight", "tax.progressivity"]\n'
    text += f'[[target]]\nof = "labor"\nvalue = {[0.3] * 10}'
    with pytest.raises((lc.study.StudyError, lc.ParameterError), match=words):
        lc.study.calibrate(load(text, setting))


def test_with_annuities_there_is_no_estate_to_match():
    text = '[calibrate]\nfree = ["alpha"]\n[[target]]\nof = "estate"\nvalue = 1'
    with pytest.raises(lc.study.StudyError, match="annuities = false"):
        lc.study.calibrate(lc.study.load(write(text)))
