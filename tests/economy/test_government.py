"""Government, types, growth, migration and inheritances, against accounts that NumPy keeps."""

import jax
import numpy as np
import pandas as pd
import pytest

import lifecycle_jax as lc
from lifecycle_jax.base.progress import watching
from lifecycle_jax.economy import EquilibriumStatus, Types, solving, steady_state, transition
from tests.economy.examples import PERIODS, SHORT, state_with_everything

# One reform serves every closure, and so sets what some of them ignore.
pytestmark = pytest.mark.filterwarnings("ignore::lifecycle_jax.InputWarning")
AGE = np.arange(SHORT)
REFORM = {
    "interest_tax": [0.15, 0.1],
    "debt": [0.06, 0.065, 0.07],
    "birth_growth": [0.03, 0.0],
    "productivity_growth": [0.1, 0.12, 0.08],
    "migration": 0.02 * (AGE < 4),
    "wage_tax": 0.2,
}


def by_year(x, axes=0):
    x = np.asarray(x)
    x = x if x.ndim > axes else x[None]
    return x[np.minimum(np.arange(PERIODS), len(x) - 1)]


def audit(before, after, path, hold="share"):
    """Check every equation of the model, from the plans and the reported prices alone."""
    c, l, k = (
        np.moveaxis(np.asarray(getattr(path.cohorts, x)), 0, 1)
        for x in ("consumption", "labor", "wealth")
    )
    old, e, p = jax.device_get((before, after, path))
    survival = np.array(e.types.survival)
    survival[:, -1] = 0
    efficiency = e.types.efficiency[:, None] * e.efficiency
    G, migration = 1 + by_year(e.productivity_growth), by_year(e.migration, 1)

    staying = survival * (1 + old.migration)
    first = np.cumprod(np.c_[e.types.shares, staying[:, :-1] / (1 + old.birth_growth)], 1)
    N = [first]
    for growth, arrivals in zip(by_year(e.birth_growth), [old.migration, *migration], strict=False):
        N.append(np.c_[(1 + growth) * N[-1][:, 0], (N[-1] * survival * (1 + arrivals))[:, :-1]])
    last_year, N = np.array(N[:-1]), np.array(N[1:])

    def total(x, people=N):
        return np.sum(people * x, (1, 2))

    def cells(x):
        return np.asarray(x)[:, None, None]

    left = total((1 - survival) * np.roll(k, -1, 2), last_year)  # the last age leaves nothing
    W, L, C, Y = total(k) + left, total(efficiency * l), total(c), p.output
    K, r, w, D = p.capital, p.interest, p.wage, p.debt * p.output
    B = 1 + (1 - p.interest_tax) * r
    revenue = p.wage_tax * w * L + p.interest_tax * r * W + p.consumption_tax * C
    retired = efficiency == 0
    income = retired * cells(p.pension) + cells(p.transfers * Y / total(1))
    income += e.heirs * cells(B * left / total(e.heirs))
    pay = cells((1 - p.wage_tax - p.pension_tax) * w) * efficiency * l
    saved = (cells(B) * k + pay + income - cells(1 + p.consumption_tax) * c) / cells(G)
    brought = total(survival * migration[:, None] * saved)
    abroad = W - D - K
    pairs = [
        (np.moveaxis(p.population, 0, 1), N),
        (Y, e.tfp * K**e.capital_share * L ** (1 - e.capital_share)),
        ((r + e.depreciation) * K, e.capital_share * Y),
        (w * L, (1 - e.capital_share) * Y),
        (p.pension * total(retired), p.pension_tax * w * L),
        (saved[:-1, :, :-1], k[1:, :, 1:]),
        (saved[..., -1], 0),
        (k[0, :, 1:], p.initial.plan.wealth[:, 1:-1]),
        (D[0], old.debt * p.initial.output * (1 + old.birth_growth)),
        (G[:-1] * D[1:], ((1 + r) * D + (p.spending + p.transfers) * Y - revenue)[:-1]),
        (p.revenue.total * Y, revenue),
        (p.investment[:-1], G[:-1] * K[1:] - (1 - e.depreciation) * K[:-1]),
        (p.net_exports[:-1], G[:-1] * abroad[1:] - ((1 + r) * abroad + G * brought)[:-1]),
        (Y, C + p.spending * Y + p.investment + p.net_exports),
        (p.foreign_assets, abroad),
        (p.inheritances, B * left),
    ]
    scale = 1 if hold == "share" else p.initial.output / first.sum() * total(1) / Y
    pairs.append((p.debt[1:], (by_year(e.debt) * scale)[1:]))
    taxes = ("wage_tax", "interest_tax") if e.closes == "income_tax" else (e.closes,)
    for name in {"spending", "transfers", "wage_tax", "interest_tax", "consumption_tax"} - {*taxes}:
        given = by_year(getattr(e, name))
        pairs.append((getattr(p, name), given if name.endswith("tax") else given * scale))
    pairs.append((getattr(p, taxes[0]), getattr(p, taxes[-1])))
    pairs.append((abroad, 0) if e.world_interest is None else (r, by_year(e.world_interest)))
    if e.replacement_rate is None:
        pairs.append((p.pension_tax, by_year(e.pension_tax)))
    else:
        pairs.append((p.pension, by_year(e.replacement_rate) * w * L / total(~retired)))

    # The Euler equation, in money that is not divided by the trend.
    per_head = c / e.family_size * cells(np.cumprod(np.append(1, G[:-1])))
    price = 1 + p.consumption_tax
    patience = e.types.discount[:, None] * survival[:, :-1] * cells(B[1:] * price[:-1] / price[1:])
    free = k[1:, :, 1:] > e.wealth_floor + 1e-12
    pairs.append(((per_head[1:, :, 1:] / per_head[:-1, :, :-1])[free], patience[free] ** e.gamma))
    for number, (ours, theirs) in enumerate(pairs):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-10, err_msg=f"pair {number}")
    assert np.abs(p.misses).max() < 1e-9
    assert p.settled


