"""Targets, their errors and the parameters go by their labels."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import lifecycle_jax as lc
from lifecycle_jax import CalibrationWarning, ParameterError, bootstrap, calibrate
from lifecycle_jax.estimation.inputs import pose

from .toys import COV, LINE, SE, X, Y, line

AGES = pd.Index(range(21, 27), name="Age")
MIXED = [24, 21, 26, 22, 25, 23]
DATA = pd.DataFrame({"y": Y, "se": SE}, AGES)
FRAME = pd.DataFrame(COV, AGES, AGES)
PAIRS = pd.MultiIndex.from_product([["hours", "wealth"], pd.Index([21, 22, 23], name="age")])


def halves(theta, design):
    return dict(zip(["hours", "wealth"], jnp.split(line(theta, design), 2), strict=True))


def as_list(theta, design):
    return list(line(theta, design))


def check(moments, targets, se, cov):
    problem, *_ = pose(moments, LINE, targets, se, cov, None, X, ())
    np.testing.assert_allclose(problem.targets, Y)
    np.testing.assert_allclose(1 / problem.whitener, SE)
    np.testing.assert_allclose(problem.cov_root @ problem.cov_root.T, COV)


def test_cov_is_matched_with_the_keys_of_the_targets():
    def moments(theta):
        return {"wealth": theta["a"], "hours": theta["a"]}

    targets = pd.Series({"wealth": 2.0, "hours": 1.0})
    cov = pd.DataFrame(np.diag([1, 1e-4]), targets.index, targets.index)
    draws = pd.DataFrame({"wealth": [2, 10003], "hours": [1, 1]})
    refits = bootstrap(moments, {"a": 0.0}, targets, cov=cov, draws=draws)
    assert refits.fit.estimate["a"] == pytest.approx(10002 / 10001)
    np.testing.assert_allclose(refits.estimates["a"], [10002 / 10001, 20003 / 10001])
    with pytest.warns(UserWarning, match="order of their sorted keys: hours, wealth"):
        assert calibrate(moments, {"a": 0.0}, targets, cov=cov.to_numpy()).estimate["a"] > 1.99


@pytest.mark.parametrize("moments", [line, as_list])
def test_se_and_cov_follow_the_labels_of_the_targets(moments):
    se = pd.concat([DATA.se[MIXED], pd.Series({70: 9.0})]).rename_axis("age")
    check(moments, DATA.y, se, FRAME.loc[MIXED, MIXED[::-1]])


def test_one_column_by_age_is_a_path_and_se_can_stand_in_for_missing_labels():
    check(line, DATA[["y"]], DATA[["se"]].loc[MIXED].reset_index(), FRAME.loc[MIXED])
    check(line, Y, DATA.se, FRAME.loc[MIXED, MIXED])


def test_targets_are_put_in_order_of_age_with_all_that_lacks_labels():
    mixed = DATA.loc[MIXED]
    with pytest.warns(UserWarning, match="put in order of age"):
        check(line, mixed.y, mixed.se.to_numpy(), FRAME.loc[MIXED, MIXED].to_numpy())


def test_resampled_targets_and_args_are_read_by_label():
    design = pd.DataFrame(X, AGES, ["one", "slope"]).loc[MIXED]
    draws = pd.DataFrame([Y, 2 * Y], columns=AGES)[MIXED]

    def moments(theta, columns):
        return line(theta, jnp.column_stack([columns["one"], columns["slope"]]))

    with pytest.warns(UserWarning, match="rows of args were put in order of age"):
        refits = bootstrap(moments, LINE, DATA.y, DATA.se, args=design, draws=draws)
    slope = np.polyfit(X[:, 1], Y, 1, w=1 / SE)[0]
    np.testing.assert_allclose(refits.estimates["b"], [slope, 2 * slope])


@pytest.mark.parametrize("wide", [False, True])
def test_a_key_and_an_age_together_label_a_target(wide):
    targets, se = (pd.Series(x, PAIRS) for x in (Y, SE))
    cov = pd.DataFrame(COV, PAIRS, PAIRS).iloc[::-1, [1, 0, 5, 3, 2, 4]]
    if wide:
        check(halves, targets.unstack(0), se.unstack(0)[::-1], cov.swaplevel().swaplevel(axis=1))
    else:
        check(halves, targets, se[::-1], cov)


def test_row_numbers_are_labels_only_if_they_are_the_same():
    back = [5, 4, 3, 2, 1, 0]
    check(line, pd.Series(Y, back), pd.Series(SE[back]), pd.DataFrame(COV[back][:, back]))
    check(line, pd.Series(Y, range(3, 9)), pd.Series(SE, range(5, 11)), pd.DataFrame(COV))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"se": DATA.se.rename({26: 27})}, r"se is matched by label, but lacks \[26\]"),
        ({"se": DATA.se.rename(lambda age: age + 10)}, r"lacks \[21, 22"),
        ({"cov": FRAME.rename(index={21: 20}, columns={21: 20})}, r"cov .* lacks \[21\]"),
        ({"targets": np.ma.masked_greater(Y, 10)}, "targets is nan at index 5"),
        ({"start": {"a": np.ma.masked, "b": 0}}, "start of a is nan"),
        ({"fixed": ["c"]}, "fixed names 'c'"),
        ({"fixed": ["a", "b"]}, "Every parameter is fixed"),
        ({"start": [LINE, {"a": 1, "b": 1}], "fixed": "a"}, "every start must give it the same"),
    ],
)
def test_labels_that_do_not_match_are_named(change, message):
    with pytest.raises(ParameterError, match=message):
        calibrate(**{"moments": line, "start": LINE, "targets": DATA.y, "args": X} | change)


def test_the_library_s_modules_bring_their_names_and_domains():
    glow = lc.Bequest(lc.Profile([60, 90], [1, 2]))
    start = {"bequest": glow, "tax": lc.BracketTax([0, 1], [0.1, 0.3]), "tax.x": 0}
    problem, *_ = pose(lambda t: t["tax.x"], start, 0, None, None, {"tax": (0, None)}, None, ())
    assert problem.layout.labels()[1:4] == (
        "bequest.weight[age 90]",
        "bequest.shift",
        "tax.thresholds[0]",
    )
    assert problem.box.low.tolist() == [0] * 7 + [-np.inf]
    np.testing.assert_allclose(problem.box.high, [np.inf] * 5 + [1, 1, np.inf])


class Tax(eqx.Module):
    rate: float
    unit: float
    on: str = eqx.field(static=True, default="earnings")


def test_modules_and_labelled_paths_can_be_free():
    def moments(theta):
        tax = theta["tax"]
        return jnp.append(theta["path"], jnp.stack([tax.rate * tax.unit, theta["own"]["gamma"]]))

    path = pd.Series({60: 3.0, 21: 1.0}).rename_axis("age")
    start = {"tax": Tax(0.1, 2.0), "path": path, "own": {"gamma": 1}}
    options = {"fixed": ["tax.unit"], "bounds": {"tax": (0, 1), "path": (None, path + 1)}}
    with pytest.warns(CalibrationWarning, match=r"On a bound: path\[age 21\] = 2\."):
        refits = bootstrap(moments, start, [3, 3.5, 0.5, 0.4], 0.01, draws=400, **options)
    fit = refits.fit
    assert fit.names == ("tax.rate", "path[age 21]", "path[age 60]", "own.gamma")
    assert fit.estimate["tax"].on == "earnings"
    assert (fit.estimate["tax"].rate, fit.estimate["tax"].unit) == pytest.approx((0.25, 2))
    assert (fit.se["tax"].rate, fit.se["tax"].unit) == pytest.approx((0.005, 0))
    np.testing.assert_allclose(fit.sensitivity["tax"].rate, [0, 0, 0.5, 0], atol=1e-12)
    assert fit.interval()["tax"][1].rate == pytest.approx(0.25 + 1.96 * 0.005, abs=1e-6)
    assert refits.interval()["tax"][1].rate == pytest.approx(0.25 + 1.96 * 0.005, abs=0.002)
    assert "tax.rate" in str(refits)
    assert "No standard error for path[age 21]: it is on a bound." in str(fit)
    assert calibrate(moments, fit, [1, 3, 0.5, 0.4], 0.01).names == fit.names
    with pytest.raises(ParameterError, match=r"start of own\.gamma is -1, but must be .* > 0"):
        calibrate(moments, start | {"own": {"gamma": -1}}, [3, 3.5, 0.5, 0.4])
