"""Every batched path on two devices at small sizes."""

import jax
import numpy as np
import pytest
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.testing import assert_allclose

import lifecycle_jax as lc

from ..reference import on_host

SHORT = {"first_age": 1, "last_age": 6, "retirement_age": 5, "wage": np.arange(1.0, 7)}
H = SHORT | {"interest": 0.03, "discount": 0.98, "alpha": 1.5, "gamma": 0.5}
FLOOR = lc.household(**H, wealth_floor=0)
GENERAL = FLOOR.replace(preferences=lc.preferences.Separable(0.3))
BY_ROW = NamedSharding(Mesh(np.array(jax.devices()), ("people",)), PartitionSpec("people"))


def labor(gamma, params):
    return lc.solve(params.replace(gamma=gamma)).labor


PATHS = {
    "batch": lambda gamma, params: lc.solve_batch(params.replace(gamma=gamma)).labor,
    "blocks": lambda gamma, params: lc.solve_batch(params.replace(gamma=gamma), block_size=1).labor,
    "sharded": lambda gamma, params: labor(jax.device_put(gamma, BY_ROW), params),
    "sharded result": jax.jit(jax.vmap(labor, (0, None)), out_shardings=BY_ROW),
    "sum": jax.jit(lambda gamma, params: lc.weighted_sum(labor, gamma, params)),
}


@pytest.mark.parametrize(
    ("path", "params", "sizes"),
    [
        ("batch", FLOOR, (2, 8, 32)),
        ("batch", GENERAL, (2, 33)),
        ("blocks", FLOOR, (2, 3)),
        ("sharded", FLOOR, (2,)),
        ("sharded", GENERAL, (8,)),
        ("sharded result", FLOOR, (8,)),
        ("sum", FLOOR, (2, 33)),
    ],
)
def test_each_household_gets_its_own_plan(path, params, sizes):
    for size in sizes:
        gamma = np.linspace(0.3, 1, size)
        expected = np.array([on_host(labor(x, params)) for x in gamma])
        expected = expected.sum(0) if path == "sum" else expected
        assert_allclose(PATHS[path](gamma, params), expected, rtol=1e-12, atol=1e-13)
