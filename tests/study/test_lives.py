"""Permanent income, stocks, options, types and reforms of a life under risk, in a study."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax import risk
from lifecycle_jax.study.commands.moments import moment_of
from lifecycle_jax.study.files.schema import GivenTarget
from lifecycle_jax.study.kinds import kind_of
from lifecycle_jax.study.kinds.setup import setup_of
from lifecycle_jax.study.kinds.shocks import risks_of

pytestmark = pytest.mark.xdist_group("risk")

HOUSEHOLD = {"first_age": 1, "last_age": 6, "retirement_age": 5, "wage": 1, "pension": 0.5}
HOUSEHOLD |= {"interest": 0.1, "discount": 0.9, "alpha": 0, "gamma": 0.5, "wealth_floor": 0}
TYPES = """
[shocks]
permanent = { sd = { ages = [1, 4], values = [0.3, 0.15] }, points = 2 }
stocks = { mean = 1.2, sd = 0.45, points = 2 }
initial_wealth = { values = [0.2, 0.6], chances = [0.5, 0.5] }

[[type]]
name = "steady"
weight = 3
shocks.permanent.sd = 0.1

[[type]]
name = "patient"
discount = 0.99
"""
RETIRING = """
[shocks]
transitory = { values = [0.6, 1.4], chances = [0.5, 0.5] }
retire = { cost = 1.0, benefit = 0.2 }
taste_scale = 0.3

[after]
shocks.retire.benefit = 0.3
"""


def load(folder, text, settings=()):
    own = "".join(f"{name} = {x}\n" for name, x in HOUSEHOLD.items())
    (folder / "s.toml").write_text(f"[household]\n{own}{text}")
    return lc.study.load(folder / "s.toml", settings=settings)


def test_types_are_a_pool_in_tables_targets_and_a_stored_record(tmp_path):
    study = load(tmp_path, TYPES)
    lives = [
        risk.solve_life_cycle(
            lc.household(**HOUSEHOLD | {"discount": discount}),
            permanent=risk.lognormal(sd, 2),
            stocks=risk.normal(1.2, 0.45, 2),
            initial_wealth=risk.Shock([0.2, 0.6], [0.5, 0.5]),
        )
        for discount, sd in ((0.9, np.full(6, 0.1)), (0.99, np.r_[0.3, 0.25, 0.2, [0.15] * 3]))
    ]
    everyone, record = risk.pool(lives, [0.75, 0.25]), lc.study.solve(study)
    assert_allclose(record.summary["stocks"], everyone.mean_stocks, atol=1e-12)
    assert "Share in stocks" in record.figures["plan"][-1].title

    setup = setup_of(study)
    assert {"steady.permanent.sd", "steady.weight", "stocks.mean"} <= setup.numbers().keys()
    outcomes = jax.jit(lambda: kind_of(setup).outcomes(setup))()

    def value(of):
        target = GivenTarget(of=of, value=[1.0], bands=[(2, 4)])
        return moment_of(target, setup, outcomes).value(outcomes, setup.ages)

    assert_allclose(value("p25_wealth_ratio"), everyone.quantile("wealth_ratio", 0.25, ages=(2, 4)))
    assert_allclose(value("stock_share"), everyone.mean_stock_share[1:4].mean())
    with pytest.raises(lc.ParameterError, match="only the mean of income is known in money"):
        value("gini_income")

    lc.study.save(record, tmp_path / "out")
    again = setup_of(lc.study.load(tmp_path / "out" / "record.json"))
    assert jax.tree.all(jax.tree.map(np.array_equal, again, setup))


def test_a_reform_compares_two_whole_lives(tmp_path):
    summary = lc.study.solve(load(tmp_path, RETIRING)).summary
    before, after = (
        risk.solve_life_cycle(
            lc.household(**HOUSEHOLD),
            transitory=risk.Shock([0.6, 1.4], [0.5, 0.5]),
            options=risk.RetireForGood(1.0, benefit),
            taste_scale=0.3,
        )
        for benefit in (0.2, 0.3)
    )
    change = after.share_at_work - before.share_at_work
    assert change.min() < -0.01
    assert_allclose(summary["change"]["share_at_work"], change, atol=1e-12)
    assert summary["welfare_gain"] == pytest.approx(float(lc.welfare_gain(before, after)))
    paid = 0.3 * after.option_shares[:, 1].mean() + 0.5 * 2 / 6
    assert summary["after"]["net_cost"] == pytest.approx(float(paid))


def test_options_of_ones_own_become_those_of_python(tmp_path):
    text = """
    [shocks]
    levels = [0.5, 1.5]
    transition = [[0.8, 0.2], [0.2, 0.8]]
    options.work = { cost = [1, 2, 3, 4, 5, 6], cost_by_state = [0.5, 0] }
    options.benefit = { wage = 0, transfer = 0.1, ages = [3, 6], allowed_by_state = [true, false] }
    """
    setup = setup_of(load(tmp_path, text))

    benefit, work = risks_of(setup.extras, setup.ages)["options"]
    assert_allclose(work.cost, np.arange(1, 7)[:, None] + np.array([[0.5, 0]]))
    assert_allclose(benefit.allowed, np.outer([0, 0, 1, 1, 1, 1], [1, 0]))
    assert (benefit.name, benefit.wage, benefit.transfer) == ("benefit", 0, 0.1)


@pytest.mark.parametrize(
    ("text", "setting", "message"),
    [
        (TYPES, "shocks.stocks={ sd = 0.1 }", "shocks.stocks: give either `mean` and `sd`"),
        (TYPES, "shocks.permanent.sigma=1", "shocks.permanent: there is no key 'sigma'"),
        (TYPES, "shocks.initial_wealth.chances=[0.5, 0.4]", "initial_wealth: chances sums to 0.9"),
        (TYPES, "type.1.shocks.permanent.points=3", "type.1: shocks.permanent.points: types are"),
        (TYPES, "household.wealth_floor=-1", "Type 'patient': stocks cannot be honored"),
        (RETIRING, "shocks.work={}", "`work` and `retire` each list all the options"),
        (RETIRING, "after.years=10", r"after.years: with \[shocks\], whole lives"),
    ],
)
def test_mistakes_are_named(tmp_path, text, setting, message):
    with pytest.raises((lc.ParameterError, lc.study.StudyError), match=message):
        lc.study.solve(load(tmp_path, text, [setting]))


def test_an_economy_refuses_them_by_name():
    with pytest.raises(lc.study.StudyError, match=r"shocks.permanent: \[economy\] cannot honor"):
        lc.study.load("risk-economy", settings=["shocks.permanent.sd=0.1"])


def test_us_work_has_the_documented_misses_at_its_estimates():
    estimates = {
        "household.discount": 0.969542,
        "household.bequest_weight": 10.8913,
        "household.leisure_weight.values": [2.24651, 2.07277, 1.70226, 1.64929, 2.48287],
        "shocks.work.cost.values": [-0.279927, -0.109029, -0.105062, -0.019919, 0.021921, 0.098762],
    }
    study = lc.study.load("us-work", settings=[f"{k}={x}" for k, x in estimates.items()])
    plan = lc.to_pandas(lc.study.solve(study).tables["plan"]).loc[21:79]
    share, hours, _ = (np.array(target.value) for target in study.content.target)
    misses = plan.share_at_work - share, 5200 * plan.labor / plan.share_at_work - hours
    assert_allclose([np.sqrt(np.mean(x**2)) for x in misses], [0.0247, 53.9], rtol=5e-3)
