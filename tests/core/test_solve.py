"""One household's plan, against IPOPT, a published value and the model's identities."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lifecycle_jax as lc

from ..reference import PATHS, S, check_household, ipopt, on_host, random_household

seeds = st.integers(0, 2**32 - 1)
AGES = np.arange(S)


def solved(params, method="exact"):
    return on_host(params), on_host(lc.solve(params, method))


def assert_matches_ipopt(params):
    plan = lc.solve(params)
    for found, expected in zip(jax.tree.leaves(plan)[:3], ipopt(params), strict=True):
        assert_allclose(found, expected, rtol=0, atol=1e-8)
    assert lc.optimality(params, plan).largest_residual < 1e-12


@pytest.mark.parametrize("method", ["exact", "clamp"])
def test_the_check_value(method):
    plan = lc.solve(check_household(), method)
    assert plan.ok
    assert (plan.consumption.shape, plan.labor.shape, plan.wealth.shape) == ((S,), (S,), (S + 1,))
    assert_allclose(plan.consumption[0], 0.217643294864678, rtol=1e-14)


@pytest.mark.parametrize("floor", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_random_households_match_ipopt(seed, floor):
    assert_matches_ipopt(random_household(seed, floor=floor))


def test_the_random_households_meet_their_bounds():
    found = [on_host(lc.optimality(random_household(seed, floor=True))) for seed in range(12)]
    spells = [np.sum(np.diff(np.r_[0, each.on_floor]) == 1) for each in found]
    assert sum(each.no_work.any() for each in found) >= 6
    assert sum(count >= 2 for count in spells) >= 4


SPECIAL = {
    "log utility": {"gamma": 1.0},
    "fixed labor": {"alpha": 0.0},
    "retiree": {"D": np.zeros(S), "k1": 2.0},
    "too rich to work": {"k1": 100.0},
    "born in debt": {"k1": -0.3},
    "negative returns": {"B": np.full(S, 0.9)},
    "a lump-sum tax": {"F": np.full(S, -0.05)},
    "years with no income": {"D": np.where(AGES % 5 < 2, 0.1 + AGES, 0), "F": np.zeros(S)},
}


@pytest.mark.parametrize("floor", [None, -0.1, 0.0, 0.05])
@pytest.mark.parametrize("case", SPECIAL)
def test_special_households_match_ipopt(case, floor):
    k_min = None if floor is None else np.full(S, floor)
    changes = {"beta": 0.9**AGES, "k_min": k_min} | SPECIAL[case]
    assert_matches_ipopt(check_household(**changes))


def test_the_floor_binds_in_youth_and_again_in_old_age():
    wage = np.where(AGES < 11, 0.3 * 1.25**AGES, 0)
    params = check_household(D=wage, beta=0.85**AGES, k_min=np.zeros(S), F=0.6 * (AGES >= 11))
    assert_matches_ipopt(params)
    on_floor = np.asarray(lc.optimality(params).on_floor)
    assert on_floor[[0, 10, S - 2]].tolist() == [True, False, True]


@given(seeds, st.booleans())
def test_any_plan_is_feasible_and_meets_the_first_order_conditions(seed, floor):
    params = random_household(seed, floor=floor)
    p, plan = solved(params)
    assert np.all(plan.consumption > 0)
    assert np.all((plan.labor >= 0) & (plan.labor <= p.lbar * (p.D > 0)))
    assert (plan.wealth[0], plan.wealth[-1]) == (p.k1, 0)
    assert not floor or np.all(plan.wealth[1:-1] >= p.k_min[:-1])
    assert_allclose(lc.wealth_path(params, plan.consumption, plan.labor), plan.wealth, atol=1e-12)
    assert lc.optimality(params).largest_residual < 1e-12


@given(seeds, st.booleans())
def test_consumption_grows_as_euler_says_and_faster_only_from_the_floor(seed, floor):
    p, plan = solved(random_household(seed, floor=floor))
    reward = p.beta[1:] / p.beta[:-1] * p.E[:-1] / p.E[1:] * p.B[1:] / p.A[:-1]
    euler = reward**p.gamma * ((1 - p.q[:-1]) / (1 - p.q[1:])) ** (1 - p.gamma)
    excess = plan.consumption[1:] / plan.consumption[:-1] / euler - 1
    free = plan.wealth[1:-1] > (p.k_min[:-1] if floor else -np.inf)
    assert_allclose(excess[free], 0, atol=1e-13)
    assert np.all(excess > -1e-13)


@given(seeds, st.booleans(), st.integers(1, S - 1))
def test_a_household_that_plans_again_goes_on_with_the_same_plan(seed, floor, age):
    params = random_household(seed, floor=floor)
    p, plan = solved(params)
    _, again = solved(params.replace(beta=7 * p.beta * (age <= AGES), k1=plan.wealth[age]))
    for new, old in zip(jax.tree.leaves(again)[:3], jax.tree.leaves(plan), strict=False):
        assert_allclose(new[age:], old[age:], atol=1e-12)
        assert not new[:age].any()


@given(seeds)
def test_a_floor_that_never_binds_changes_nothing(seed):
    params = random_household(seed)
    _, plan = solved(params)
    for k_min in (np.full(S, -np.inf), plan.wealth[1:] - 1e-6, plan.wealth[1:]):
        assert_allclose(lc.solve(params.replace(k_min=k_min)).wealth, plan.wealth, atol=1e-12)


@given(seeds)
def test_clamp_is_feasible_and_optimal_only_where_no_bound_binds(seed):
    params = random_household(seed)
    (p, exact), (_, clamp) = solved(params), solved(params, "clamp")
    assert np.all((clamp.labor >= 0) & (clamp.labor <= p.lbar))
    path = lc.wealth_path(params, clamp.consumption, clamp.labor)
    assert_allclose(path, clamp.wealth, atol=1e-12)
    if np.all(exact.labor[p.D > 0] > 0):
        assert_allclose(clamp.labor, exact.labor, atol=1e-13)
    elif np.any(exact.labor != clamp.labor):
        assert lc.utility(params, clamp) < lc.utility(params, exact)


def test_clamp_clips_the_labor_that_solves_the_first_order_conditions():
    # With log utility and no interest, c = x and leisure = x / D, so x = (4 + 0.25) / 4.
    wage = np.r_[4, 0.25, np.zeros(S - 2)]
    ones = np.ones(S)
    params = lc.Params(ones, ones, wage, ones, 0 * ones, AGES < 2, 0 * ones, 1, 1, lbar=ones)
    (_, clamp), (_, exact) = solved(params, "clamp"), solved(params)
    assert_allclose(clamp.labor[:2], [1 - 4.25 / 16, 0])
    assert_allclose(clamp.consumption[:2], 2 * (1 - 4.25 / 16))
    assert_allclose(exact.labor[:2], [2 / 3, 0])


@pytest.mark.parametrize("floor", [False, True])
def test_unlived_periods_are_ignored_whatever_they_hold(floor):
    params = on_host(random_household(3, floor=floor))
    lived = (AGES >= 2) & (AGES < 16)
    names = [*PATHS, "k_min"] if floor else PATHS
    short = params.replace(**{name: getattr(params, name)[lived] for name in names})
    junk = {name: np.where(lived, getattr(params, name), np.nan) for name in names}
    padded = params.replace(**junk | {"beta": params.beta * lived})
    _, plan = solved(padded)
    for found, expected in zip(jax.tree.leaves(plan), ipopt(short), strict=False):
        assert_allclose(found, np.pad(expected, (2, 4)), atol=1e-8)
        assert_array_equal(np.r_[found[:2], found[16:]], 0)


@pytest.mark.parametrize(("method", "floor"), [("exact", None), ("exact", 9), ("clamp", None)])
def test_a_single_period(method, floor):
    # With log utility, full income B k + D + F = 4 is split 1 : alpha between goods and leisure.
    params = lc.Params(0.9, 1.25, 2.5, 2, 0.5, [1], 0.1, alpha=1, gamma=1, k1=0.8, k_min=floor)
    _, plan = solved(params, method)
    assert_allclose(np.r_[plan.consumption, plan.labor, plan.wealth], [1, 0.2, 0.8, 0])


@pytest.mark.parametrize("gamma", [0.3, 1 - 1e-12, 1.0, 1 + 1e-7, 1.2, 4.0])
def test_utility_is_the_formula_and_is_smooth_through_log(gamma):
    params = check_household(gamma=gamma)
    p, plan = solved(params)

    def f(x):
        return np.log(x) if gamma == 1 else np.expm1((1 - 1 / gamma) * np.log(x)) / (1 - 1 / gamma)

    expected = p.beta @ (f((1 - p.q) * plan.consumption) + p.alpha * f(p.lbar - plan.labor))
    assert_allclose(lc.utility(params, plan), expected, rtol=1e-13)


def test_the_wealth_path_of_any_plan_ends_with_what_the_budget_misses_by():
    p = on_host(random_household(0))
    k = [p.k1]
    for s in AGES:
        k.append((p.B[s] * k[-1] + p.D[s] * 0.5 - p.E[s] * 0.3 + p.F[s]) / p.A[s])
    assert_allclose(lc.wealth_path(p, 0.3, [0.5] * S), k, rtol=1e-12)
