"""A kept program is used again only where tracing would give the same one."""

import os
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import lifecycle_jax as lc
from lifecycle_jax.numerics import cache
from lifecycle_jax.numerics.compiling import program
from lifecycle_jax.numerics.devices import local_devices

TRACES = []


def power(x, n, *, loud=False, unused=None):
    TRACES.append(n)
    if loud:
        warnings.warn("traced", stacklevel=1)
    return {name: jnp.asarray(values) ** n for name, values in x.items()}, n


def doubled(rows):
    TRACES.append(None)
    return lc.weighted_sum(lambda x, _: 2 * x, rows)


@pytest.fixture
def anew(tmp_path, monkeypatch):
    """`power` as a new process would call it: its values, and whether it was traced."""
    settings = {k: x for k, x in jax.config.values.items() if "_cache_" in k}
    monkeypatch.setattr(cache, "_store", None)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
    lc.cache_programs(tmp_path)

    def call(values, n=2, name="a", **options):
        before = len(TRACES)
        result, same = program(power)({name: np.asarray(values)}, n, **options)
        assert same == n
        return result[name].tolist(), len(TRACES) > before

    yield call
    for name, value in settings.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()


def test_new_values_need_no_trace_and_anything_else_does(anew):
    assert anew([2.0]) == ([4], True)
    assert anew([3.0]) == ([9], False)
    assert anew([3.0], n=3) == ([27], True)
    assert anew([3.0], name="b") == ([9], True)
    assert anew([3.0, 1]) == ([9, 1], True)
    assert anew([3]) == ([9], True)
    with jax.default_matmul_precision("highest"):
        assert anew([3.0]) == ([9], True)


def test_a_change_to_the_code_or_to_a_version_is_a_new_program(anew, tmp_path, monkeypatch):
    source = tmp_path / "package/layer/module.py"
    source.parent.mkdir(parents=True)
    monkeypatch.setattr(cache, "__file__", str(source))
    monkeypatch.syspath_prepend(tmp_path)

    def traced_after(change):
        change()
        lc.cache_programs(tmp_path / "kept")
        return anew([2.0])[1]

    assert traced_after(lambda: source.write_text("x = 1"))
    assert not traced_after(lambda: None)
    assert traced_after(lambda: source.write_text("x = 2"))
    assert traced_after((tmp_path / "optax-9.0.dist-info").mkdir)


def test_a_damaged_file_is_made_again_and_a_warning_is_never_lost(anew, tmp_path):
    anew([2.0])
    (file,) = (tmp_path / "traced").iterdir()
    file.write_bytes(file.read_bytes()[:-5])
    assert [anew([2.0]), anew([2.0])] == [([4], True), ([4], False)]
    for _ in range(2):
        with pytest.warns(UserWarning, match="traced"):
            anew([2.0], loud=True)


def test_a_compiled_program_that_a_kill_cut_short_is_made_again(anew, tmp_path):
    anew([2.0])
    (file,) = tmp_path.glob("jit_power-*-cache")
    file.write_bytes(file.read_bytes()[:100])
    with warnings.catch_warnings():
        cache._mend_when_warned()
        assert anew([2.0])[0] == [4]
    assert file.stat().st_size > 100


def test_the_limit_drops_the_programs_longest_unused_and_no_other_file(anew, tmp_path, monkeypatch):
    (notes := tmp_path / "notes.txt").write_text("x" * 100_000)
    anew([2.0])
    old = [x for x in tmp_path.rglob("*") if x.is_file()]
    for path in old:
        os.utime(path, (0, 0))
    anew([2.0], n=3)
    new = {x for x in tmp_path.rglob("*") if x.is_file()} - set(old)
    monkeypatch.setenv("JAX_COMPILATION_CACHE_MAX_SIZE", str(sum(x.stat().st_size for x in new)))
    lc.cache_programs(tmp_path)
    cache._trim()
    assert {x for x in tmp_path.rglob("*") if x.is_file()} == new | {notes}


@pytest.mark.usefixtures("anew")
def test_a_folder_that_cannot_be_made_gets_a_warning(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(UserWarning, match="Cannot keep programs in .*file"):
        lc.cache_programs(tmp_path / "file/cache")


class Own(lc.preferences.Preferences):
    def utility(self, consumption, labor, **_):
        return consumption - labor


def test_what_holds_a_users_code_is_always_traced(anew):
    assert [anew([2.0], unused=lc.preferences.CobbDouglas())[1] for _ in "ab"] == [True, False]
    for own in (Own(), Own, lambda: 0):
        assert [anew([2.0], unused=own)[1] for _ in "ab"] == [True, True]


@pytest.mark.usefixtures("anew")
def test_a_program_for_two_devices_is_kept():
    assert program(doubled)(np.arange(100.0)) == 9900
    before = len(TRACES)
    assert program(doubled)(np.ones(100)) == 200
    assert len(TRACES) == before


@pytest.mark.usefixtures("anew")
def test_it_still_differentiates():
    assert jax.grad(lambda x: program(power)({"a": x}, 3)[0]["a"])(2.0) == 12


@pytest.mark.usefixtures("anew")
def test_results_may_go_to_any_device_as_those_of_plain_jit_may():
    rows = program(power)({"a": np.arange(100.0)}, 1)[0]["a"]
    assert not rows.committed
    assert program(doubled)(rows) == 9900
    second = jax.device_put(rows, jax.devices()[1])
    assert program(power)({"a": second}, 1)[0]["a"].devices() == second.devices()


@pytest.mark.usefixtures("anew")
def test_rows_that_are_spread_already_need_no_second_trace():
    rows = jax.device_put(np.ones(100), jax.NamedSharding(local_devices(), jax.P("rows")))
    assert program(doubled)(rows) == 200
    before = len(TRACES)
    assert program(doubled)(rows) == 200
    assert len(TRACES) == before
    assert program(power)({"a": 2 * rows}, 3)[0]["a"].sum() == 800
