"""Study files: what they mean, and what is said of a mistake."""

from pathlib import Path

import numpy as np
import pytest

import lifecycle_jax as lc

from .examples import AGES, HOUSEHOLD, KEYWORDS, plan_of, write

TARGET = '[calibrate]\nfree = ["alpha"]\n[[target]]\nof = "labor"\n'


def test_solve_prints_the_plan_of_the_same_keywords(run):
    found = run("solve", write(), "--json", "--set", "household.gamma=0.4").json
    plan = plan_of(gamma=0.4)
    assert found["age"] == AGES.tolist()
    for name in ("consumption", "labor", "wealth"):
        np.testing.assert_allclose(found[name], getattr(plan, name), atol=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows_loads(encoding):
    text = f'title = "Café"\n{HOUSEHOLD}'
    Path("windows.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    study = lc.study.load("windows.toml")
    assert study.content.title == "Café"
    assert study.inputs == lc.study.load(write()).inputs


def test_a_column_is_found_from_the_study_and_read_where_it_matters():
    Path("data").mkdir()
    Path("data/pay.csv").write_text("Age;Pay\n" + "".join(f"{x};{x},5\n" for x in range(21, 28)))
    setting = 'household.wage={file="pay.csv", column="pay", scale=2}'
    wage = lc.study.load(write(name="data/s.toml"), settings=[setting]).inputs["wage"]
    np.testing.assert_array_equal(wage, np.r_[2 * AGES[:7] + 1, [np.nan] * 3])
    later = [setting, "household.retirement_age=30"]
    with pytest.raises(lc.study.StudyError, match=r"pay\.csv.*28-29 is missing"):
        lc.study.load("data/s.toml", settings=later)
    held = lc.study.load("data/s.toml", settings=[*later, "household.wage.through=27"])
    assert held.inputs["wage"][-4:] == [55] * 4


def test_a_setting_may_name_a_file_in_the_current_folder():
    Path("mine.csv").write_text("age,hourly_wage_2004\n21+,40\n")
    study = lc.study.load("us", settings=["household.wage.file=mine.csv"])
    assert study.inputs["wage"][0] == 2
    assert Path("mine.csv").absolute() in study.files


def test_a_change_may_come_from_a_column_by_year():
    Path("rates.csv").write_text("year,rate\n2024,9%\n2025,2%\n2026,1%\n")
    name = write(
        '[after]\ninterest = { file = "rates.csv", column = "rate", years = [2025, 2026] }'
    )
    schedule = lc.study.load(name).content.after["interest"]
    assert (schedule.years, schedule.values) == ([1, 2], [0.02, 0.01])


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("household.gama=0.4", "household: there is no key 'gama'. Did you mean 'gamma'?"),
        ("houshold.gamma=0.4", "Did you mean 'household'?"),
        ("gamma=0.4", "Did you mean household.gamma=0.4?"),
        ("household.gamma", "not of the form"),
        ("household.gamma.x=1", "is not a table"),
        ("household.interest=3", "household.interest: it is 3, or 300%: did you mean 0.03?"),
        ("household.interest=1.03", "did you mean 0.0103 or 0.03?"),
        ("household.wage_tax=25", "did you mean 0.25?"),
        ("household.discount=98", "did you mean 0.98?"),
        ("household.discount=0.02", "did you mean 0.98?"),
        ("household.interest=3%", "'3%' is not a number. For that percentage, write 0.03."),
        ("household.gamma=true", "True is not a number"),
        ("household.gamma=-1", "gamma is -1, but must be"),
        ("household.gamma=nan", "gamma is nan"),
        ("household.alpha=[1,2]", "household.alpha: [1, 2] is not a number"),
        ("household.wage=[1,2]", "it has 2 values, but needs 10"),
        ('household.wage=[1,"a"]', "household.wage.2: 'a' is not a number"),
        ("household.mortality=[0,0,0,2,0,0,0,0,0,0]", "at age 24 it is 2"),
        ('household.wage={file="no.csv",column="a"}', "no.csv: no such file"),
        ('household.wage={file="no.csv",colum="a"}', "Did you mean 'column'?"),
        ("household.first_age=21.5", "not a whole number"),
        ("household.retirement_age=25.5", "whole number"),
        ("household.last_age=5", "no period to live"),
        ("household.last_age=900000", "the limit is 5,000"),
        ("after.years=100000", "less than or equal to 3000"),
        ("after.pension={years=[3,2],values=[0,0]}", "`years` must rise"),
        ("after.pension=[[0.1],[0.1,0.2]]", "give each year one value"),
        ("baseline.pension=0", "needs an [after]"),
        ("economy.alpha=1", "has [household] and [economy]"),
        ("population.households=5", "[population] does not go with [household]"),
        ("shocks.states=3", "give `persistence`"),
        ("solve.method=fast", "'exact' or 'clamp'"),
        ("type=[{weight=0}]", "weights add up to 0"),
        ('type=[{name="a"},{name="a"}]', "same name"),
        ('type=[{name="a"},{name="b",gamma=-1}]', "Type 'b': gamma is -1"),
        ("target.of=labor", "[[target]]"),
        ("household.wage_scale=-1", "wage_scale is -1"),
        ("shocks={levels=[1],transition=[[1]],states=5}", "Remove `states`"),
        ('shocks={levels=[1],transition=[[1]],method="tauchen"}', "Remove `method`"),
        ('after.wage={file="a",column="a",years=[1,2],through=1}', "`through` is for ages"),
        ('types={file="a.csv",age="x"}', "Here a row is a household"),
    ],
)
def test_a_mistake_gets_a_message_and_status_2(run, setting, words):
    ran = run("solve", write(), "--set", setting)
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("transfer = 0,03", "decimals with a point"),
        ("transfer = 3%", "0.03 for 3%"),
        ('transfer = { file = "C:\\data\\a.csv" }', "Windows path"),
        ("annuities = False", "lower case"),
        ("[solve]\nmethod = \u201cexact\u201d", "straight quotes"),
        ("", "needs [calibrate]"),
        (TARGET.replace('"alpha"', '"alfa"') + "value = 0.3", "Did you mean 'alpha'?"),
        (TARGET.replace('"alpha"', '"wage"') + "value = 0.3", 'free "wage.scale"'),
        (TARGET.replace('"alpha"', '"retirement_age"') + "value = 0.3", "no derivative"),
        (TARGET.replace("labor", "labour") + "value = 0.3", "Did you mean 'labor'?"),
        (TARGET + "value = 0.3\nages = [18, 25]", "ages run from 21 to 30"),
        (TARGET + "value = [0.3, 0.4]\nages = [21, 25]", "2 values for 5 ages"),
        (TARGET + "value = [0.3]\nbands = [[25, 27]]\nages = [21, 25]", "27, outside `ages`"),
        (TARGET + 'file = "gap.csv"\ncolumn = "x"\nrepeat_bands = true', "is for inputs"),
        (
            TARGET.replace('"alpha"', '"a.alpha"') + 'value = 0.3\n[[type]]\nname = "a"',
            "Set alpha in the [[type]] 'a'",
        ),
        (TARGET + "value = 0.3\nse = 0", "greater than 0"),
        (TARGET + 'value = 0.3\nse = 1\n[[target]]\nof = "wealth"\nvalue = 1', "or for none"),
        (TARGET + 'file = "gap.csv"\ncolumn = "x"', "gap.csv, column 'x': age 23 is missing"),
        (TARGET + 'file = "gap.csv"\ncolumn = "x"\nse = "e"\ngaps = true', "at age 22 is 0"),
    ],
)
def test_a_mistake_in_a_file_gets_a_message_and_status_2(run, text, words):
    Path("gap.csv").write_text("age,x,e\n21,0.3,0.1\n22,0.3,0\n24,0.3,0.1\n")
    ran = run("calibrate", write(text))
    assert ran.code == 2
    assert words in ran.err


