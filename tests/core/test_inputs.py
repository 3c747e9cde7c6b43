"""What `Params` and `solve` accept, and what they say about the rest."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lifecycle_jax as lc

from ..reference import S, check_household, random_household

AGES = np.arange(S)
WAGES = [2] * 11 + [0] * 9


def with_value(field, value):
    """The check household, with a floor, and `value` in period 5 or as the scalar."""
    params = check_household(k_min=np.full(S, -9.0))
    path = np.array(getattr(params, field))
    path[4 if path.ndim else ()] = value
    return params.replace(**{field: path})


def status_under_jit(params):
    plan = jax.jit(lc.solve)(params)
    assert all(np.isnan(path).all() for path in (plan.consumption, plan.labor, plan.wealth))
    return lc.Status(int(plan.status))


OUTSIDE = {"A": [0], "B": [-1], "D": [-0.5], "E": [0], "F": [-np.inf], "beta": [-1], "q": [-0.1, 1]}
OUTSIDE |= {"lbar": [0], "k_min": [], "alpha": [-1], "gamma": [0], "k1": [-np.inf]}


@pytest.mark.parametrize("field", OUTSIDE)
def test_a_value_outside_its_domain_is_named_with_its_period(field):
    period = None if field in ("alpha", "gamma", "k1") else 5
    for value in [*OUTSIDE[field], np.nan, np.inf]:
        params = with_value(field, value)
        message = f"{field} is {value:g}{' at period 5' if period else ''}, but must be"
        with pytest.raises(lc.ParameterError, match=message) as caught:
            lc.solve(params)
        assert (caught.value.field, caught.value.period) == (field, period)
        assert_array_equal(caught.value.value, value)
        assert status_under_jit(params) == lc.Status.INVALID


@pytest.mark.parametrize(
    ("beta", "message"),
    [(AGES != 4, "beta is 0 at period 5, between lived"), (0 * AGES, "none is lived")],
)
def test_zeros_of_beta_may_only_lead_and_trail(beta, message):
    params = with_value("k1", 0).replace(beta=beta)
    with pytest.raises(ValueError, match=message):
        lc.solve(params)
    assert status_under_jit(params) == lc.Status.INVALID


def test_a_household_that_cannot_afford_to_live():
    params = with_value("k1", -9.0)
    p = np.cumprod(np.full(S, 0.99 / 1.05)) / 0.99
    resources = p @ (params.D + params.F)
    with pytest.raises(lc.NoSolutionError, match=r"cannot afford.*k1 = -9 .*period 20") as caught:
        lc.solve(params)
    assert_allclose(caught.value.value, resources - 9)
    assert status_under_jit(params) == lc.Status.INFEASIBLE
    assert lc.solve(params.replace(k1=1e-9 - resources, k_min=None)).ok


def test_a_floor_out_of_reach_names_the_age():
    most = np.asarray(lc.wealth_path(check_household(), np.zeros(S), np.ones(S)))[5]
    assert lc.solve(with_value("k_min", most - 1e-9)).ok
    params = with_value("k_min", most + 1e-9)
    assert status_under_jit(params) == lc.Status.FLOOR_UNREACHABLE
    with pytest.raises(lc.NoSolutionError, match=rf"age 25 \(period 5\).*reaches only {most:.6g}"):
        lc.solve(params.replace(first_age=21))


def test_a_first_year_with_no_income_no_wealth_and_no_credit_has_no_plan():
    params = check_household(D=np.where(AGES > 0, 0.6, 0), k_min=np.zeros(S))
    with pytest.raises(lc.NoSolutionError, match="cannot be met at period 1"):
        lc.solve(params)


def test_clamp_refuses_a_floor():
    params = random_household(0, floor=True)
    for solver in (lc.solve, lc.solve_batch):
        with pytest.raises(lc.ParameterError, match="no rule for a borrowing limit"):
            solver(params, method="clamp")
    under_jit = jax.jit(lambda params: lc.solve(params, method="clamp").status)
    assert under_jit(params) == lc.Status.INVALID
    assert under_jit(params.replace(k_min=np.full(S, -np.inf))) == lc.Status.OK


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beta": 0.96}, r"beta is a scalar.*household\(discount="),
        ({"beta": []}, "at least one period"),
        ({"D": np.ones(19)}, r"D has shape \(19,\), but beta has 20 periods"),
        ({"F": [0.1]}, r"F has shape \(1,\)"),
        ({"A": np.ones((3, S)), "gamma": np.ones(4)}, r"gamma is given for \(4,\) households"),
        ({"D": "high"}, "D must hold real numbers"),
        ({"D": None}, "D must hold real numbers"),
        ({"q": 0.1j}, "q must hold real numbers"),
        ({"D": [[1, 2], [3]]}, "D is not an array of numbers"),
        ({"gama": 1}, "Did you mean 'gamma'"),
    ],
)
def test_a_wrong_shape_type_or_name(changes, message):
    with pytest.raises(lc.ParameterError, match=message):
        check_household().replace(**changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda params: lc.solve(params, "exakt"), "Did you mean 'exact'"),
        (lambda params: lc.solve({"gamma": 1}), "Expected Params, but got dict"),
        (lambda params: lc.solve_batch(params, block_size=0), "block_size is 0"),
        (lambda params: lc.solve_batch(params, block_size=2.5), "block_size is 2.5"),
        (lambda params: lc.wealth_path(params, [1, 2], 0), r"consumption has shape \(2,\)"),
        (lambda params: lc.wealth_path(params, np.ones((2, S)), np.ones((3, S))), "households"),
    ],
)
def test_a_wrong_argument(call, message):
    with pytest.raises(lc.ParameterError, match=message):
        call(check_household())


@pytest.mark.parametrize(
    "wages",
    [
        WAGES,
        tuple(WAGES),
        np.array(WAGES),
        np.array(WAGES, np.float32),
        np.array(WAGES, object),
        jnp.array(WAGES),
        pd.Series(WAGES, index=AGES[::-1]),
        pd.Series(WAGES, dtype="Int64"),
        pd.Series(WAGES, dtype="float64[pyarrow]"),
    ],
    ids=lambda wages: f"{type(wages).__name__} {getattr(wages, 'dtype', '')}",
)
def test_integers_lists_arrays_and_columns_are_read_by_position(wages):
    params = check_household(D=wages, alpha=2, k1=np.int8(1))
    assert {leaf.dtype.name for leaf in jax.tree.leaves(params)} == {"float64"}
    expected = lc.solve(check_household(D=np.array(WAGES, float), alpha=2.0, k1=1.0))
    assert_array_equal(lc.solve(params).labor, expected.labor)


def test_a_missing_cell_of_a_column_is_named():
    wages = pd.Series([1, None, *WAGES[2:]], dtype="Float64")
    with pytest.raises(lc.ParameterError, match="D is nan at period 2"):
        lc.solve(check_household(D=wages))


def test_a_scalar_holds_in_every_period():
    plan = lc.solve(check_household(A=0.99, B=1.05, E=1.1, q=0.15, lbar=1))
    assert_allclose(plan.consumption[0], 0.217643294864678, rtol=1e-14)


def test_params_keep_their_values_when_the_input_changes():
    wages = np.array(WAGES, float)
    params = check_household(D=wages)
    wages[:] = 0
    assert_array_equal(params.D, WAGES)


def test_leaves_that_a_tree_operation_put_in_are_converted():
    params = check_household()
    edited = eqx.tree_at(lambda p: (p.beta, p.k1), params, (params.beta.tolist(), 0))
    plan = lc.solve(edited)
    assert_array_equal(plan.labor, lc.solve(params).labor)
    assert_array_equal(lc.utility(edited, plan), lc.utility(params, plan))


def test_a_plan_prints_as_a_table():
    plan = lc.solve(check_household())
    header, first = repr(plan).splitlines()[1:3]
    assert header.split() == ["period", "consumption", "labor", "wealth"]
    assert first.split()[:2] == ["1", "0.217643"]
    assert "<td>0.217643</td>" in plan._repr_html_()
