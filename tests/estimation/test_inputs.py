"""What `calibrate` accepts, and how it refuses the rest."""

import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest

from lifecycle_jax.base.checks import POSITIVE, require
from lifecycle_jax.base.errors import NoSolutionError, ParameterError
from lifecycle_jax.estimation import CalibrationWarning, calibrate

from .toys import COV, LINE, SE, X, Y, case_of, line, toy


def test_lists_integers_and_pandas_are_fine():
    expected = dict(zip("ab", np.linalg.lstsq(X / SE[:, None], Y / SE)[0], strict=True))
    for start, targets, se in [
        ({"a": 0, "b": np.int64(1)}, list(Y), tuple(SE)),
        (pd.Series(LINE), pd.Series(Y, index=range(21, 27)), pd.Series(SE)),
    ]:
        assert calibrate(line, start, targets, se, args=X).estimate == pytest.approx(expected)


def test_array_parameters_and_pytree_targets():
    def moments(theta, data):
        earnings = theta["wage"] * data["hours"]
        return {"earnings": earnings, "both": (theta["scale"] * earnings.sum(), theta["wage"][0])}

    targets = {"earnings": [2, 6, 12], "both": [10, 2]}
    se = {"earnings": 0.5, "both": (1, 0.1)}
    data = pd.DataFrame({"hours": [1, 2, 3]})
    fit = calibrate(moments, {"wage": [1, 1, 1], "scale": 1}, targets, se, args=data)
    np.testing.assert_allclose(fit.estimate["wage"], [2, 3, 4])
    assert fit.names == ("wage[0]", "wage[1]", "wage[2]", "scale")
    assert fit.fitted["both"][0] == pytest.approx(10)
    assert fit.se["wage"][2] == pytest.approx(0.5 / 3)
    np.testing.assert_allclose(fit.sensitivity["wage"]["earnings"][2], [0, 0, 1 / 3], atol=1e-12)
    assert "wage[2]" in str(fit)


def test_known_names_stay_in_their_domains_unless_bounds_say_otherwise():
    start = {"gamma": 1, "interest": 0, "wage_tax": 0, "mortality": 0, "persistence": 0, "beta": 1}
    targets = {"gamma": -1, "interest": -3, "wage_tax": 2, "mortality": 2, "persistence": 2}
    with pytest.warns(CalibrationWarning, match=r"On a bound: gamma = .* and persistence = 1"):
        fit = calibrate(
            lambda theta: theta, start, targets | {"beta": -2}, 1, bounds={"beta": (-np.inf, None)}
        )
    assert fit.converged
    assert 0 < fit.estimate["gamma"] < 1e-6
    assert -1 < fit.estimate["interest"] < -1 + 1e-6
    assert 1 - 1e-6 < fit.estimate["wage_tax"] < 1
    assert 1 - 1e-6 < fit.estimate["persistence"] < 1
    assert fit.estimate["mortality"] == 1
    assert fit.estimate["beta"] == pytest.approx(-2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"moments": Y}, "moments must be a function"),
        ({"start": {}}, "start must give each free parameter"),
        ({"start": [1.5, 0.5]}, "start must give each free parameter"),
        ({"start": [LINE, {"a": 0}]}, "same names and shapes"),
        ({"start": {"a": "one", "b": 0}}, "a must hold real numbers"),
        ({"start": {"a": np.nan, "b": 0}}, "start of a is nan, but must be finite"),
        ({"start": LINE | {"gamma": np.nan}}, r"gamma is nan, but must be finite and > 0\.$"),
        ({"start": LINE | {"gamma": 0}}, "start of gamma is 0, but must be finite and > 0"),
        ({"start": LINE | {"q": [0, 1]}}, r"start of q\[1\] is 1, but must be >= 0 and < 1"),
        ({"bounds": {"a": (1, 2)}}, "start of a is 0, but must be >= 1 and <= 2"),
        ({"domains": {"a": (0, 1, "(]")}}, "start of a is 0, but must be > 0 and <= 1"),
        ({"bounds": {"A": (1, 2)}}, "Did you mean 'a'"),
        ({"bounds": {"a": (2, 1)}}, "low must be below high"),
        ({"bounds": {"a": 3}}, r"must be \(low, high\)"),
        ({"bounds": [(0, 1), (0, 1)]}, "bounds must be a dict"),
        ({"targets": Y[:5]}, r"targets has shape \(5,\), but must have shape \(6,\)"),
        ({"targets": Y[:, None]}, r"targets has shape \(6, 1\)"),
        ({"targets": 1.0}, r"targets has shape \(\)"),
        ({"targets": {"y": Y}}, "targets must hold real numbers|not an array of numbers"),
        ({"targets": np.where(Y > 9, np.nan, Y)}, "targets is nan at index 4"),
        ({"moments": lambda t, _: {"y": t["a"]}}, "structure of what moments returns"),
        ({"se": 0}, "se is 0, but must be finite and > 0"),
        ({"se": -SE}, "se is -0.1 at index 0"),
        ({"se": SE[:2]}, r"se has shape \(2,\)"),
        ({"cov": SE}, r"6 targets need shape \(6, 6\)"),
        ({"cov": np.triu(COV)}, r"symmetric, but cov\[0, 1\]"),
        ({"cov": np.ones((6, 6))}, "positive definite"),
        ({"cov": -COV}, "positive definite"),
        ({"optimizer": optax.adam}, r"such as optax.adam\(0.05\)"),
        ({"optimizer": optax.contrib.dpsgd(0.1, 1, 1, 0)}, "optimizer cannot take a step"),
        ({"max_steps": 2.5}, "max_steps is 2.5"),
        ({"tolerance": -1}, "tolerance is -1"),
    ],
)
def test_bad_inputs_are_named(change, message):
    arguments = {"moments": line, "start": LINE, "targets": Y, "se": SE, "args": X}
    with pytest.raises(ParameterError, match=message):
        calibrate(**arguments | change)


@pytest.mark.parametrize("function", [np.exp, float, lambda x: x if x > 0 else 0])
def test_moments_that_jax_cannot_trace_get_advice(function):
    with pytest.raises(TypeError, match=r"use jax\.numpy in place of NumPy"):
        calibrate(lambda theta: function(theta["a"]), {"a": 1}, 2)


def test_an_infeasible_start_says_which_moment_is_not_finite():
    with pytest.raises(NoSolutionError, match=r"from a = -1.*moments\[0\] is nan"):
        calibrate(toy, {"a": -1, "b": 0}, np.zeros(3), 1.0, args=case_of("logarithm"))


def test_an_infeasible_start_passes_on_the_models_own_diagnosis():
    def moments(theta):
        return jnp.log(require("income", theta["x"] - 2, POSITIVE))

    with pytest.raises(NoSolutionError, match=r"cannot start from x = 1.*income is -1") as error:
        calibrate(moments, {"x": 1}, 0)
    assert error.value.field == "income"
