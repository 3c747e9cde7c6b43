"""One of two processes, each of which holds half of the households."""

import sys
from pathlib import Path

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import lifecycle_jax as lc

WEALTH = np.random.default_rng(0).lognormal(-1, 1, 800)
COORDINATOR = "127.0.0.1:29500"


def households(wealth, gamma=0.5):
    beta = 0.96 ** np.arange(6)
    return lc.Params(1, 1.05, [1, 2, 1, 0.3, 0, 0], 1, 0, beta, 0, 1.5, gamma, k1=wealth)


def estimate(wealth):
    def hours(theta, wealth):
        return lc.solve_batch(households(wealth, **theta)).labor.mean(0)[:3]

    fit = lc.calibrate(hours, {"gamma": 0.8}, targets=[0.33, 0.53, 0.31], se=0.02, args=wealth)
    return np.array([fit.estimate["gamma"], fit.se["gamma"], fit.loss, fit.converged])


@jax.jit
def total_labor(wealth):
    return lc.weighted_sum(lambda wealth, _: lc.solve(households(wealth)).labor, wealth)


def main(folder, rank, *outside):
    from .namespace import leave_unless_isolated

    leave_unless_isolated(outside)
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", 2)
    jax.distributed.initialize(
        coordinator_address=COORDINATOR,
        coordinator_bind_address=COORDINATOR,
        num_processes=2,
        process_id=int(rank),
        cluster_detection_method="deactivate",
        initialization_timeout=120,
    )
    mine = np.split(WEALTH, 2)[int(rank)]
    by_household = NamedSharding(Mesh(jax.devices(), "households"), PartitionSpec("households"))
    wealth = jax.make_array_from_process_local_data(by_household, mine)
    labor = lc.solve_batch(households(wealth)).labor
    np.savez(
        Path(folder) / rank,
        together=np.concatenate([shard.data for shard in labor.addressable_shards]),
        alone=lc.solve_batch(households(mine), block_size=200).labor,
        estimate=estimate(wealth),
        total=total_labor(wealth).addressable_data(0),
    )
    jax.distributed.shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
