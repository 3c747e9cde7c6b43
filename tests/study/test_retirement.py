"""A chosen age of retirement, and pensions that work earns."""

from pathlib import Path

import numpy as np
import pytest

import lifecycle_jax as lc

from .examples import AGES, ALIVE, HOUSEHOLD, KEYWORDS, write

TERMS = {"work_cost": 0.8, "taste_scale": 0.3, "delay_bonus": 0.05, "normal_age": 27}
BASE = HOUSEHOLD.replace("retirement_age = 28\n", "")
RETIREMENT = "[retirement]\nages = [25, 29]\n" + "".join(f"{k} = {x}\n" for k, x in TERMS.items())
WAGE = np.array(KEYWORDS["wage"])


def load(text="", *settings):
    return lc.study.load(write(text, base=BASE + RETIREMENT), settings=settings)


def choice_of(**changes):
    inputs = {k: x for k, x in KEYWORDS.items() if k != "retirement_age"}
    return lc.models.choose_retirement(range(25, 30), **inputs | TERMS | changes)


def test_solve_gives_the_shares_and_a_budget_that_adds_up(run):
    found = run("solve", write(base=BASE + RETIREMENT), "--json", "--out", "out").json
    choice = choice_of()
    np.testing.assert_allclose(found["retirement"]["share"], choice.shares, atol=1e-12)
    np.testing.assert_allclose(found["share_at_work"], choice.share_at_work, atol=1e-12)
    np.testing.assert_allclose(found["taxes"], 0.2 * WAGE * choice.mean_labor, atol=1e-12)
    wealth = np.array(found["wealth"])
    saved = (1 - np.array(KEYWORDS["mortality"])) * wealth[1:] - wealth[:-1]
    left = np.subtract(found["income"], found["taxes"]) - found["consumption"]
    np.testing.assert_allclose(saved, left, atol=1e-12)
    again = lc.study.solve(lc.study.load("out/record.json")).summary
    assert again["mean_retirement_age"] == pytest.approx(float(choice.mean_age), abs=1e-12)


def test_a_reform_shows_work_the_pension_bill_and_welfare():
    after = "[after]\nnormal_age = 28\ndelay_bonus = 0.1\nages = [25, 29]"
    found = lc.study.solve(load(after)).summary
    old, new = choice_of(), choice_of(normal_age=28, delay_bonus=0.1)
    for when, choice in (("before", old), ("after", new)):
        assert found[when]["mean_retirement_age"] == pytest.approx(choice.mean_age)
        bill = np.average(choice.mean_pension, weights=ALIVE)
        assert found[when]["pension_bill"] == pytest.approx(bill)
        assert found[when]["labor"] == pytest.approx(np.average(choice.mean_labor, weights=ALIVE))
    assert found["welfare_gain"] == pytest.approx(new.gain_over(old))
    assert np.isnan(lc.study.solve(load("[after]\ngamma = 0.6")).summary["welfare_gain"])


def test_the_mean_age_responds_to_any_input_even_one_that_is_0():
    names = ["normal_age", "wage", "transfer"]
    found = lc.study.elasticities(load(), wrt=names).summary["mean_retirement_age"]

    def slope(name, at, step):
        up, down = (choice_of(**{name: at + sign * step}).mean_age for sign in (1e-5, -1e-5))
        return float(up - down) / 2e-5

    per_unit = [slope("normal_age", 27, 1), slope("wage", WAGE, 1), slope("transfer", 0, 1)]
    assert found["years_per_unit"] == pytest.approx(per_unit, rel=1e-6)
    assert found["years_for_1_percent"][1] == pytest.approx(slope("wage", WAGE, WAGE) / 100)


def test_types_choose_for_themselves():
    found = lc.study.solve(load("[[type]]\nwork_cost = 1.5\nweight = 3\n[[type]]\n")).summary
    tired, other = choice_of(work_cost=1.5), choice_of()
    assert found["mean_retirement_age"] == pytest.approx((3 * tired.mean_age + other.mean_age) / 4)
    expected = (3 * tired.share_at_work + other.share_at_work) / 4
    np.testing.assert_allclose(found["share_at_work"], expected, atol=1e-12)


def test_solve_shows_the_earned_pension_and_the_implicit_tax():
    study = lc.study.load(write("pension_accrual = 0.03\n[solve]\ncontribution_rate = 0.15"))
    found = lc.study.solve(study).summary
    earned = 0.03 * WAGE @ found["labor"]
    assert found["pension_earned"][-1] == pytest.approx(earned)
    assert found["pension"][-1] == pytest.approx(0.1 + earned)
    # With annuities and no floor, a pension is worth its price.
    price = ALIVE / 1.03 ** (AGES - 21)
    np.testing.assert_allclose(found["implicit_tax"][:7], 0.15 - 0.03 * price[7:].sum() / price[:7])


SHARES = '[[target]]\nof = "share_at_work"\nfile = "work.csv"\ncolumn = "share"\ncount = "n"\n'


def test_counts_give_binomial_standard_errors():
    Path("work.csv").write_text("age,share,n\n25,80,400\n26,50,25\n")
    (target,) = load(SHARES + "unit = 100").content.target
    assert target.se == pytest.approx([2, 10])


@pytest.mark.parametrize(
    ("text", "setting", "words"),
    [
        ("", "retirement.ages=[25,31]", "retirement.ages: 31 is outside the life, 21 to 30"),
        ("", "retirement.ages=[28,25]", "the first, 28, is after the last, 25"),
        ("", "after.ages=[19,29]", "after.ages: 19 is outside"),
        ("", "household.retirement_age=28", "it is chosen"),
        ("", "household.wage=[1,1]", "or 8 for the ages at which it matters"),
        ("", "retirement.work_cost=[1,1,nan,1,1,1,1,1]", "work_cost is nan at .*23"),
        ("", "retirement.taste_scale=-1", "taste_scale is -1"),
        ("", "retirement.delay_bonus=6", "did you mean 0.06"),
        ("", "shocks.persistence=0.9", r"\[retirement\] does not go with \[shocks\]"),
        ("", "solve.contribution_rate=0.1", "pension_accrual"),
        ("", "after.normal_age={years=[5],values=[28]}", "after.normal_age: .* no years"),
        ("[[type]]\nretirement_age = 27", "", "no key 'retirement_age'"),
        (SHARES, "", "the share at age 26 is 1, and has no binomial error"),
        (SHARES, "target.1.ages=[27,27]", "the count at age 27 is 0"),
        (SHARES, "target.1.se=0.1", "`count` gives the standard errors"),
    ],
)
def test_a_mistake_is_named(text, setting, words):
    Path("work.csv").write_text("age,share,n\n25,0.8,400\n26,1,25\n27,0.5,0\n")
    with pytest.raises((lc.study.StudyError, lc.ParameterError), match=words):
        lc.study.solve(load(text, *filter(None, [setting])))
