"""Inequality as a target, and risk in a study's economy."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax.study.commands.moments import moment_of
from lifecycle_jax.study.files.schema import GivenTarget
from lifecycle_jax.study.kinds import kind_of
from lifecycle_jax.study.kinds.economy import economy_of
from lifecycle_jax.study.kinds.setup import setup_of

from ..economy.test_risk import published

STUDY = """
[household]
last_age = 32
retirement_age = 30
wage = 1
wage_tax = 0.2
interest = 0.04
discount = 0.95
alpha = 1.5
gamma = 0.5
mortality = 0.05
wealth_floor = 0

[shocks]
levels = [0.3, 1.5]
transition = [[0.7, 0.3], [0.2, 0.8]]
transfer_by_state = [0.05, 0]
grid_points = 60
"""


def test_targets_are_the_distributions_own_measures_before_tax(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY)
    setup = setup_of(lc.study.load(tmp_path / "s.toml"))
    outcomes = jax.jit(lambda: kind_of(setup).outcomes(setup))()
    life, who = outcomes.spread.households, {"ages": [(23, 28)], "people": 0.95 ** np.arange(12)}

    def value(of):
        target = GivenTarget(of=of, value=[1.0], bands=who["ages"])
        return moment_of(target, setup, outcomes).value(outcomes, setup.ages)

    wealth, earnings = life.wealth_grid[:, None], life.shock[:, :, None] * life.labor
    income = earnings + 0.04 * wealth + np.array([0.05, 0])[None, :, None]
    assert_allclose(value("p25_wealth"), life.quantile("wealth", 0.25, **who))
    assert_allclose(value("top5_earnings"), life.top_share(earnings, 0.05, **who))
    assert_allclose(value("sd_income"), life.sd(income, **who))
    assert_allclose(value("income"), life.mean(income, **who))
    assert_allclose(value("median_wealth_over_income"), life.quantile(wealth / income, 0.5, **who))
    assert_allclose(value("share_at_floor"), life.mean("at_floor", **who))
    with pytest.raises(lc.study.StudyError, match="Did you mean 'gini_wealth'"):
        value("gini_welth")


def test_the_shipped_economy_is_the_published_one():
    ours = economy_of(setup_of(lc.study.load("risk-economy")))
    for name in ("shock", "shock_transition", "shock_shares", "alpha", "discount", "depreciation"):
        assert_allclose(getattr(ours, name), getattr(published(), name), rtol=1e-12)
    with pytest.raises(lc.study.StudyError, match=r"survival_by_state: \[economy\] cannot"):
        lc.study.load("risk-economy", settings=["shocks.survival_by_state=[1, 1, 1, 1, 1]"])
