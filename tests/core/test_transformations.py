"""Every solver under every transformation gives what it gives alone, and the same gradient."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as Spec
from numpy.testing import assert_allclose

import lifecycle_jax as lc

from ..reference import random_household

WEALTH = np.array([0.1, 0.5, 1.0, 2.0])
PLAIN, FLOOR = (random_household(1, 6, floor) for floor in (False, True))
GENERAL = FLOOR.replace(tax=lc.ProgressiveTax(0.2, 0.15), bequest=lc.Bequest(0.1, 0.3))


def saved(params, wealth):
    return jnp.sum(lc.solve(params.replace(k1=wealth)).wealth ** 2)


def summed(wealth):
    return lc.weighted_sum(
        lambda x, scale: saved(FLOOR, x * scale), np.ones(3), wealth, weights=1 / 3
    )


SOLVERS = {
    "closed form": functools.partial(saved, PLAIN),
    "floor": functools.partial(saved, FLOOR),
    "general": functools.partial(saved, GENERAL),
    "weighted_sum": summed,
}


def mesh_of(kind):
    return jax.make_mesh((2,), ("rows",), axis_types=(kind,))


def in_shard_map(solver):
    mesh, rows = mesh_of(AxisType.Auto), Spec("rows")
    spread = jax.shard_map(jax.vmap(solver), mesh=mesh, in_specs=rows, out_specs=rows)
    return jax.jit(functools.partial(with_slopes, spread))(WEALTH)


def on_explicit_mesh(solver):
    with jax.set_mesh(mesh := mesh_of(AxisType.Explicit)):
        wealth = jax.device_put(WEALTH, NamedSharding(mesh, Spec("rows")))
        return jax.jit(functools.partial(with_slopes, jax.vmap(solver)))(wealth)


def in_checkpoint_and_two_vmaps_finding_nans(solver):
    with jax.debug_nans(True):
        twice = jax.vmap(jax.vmap(jax.checkpoint(solver)))
        return jax.jit(functools.partial(with_slopes, twice))(WEALTH.reshape(2, 2))


def with_slopes(function, x):
    values, pull = jax.vjp(function, x)
    return values, *pull(jnp.ones_like(values))


@functools.cache
def alone(name):
    solver = jax.jit(SOLVERS[name])
    values = np.array([[solver(x + h) for x in WEALTH] for h in (0, 1e-6, -1e-6)])
    return values[0], (values[1] - values[2]) / 2e-6


@pytest.mark.parametrize(
    "transformed", [in_shard_map, on_explicit_mesh, in_checkpoint_and_two_vmaps_finding_nans]
)
@pytest.mark.parametrize("name", SOLVERS)
def test_values_and_gradients_are_unchanged(name, transformed):
    values, slopes = transformed(SOLVERS[name])
    assert_allclose(np.ravel(values), alone(name)[0], rtol=1e-12)
    assert_allclose(np.ravel(slopes), alone(name)[1], rtol=1e-7)


def test_finding_nans_does_not_stop_healthy_work_outside_jit():
    with jax.debug_nans(True):
        slopes = jax.grad(SOLVERS["general"])(0.5)
        frisch = lc.labor_elasticities(FLOOR).frisch
        table = lc.elasticities(FLOOR, of="labor", wrt="D")
    assert_allclose(slopes, alone("general")[1][1], rtol=1e-7)
    idle = np.asarray(lc.solve(FLOOR).labor) == 0
    assert idle.any()
    assert (np.isnan(frisch) == idle).all()
    assert (np.isnan(table).any(1) == idle).all()
