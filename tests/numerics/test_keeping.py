"""A kept program is used again only where tracing would give the same one."""

import warnings

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lifecycle_jax.numerics import keeping

TRACES = []


class Scaled(eqx.Module):
    values: jax.Array
    name: str = eqx.field(static=True)


@keeping.kept_jit
def power(x, n, *, loud=False):
    TRACES.append(n)
    if loud:
        warnings.warn("traced", stacklevel=1)
    return Scaled(jnp.asarray(x.values) ** n, x.name), n


@pytest.fixture
def anew(tmp_path, monkeypatch):
    """`power` as a new process would call it: its values, and whether it was traced."""
    keeping.keep_in(tmp_path)

    def call(values, n=2, name="a", **options):
        monkeypatch.setattr(keeping, "_PROGRAMS", {})
        before = len(TRACES)
        result, same = power(Scaled(np.asarray(values), name), n, **options)
        assert (result.name, same) == (name, n)
        return result.values.tolist(), len(TRACES) > before

    yield call
    keeping.keep_in(None)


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
    monkeypatch.setattr(keeping, "__file__", str(source))
    monkeypatch.syspath_prepend(tmp_path)

    def traced_after(change):
        change()
        keeping.keep_in(tmp_path / "kept")
        return anew([2.0])[1]

    assert traced_after(lambda: source.write_text("x = 1"))
    assert not traced_after(lambda: None)
    assert traced_after(lambda: source.write_text("x = 2"))
    assert traced_after((tmp_path / "optax-9.0.dist-info").mkdir)


def test_a_damaged_file_is_made_again_and_a_warning_is_never_lost(anew, tmp_path):
    anew([2.0])
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-5])
    assert [anew([2.0]), anew([2.0])] == [([4], True), ([4], False)]
    for _ in range(2):
        with pytest.warns(UserWarning, match="traced"):
            anew([2.0], loud=True)


@pytest.mark.usefixtures("anew")
def test_it_still_differentiates():
    assert jax.grad(lambda x: power(Scaled(x, "a"), 3)[0].values)(2.0) == 12
