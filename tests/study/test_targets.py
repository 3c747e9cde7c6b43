"""Targets and elasticities, against numbers worked out here from single plans."""

from pathlib import Path

import numpy as np
import pytest

import lifecycle_jax as lc
from lifecycle_jax.study.kinds.setup import setup_of

from .examples import ALIVE, KEYWORDS, plan_of, write

ONE_STEP = '[calibrate]\nfree = ["alpha"]\nmax_steps = 1\n[[target]]\nof = "labor"\nvalue = 0.1'

TYPES = """
[[type]]
name = "low"
weight = 3
wage_scale = 0.5
retirement_age = 26
[[type]]
name = "late"
first_age = 24
discount = 0.9
wealth_floor = 0
"""
WAGE = np.array(KEYWORDS["wage"])


def population(alpha=1.5, discount=0.9):
    """Totals by age over the two types."""
    low = plan_of(alpha=alpha, wage=0.5 * WAGE, retirement_age=26)
    older = {"first_age": 24, "wage": WAGE[3:], "mortality": KEYWORDS["mortality"][3:]}
    late = plan_of(alpha=alpha, discount=discount, wealth_floor=0, **older)
    totals = {}
    for plan, people, wage, retired in [
        (low, 0.75 * ALIVE, 0.5 * WAGE, 5),
        (late, 0.25 * ALIVE[3:] / ALIVE[3], WAGE[3:], 4),
    ]:
        labor, wealth = np.asarray(plan.labor), np.asarray(plan.wealth[:-1])
        pension = 0.1 * (np.arange(len(labor)) >= retired)
        paths = {"people": 1, "labor": labor, "consumption": plan.consumption, "wealth": wealth}
        paths |= {"earnings": wage * labor, "income": wage * labor + pension + 0.03 * wealth}
        for name, x in paths.items():
            totals[name] = totals.get(name, 0) + np.pad(people * x, (10 - len(labor), 0))
    return totals


def test_types_are_weighted_by_births_and_survival(run):
    found, totals = run("solve", write(TYPES), "--json").json, population()
    for name in ("consumption", "labor", "wealth"):
        np.testing.assert_allclose(found[name][:10], totals[name] / totals["people"], atol=1e-13)


def test_targets_of_every_kind_recover_a_shared_input_and_one_type_s(run):
    t = population(alpha=2.5, discount=0.95)

    def band(top, first, last, bottom="people"):
        ages = slice(first - 21, last - 20)
        return float(t[top][ages].sum() / t[bottom][ages].sum())

    hours = "".join(f"{age},{2000 * band('labor', age, age)!r},20\n" for age in range(21, 28))
    Path("hours.csv").write_text(f"age,hours,se\n{hours}")
    ratios = [band("wealth", *ages, "income") for ages in [(22, 25), (26, 30)]]
    Path("wealth.csv").write_text("age,ratio\n22-25,{!r}\n26+,{!r}\n".format(*ratios))
    earnings = [band("earnings", 21, 21), band("earnings", 22, 24)]
    low = plan_of(alpha=2.5, wage=0.5 * WAGE, retirement_age=26)
    text = f"""{TYPES}
    [calibrate]
    free = ["alpha", "late.discount"]
    [[target]]
    of = "labor"
    file = "hours.csv"
    column = "hours"
    se = "se"
    unit = 2000
    [[target]]
    of = "wealth_over_income"
    file = "wealth.csv"
    column = "ratio"
    se = 0.1
    [[target]]
    of = "consumption"
    ages = [23, 29]
    value = {band("consumption", 23, 29)!r}
    se = 0.01
    [[target]]
    of = "earnings"
    bands = [[21, 21], [22, 24]]
    value = {earnings}
    se = [0.04, 0.01]
    mean = true
    [[target]]
    of = "wealth"
    type = "low"
    ages = [25, 25]
    value = {float(low.wealth[4])!r}
    se = 0.01
    """
    record = lc.study.calibrate(lc.study.load(write(text)))
    assert record.summary["estimate"] == pytest.approx({"alpha": 2.5, "late.discount": 0.95})
    assert record.summary["loss"] < 1e-18
    mean = lc.to_pandas(record.tables["fit"]).loc["earnings"]
    assert mean.data == pytest.approx(earnings[0] / 4 + 3 * earnings[1] / 4)
    assert mean.se == pytest.approx(np.hypot(0.04 / 4, 0.03 / 4))


def test_a_table_of_types_spans_several_groups_of_rows(run):
    rng = np.random.default_rng(0)
    gamma, weight = rng.uniform(0.3, 1.5, 2500), rng.uniform(0, 2, 2500)
    np.savetxt("types.csv", np.c_[gamma, weight], delimiter=",", header="gamma,weight", comments="")
    name = write('[types]\nfile = "types.csv"')
    found = run("solve", name, "--json", "--out", "out").json
    plans = lc.solve(lc.household(**KEYWORDS | {"gamma": gamma}))
    np.testing.assert_allclose(found["labor"], np.average(plans.labor, 0, weight), atol=1e-13)
    Path("types.csv").unlink()
    assert run("solve", "out/record.json", "--json").json == found


