"""The search finds minima, and says that it has only when it has."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares, lsq_linear

from lifecycle_jax.estimation import CalibrationWarning, FitStatus, calibrate
from lifecycle_jax.estimation.inputs import pose

from .household import HOURS, HOURS_SE, START, labor
from .toys import LINE, SE, X, Y, case_of, line, toy

pytestmark = pytest.mark.filterwarnings("error::lifecycle_jax.estimation.CalibrationWarning")


@pytest.mark.parametrize(
    ("alpha", "gamma"),
    # In the last two, nobody works at some starts, and most points with work fit worse still.
    [(1.5, 0.5), (16.0, 0.42), (3.0, 1.0), (0.5, 2.0), (6.8, 1.93), (14.0, 1.0)],
)
def test_recovers_the_truth_from_starts_ten_times_off(alpha, gamma):
    targets = jax.jit(labor)({"alpha": alpha, "gamma": gamma})
    for a in (0.1, 1, 10):
        for g in (0.1, 1, 10):
            start = {"alpha": a * alpha, "gamma": g * gamma}
            fit = calibrate(labor, start, targets, HOURS_SE, args=0.98)
            assert fit.converged
            assert fit.estimate["alpha"] == pytest.approx(alpha, rel=1e-9)
            assert fit.estimate["gamma"] == pytest.approx(gamma, rel=1e-9)


def test_history_falls_from_the_start_to_the_loss():
    fit = calibrate(labor, START, HOURS, HOURS_SE, args=0.98)
    first = np.sum(((jax.jit(labor)(START) - HOURS) / HOURS_SE) ** 2)
    assert len(fit.history) == fit.steps + 1
    assert fit.history[0] == pytest.approx(first)
    assert fit.history[-1] == fit.loss
    assert np.all(np.diff(fit.history) <= 0)


def test_alpha_can_start_at_zero_and_end_there():
    fit = calibrate(labor, {"alpha": 0, "gamma": 0.5}, HOURS, HOURS_SE, args=0.98)
    assert fit.estimate["alpha"] == pytest.approx(15.93652, rel=1e-6)
    with pytest.warns(CalibrationWarning) as caught:
        fit = calibrate(
            labor, START, np.full(44, 1.1), HOURS_SE, bounds={"gamma": (0.4, 0.6)}, args=0.98
        )
    assert fit.converged
    assert fit.loss == pytest.approx(np.sum((0.1 / HOURS_SE) ** 2))
    assert any("On a bound" in str(w.message) and "alpha" in str(w.message) for w in caught)


def test_float32_converges_to_its_own_precision():
    fit = calibrate(labor, START, HOURS.astype("f4"), HOURS_SE)
    assert fit.converged
    assert fit.estimate["gamma"].dtype == fit.loss.dtype == fit.se["gamma"].dtype == np.float32
    assert fit.estimate["gamma"] == pytest.approx(0.4193674, rel=2e-4)
    assert fit.se["gamma"] == pytest.approx(0.009491, rel=2e-3)
    exact = np.asarray(jax.jit(labor)({"alpha": 3.0, "gamma": 0.4}), "f4")
    fit = calibrate(labor, START, exact, HOURS_SE)
    assert fit.converged
    assert fit.estimate["alpha"] == pytest.approx(3, rel=1e-4)


@given(st.integers(0, 10_000), st.sampled_from([0.0, 0.5, 1.0]))
def test_bounded_least_squares_match_scipy_from_any_corner(seed, corner):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(6, 2)) @ [[1, 0.9], [0, 0.4]]
    targets, low = rng.normal(size=6), rng.uniform(-1, 0.5, 2)
    high = low + 1
    start = dict(zip("ab", low + corner, strict=True))
    bounds = {"a": (low[0], high[0]), "b": (low[1], high[1])}
    with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
        fit = calibrate(line, start, targets, 1.0, bounds=bounds, args=design)
    expected = lsq_linear(design, targets, (low, high), method="bvls")
    assert fit.converged
    np.testing.assert_allclose([fit.estimate["a"], fit.estimate["b"]], expected.x, atol=1e-6)
    np.testing.assert_array_equal(fit.flags.on_bound, expected.active_mask != 0)


@given(st.integers(-12, 12), st.integers(-12, 12), st.integers(-12, 12))
def test_units_do_not_matter(first, second, errors):
    units = 10.0 ** np.array([first, second])
    fit = calibrate(line, LINE, Y, 10.0**errors, args=X * units[None])
    expected = np.linalg.lstsq(X, Y)[0] / units
    assert fit.converged
    assert fit.steps <= 8
    np.testing.assert_allclose([fit.estimate["a"], fit.estimate["b"]], expected, rtol=1e-6)


def solve(name, a, b, **options):
    return calibrate(toy, {"a": a, "b": b}, np.zeros(3), 1.0, args=case_of(name), **options)


def test_follows_a_curved_valley():
    fit = solve("rosenbrock", -1.2, 1)
    assert fit.converged
    np.testing.assert_allclose([fit.estimate["a"], fit.estimate["b"]], 1, rtol=1e-12)


def test_a_large_residual_matches_scipy():
    case = case_of("large residual")
    residuals = jax.jit(lambda x: toy({"a": x[0], "b": x[1]}, case))
    expected = least_squares(residuals, [0.5, 0.5], ftol=1e-15, xtol=1e-15, gtol=1e-15)
    fit = solve("large residual", 0.5, 0.5)
    assert fit.converged
    assert fit.loss == pytest.approx(2 * expected.cost, rel=1e-9)


@pytest.mark.parametrize("start", [(3, 0), (-2, 4), (0.3, 0.3), (10, -7)])
def test_a_minimum_on_a_kink_is_found_and_certified(start):
    fit = solve("kink", *start)  # along the kink a = b, the loss is 1 + (a - 1)^2 + (a - 2)^2
    assert fit.converged
    np.testing.assert_allclose([fit.estimate["a"], fit.estimate["b"]], 1.5, atol=1e-4)
    assert fit.at_kink
    assert "ended at a kink" in str(fit)
    assert "kink" not in str(solve("large residual", *start))


def rough(x, y, xp=jnp):
    """Eight moments that y barely moves once x adjusts, read from a grid: slopes are 20% off."""
    t = np.linspace(0, 1, 8).reshape(8, *[1] * np.ndim(x))
    x, y = x[None], y[None]
    smooth = xp.exp((x + 0.5 * y) * (0.5 + t) + 0.2 * y * (t - 0.5) ** 2)
    cells = smooth / 0.02 + 7 * t
    return smooth + 0.004 * xp.abs(cells - xp.round(cells))


def test_a_rough_loss_with_a_flat_valley_is_followed_to_its_bottom():
    rng = np.random.default_rng(0)
    targets = rough(np.array(0.3), np.array(0.5), np)[None] + 0.06 * rng.normal(size=(20, 8))
    across, y = np.meshgrid(np.linspace(0.2, 0.9, 500), np.linspace(-4, 5, 500))
    table = rough(across.ravel() - 0.5 * y.ravel(), y.ravel(), np)
    least = ((table**2).sum(0)[None] - 2 * targets @ table).min(1) + (targets**2).sum(1)

    def fit(targets):
        return calibrate(lambda theta: rough(**theta), {"x": 0.0, "y": 3.0}, targets, 0.03)

    fits = jax.vmap(fit)(targets)
    assert fits.converged.all()
    assert fits.at_kink.any()
    assert np.max(fits.loss - least / 0.03**2) < 0.25  # half a standard error


def test_seeded_starts_find_the_deeper_well_and_keep_within_the_bounds():
    assert solve("two wells", -1, 0).estimate["a"] < 0
    for bounds in ({"a": (-3, 2)}, {"b": (-0.1, None)}):
        with pytest.warns(CalibrationWarning, match="starts disagree on a"):
            fit = solve("two wells", -1, 0, starts=16, bounds=bounds)
        assert fit.estimate["a"] == pytest.approx(1)
        assert fit.runs.converged.tolist() == [True] * 16
        assert fit.runs.estimate["a"][0] < 0

    def drawn(seed):
        start, bounds = {"a": 0.9, "gamma": 0.5, "x": 0}, {"a": (0, 1), "x": (None, 0.1)}
        return pose(lambda t: t["x"], start, 0, 1, None, bounds, None, (), None, 16, seed).starts

    a, gamma, x = drawn(0).T
    assert (a[0], gamma[0], x[0]) == (0.9, 0.5, 0)
    assert sorted(np.floor(15 * a[1:])) == list(range(15))
    assert 0 < gamma.min() < 0.5 < gamma.max()
    assert x.min() < 0 < x.max() <= 0.1
    assert np.array_equal(drawn(0), drawn(0))
    assert not np.array_equal(drawn(0), drawn(1))


def test_leaves_a_plateau_in_one_parameter():
    fit = solve("shelf", 5, 0)
    assert fit.converged
    assert fit.estimate["a"] == pytest.approx(0.3)


def test_backs_out_of_nan():
    fit = solve("logarithm", 50, 0)  # a full Gauss-Newton step makes a negative
    assert fit.converged
    assert fit.estimate["a"] == pytest.approx(0.01)
    assert np.all(np.isfinite(fit.history))


@pytest.mark.parametrize(
    ("name", "status"),
    [("wall", FitStatus.STALLED), ("jump", FitStatus.STALLED), ("flat", FitStatus.FLAT)],
)
def test_where_there_is_no_minimum_it_says_so(name, status):
    with pytest.warns(CalibrationWarning, match="a and b did not converge"):
        fit = solve(name, 3, 0)
    assert not fit.converged
    assert fit.status == status
    assert np.isfinite(fit.loss)


def test_an_estimate_that_runs_off_is_named():
    with pytest.warns(CalibrationWarning) as caught:
        solve("asymptote", 1, 0)
    assert any("ran off" in str(w.message) and "a = " in str(w.message) for w in caught)


def test_moments_with_solver_noise_still_converge():
    fit = solve("noisy", 3, 0)
    assert fit.converged
    assert fit.estimate["a"] == pytest.approx(1, abs=1e-4)


def test_adam_with_a_rate_for_each_name_reaches_the_same_estimate():
    rates = {"alpha": optax.adam(0.1), "gamma": optax.adam(0.02)}
    optimizer = optax.partition(rates, {name: name for name in rates})
    fit = calibrate(labor, START, HOURS, HOURS_SE, optimizer=optimizer)
    moved = {"alpha": 1.5 * np.exp(0.1), "gamma": 0.5 * np.exp(0.02)}  # Adam's first step
    first = np.sum(((jax.jit(labor)(moved) - HOURS) / HOURS_SE) ** 2)
    assert fit.history[1] == pytest.approx(float(first), rel=1e-5)
    assert fit.converged
    assert fit.estimate["alpha"] == pytest.approx(15.93652, rel=1e-5)


def test_any_optimizer_backs_out_of_nan_and_small_steps_are_not_convergence():
    rate = optax.exponential_decay(5, 1, 0.5, end_value=0.1)
    optimizer = optax.MultiSteps(optax.chain(optax.clip(100.0), optax.sgd(rate)), 1)

    def logarithm(theta):
        return jnp.log(theta["x"])

    fit = calibrate(logarithm, {"x": 2.0}, 0.0, 1.0, optimizer=optimizer)
    assert fit.history[1] == fit.history[0]  # the first step, to 2 - 5 log 2, was taken back
    assert fit.converged
    assert fit.estimate["x"] == pytest.approx(1, rel=1e-7)

    with pytest.warns(CalibrationWarning, match="all of its 10000 steps"):
        fit = calibrate(logarithm, {"x": 2.0}, 0.0, 1e8, optimizer=optimizer)
    assert fit.status == FitStatus.OUT_OF_STEPS


def test_a_line_search_works_with_bounds_and_a_model_that_loops():
    def root(theta):
        x = jax.lax.while_loop(
            lambda x: jnp.abs(x**2 - theta["a"]) > 1e-14, lambda x: (x + theta["a"] / x) / 2, 7.0
        )
        return jnp.stack([x, x + theta["b"]])

    with pytest.warns(CalibrationWarning, match="On a bound: b = 1"):
        fit = calibrate(
            root,
            {"a": 1, "b": 0},
            [1, 4],
            1,
            bounds={"a": (0.1, 9), "b": (0, 1)},
            optimizer=optax.lbfgs(),
        )
    assert fit.converged
    assert fit.estimate["a"] == pytest.approx(4, rel=1e-4)


def test_reverse_mode_is_used_where_forward_mode_cannot_be():
    @jax.custom_vjp
    def cube(x):
        return x**3

    cube.defvjp(lambda x: (x**3, x), lambda x, g: (3 * x**2 * g,))
    fit = calibrate(lambda t: cube(t["gamma"]) * jnp.ones(2), {"gamma": 1}, [7, 9], se=1)
    assert fit.estimate["gamma"] == pytest.approx(2)
    assert fit.se["gamma"] == pytest.approx(1 / (12 * np.sqrt(2)))


@pytest.mark.parametrize(
    "optimizer",
    [
        optax.contrib.sophia(0.05, weight_decay=0, gamma=0.5),
        optax.chain(optax.clip(1e4), optax.lookahead(optax.adam(0.1), 5, 0.5)),
    ],
    ids=["sophia", "lookahead"],
)
def test_optimizers_that_want_more_than_a_gradient(optimizer):
    fit = calibrate(line, LINE, Y, SE, optimizer=optimizer, args=X)
    assert fit.converged
    assert fit.estimate["b"] == pytest.approx(np.polyfit(X[:, 1], Y, 1, w=1 / SE)[0], rel=1e-5)
