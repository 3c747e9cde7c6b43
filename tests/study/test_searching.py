"""The command line's kept search finds what the library's own does."""

import numpy as np
import pytest

import lifecycle_jax as lc
from lifecycle_jax.numerics import keeping

from .examples import write

STUDY = """
transfer = { ages = [21, 27], values = [0, 0.01] }
[calibrate]
free = ["transfer", "alpha"]
bounds = { alpha = [1, 1.6] }
[[target]]
of = "wealth"
ages = [22, 26]
value = [-0.1, -0.15, -0.1, 0, 0.2]
se = 0.05
"""


def test_a_kept_search_gives_the_same_record_and_the_same_errors(tmp_path):
    study = lc.study.load(write(STUDY))
    expected = lc.study.calibrate(study, solution=False)
    keeping.keep_in(tmp_path / "kept")
    try:
        found = lc.study.calibrate(study, solution=False)
        assert len(list((tmp_path / "kept").iterdir())) == 2  # the shapes, and the search
        with pytest.raises(lc.ParameterError, match="start of alpha is 2"):
            lc.study.calibrate(lc.study.load(write(STUDY), settings=["household.alpha=2"]))
    finally:
        keeping.keep_in(None)
    assert found.tables["estimates"].columns["parameter"][1] == "transfer[age 27]"
    assert list(found.summary["estimate"]) == ["transfer", "alpha"]
    assert (found.warnings, found.figures.keys()) == (expected.warnings, expected.figures.keys())
    for name in ("estimates", "history"):
        ours, theirs = (lc.to_pandas(x.tables[name]) for x in (found, expected))
        assert ours.index.tolist() == theirs.index.tolist()
        np.testing.assert_allclose(ours, theirs, rtol=1e-8)
