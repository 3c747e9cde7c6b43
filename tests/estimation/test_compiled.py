"""`calibrate` under JAX's transformations, and what it does and does not compile."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import lifecycle_jax as lc
from lifecycle_jax.base.progress import watching
from lifecycle_jax.estimation import FitStatus, bootstrap, calibrate, problem
from lifecycle_jax.estimation.inputs import pose
from lifecycle_jax.estimation.model import evaluate

from .household import HOURS, HOURS_SE, START
from .toys import COV, LINE, SE, X, Y, line


def test_bad_rows_of_a_batch_get_a_status_and_leave_the_others_alone():
    def moments(theta):
        return jnp.log(theta["gamma"] - 1) * jnp.ones(2)

    def fit(start, targets, se):
        return calibrate(moments, {"gamma": start}, targets, se, progress=True)

    starts = jnp.array([2, 30, -1, 0.5, 2, 2])
    targets = jnp.array([[1, 1], [0, 4], [1, 1], [1, 1], [1, jnp.nan], [1, 1]])
    fits = jax.jit(jax.vmap(fit))(starts, targets, jnp.array([1, 0.2, 1, 1, 1, -1.0]))
    bad, infeasible = FitStatus.INVALID_INPUT, FitStatus.INFEASIBLE_START
    np.testing.assert_array_equal(fits.status, [0, 0, bad, infeasible, bad, bad])
    np.testing.assert_array_equal(fits.converged, [True] * 2 + [False] * 4)
    np.testing.assert_allclose(fits.estimate["gamma"], [1 + np.e, 1 + np.e**2] + [np.nan] * 4, 1e-6)
    np.testing.assert_array_equal(fits.history[:, -1], fits.loss)
    assert np.isnan(fits.se["gamma"][2:]).all()
    assert [warning[:5] for warning in fits.warnings] == ["Fit 2", "Fit 3", "Fit 4", "Fit 5"]
    assert "Fit(" in repr(fits)
    assert "converged in" in repr(jax.tree.map(lambda x: x[0], fits))


def test_derivatives_of_the_search_are_refused():
    with pytest.raises(TypeError, match=r"use Fit\.sensitivity"):
        jax.eval_shape(jax.jacfwd(lambda y: calibrate(line, LINE, y, SE, args=X).estimate), Y)


def test_moments_is_traced_once_a_call_and_new_values_compile_nothing(caplog):
    traces = []

    def moments(shift, theta, data):
        traces.append(None)
        return line(theta, data["design"]) * data["scale"] + shift

    def fit(k):
        function = jax.tree_util.Partial(moments, 0.1 * k)
        options = {"bounds": {"a": (-9 * k, None)}, "tolerance": 10.0 ** (-4 * k)}
        data = {"design": X * k, "scale": 1.0 / k}
        return calibrate(function, {"a": k, "b": 0.5}, Y * k, SE * k, args=data, **options)

    first = fit(1)
    str(first)
    with jax.log_compiles():
        second = fit(3)
        str(second)
    assert len(traces) == 2
    assert not [record for record in caplog.records if "Compiling" in record.getMessage()]
    assert second.steps != first.steps
    assert second.estimate["b"] == pytest.approx(3 * float(first.estimate["b"]), rel=1e-3)


def model_of(moments, args=None):
    return pose(moments, {"x": 1}, 8, None, None, None, args, ()).problem.model


def test_a_captured_variable_that_changes_is_not_stale():
    table = np.ones(2)

    def moments(theta):
        return theta["x"] * table

    assert calibrate(moments, {"x": 1}, [8, 8], 1).estimate["x"] == pytest.approx(8)
    table[:] = 4
    assert calibrate(moments, {"x": 1}, [8, 8], 1).estimate["x"] == pytest.approx(2)


class Scaler:
    def __init__(self):
        self.scale, self.unread = 1.0, 0

    def __call__(self, theta):
        return self.scale * theta["x"]


@pytest.mark.parametrize(
    "way", ["method", "callable", "args", "table", "module", "loop", "rows", "rule", "key", "zero"]
)
def test_a_number_that_moments_reads_is_never_stale_and_outside_a_loop_is_data(way):
    scaler, table = Scaler(), pd.DataFrame({"scale": [1.0], "name": ["a"]})
    elsewhere = {"scaler": scaler}
    exec("def scale(): return getattr(scaler, 'scale')", elsewhere)

    def row(x, theta):
        return x * scaler(theta)

    def only_in_a_rule(theta):
        same = jax.custom_jvp(lambda x: x)
        same.defjvp(lambda x, dx: (same(*x), scaler.scale * dx[0]))
        return same(theta["x"])

    def seeded(theta):
        with jax.ensure_compile_time_eval():
            key = jax.random.key(int(scaler.scale))
        return theta["x"] * jax.random.normal(key)

    moments, args = {
        "method": (scaler.__call__, None),
        "callable": (scaler, None),
        "args": (lambda theta, given: given.scale * theta["x"], scaler),
        "table": (lambda theta: table["scale"].iloc[0] * theta["x"], None),
        "module": (lambda theta: elsewhere["scale"]() * theta["x"], None),
        "loop": (lambda t: jax.lax.fori_loop(0, 2, lambda _, x: scaler({"x": x}), t["x"]), None),
        "rows": (lambda theta: lc.weighted_sum(row, np.ones(99), theta), None),
        "rule": (only_in_a_rule, None),
        "key": (seeded, None),
        "zero": (lambda theta: jnp.copysign(theta["x"], 0 * (2 - scaler.scale)), None),
    }[way]
    first, one = model_of(moments, args), np.ones(1)
    scaler.unread = 1
    assert model_of(lambda *given: moments(*given), args).code == first.code
    scaler.scale = table.loc[0, "scale"] = 3.0
    second = model_of(moments, args)
    assert (second.code == first.code) == (way not in ("loop", "rows"))
    expected = jax.jvp(lambda x: moments({"x": x}, *[args] * (way == "args")), (1.0,), (1.0,))
    value, slopes = evaluate(second, one, one[None])
    np.testing.assert_allclose((value, slopes[0, 0]), expected, rtol=1e-12)
    assert slopes != evaluate(first, one, one[None])[1]


def test_a_closure_that_changes_compiles_nothing(caplog):
    def fit(interest):
        def hours(theta):
            prices = {"wage": 1.0, "interest": interest, "discount": 0.98}
            return lc.solve(lc.household(last_age=100, **prices, **theta)).labor[:44]

        return calibrate(hours, START, hours({"alpha": 1.2, "gamma": 0.6}), 1e-4).estimate

    fit(0.03)
    with jax.log_compiles():
        assert fit(0.02) == pytest.approx({"alpha": 1.2, "gamma": 0.6})
    assert not [record for record in caplog.records if "Compiling" in record.getMessage()]


def test_moments_may_enclose_a_traced_value():
    def fit(scale):
        return calibrate(lambda theta: scale * theta["x"], {"x": 1}, 8, 1).estimate["x"]

    np.testing.assert_allclose(jax.vmap(fit)(jnp.array([2.0, 4])), [4, 2])


def test_a_healthy_fit_passes_jax_debug_nans():
    with jax.debug_nans(True), jax.debug_infs(True):
        refits = bootstrap(line, LINE, Y, SE, args=X, draws=8)
        assert "Bootstrap" in str(refits)
        assert "converged in" in str(refits.fit)
    assert refits.converged.all()


def mean_hours(theta, wealth):
    def hours(wealth, theta):
        prices = {"wage": 1.0, "interest": 0.03, "discount": 0.98}
        params = lc.household(last_age=100, initial_wealth=wealth, **prices, **theta)
        return lc.solve(params).labor[:44]

    return lc.weighted_sum(hours, wealth, theta, weights=1 / wealth.size)


def test_a_million_households_need_less_memory_than_a_tenth_of_one_path_each():
    run = jax.jit(lambda wealth: calibrate(mean_hours, START, HOURS, HOURS_SE, args=wealth).loss)
    program = run.lower(jax.ShapeDtypeStruct((1_000_000,), float)).compile()
    assert program.memory_analysis().temp_size_in_bytes < 1_000_000 * 80 * 8 / 10


def test_a_large_model_is_compiled_once_for_its_starts_and_once_for_its_refits(caplog):
    design = np.random.default_rng(0).normal(size=(12, 5))
    data, weights = design @ np.arange(1, 6.0) + np.sin(np.arange(12)), np.full(9000, 1 / 9000)

    def moments(theta, weights):
        return (jnp.outer(weights, design @ theta["x"] ** 3)).sum(0)

    problem = {"targets": data, "se": 0.5, "args": weights}
    samples = data + np.random.default_rng(1).normal(0, 0.1, (5, 12))
    with jax.log_compiles():
        fit = calibrate(moments, {"x": np.ones(5)}, starts=3, bounds={"x": (0.1, 3)}, **problem)
        refits = bootstrap(moments, fit, draws=samples, **problem)
    compiled = [x.getMessage() for x in caplog.records if "Compiling" in x.getMessage()]
    assert sum("_slopes" in x for x in compiled) <= 2
    assert not any("_advance" in x or "_refit" in x for x in compiled)
    exact = np.cbrt(np.linalg.lstsq(design, np.vstack([data, samples]).T)[0].T)
    np.testing.assert_allclose(fit.runs.estimate["x"], exact[[0, 0, 0]], rtol=1e-7)
    np.testing.assert_allclose(refits.estimates["x"], exact[1:], rtol=1e-7)
    covariance = 0.25 * np.linalg.inv(design.T @ design)
    np.testing.assert_allclose(fit.se["x"], np.diag(covariance) ** 0.5 / (3 * exact[0] ** 2), 1e-6)


def test_progress_is_reported_and_changes_nothing(capsys):
    seen = []
    quiet = calibrate(line, LINE, Y, SE, args=X)
    fit = calibrate(line, LINE, Y, SE, args=X, progress=lambda *report: seen.append(report))
    np.testing.assert_allclose(fit.history, quiet.history, rtol=1e-12)
    assert seen[0] == (0, fit.history[0])
    assert seen[-1] == (fit.steps, fit.loss)
    calibrate(line, LINE, Y, SE, args=X, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert err.startswith("step 0: loss ")


def test_refits_are_counted_and_can_be_interrupted(monkeypatch):
    monkeypatch.setattr(problem, "_CPU_BLOCK", 48)
    heard = []
    with watching(heard.append):
        refits = bootstrap(line, LINE, Y, SE, args=X, draws=40)
    assert heard[0].task == "Search"
    counts = [update.done for update in heard if update.task == "Refits"]
    assert counts[0] < counts[1] < counts[-1] == len(refits.converged) == 40

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt(done, total)

    with pytest.raises(KeyboardInterrupt) as stop:
        bootstrap(line, LINE, Y, SE, args=X, draws=40, progress=interrupt)
    assert stop.value.args == (counts[1], 40)


def test_moments_over_sharded_data():
    mesh, rows = Mesh(np.array(jax.devices()), ("rows",)), PartitionSpec("rows")
    sizes = jax.device_put(np.arange(1.0, 9), NamedSharding(mesh, rows))

    def moments(sizes, theta):
        powers = jax.shard_map(
            lambda x, power: jax.lax.map(lambda size: size**power, x),
            mesh=mesh,
            in_specs=(rows, PartitionSpec()),
            out_specs=rows,
        )
        return powers(sizes, theta["gamma"]).mean()

    function = jax.tree_util.Partial(moments, sizes)
    refits = bootstrap(function, {"gamma": 1}, 25.5, 1.0, draws=[4.5, 25.5, 162])
    assert refits.fit.estimate["gamma"] == pytest.approx(2)
    np.testing.assert_allclose(refits.estimates["gamma"], [1, 2, 3])


def test_moments_over_rows_on_an_explicit_mesh():
    def moments(theta, sizes):
        return lc.weighted_sum(lambda x, t: x ** t["gamma"], sizes, theta, weights=1 / 8)

    with jax.set_mesh(jax.make_mesh((2,), ("rows",))):
        sizes = jax.device_put(np.arange(1.0, 9), PartitionSpec("rows"))
        fit = calibrate(moments, {"gamma": 1}, 25.5, 1.0, args=sizes)
    assert fit.estimate["gamma"] == pytest.approx(2)


@pytest.mark.parametrize(
    "run",
    [
        lambda targets: calibrate(
            mean_hours, START | {"wealth_floor": 0}, targets, HOURS_SE, args=np.ones(4000)
        ),
        lambda targets: bootstrap(line, [LINE, LINE], targets[:6], SE, COV, args=X, draws=8),
    ],
    ids=["calibrate", "bootstrap"],
)
def test_lowers_for_cuda_and_never_calls_the_host(run):
    leaves = jax.jit(lambda targets: jax.tree.leaves(run(targets)))
    module = jax.export.export(leaves, platforms=["cuda"])(HOURS).mlir_module()
    assert "stablehlo.while" in module
    assert "callback" not in module
    products = [row for row in module.splitlines() if "stablehlo.dot_general" in row]
    assert products
    assert all("precision = [HIGHEST, HIGHEST]" in row for row in products)
