"""The shipped economies, against the figures of their sources' own programs."""

import numpy as np
import pytest

import lifecycle_jax as lc


def solve(name, *settings):
    return lc.study.solve(lc.study.load(name, settings=settings))


@pytest.mark.parametrize(
    ("name", "figures", "digits"),
    [
        ("evans-debacker", {"interest": 0.05549244536, "capital": 399.8748886}, 9),
        ("auerbach-kotlikoff", {"interest": 0.06696836, "capital": 95.08703}, 7),
        (
            "fehr-kindermann-bequests",
            {"capital": 0.2363074146, "consumption_tax": 0.2666950727},
            9,
        ),
        ("og-core", {"interest": 0.0755589858, "capital": 98.7519179, "spending": 0.1112110646}, 9),
    ],
)
def test_steady_states(name, figures, digits):
    record = solve(name)
    found = record.summary["steady_state"]
    assert {key: found[key] for key in figures} == pytest.approx(figures, rel=10.0**-digits)
    goods = float(record.tables["steady_state"].notes[0].rpartition("goods ")[2][:-1])
    assert goods < 1e-10


def test_fehr_and_kindermanns_switch_to_a_wage_tax():
    record = solve("fehr-kindermann-tax")
    before = lc.to_pandas(record.tables["initial_state"]).value
    np.testing.assert_allclose(before["capital"], 0.3342449894, rtol=1e-9)
    np.testing.assert_allclose(before["consumption_tax"], 0.2613990526, rtol=1e-9)
    found = record.summary
    np.testing.assert_allclose(found["interest"][:3], [0.9979718, 1.1944669, 1.3074587], atol=5e-8)
    assert found["entry_year"] == found["birth_year"]
    assert found["welfare_gain"][0] > 0 > found["welfare_gain"][-1]


def test_the_switch_with_compensation_costs_efficiency():
    found = solve("fehr-kindermann-tax", "after.compensate=true").summary
    np.testing.assert_allclose(found["interest"][:3], [0.9970849, 1.0119937, 1.0152193], atol=5e-8)
    assert found["efficiency_gain_with_leisure"] == pytest.approx(-0.004960, abs=5e-7)
    expected = np.where(np.array(found["entry_year"]) < 1, 0, found["efficiency_gain"])
    np.testing.assert_allclose(found["welfare_gain"], expected, atol=1e-11)
    assert found["settled"]


def test_the_us_economy_is_shipped_at_its_fit():
    study = lc.study.load("us-economy", settings=["economy.discount=0.99"])
    record = lc.study.calibrate(study)
    assert record.summary["converged"]
    shipped = lc.study.load("us-economy").inputs
    assert record.summary["estimate"]["discount"] == pytest.approx(shipped["discount"], abs=1e-4)
    fit = lc.to_pandas(record.tables["fit"])
    assert np.abs(fit.loc["Capital over output"].miss_in_se).max() < 1
    assert record.summary["rms_miss"][1] < 60
