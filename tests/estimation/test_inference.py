"""Standard errors, the J-test, sensitivity, warnings, several starts and the bootstrap."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

from lifecycle_jax.base.errors import ParameterError
from lifecycle_jax.estimation import CalibrationWarning, bootstrap, calibrate
from lifecycle_jax.estimation.fit import JTest
from lifecycle_jax.numerics.incomplete import flag_incomplete

from .household import HOURS, HOURS_SE, START, labor
from .toys import COV, LINE, SE, X, Y, case_of, line, toy

pytestmark = pytest.mark.filterwarnings("error::lifecycle_jax.estimation.CalibrationWarning")


def test_the_us_study_with_two_free_parameters():
    fit = calibrate(labor, START, HOURS, HOURS_SE, args=0.98)
    assert fit.converged
    assert fit.estimate == pytest.approx({"alpha": 15.93652, "gamma": 0.4193674}, rel=3e-7)
    assert fit.se == pytest.approx({"alpha": 1.163, "gamma": 0.009491}, rel=5e-4)
    assert fit.loss == pytest.approx(392.82546, abs=1e-5)
    assert round(5200 * np.sqrt(np.mean((fit.fitted - HOURS) ** 2))) == 97
    assert fit.warnings == []
    assert "42 degrees of freedom" in str(fit)
    assert "It rejects the model" in str(fit)


def test_the_us_study_with_three():
    fit = calibrate(labor, START | {"discount": 0.98}, HOURS, HOURS_SE)
    assert fit.names == tuple(fit.estimate) == ("alpha", "gamma", "discount")
    np.testing.assert_allclose(list(fit.estimate.values()), [13.74517, 0.438474, 0.9822087], 5e-7)
    np.testing.assert_allclose(np.diag(fit.covariance) ** 0.5, [0.9389, 0.009722, 0.0002235], 2e-4)
    assert fit.loss == pytest.approx(299.39194, abs=1e-5)


def test_an_impatient_household_sends_alpha_off_with_a_warning():
    with pytest.warns(CalibrationWarning, match="alpha") as caught:
        fit = calibrate(labor, START, HOURS, HOURS_SE, args=0.96)
    assert fit.estimate["alpha"] == pytest.approx(1.9e8, rel=0.03)
    assert fit.se["alpha"] > fit.estimate["alpha"]
    assert [str(w.message) for w in caught] == fit.warnings
    assert {w.filename for w in caught} == {__file__}
    assert not any("gamma" in warning for warning in fit.warnings)
    assert "Warning: " in str(fit)


def test_sensitivity_is_the_response_of_a_refit():
    exact = np.asarray(jax.jit(labor)({"alpha": 16.0, "gamma": 0.42}))
    fit = calibrate(labor, START, exact, HOURS_SE, args=0.98)
    nudge = 1e-5 * np.eye(44)[7]
    up, down = (calibrate(labor, START, exact + x, HOURS_SE, args=0.98) for x in (nudge, -nudge))
    for name in START:
        slope = (up.estimate[name] - down.estimate[name]) / 2e-5
        assert fit.sensitivity[name][7] == pytest.approx(float(slope), rel=1e-4)


@pytest.mark.parametrize(("se", "cov"), [(SE, None), (None, COV), (SE[::-1], COV)])
def test_the_sandwich_and_the_j_test_match_the_textbook(se, cov):
    fit = calibrate(line, LINE, Y, se, cov, args=X)
    weights = np.linalg.inv(COV) if se is None else np.diag(se**-2.0)
    errors = np.diag(SE**2) if cov is None else cov
    sensitivity = np.linalg.solve(X.T @ weights @ X, X.T @ weights)
    misses = X @ sensitivity @ Y - Y
    leaves = np.eye(6) - X @ sensitivity
    statistic = misses @ np.linalg.pinv(leaves @ errors @ leaves.T, rcond=1e-10) @ misses

    np.testing.assert_allclose(list(fit.estimate.values()), sensitivity @ Y, rtol=1e-7)
    np.testing.assert_allclose([fit.sensitivity[k] for k in "ab"], sensitivity, atol=1e-12)
    np.testing.assert_allclose(fit.covariance, sensitivity @ errors @ sensitivity.T, rtol=1e-10)
    assert fit.loss == pytest.approx(misses @ weights @ misses)
    assert fit.j_test.dof == 4
    assert fit.j_test.statistic == pytest.approx(statistic)
    assert fit.j_test.p_value == pytest.approx(stats.chi2.sf(statistic, 4))
    expected = stats.norm.interval(0.9, fit.estimate["b"], fit.se["b"])
    np.testing.assert_allclose(fit.interval(0.9)["b"], expected)


def test_without_errors_they_come_from_the_misses():
    fit = calibrate(line, LINE, Y, args=X)
    _, expected = optimize.curve_fit(lambda x, a, b: a + b * x, X[:, 1], Y)
    np.testing.assert_allclose(fit.covariance, expected, rtol=1e-5)
    assert np.isnan(fit.j_test.statistic)
    assert np.isnan(fit.j_test.p_value)
    assert "J-test" not in str(fit)


@pytest.mark.parametrize("dof", [1, 2, 5, 42, 501])
def test_p_values(dof):
    for statistic in (0.0, 0.3, dof, 3.0 * dof):
        found = JTest(jnp.asarray(float(statistic)), jnp.int32(dof)).p_value
        assert found == pytest.approx(stats.chi2.sf(statistic, dof), rel=1e-10, abs=0)


def test_intervals_cover_the_truth_and_the_j_test_has_its_size():
    truth = {"alpha": 16.0, "gamma": 0.42}
    noise = HOURS_SE * np.random.default_rng(0).normal(size=(2000, 44))
    samples = np.asarray(jax.jit(labor)(truth)) + noise

    @jax.jit
    @jax.vmap
    def refit(targets):
        fit = calibrate(labor, START, targets, HOURS_SE, max_steps=30)
        return fit.converged, fit.interval(), fit.j_test.p_value

    converged, intervals, p_values = jax.device_get(refit(samples))
    assert converged.all()
    for name, (low, high) in intervals.items():  # 0.015 is three standard errors
        assert np.mean((low < truth[name]) & (truth[name] < high)) == pytest.approx(0.95, abs=0.015)
    assert np.mean(p_values < 0.05) == pytest.approx(0.05, abs=0.015)


def test_parameters_that_cannot_be_told_apart_are_named_and_spare_the_others():
    def moments(t):
        one = t["discount"] ** 0.3 / jnp.exp(0.3 * jnp.log(t["discount"]))  # but for rounding
        return (t["a"] * t["b"] + t["c"] * X[:, 1]) * one + 0 * t["unused"]

    with pytest.warns(CalibrationWarning) as caught:
        fit = calibrate(moments, {"a": 1, "b": 2, "c": 0, "unused": 3, "discount": 0.9}, Y, SE)
    unused, confounded = (str(w.message) for w in caught)
    assert "No target responds to unused and discount" in unused
    assert "cannot tell a and b apart" in confounded
    reference = calibrate(line, LINE, Y, SE, args=X)
    assert fit.converged
    assert fit.estimate["unused"] == 3
    assert fit.estimate["discount"] == pytest.approx(0.9)
    assert np.isinf([fit.se["a"], fit.se["b"], fit.se["unused"]]).all()
    assert fit.se["c"] == pytest.approx(reference.se["b"])
    assert fit.j_test.dof == 4


def test_an_estimate_on_a_bound_has_no_standard_error():
    with pytest.warns(CalibrationWarning, match=r"On a bound: b = 1\.5"):
        fit = calibrate(line, LINE, Y, SE, bounds={"b": (None, 1.5)}, args=X)
    assert fit.converged
    assert fit.estimate["b"] == 1.5
    assert np.isnan(fit.se["b"])
    assert fit.se["a"] == pytest.approx(np.sum(SE**-2.0) ** -0.5)
    assert fit.j_test.dof == 5


def test_several_starts_give_the_best_fit_and_say_if_they_disagree():
    def solve(name, *starts):
        starts = [{"a": a, "b": 0} for a in starts]
        return calibrate(toy, starts, np.zeros(3), 1.0, args=case_of(name))

    with pytest.warns(CalibrationWarning, match="starts disagree on a:"):
        fit = solve("two wells", -2, 3, -0.5)
    assert fit.estimate["a"] == pytest.approx(1)
    np.testing.assert_array_equal(np.sign(fit.runs.estimate["a"]), [-1, 1, -1])
    assert solve("two wells", 0.5, 2, 9).warnings == []

    fit = solve("logarithm", -1, 5, 0.001)  # an infeasible start is passed over
    assert fit.estimate["a"] == pytest.approx(0.01)
    np.testing.assert_array_equal(fit.runs.converged, [False, True, True])
    assert fit.runs.warnings[0].startswith("Fit 0: ")


def test_the_bootstrap_agrees_with_the_sandwich():
    fit = calibrate(line, LINE, Y, SE[::-1], COV, args=X)
    refits = bootstrap(line, fit, Y, SE[::-1], COV, args=X, draws=4001)
    assert refits.converged.all()
    np.testing.assert_allclose([refits.se[k] for k in LINE], [fit.se[k] for k in LINE], rtol=0.04)
    low, high = refits.interval()["b"]
    np.testing.assert_allclose([low, high], fit.interval()["b"], atol=0.15 * fit.se["b"])
    assert "4,001 refits" in str(refits)

    again = bootstrap(line, fit, Y, SE[::-1], COV, args=X, draws=4001, seed=1)
    assert not np.any(again.estimates["a"] == refits.estimates["a"])


def test_the_bootstrap_takes_resampled_targets_and_counts_failures():
    levels = np.linspace(-1, 1, 4001)
    draws = levels[:, None] + X[None, :, 1]
    draws[2] = 1e300  # the loss overflows
    with pytest.warns(CalibrationWarning, match="1 of 4001 refits"):
        refits = bootstrap(line, LINE, Y, SE[::-1], COV, args=X, draws=draws)
    assert np.flatnonzero(~np.asarray(refits.converged)).tolist() == [2]
    assert refits.se["a"] == pytest.approx(np.std(np.delete(levels, 2), ddof=1))


def test_the_bootstrap_refuses_what_it_cannot_draw():
    with pytest.raises(ParameterError, match="needs their se or cov"):
        bootstrap(line, LINE, Y, args=X)
    with pytest.raises(ParameterError, match="draws is 1, but"):
        bootstrap(line, LINE, Y, SE, args=X, draws=1)
    with pytest.raises(ParameterError, match=r"draws has shape \(9, 5\)"):
        bootstrap(line, LINE, Y, SE, args=X, draws=np.ones((9, 5)))


def test_an_incomplete_slope_gives_no_standard_errors():
    @jax.jit
    def drawn(size, chance):
        return size + jax.lax.stop_gradient(flag_incomplete(chance, "Use the exact mean."))

    def fit(chance):
        return calibrate(lambda t: drawn(t["a"], chance(t)) * jnp.ones(2), {"a": 0}, [1, 1], 1)

    assert fit(lambda _: 0.5).se["a"] == pytest.approx(0.5**0.5)
    for _ in range(2):  # the second time, jit's cache hides the model's own warning
        with pytest.warns(UserWarning, match="Use the exact mean") as caught:
            flagged = fit(lambda t: 0.1 * t["a"])
        assert caught[-1].category is CalibrationWarning
        assert np.isnan([flagged.se["a"], *flagged.covariance[0], flagged.j_test.statistic]).all()
        assert flagged.why_no_se == {"a": "the slope of the moments is incomplete"}


def test_an_exact_fit_without_se_says_why_it_has_no_standard_error():
    fit = calibrate(lambda theta: theta["a"], {"a": 0}, 2)
    assert "No standard error for a: the targets have no se or cov" in str(fit)
