"""The solver for one household, as a pure function with exact derivatives."""

from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, Int

from ..numerics.isolation import blank_unless, isolate
from ..numerics.loops import mesh_of, on_mesh
from .budget import wealth_of
from .closed_form import Paths, clamped_paths, exact_level, level, paths_at, whole_life, works
from .conditions import Point, problem_of
from .floor import blocks_between, find_floor
from .life import Life, life_of, terms_of
from .linear import implicit
from .params import Params
from .period import Choice
from .plan import Plan
from .search import search
from .status import Status
from .verdict import is_valid, status_ahead, status_found, status_of

Method = Literal["exact", "clamp"]


def optimum(params: Params, method: Method, *, many: bool = False) -> Plan:
    """One household's plan. It never raises: a failure is a status and NaN.

    `many` says that it is one of so many that more compiling is worth a quicker search.
    """
    return optimum_near(params, None, method, many=many)[0]


def optimum_near(
    params: Params, guess: Point | None, method: Method = "exact", *, many: bool = False
) -> tuple[Plan, Point | None]:
    """`optimum`, and with a `guess`, a better one: where a search at similar prices can start.

    Only a household with no closed form can use one. NaN stands for none, so far.
    """
    # An invalid household lives no period. That also puts its check first, which reads all of its
    # paths from memory side by side: twice as fast as the formulas would, one after another.
    with mesh_of(params):
        params = on_mesh(params)
    valid = checkpoint_name(is_valid(life_of(params)), "solution")
    params = params.replace(beta=jnp.where(valid, params.beta, 0))
    with mesh_of(params):
        paths, status, frozen = _search(life_of(jax.lax.stop_gradient(params)), guess, method, many)
    # A batch keeps these for its gradient, and searches only once.
    status, frozen = checkpoint_name((status, frozen), "solution")
    ok = status == int(Status.OK)
    paths = _differentiable(isolate(params, ok), paths, frozen, method=method)
    paths = blank_unless(ok, paths)
    plan = Plan(paths.consumption, paths.labor, paths.wealth, status, params.first_age)
    return plan, guess and blank_unless(ok, frozen)


def optimum_again(params: Params, paths: Paths, found: Point) -> Paths:
    """The `paths` that `optimum_near` has `found`, with their derivatives and with no search."""
    return _differentiable(params, paths, found, method="exact")


@eqx.filter_custom_jvp
def _differentiable(params: Params, paths: Paths, frozen: Any, *, method: Method) -> Paths:
    """`paths`, as the function of `params` that they are."""
    return paths


@_differentiable.def_jvp
def _(primals: tuple, tangents: tuple, *, method: Method) -> tuple[Paths, Paths]:
    """Freeze which bounds bind, and differentiate the conditions that hold between them."""

    def differentiable(params: Params) -> Paths:
        with mesh_of(params):
            return _between_bounds(life_of(params), primals[2], method)

    _, derivatives = eqx.filter_jvp(differentiable, primals[:1], tangents[:1])
    return _differentiable(*primals, method=method), derivatives


def _search(
    life: Life, guess: Point | None, method: Method, many: bool
) -> tuple[Paths, Int[Array, ""], Any]:
    """The paths, their status, and what `_between_bounds` needs to know of the search."""
    if not life.has_closed_form:
        problem, ahead = problem_of(life), status_ahead(life)
        found = search(problem, ahead == int(Status.OK), guess, many=many)
        paths = _paths(life, found.point, found.choice)
        return paths, status_found(ahead, problem, found), found.point
    terms = terms_of(life)
    if method == "clamp":
        paths = clamped_paths(life, terms)
        status = status_of(life, terms.p, paths)
        if life.k_min is not None:
            status = jnp.where(jnp.any(life.k_min > -jnp.inf), int(Status.INVALID), status)
        return paths, status, None
    if life.k_min is None:
        blocks = whole_life(life)
        x = exact_level(life, terms, blocks)
    else:
        on_floor, x = find_floor(life, terms)
        blocks = blocks_between(life, terms.p, on_floor)
    working = works(life, terms, x)
    paths = paths_at(life, terms, blocks, x, working)
    return paths, status_of(life, terms.p, paths), (working, blocks.on_floor)


def _between_bounds(life: Life, frozen: Any, method: Method) -> Paths:
    """The same paths again, as a smooth function of `life`."""
    if not life.has_closed_form:
        return _paths(life, *implicit(problem_of(life), frozen))
    terms = terms_of(life)
    if method == "clamp":
        return clamped_paths(life, terms)
    working, on_floor = frozen
    blocks = whole_life(life) if on_floor is None else blocks_between(life, terms.p, on_floor)
    return paths_at(life, terms, blocks, level(life, terms, blocks, working), working)


def _paths(life: Life, point: Point, choice: Choice) -> Paths:
    consumption = jnp.where(life.lived, choice.consumption, 0)
    return Paths(consumption, choice.labor, wealth_of(life, point.saved))