@pytest.mark.parametrize("hold", ["share", "level"])
@pytest.mark.parametrize(
    "closes", ["spending", "transfers", "wage_tax", "interest_tax", "income_tax", "consumption_tax"]
)
def test_every_closure_balances_every_account(closes, hold):
    before = state_with_everything()
    changes = REFORM | {"wage_tax": float(steady_state(before).wage_tax) + 0.005}
    after = before.replace(**changes, closes=closes)
    audit(before, after, transition(before, after, PERIODS, hold=hold), hold)


@pytest.mark.parametrize(
    "changes", [{"world_interest": [0.5, 0.45]}, {"replacement_rate": [0.3, 0.25, 0.2]}]
)
def test_an_economy_opens_or_sets_its_pension(changes):
    before = state_with_everything()
    after = before.replace(**REFORM, **changes)
    audit(before, after, transition(before, after, PERIODS))


@pytest.mark.parametrize("changes", [{}, {"world_interest": 0.4, "closes": "transfers"}])
def test_with_no_change_nothing_moves(changes):
    economy = state_with_everything(**changes)
    found = transition(economy, economy, PERIODS, hold="level")
    audit(economy, economy, found, "level")
    for name, column in list(found.change_table().columns.items())[1:]:
        np.testing.assert_allclose(column, 0, atol=1e-11, err_msg=name)
    np.testing.assert_allclose(found.welfare_gain, 0, atol=1e-11)


def test_faster_growth_counts_towards_welfare():
    # At given interest and with fixed labor, a once-off gain raises later entrants' all alike.
    before = state_with_everything(world_interest=0.5, alpha=0.0, closes="transfers", wage_tax=0.2)
    found = transition(before, before.replace(productivity_growth=[0.21, 0.1]), PERIODS)
    np.testing.assert_allclose(found.welfare_gain[:, -10], 0.1, rtol=1e-8)


def test_reports_compare_with_a_baseline_by_year_cohort_and_type():
    before = state_with_everything()
    base, path = (transition(before, before.replace(**x), PERIODS) for x in ({"tfp": 1.1}, REFORM))
    changes = lc.to_pandas(path.change_table(base))
    per_person = [np.asarray(x.output) / np.sum(x.population, (0, 2)) for x in (path, base)]
    np.testing.assert_allclose(changes.output, per_person[0] / per_person[1] - 1)
    np.testing.assert_allclose(changes.wage_tax, path.wage_tax - base.wage_tax)
    budget = lc.to_pandas(path.budget_table())
    np.testing.assert_allclose(budget.filter(like="_revenue").sum(axis=1), budget.revenue)
    gains = lc.to_pandas(path.cohort_table(base))
    assert gains.index.name == "entry_year"
    assert (gains.birth_year == gains.index).all()
    np.testing.assert_allclose(gains.welfare_gain_1, path.gain_over(base)[1])
    entrants = gains.loc[1:]
    mean = 0.7 * entrants.welfare_gain_0 + 0.3 * entrants.welfare_gain_1
    np.testing.assert_allclose(entrants.welfare_gain, mean)
    np.testing.assert_allclose(path.final.mean_welfare, np.dot([0.7, 0.3], path.final.welfare))