def test_a_missing_study_or_key_is_named(run):
    assert "Did you mean 'us'?" in run("solve", "usa").err
    short = write(base=HOUSEHOLD.replace(f"alpha = {KEYWORDS['alpha']}\n", ""))
    assert "small.toml: household.alpha: this key is needed" in run("solve", short).err


@pytest.mark.parametrize("name", ["x" * 300, "~no-such-user/x"], ids=["long", "tilde"])
def test_an_odd_name_gets_a_message(run, name):
    assert "no such study" in run("solve", name).err
    assert run("batch", write(), name, "--out", "out.csv").code == 2


def test_a_population_has_no_one_initial_wealth(run):
    ran = run("solve", "textbook", "--set", "textbook.initial_wealth=5")
    assert ran.code == 2
    assert "population.log_wealth_mean" in ran.err
    assert run("elasticities", "textbook", "--wrt", "initial_wealth").code == 2


def test_a_chain_of_ones_own_is_recorded_without_a_process():
    study = lc.study.load(write("[shocks]\nlevels = [1]\ntransition = [[1]]"))
    assert study.content.shocks.states is None
    process = lc.study.load(write("[shocks]\npersistence = 0.9")).content.shocks
    assert (process.method, process.states) == ("rouwenhorst", 7)


def test_long_periods_may_have_large_rates(run):
    settings = ["--set", "household.interest=1.5", "--set", "large_rates=true"]
    found = run("solve", write(), "--json", *settings).json
    np.testing.assert_allclose(found["labor"], plan_of(interest=1.5).labor, atol=1e-14)


@pytest.mark.parametrize(
    ("setting", "words"),
    [("household.initial_wealth=-100", "cannot afford"), ("household.gamma=1e6", "overflow")],
)
def test_no_solution_gets_status_1(run, setting, words):
    ran = run("solve", write(), "--json", "--set", setting)
    assert (ran.code, ran.out) == (1, "")
    assert words in ran.err


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["economy.population=1", "economy.migration=0.01"], "`population` sets it"),
        (["after.compensate=true", "baseline.debt=0.1"], "not that of a .baseline."),
    ],
)
def test_an_economy_refuses_what_it_would_pass_over(settings, words):
    with pytest.raises(lc.study.StudyError, match=words):
        lc.study.load("evans-debacker", settings=settings)
