"""The solver for one household, as a pure function with exact derivatives."""

from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from ..numerics.isolation import blank_unless, isolate
from .closed_form import Paths, clamped_paths, exact_level, level, paths_at, whole_life, works
from .floor import blocks_between, find_floor
from .life import Mask, life_of, terms_of
from .params import Params
from .plan import Plan
from .status import Status
from .validation import is_valid, status_of

Method = Literal["exact", "clamp"]


def optimum(params: Params, method: Method) -> Plan:
    """One household's plan. It never raises: a failure is a status and NaN."""
    # An invalid household lives no period. That also puts its check first, which reads all of its
    # paths from memory side by side: twice as fast as the formulas would, one after another.
    valid = is_valid(life_of(params))
    params = params.replace(beta=jnp.where(valid, params.beta, 0))
    paths, status = _optimum(params, method=method)
    return Plan(paths.consumption, paths.labor, paths.wealth, status, params.first_age)


@eqx.filter_custom_jvp
def _optimum(params: Params, *, method: Method) -> tuple[Paths, Int[Array, ""]]:
    paths, status, _, _ = _search(params, method)
    return blank_unless(status == int(Status.OK), paths), status


@_optimum.def_jvp
def _optimum_jvp(primals: tuple[Params], tangents: tuple[Params], *, method: Method) -> tuple:
    """Freeze which bounds bind, and differentiate the closed form that holds between them."""
    _, status, working, on_floor = _search(jax.lax.stop_gradient(primals[0]), method)
    ok = status == int(Status.OK)

    def closed_form(params: Params) -> Paths:
        life = life_of(isolate(params, ok))
        terms = terms_of(life)
        if method == "clamp":
            return blank_unless(ok, clamped_paths(life, terms))
        blocks = whole_life(life) if on_floor is None else blocks_between(life, terms.p, on_floor)
        x = level(life, terms, blocks, working)
        return blank_unless(ok, paths_at(life, terms, blocks, x, working))

    paths, slopes = eqx.filter_jvp(closed_form, primals, tangents)
    return (paths, status), (slopes, None)


def _search(params: Params, method: Method) -> tuple[Paths, Int[Array, ""], Mask, Mask | None]:
    """The paths, their status, and the periods at work and on the floor."""
    life = life_of(params)
    terms = terms_of(life)
    if method == "clamp":
        paths = clamped_paths(life, terms)
        status = status_of(life, terms.p, paths)
        if life.k_min is not None:
            status = jnp.where(jnp.any(life.k_min > -jnp.inf), int(Status.INVALID), status)
        return paths, status, paths.labor > 0, None
    if life.k_min is None:
        blocks = whole_life(life)
        x = exact_level(life, terms, blocks, life.D > 0)
    else:
        on_floor, x = find_floor(life, terms)
        blocks = blocks_between(life, terms.p, on_floor)
    working = works(life, terms, x)
    paths = paths_at(life, terms, blocks, x, working)
    return paths, status_of(life, terms.p, paths), working, blocks.on_floor