def test_a_table_of_people_is_held_steady_and_then_ages():
    people = pd.Series([9, 10, 13, 11, 9, 8, 5, 2.0], pd.Index(20 + AGE, name="Age"))
    before = state_with_everything().with_population(people[::-1])
    after = before.replace(migration=0 * AGE)
    found = transition(before, after, PERIODS)
    np.testing.assert_allclose(9 * found.initial.population.sum(0), people)
    assert np.argmax(found.population[:, 3].sum(0)[1:]) + 1 != 2
    audit(before, after, found)


def test_a_budget_beyond_the_laffer_curve_says_so():
    greedy = state_with_everything(spending=0.8)
    message = r"no wage_tax closes the budget.*Laffer curve.*about 0\.\d+.*deficit of [\d.]+%"
    with pytest.raises(lc.NoSolutionError, match=message) as caught:
        steady_state(greedy)
    assert caught.value.field == "budget"
    assert 0 < caught.value.value < 0.8
    with pytest.raises(lc.NoSolutionError, match=r"`after`, at its last values,.*Laffer"):
        transition(state_with_everything(), greedy, PERIODS)


def test_a_year_whose_budget_cannot_close_is_named():
    before = state_with_everything()
    with pytest.raises(lc.NoSolutionError, match=r"in year 3, the government's outlay.*Laffer"):
        transition(before, before.replace(spending=[0.18, 0.18, 0.95, 0.18]), PERIODS, hold="level")
    assert "closes the budget" in EquilibriumStatus.NOT_BALANCED.message


def test_a_transition_reports_its_steps_and_stops_between_them(monkeypatch):
    monkeypatch.setattr(solving, "_BRIEF", 0)  # as if it were large
    before, heard = state_with_everything(), []
    after = before.replace(**REFORM)
    with watching(heard.append):
        found = transition(before, after, PERIODS)
    assert [heard[0].done, heard[-1].done] == [1, found.steps]
    assert "Transition: step 1, largest miss" in str(heard[0])

    def interrupt(_):
        raise KeyboardInterrupt

    with watching(interrupt), pytest.raises(KeyboardInterrupt):
        transition(before, after, PERIODS)


def test_types_are_read_by_their_labels():
    shares = pd.Series({"low": 0.7, "high": 0.3})
    ages = pd.Index(range(40, 15, -1), name="age")
    frame = pd.DataFrame({"high": 2.0 * ages, "low": 1.0 * ages}, ages)
    economy = state_with_everything(types=Types(shares, frame), first_age=20)
    np.testing.assert_array_equal(economy.types.efficiency, np.outer([1, 2], 20 + AGE))
    assert Types(shares, pd.Series({"high": 2, "low": 1})).efficiency.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"closes": "income"}, "Did you mean 'income_tax'"),
        ({"types.shares": [0.7, 0.7]}, "add up to 1.4"),
        ({"types.efficiency": [1, -1]}, "types.efficiency is -1 for type 1"),
        ({"types.efficiency": [1, 1, 1]}, r"types.efficiency has shape \(3,\)"),
        ({"types": [0.5, 0.5]}, "must be Types"),
        ({"discount": [0.9, 0.8]}, "the types have their own"),
        ({"annuities": True, "bequest_weight": 1.0}, "annuities=False"),
        ({"heirs": 0}, "someone must inherit"),
        ({"world_interest": -0.4}, "world_interest \\+ depreciation"),
        ({"wage_tax": 0.95, "closes": "transfers"}, "add up to 1 or more"),
        ({"tax": lc.ProgressiveTax(0.2, [0.1, 1.5])}, "tax.progressivity is 1.5 in year 2"),
        ({"tax": lc.BracketTax([0, 1], [0.3, 0.1])}, "not concave"),
        ({"tax.rate": 0.1}, "has no tax"),
        ({"preferences": "ces"}, "must be a Preferences"),
        ({"tfp": pd.Series(1.0, pd.Index(AGE, name="age"))}, "only by year"),
    ],
)
def test_bad_inputs_are_named(changes, message):
    with pytest.raises(lc.ParameterError, match=message):
        steady_state(state_with_everything().replace(**changes))


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"types": None}, {}, "2 types, and `after` has no"),
        ({}, {"hold": "levels"}, "Did you mean 'level'"),
        ({}, {"compensate": "yes"}, "True or False"),
    ],
)
def test_a_transition_checks_its_options(changes, options, message):
    before = state_with_everything()
    with pytest.raises(lc.ParameterError, match=message):
        transition(before, before.replace(**changes), PERIODS, **options)