def test_starts_bounds_and_the_bootstrap(run):
    labor = np.asarray(plan_of(alpha=2.5).labor[:7]).tolist()
    name = write(f"""
    [calibrate]
    free = ["alpha"]
    starts = [{{ alpha = 10 }}]
    bootstrap = 400
    [[target]]
    of = "labor"
    ages = [21, 27]
    value = {labor}
    se = 0.005
    """)
    fit = run("calibrate", name, "--json").json
    assert fit["estimate"]["alpha"] == pytest.approx(2.5)
    assert fit["runs"]["alpha"] == pytest.approx([2.5, 2.5])
    assert fit["bootstrap"]["se"]["alpha"] == pytest.approx(fit["se"]["alpha"], rel=0.15)
    settings = ["--set", "calibrate.bounds.alpha=[0,2]", "--set", "calibrate.starts.1.alpha=1"]
    bounded = run("calibrate", name, "--json", *settings)
    assert bounded.json["estimate"] == {"alpha": 2}
    assert bounded.json["se"] == {"alpha": None}
    assert "On a bound" in bounded.err


def test_a_search_that_does_not_converge_gets_status_1(run):
    ran = run("calibrate", write(ONE_STEP), "--json")
    assert ran.code == 1
    assert '"converged": false' in ran.out
    assert "did not converge" in ran.err


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("target.1.ages=[28,30]", "no one in the model works at age 28-30"),
        ("target.1.value=2000", "Check its `unit`"),
    ],
)
def test_a_target_that_the_model_cannot_mean_is_warned_of(run, setting, words):
    assert words in run("calibrate", write(ONE_STEP), "--json", "--set", setting).err


def test_a_target_where_no_one_is_alive_is_named(run):
    deaths = f"household.mortality={[0, 0, 0, 0, 1, 0, 0, 0, 0, 0]}"
    ran = run("calibrate", write(ONE_STEP), "--set", deaths, "--set", "target.1.ages=[26,27]")
    assert ran.code == 2
    assert "target.1: no one that it is for is alive at ages 26 to 27" in ran.err


def test_a_free_spread_is_kept_from_zero_where_nothing_responds_to_it(run):
    text = ONE_STEP.replace("alpha", "log_wealth_sd") + "\n[population]\nlog_wealth_sd = 0"
    ran = run("calibrate", write(text, base="[textbook]\n"))
    assert ran.code == 2
    assert "must be finite and >= 0.0001" in ran.err


def test_an_input_of_zero_has_no_elasticity(run):
    ran = run("elasticities", write(), "--wrt", "initial_wealth")
    assert ran.code == 2
    assert "initial_wealth is 0" in ran.err
    setup = setup_of(lc.study.load(write("[[type]]\ninitial_wealth = 1")))
    assert setup.can_scale("initial_wealth")


def test_a_record_keeps_the_inputs_that_were_varied():
    record = lc.study.elasticities(lc.study.load(write()), wrt=["wage", "interest"])
    assert record.study["elasticities"] == {"wrt": ["wage", "interest"]}


def test_elasticities_match_differences_and_the_frisch_identity(run):
    found = run("elasticities", write(), "--json", "--wrt", "wage", "--wrt", "interest").json
    labor = np.asarray(plan_of().labor[:7])
    np.testing.assert_allclose(found["frisch"][:7], 0.5 * (1 - labor) / labor, rtol=1e-10)
    assert found["frisch"][7:] == [None] * 3
    np.testing.assert_allclose(found["marshall"][:7], found["elasticities"]["wage"]["labor"][:7])
    up, down = (plan_of(interest=0.03 * np.exp(h)).consumption for h in (1e-5, -1e-5))
    slope = np.log(up / down) / 2e-5
    np.testing.assert_allclose(found["elasticities"]["interest"]["consumption"], slope, atol=1e-8)


def test_an_economy_is_calibrated_to_its_capital_output_ratio(run):
    keywords = {"alpha": 1.5, "gamma": 0.5, "capital_share": 0.3, "depreciation": 0.1}
    keywords |= {"efficiency": [1] * 7 + [0] * 3}
    text = "".join(f"{name} = {x}\n" for name, x in keywords.items())
    name = write(
        '[calibrate]\nfree = ["discount"]\n[[target]]\nof = "capital_output_ratio"\nvalue = 1',
        base=f"[economy]\nlast_age = 30\nmortality = 0.02\ndiscount = 0.95\n{text}",
    )
    discount = run("calibrate", name, "--json").json["estimate"]["discount"]
    economy = lc.economy.Economy(survival=[0.98] * 10, discount=discount, first_age=21, **keywords)
    state = lc.economy.steady_state(economy)
    assert state.capital / state.output == pytest.approx(1, abs=1e-8)


def test_the_scale_of_a_column_is_estimated_and_its_record_says_how_to_use_that(run):
    factors = np.linspace(1.02, 0.93, 10)
    Path("beta.csv").write_text(
        "age,b\n" + "".join(f"{21 + i},{x}\n" for i, x in enumerate(factors))
    )
    wealth = plan_of(discount=0.9 * factors).wealth[2:6]
    text = '[calibrate]\nfree = ["discount.scale"]\n[[target]]\nof = "wealth"\nages = [23, 26]\n'
    column = 'household.discount={file="beta.csv",column="b",scale=0.96}'
    name = write(f"{text}value = {wealth.tolist()}")
    first = run("calibrate", name, "--set", column, "--json", "--out", "d").json
    again = run("calibrate", "d/record.json", "--json").json
    assert first["estimate"] == again["estimate"] == {"discount.scale": pytest.approx(0.9, 1e-9)}

    ran = run("solve", "d/record.json", "--json")
    np.testing.assert_allclose(
        ran.json["wealth"], plan_of(discount=0.96 * factors).wealth, atol=1e-13
    )
    advice = " ".join(ran.err.split()).partition("For those, add: ")[2].split()
    ran = run("solve", "d/record.json", "--json", *advice)
    np.testing.assert_allclose(ran.json["wealth"][2:6], wealth, 1e-7)
    assert "estimates" not in ran.err
