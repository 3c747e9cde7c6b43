"""A projected population is matched to the person."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lifecycle_jax as lc
from lifecycle_jax.economy import DebtRule, transition
from lifecycle_jax.economy.projection import find_gap
from tests.economy.examples import PERIODS, SHORT, in_deficit, state_with_everything

RULE = DebtRule(3, 0.3)


def projection(years, ages, seed=0):
    rng = np.random.default_rng(seed)
    people = 1e6 * rng.uniform(0.9, 1.1, (years, ages)) * 0.9 ** np.arange(ages)
    people[-1] = people[-2]
    return people, rng.uniform(0.85, 0.95, (years, ages))


def frame(values, years, first_age=20):
    ages = pd.Index(range(first_age, first_age + values.shape[1]), name="age")
    return pd.DataFrame(values, pd.Index(years, name="year"), ages)


def test_every_year_is_matched_and_migrants_bring_their_wealth():
    people, survival = projection(7, 6)
    before, after = in_deficit().with_projection(people, survival)
    path = transition(before, after, PERIODS, debt_rule=RULE)
    assert_allclose(people[0, 0] * path.initial.population, people[0], rtol=1e-13)
    assert_allclose(people[0, 0] * path.population[:6], people[1:], rtol=1e-13)
    assert_allclose(after.survival[:, :-1], survival[1:, :-1])
    arrivals = path.population[9, 1:] / path.population[8, :-1] / survival[-1, :-1]
    assert_allclose(arrivals, people[-1, 1:] / people[-2, :-1] / survival[-2, :-1])
    assert_allclose(path.wealth, np.sum(path.population * path.cohorts.wealth, 1), rtol=1e-10)
    assert np.abs(path.misses).max() < 1e-9


def test_types_with_their_own_survival_add_up_to_it():
    people, survival = projection(6, SHORT)
    economy = state_with_everything()
    before, after = economy.with_projection(people, survival)
    path = transition(before, after, PERIODS)
    assert_allclose(people[0, 0] * path.population[:, :5].sum(0), people[1:], rtol=1e-12)
    hazards = np.log(after.types.survival[0]) / np.log(economy.types.survival)
    assert_allclose(
        hazards[:, :-1], np.tile(np.log(survival[1]) / np.log(survival[0]), (2, 1))[:, :-1]
    )
    assert np.abs(path.misses).max() < 1e-9


def test_tables_may_be_long_or_wide_and_in_any_order():
    people, survival = projection(4, 6)
    _, plain = in_deficit().with_projection(people, survival)
    wide = frame(people, range(2020, 2024)), frame(survival, range(2020, 2024))
    for form in (
        lambda x: x[::-1],
        lambda x: x.T,
        lambda x: x.stack(),
        lambda x: x.stack().rename("value").reset_index().sample(frac=1, random_state=0),
    ):
        before, after = in_deficit().with_projection(*map(form, wide))
        for name in ("survival", "migration", "first_migration", "birth_growth"):
            assert_allclose(getattr(after, name), getattr(plain, name), rtol=1e-13)
    with pytest.raises(lc.ParameterError, match=r"starts in 2020.*Set start_year=2021"):
        transition(before, after.replace(wage_tax=0.2), PERIODS, start_year=2026)
    assert transition(before, after, PERIODS, debt_rule=RULE, start_year=2021).year[0] == 2021


def test_between_the_years_given_a_bulge_grows_old():
    survival = np.linspace(0.9, 0.96, 7)[:, None] * np.ones(6)
    people = [np.array([1, 3, 1, 0.9, 0.8, 0.5])]
    for year, births in enumerate([1.1, 0.7, 1.4, 1, 0.9, 1.2]):
        people.append(np.append(births, (1.02 * survival[year] * people[-1])[:-1]))
    tables = (frame(x[::3], [2020, 2023, 2026]) for x in (np.array(people), survival))
    path = transition(*in_deficit().with_projection(*tables), PERIODS, debt_rule=RULE)
    assert_allclose(path.population[:6], people[1:], rtol=1e-12)


def test_people_for_one_year_grow_old_with_no_migration():
    people, survival = projection(3, 6)
    path = transition(*in_deficit().with_projection(people[0], survival), PERIODS, debt_rule=RULE)
    assert_allclose(people[0, 0] * path.population[0, 1:], (people[0] * survival[0])[:-1])
    assert_allclose(path.population[:3, 0], 1.05 ** np.arange(1, 4))


@pytest.mark.parametrize(
    ("years", "gap"),
    [
        ([2020, 2021, 2023, 2024], 2021),
        ([2020, 2025, 2035, 2040, 2045], 2025),
        ([2020, 2025, 2030, 2040], 2030),
        ([2020, 2050], 2020),
        ([2022, 2025, 2030, 2035], None),
        ([2020, 2021, 2022, 2025, 2030], None),
        ([2085, 2090, 2095, 2099], None),
    ],
)
def test_a_gap_is_told_from_wide_steps(years, gap):
    assert (find_gap(years) is None) if gap is None else f"from {gap} to" in find_gap(years)


def test_bad_tables_are_named():
    people, survival = (frame(x, range(2020, 2025)) for x in projection(5, 6))
    for tables, message in [
        ((people.drop(2022), survival), "people has a gap: it goes from 2021 to 2023"),
        ((people, survival[2:]), "starts in 2020.*survival covers only 2022 to 2024"),
        ((people.stack().drop((2023, 22)), survival), "people has no value in 2023 at age 22"),
        ((people, 100 * survival), "survival is .* in 2020 at age 20"),
        ((people.drop(columns=25), survival), "people lacks age 25"),
        ((people.rename_axis(None), survival), "no axis is named 'year'"),
        ((np.ones((3, 4)), survival), r"must be \(years, 6\)"),
    ]:
        with pytest.raises(lc.ParameterError, match=message):
            in_deficit().with_projection(*tables)
