"""`solve_batch` gives each household what `solve` gives it, whatever the others are."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from numpy.testing import assert_allclose, assert_array_equal

import lifecycle_jax as lc

from ..reference import S, check_household, on_host, random_household, stack

GOOD = [random_household(seed, floor=True) for seed in range(7)]
GOOD[1] = GOOD[1].replace(k_min=np.full(S, -np.inf))
GOOD[2] = GOOD[2].replace(beta=GOOD[2].beta * (np.arange(S) > 5), k1=2)
BAD = {
    0: ({"D": np.full(S, np.nan)}, lc.Status.INVALID),
    3: ({"k1": -99}, lc.Status.INFEASIBLE),
    4: ({"k_min": np.full(S, 99)}, lc.Status.FLOOR_UNREACHABLE),
    6: ({"B": np.full(S, 1e30)}, lc.Status.OVERFLOW),
}
MIXED = [one.replace(**BAD[i][0]) if i in BAD else one for i, one in enumerate(GOOD)]


def assert_same_plans(plans, households, method="exact"):
    expected = stack([on_host(lc.solve(one, method)) for one in households])
    for found, each in zip(jax.tree.leaves(plans), jax.tree.leaves(expected), strict=True):
        assert_allclose(np.reshape(found, each.shape), each, atol=1e-13)


def with_wealth(wealth):
    params = check_household()
    return [params.replace(k1=k1) for k1 in np.ravel(wealth)]


@pytest.mark.parametrize(
    "solver", [lambda p: lc.solve_batch(p, block_size=2), jax.vmap(lc.solve)], ids=["batch", "vmap"]
)
def test_a_bad_household_gets_a_status_and_nan_and_leaves_the_others_alone(solver):
    solver = jax.jit(solver)
    good, mixed = on_host(solver(stack(GOOD))), on_host(solver(stack(MIXED)))
    assert_same_plans(good, GOOD)
    assert mixed.status.tolist() == [BAD[i][1] if i in BAD else 0 for i in range(7)]
    for found, expected in zip(jax.tree.leaves(mixed)[:3], jax.tree.leaves(good), strict=False):
        assert np.isnan(found[~mixed.ok]).all()
        assert_array_equal(found[mixed.ok], expected[mixed.ok])
    assert "3 solved households out of 7" in repr(mixed)


def test_a_bad_household_leaves_the_others_gradients_alone():
    def welfare(params, gamma):
        params = params.replace(gamma=gamma)
        plans = lc.solve_batch(params, block_size=2)
        return jnp.sum(jnp.where(plans.ok, lc.utility(params, plans) + plans.wealth[:, 9] ** 2, 0))

    def alone(params, gamma):
        params = params.replace(gamma=gamma)
        plan = lc.solve(params)
        return lc.utility(params, plan) + plan.wealth[9] ** 2

    own, shared = on_host(jax.jit(jax.grad(welfare, (0, 1)))(stack(MIXED), 0.7))
    solved = [one for i, one in enumerate(GOOD) if i not in BAD]
    ahead, behind = (sum(alone(one, 0.7 + h) for one in solved) for h in (1e-6, -1e-6))
    assert_allclose(shared, (ahead - behind) / 2e-6, rtol=1e-7)
    ahead, behind = (alone(GOOD[5].replace(k1=GOOD[5].k1 + h), 0.7) for h in (1e-6, -1e-6))
    assert_allclose(own.k1[5], (ahead - behind) / 2e-6, rtol=1e-7)
    for leaf in jax.tree.leaves(own):
        assert np.isfinite(leaf).all()
        assert not leaf[list(BAD)].any()


@pytest.mark.parametrize(
    ("shape", "method"), [((1,), "exact"), ((7, 43), "clamp"), ((512,), "exact")]
)
def test_any_batch_size(shape, method):
    wealth = np.random.default_rng(0).lognormal(0, 2, shape)
    plans = lc.solve_batch(check_household(k1=wealth), method)
    assert (plans.wealth.shape, plans.ok.shape) == ((*shape, S + 1), shape)
    assert_same_plans(plans, with_wealth(wealth), method)


def test_no_households_and_one_without_a_leading_axis():
    assert lc.solve_batch(check_household(k1=[])).wealth.shape == (0, S + 1)
    assert_same_plans(lc.solve_batch(check_household()), [check_household()])


def test_leading_axes_broadcast_and_one_household_can_be_selected():
    returns, gamma = np.array([1.0, 1.1]), np.array([0.3, 0.6, 2.0])
    params = check_household(B=returns.reshape(2, 1, 1), gamma=gamma)
    households = [check_household(B=np.full(S, B), gamma=g) for B in returns for g in gamma]
    assert_same_plans(lc.solve_batch(params), households)
    chosen = params.select((1, 2))
    assert (chosen.B, chosen.gamma, chosen.D.shape) == (1.1, 2.0, (S,))


def test_a_square_batch_warns_of_a_path_that_could_be_read_either_way():
    params = stack([check_household(B=1 + i / 100, k_min=-np.inf) for i in range(S)])
    with pytest.warns(UserWarning, match="as many households as periods, and B") as caught:
        jax.eval_shape(lambda: lc.solve_batch(params))
    assert len(caught) == 1


def test_every_device_takes_a_share_even_of_arrays_pinned_to_one():
    wealth = np.linspace(0, 9, 512)
    plans = lc.solve_batch(jax.device_put(check_household(k1=wealth), jax.devices()[1]))
    assert [shard.data.shape for shard in plans.labor.addressable_shards] == [(256, S)] * 2
    assert_same_plans(plans, with_wealth(wealth))


@pytest.mark.parametrize("axis_type", [AxisType.Auto, AxisType.Explicit])
def test_a_mesh_of_ones_own(axis_type):
    mesh = jax.make_mesh((2,), ("people",), axis_types=(axis_type,))
    wealth = np.linspace(0, 9, 6)
    with jax.set_mesh(mesh):
        params = check_household(k1=jax.device_put(wealth, PartitionSpec("people")))
        plans = lc.solve_batch(params, block_size=2)
    assert plans.ok.sharding.is_equivalent_to(NamedSharding(mesh, PartitionSpec("people")), 1)
    assert_same_plans(on_host(plans), with_wealth(wealth))


def test_shared_paths_are_not_copied_and_temporaries_do_not_grow_with_the_batch():
    params, households = check_household(), 2**16
    batch = jax.jit(lambda k1: lc.solve_batch(params.replace(k1=k1)))
    memory = batch.lower(np.zeros(households)).compile().memory_analysis()
    one_path_for_each = households * S * 8 / jax.device_count()
    assert memory.temp_size_in_bytes < one_path_for_each / 4
