"""Discrete options: beside a concave life, and beside dcegm on its own retirement model.

That is the model of Iskhakov, Jørgensen, Rust and Schjerning (2017), in which a year's work is paid
in the next. dcegm gives policies only, on the fewest points that are as accurate as our 200. The
error is the mean in a worker's consumption at age 30, against 3,000 of our points.
"""

import contextlib
import io
from collections.abc import Callable, Iterator
from typing import Any

import dcegm
import jax
import jax.numpy as jnp
import numpy as np
from dcegm import toy_models
from scipy.special import ndtri, roots_sh_legendre

import lifecycle_jax as lc

from .harness import Row, first_call, main, race

NAME, PERIOD = "dcegm_paper", 10
INPUTS, SPECS, CONFIG = toy_models.load_example_params_model_specs_and_config(
    f"{NAME}_retirement_with_shocks"
)
AGES = SPECS["min_age"] + np.arange(CONFIG["n_periods"])
WAGE = np.exp(INPUTS["constant"] + INPUTS["exp"] * AGES + INPUTS["exp_squared"] * AGES**2)
NODES, CHANCES = roots_sh_legendre(CONFIG["n_quad_points"])
DRAWS = np.exp(INPUTS["income_shock_std"] * ndtri(NODES))
GROSS, WEALTH = 1 + INPUTS["interest_rate"], np.linspace(3, 20, 50)


def retirement(cost: Any, points: int = 200) -> lc.risk.LifeCycle:
    """The first state has worked in the last period."""
    beta = INPUTS["discount_factor"] ** np.arange(len(AGES))
    params = lc.Params(1, GROSS, WAGE, 1, 0, beta, 0, 0, 1 / INPUTS["rho"], k1=5.0, k_min=0)
    return lc.risk.solve_life_cycle(
        params,
        [1, 0],
        np.eye(2),
        initial_shares=[1, 0],
        transitory=lc.risk.Shock(DRAWS, CHANCES),
        options=[
            lc.risk.Option(cost=cost, allowed=[True, False]),
            lc.risk.Option(transition=[[0, 1], [0, 1]]),
        ],
        taste_scale=INPUTS["taste_shock_scale"],
        grid_points=points,
    )


def peer(points: int) -> Callable[[], Any]:
    config = CONFIG | {"continuous_states": {"assets_end_of_period": jnp.linspace(0, 50, points)}}
    functions = toy_models.load_example_model_functions(NAME)
    with contextlib.redirect_stdout(io.StringIO()):
        model = dcegm.setup_model(model_config=config, model_specs=SPECS, **functions)
    solve = model.get_solve_func()
    return lambda: solve(INPUTS)


def beside_dcegm() -> Iterator[Row]:
    def consumption(points: int) -> jax.Array:
        life = retirement(INPUTS["delta"], points)
        return life.at(PERIOD, WEALTH, 0, draw=2, option=0).consumption

    @jax.jit
    def ours(cost: jax.Array) -> tuple[jax.Array, ...]:
        life = retirement(cost)
        return life.consumption, life.option_shares, life.mean_wealth

    our_first = first_call(lambda: retirement(INPUTS["delta"]))
    exact = jax.jit(consumption, static_argnums=0)(3000)
    our_error, zeros = np.mean(abs(consumption(200) / exact - 1)), np.zeros(len(WEALTH), int)
    states = {"period": zeros + PERIOD, "lagged_choice": zeros}
    states["assets_begin_of_period"] = GROSS * WEALTH + WAGE[PERIOD] * DRAWS[2]
    for points in (50, 100, 200, 500, 1000):
        theirs = peer(points)
        their_first = first_call(lambda solve=theirs: solve().policy)
        found = theirs().policy_for_states_and_choices(states, zeros)
        if (error := np.mean(abs(found / exact - 1))) <= our_error:
            break
    times = race(lambda: ours(INPUTS["delta"]), lambda: theirs().policy)
    work, beside = f"Retirement, error {our_error:.0e}", f"dcegm on {points} points, {error:.0e}"
    yield Row(work, times[0], beside, times[1])
    yield Row("Retirement, first call", our_first, "the same", their_first)


def beside_concave() -> Iterator[Row]:
    chain = lc.risk.rouwenhorst(7, 0.95, shock_sd=0.15)
    params = lc.household(wage=1.0, interest=0.03, discount=0.97, alpha=1.5, gamma=0.5, pension=0.1)

    @jax.jit
    def means(params: lc.Params, more: dict[str, Any]) -> tuple[jax.Array, ...]:
        life = lc.risk.solve_life_cycle(params, chain.levels(mean=1), chain.transition, **more)
        return life.mean_consumption, life.mean_labor, life.mean_wealth

    params, work = params.replace(k_min=0.0), {"options": lc.risk.WorkOrNot(0.5, 0.05)}
    times = race(lambda: means(params, work | {"taste_scale": 0.1}), lambda: means(params, {}))
    yield Row("Work or not, 79 x 7 x 200", times[0], "one concave life", times[1], as_cost=True)


def run() -> Iterator[Row]:
    yield from beside_dcegm()
    yield from beside_concave()


if __name__ == "__main__":
    main(run)
