import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lifecycle_jax as lc
from lifecycle_jax.models import cohorts, social_insurance, textbook
from tests.reference import directional_difference, ipopt

AGES, YEARS = 8, 12
BEFORE = {
    "first_age": 60,
    "last_age": 67,
    "retirement_age": 65,
    "wage": np.linspace(0.6, 1.4, AGES),
    "interest": 0.04,
    "discount": 0.95,
    "alpha": 1.0,
    "gamma": 0.6,
    "mortality": np.linspace(0.01, 0.2, AGES),
    "pension": 0.2,
    "wealth_floor": 0.0,
    "birth_growth": 0.02,
}
RNG = np.random.default_rng(0)
AFTER = {
    "interest": RNG.uniform(0, 0.1, (5, 1)),
    "mortality": RNG.uniform(0, 0.2, (7, AGES)),
    "pension": RNG.uniform(0.1, 0.3, (3, 1)),
    "retirement_age": [65, 65, 66],
    "gamma": [0.6, 0.6, 0.8],
    "birth_growth": [0.0, -0.01],
}


def in_year(name, year):
    return AFTER[name][min(year, len(AFTER[name])) - 1]


@pytest.fixture(scope="module")
def changed():
    return cohorts(BEFORE, AFTER, years=YEARS)


@pytest.mark.parametrize(
    ("builder", "before"),
    [
        (lc.household, BEFORE),
        (social_insurance, BEFORE | {"health_share": 0.2, "initial_assets": 0.3}),
        (textbook, {"periods": AGES, "working_periods": 5}),
    ],
)
def test_with_no_change_everyone_stays_on_the_old_plan(builder, before):
    found = cohorts(before, {}, years=YEARS, builder=builder)
    old = lc.solve(builder(**{k: v for k, v in before.items() if k != "birth_growth"}))
    for name in ("consumption", "labor", "wealth"):
        expected = np.tile(getattr(old, name)[:AGES], (YEARS, 1))
        np.testing.assert_allclose(getattr(found, name), expected, atol=1e-13)
    np.testing.assert_allclose(found.welfare_gain, 0, atol=1e-13)
    growth = found.total_consumption[1:] / found.total_consumption[:-1]
    np.testing.assert_allclose(growth, 1 + before.get("birth_growth", 0))


@pytest.mark.parametrize("born", [-6, -2, 0, 1, 3, YEARS])
def test_each_cohort_solves_the_problem_that_it_meets(changed, born):
    start = max(1 - born, 0)
    lived = [(s, born + s) for s in range(start, AGES)]
    retired = np.array([60 + s >= in_year("retirement_age", year) for s, year in lived])
    survival = np.array([1 - in_year("mortality", year)[s] for s, year in lived])
    own = lc.Params(
        A=survival,
        B=[1 + in_year("interest", year)[0] for _, year in lived],
        D=np.where(retired, 0, BEFORE["wage"][start:]),
        E=1,
        F=retired * np.array([in_year("pension", year)[0] for _, year in lived]),
        beta=np.cumprod(np.append(1, 0.95 * survival[:-1])),
        q=0,
        alpha=1.0,
        gamma=in_year("gamma", max(born, 1)),
        k1=changed.old_plan.wealth[start],
        k_min=0.0,
    )
    consumption, labor, _ = ipopt(own)
    row = list(changed.birth_year).index(born)
    np.testing.assert_allclose(changed.plan.consumption[row, start:], consumption, rtol=1e-7)
    np.testing.assert_allclose(changed.labor[max(born, 1) - 1, start], labor[0], atol=1e-7)

    def lifetime(c, l):
        curvature = 1 - 1 / float(own.gamma)
        return np.sum(np.asarray(own.beta) * (c**curvature + (1 - l) ** curvature)) / curvature

    old = jax.tree.map(np.asarray, changed.old_plan)
    scaled = (1 + float(changed.welfare_gain[row])) * old.consumption[start:]
    np.testing.assert_allclose(lifetime(scaled, old.labor[start:]), lifetime(consumption, labor))


def test_the_population_follows_births_and_last_years_deaths(changed):
    survival = 1 - BEFORE["mortality"]
    people = np.cumprod(np.append(1, survival[:-1] / 1.02))
    for year in range(1, YEARS + 1):
        births = people[0] * (1 + in_year("birth_growth", year))
        people = np.append(births, (people * survival)[:-1])
        np.testing.assert_allclose(changed.population[year - 1], people)
        wealth = people @ np.asarray(changed.wealth[year - 1])
        np.testing.assert_allclose(changed.table().columns["wealth"][year - 1], wealth)
        survival = 1 - in_year("mortality", year)


def test_gains_over_a_baseline(changed):
    unchanged = cohorts(BEFORE, {}, years=YEARS)
    np.testing.assert_allclose(changed.gain_over(unchanged), changed.welfare_gain, atol=1e-12)
    table = changed.cohort_table(changed)
    np.testing.assert_allclose(table.columns["welfare_gain"], 0, atol=1e-14)
    assert table.columns["age_in_year_1"][[0, AGES - 1]].tolist() == [67, 60]


def test_derivatives_are_right_beside_a_bad_scenario():
    def outcome(pension):
        def one(interest):
            before = BEFORE | {"wealth_floor": None}
            after = {"pension": pension, "interest": interest[:, None]}
            found = cohorts(before, after, years=YEARS)
            return found.welfare_gain.sum() + found.total_wealth[3], found.plan.ok

        values, ok = jax.vmap(one)(jnp.array([[0.03, 0.05], [0.03, -2.0]]))
        return values[0], ok

    compiled = jax.jit(jax.value_and_grad(outcome, has_aux=True))
    (_, ok), slope = compiled(0.15)
    assert ok[0].all()
    assert not ok[1].any()
    expected = directional_difference(lambda x: compiled(x)[0][0], 0.15, 1.0)
    np.testing.assert_allclose(slope, expected, rtol=1e-7)


def test_params_in_place_of_keywords_are_refused():
    with pytest.raises(lc.ParameterError, match="`before` must be a dict"):
        cohorts(textbook(), {})


@pytest.mark.parametrize(
    ("after", "message"),
    [
        ({"interest": [0.03, 0.04]}, r"\(8,\), \(years, 1\) or \(years, 8\)"),
        ({"last_age": 70}, "same before and after"),
        ({"pention": 0.1}, "Did you mean 'pension'"),
        ({"mortality": 1.0}, "Lower last_age"),
        ({"birth_growth": -1}, "birth_growth is -1"),
        ({"pension": -1.0}, "The cohort aged 67 in year 1 has no plan"),
    ],
)
def test_bad_inputs_are_named(after, message):
    with pytest.raises(lc.ParameterError, match=message):
        cohorts(BEFORE, after, years=YEARS)
