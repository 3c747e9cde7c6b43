"""Wage risk beside sequence-jacobian's labor household, on the check that it publishes.

Accuracy is the largest error in consumption, labor, saving and the distribution function,
against each solver's own answer at its tightest tolerance. sequence-jacobian runs at its default
tolerances, and ours at the loosest one that is at least as accurate in both policy and
distribution. Each starts from its own first guess.
"""

import math

import jax
import numpy as np
from jaxtyping import Array
from sequence_jacobian.hetblocks.hh_labor import hh

from lifecycle_jax import risk

from .harness import Row, best_of, first_call, main

Answer = tuple[np.ndarray, np.ndarray]
"""The three policies, stacked, and the distribution."""


def published() -> risk.Household:
    """The household whose mean assets are 5.6 and whose effective labor is 1."""
    chain = risk.rouwenhorst(7, 0.966, unconditional_sd=0.5)
    skill = chain.levels(mean=1)
    return risk.Household(
        discount=0.9822435537831447,
        interest=0.005,
        risk_aversion=2,
        alpha=0.7864334221640324,
        nu=2,
        wage=skill / 1.2,
        transfer=(1 / 6 - 0.028) * skill,
        transition=chain.transition,
        asset_grid=risk.asset_grid(0, 150, 500, shift=0.25),
        max_labor=math.inf,
    )


def peer_inputs(household: risk.Household) -> dict:
    """The same household in sequence-jacobian's names."""
    return {
        "beta": float(household.discount),
        "r": float(household.interest),
        "eis": 1 / float(household.risk_aversion),
        "frisch": 1 / float(household.nu),
        "vphi": float(household.alpha),
        "we": np.array(household.wage),
        "T": np.array(household.transfer),
        "Pi": np.array(household.transition),
        "a_grid": np.array(household.asset_grid),
    }


def theirs(inputs: dict, **tolerances: float) -> Answer:
    """sequence-jacobian's policy and distribution."""
    found = hh.steady_state(inputs, **tolerances).internals[hh.name]
    return np.stack([found["c"], found["n"], found["a"]]), found["D"]


def ours(household: risk.Household, **tolerance: float) -> Answer:
    """The plain calls, with their checks and with the value function, which the peer omits."""
    policy = risk.solve(household, **tolerance)
    distribution = risk.stationary_distribution(household, policy, **tolerance)
    policies = policy.consumption, policy.labor, policy.next_assets
    return np.stack(policies), np.asarray(distribution)


def errors(answer: Answer, exact: Answer) -> np.ndarray:
    """The largest error in a policy, and in a state's distribution function."""
    return np.array([abs(answer[0] - exact[0]).max(), abs((answer[1] - exact[1]).cumsum(1)).max()])


def mean_assets(household: risk.Household) -> Array:
    """A statistic that depends on every parameter, through both fixed points."""
    return risk.stationary(household).mean_assets


def run() -> list[Row]:
    household = published()
    inputs = peer_inputs(household)
    cold, their_cold = first_call(lambda: ours(household)), first_call(lambda: theirs(inputs))

    exact = ours(household, tolerance=1e-13)
    their_exact = theirs(inputs, backward_tol=1e-12, forward_tol=1e-15)
    allowed = errors(theirs(inputs), their_exact)
    tolerance = next(
        tolerance
        for tolerance in 10.0 ** -np.arange(6, 14)
        if (errors(ours(household, tolerance=tolerance), exact) <= allowed).all()
    )
    their_time, gap = best_of(lambda: theirs(inputs)), errors(exact, their_exact).max()

    solve, gradient = jax.jit(mean_assets), jax.jit(jax.grad(mean_assets))
    step = 1e-6
    up, down = (solve(household.replace(interest=household.interest + h)) for h in (step, -step))
    slope_gap = abs((up - down) / (2 * step) / gradient(household).interest - 1)
    numbers = sum(leaf.size for leaf in jax.tree.leaves(household))

    work, peer = "Wage risk, 7 x 500: policy and distribution", "sequence-jacobian"
    return [
        Row(
            f"{work}, at equal accuracy",
            best_of(lambda: ours(household, tolerance=tolerance)),
            peer,
            their_time,
            gap=gap,
        ),
        Row(f"{work}, at our tighter default", best_of(lambda: ours(household)), peer, their_time),
        Row(f"{work}, first call", cold, peer, their_cold),
        Row(
            f"Wage risk: gradient of mean assets in all {numbers} parameters",
            best_of(lambda: gradient(household)),
            "one compiled solve",
            best_of(lambda: solve(household)),
            as_cost=True,
            gap=float(slope_gap),
        ),
    ]


if __name__ == "__main__":
    main(run)
