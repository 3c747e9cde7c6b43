"""The builders and cohorts with the general household, and with data that is labelled by age."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lifecycle_jax as lc

from ..reference import ipopt, on_host

H = {"wage": 1.0, "interest": 0.03, "discount": 0.98, "alpha": 1.5, "gamma": 0.5}
SHORT = H | {"first_age": 61, "last_age": 68}
DEATHS = pd.Series(1e-4 * 1.08 ** np.arange(111.0), pd.RangeIndex(111, name="Age"))


def assert_same(ours, theirs):
    for a, b in zip(*map(jax.tree.leaves, (ours, theirs)), strict=True):
        assert_array_equal(a, b)


def test_a_bequest_weighs_the_chance_of_dying_and_a_pension_accrues_on_the_gross_wage():
    inputs = SHORT | {"mortality": 0.1, "wage_tax": 0.2, "pension_accrual": 0.02}
    for builder in (lc.household, lc.models.social_insurance):
        params = builder(**inputs, retirement_age=65, annuities=False, bequest_weight=20)
        assert_allclose(params.bequest.weight, [2] * 7 + [20])
        assert_array_equal(params.A, 1)
        gross = 1 if builder is lc.household else 1 / 1.23
        assert_allclose(params.pension.accrual, [0.02 * gross] * 4 + [0] * 4)
        assert_array_equal(params.pension.payout, [0] * 4 + [1] * 4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bequest_weight": 20}, "annuities=False"),
        ({"bequest_shift": 0.3}, "bequest_shift has no effect"),
        ({"family_size": lc.Profile([21, 31], [1, -1])}, "family_size is 0 at age 26"),
        ({"preferences": lc.preferences.CES(1)}, "CobbDouglas"),
        ({"tax": lc.ProgressiveTax([0.1, 1.5], 0.1)}, "tax.rate is 1.5 at index 1"),
        ({"tax": lc.ProgressiveTax(DEATHS, 0.1)}, "by_age=True"),
        ({"gamma": DEATHS}, "gamma is labelled by age"),
        ({"mortality": DEATHS[:79]}, "lacks ages 79 to 99"),
        ({"wage": DEATHS[:60]}, "lacks ages 60 to 64"),
        ({"wage": np.ma.masked_equal([1, 999, *[3] * 77], 999)}, "nan at age 22"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(lc.ParameterError, match=words):
        lc.household(**H | change)


def test_a_profile_is_linear_between_its_ages_and_flat_outside():
    profile = lc.Profile([30, 40, 44], [[1, 3, 2], [1, 1, 1]])
    weights = lc.household(**H, leisure_weight=profile).leisure_weight
    assert_allclose(weights[0], np.interp(np.arange(21, 100), [30, 40, 44], [1, 3, 2]))
    assert weights.shape == (2, 79)
    with pytest.raises(lc.ParameterError, match="Pass first_age"):
        lc.models.textbook(wage=profile)
    with pytest.raises(lc.ParameterError, match="must rise"):
        lc.Profile([30, 30], [1, 2])


@pytest.mark.parametrize("data", [DEATHS, DEATHS[99:20:-1], DEATHS.to_frame()], ids=range(3))
def test_labels_are_read_by_every_builder_and_by_params(data):
    plain = DEATHS.to_numpy()[21:100]
    for builder in (lc.household, lc.models.social_insurance):
        ours, theirs = (builder(**H, last_age=99, mortality=x) for x in (data, plain))
        assert_same(ours, theirs)
    assert_array_equal(theirs.replace(F=data).F, plain)
    assert_array_equal(theirs.replace(bequest=lc.Bequest(data)).bequest.weight, plain)
    assert_same(lc.household(**H | {"wage": DEATHS[:65]}).D[:44], plain[:44])


def test_as_many_households_as_ages_warns_of_the_reading():
    inputs = H | {"gamma": np.linspace(0.3, 1, 79), "interest": np.linspace(0, 0.05, 79)}
    for builder in (lc.household, lc.models.social_insurance):
        with pytest.warns(UserWarning, match="interest is read as one path") as caught:
            params = builder(**inputs, last_age=99)
        assert len(caught) == 1
        assert_allclose(np.ravel(params.B), 1 + inputs["interest"])


def test_cohorts_keep_their_pension_rights_and_meet_a_tax_year_by_year():
    before = SHORT | {"pension_accrual": 0.1, "wealth_floor": 0.0}
    before |= {"tax": lc.ProgressiveTax(0.1, 0.1), "mortality": DEATHS[::-1]}
    rates = pd.Series([0.3, 0.1, 0.2], pd.Index([3, 1, 2], name="year"))
    after = {"pension_accrual": 0.0, "tax": lc.ProgressiveTax(rates, 0.1)}
    result = on_host(lc.models.cohorts(before, after, years=3))
    row, old = 5, result.old_plan  # aged 63 in year 1
    cohort = result.params.select(row)
    assert_allclose(cohort.pension.accrued, 0.1 * old.labor[:2].sum())
    assert_allclose(cohort.tax.rate[2:6], [0.1, 0.2, 0.3, 0.3])
    rest = jax.tree.map(lambda x: x[2:] if x.ndim else x, cohort)
    assert_allclose(result.plan.consumption[row, 2:], ipopt(rest)[0], atol=1e-8)
    # The retired lose nothing, and the young lose their pension.
    assert_allclose(result.welfare_gain[:4], 0, atol=1e-12)
    assert result.welfare_gain[-1] < -0.1
    with pytest.raises(lc.ParameterError, match="earned before year 1 are kept"):
        lc.models.cohorts(before, {"pension_accrual": None})
