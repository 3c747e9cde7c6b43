"""The consumption-equivalent gain between two life cycles under risk."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...analysis.welfare import Equivalent, equivalent
from ...core.params import Params
from ...numerics.compiling import program
from ...numerics.isolation import isolate
from ..engine.period import ByAge, each_period, find_policies
from ..engine.saving import Choice
from .following import Kept, solved
from .outputs import opening_level

Lived = tuple[Params, Kept, ByAge]
"""A result's `params`, what it keeps, and its `distribution`."""


@program
def gain_between(
    old: Lived, new: Lived, scale: Float[Array, " S"] | None = None, leisure: bool = False
) -> Equivalent:
    """The share of consumption, and with `leisure` of that too, that makes `old` as good as `new`.

    It is judged before anyone's own wealth and state are known, with all other choices as they
    were. With a `scale`, which turns the money of `old` into that of `new`, both are judged by the
    tastes of `new`, from its first lived period.
    """
    old, new = isolate((old, new), (old[1].status == 0) & (new[1].status == 0))
    (params, kept, mass), (new_params, new_kept, new_mass) = old, new
    periods, grids, rules = solved(params, kept)
    start, saving = (new_params.beta != 0).argmax(), periods.saving
    if periods.rescales or not kept.risks.is_concave:
        policies, _ = find_policies(periods, grids)
    else:
        decide = type(saving).decide
        policies = {
            "saving": (rules, each_period(decide, saving, grids, rules, grids.wealth[:, None]))
        }
    if scale is None:
        first, money, estate = (params.beta != 0).argmax(), 1, 1
        # The constants cancel exactly where they are the same, before they can swamp the rest.
        level, constant = new_params.beta[start] / params.beta[first] * new_kept.level
        aim = level + (constant - kept.level[1])
    else:
        judge, money = solved(new_params, new_kept)[0].saving, scale[:, None, None]
        first, aim, estate = start, new_kept.level[0], money * saving.budget.A / judge.budget.A
        periods = periods._replace(saving=judge)

    # For those who are left with nothing, the value holds a finite stand-in for -inf.
    destitute = new_kept.grids.wealth[start][None, :] < new_kept.grids.least[start]
    ruined = (new_params.gamma <= 1) & (destitute & (new_mass[start] > 0)).any()

    def added(factor: Array) -> Array:
        def changed(choice: Choice) -> Choice:
            (consumption, labor, _), most = (
                choice.outlay,
                periods.saving.budget.period.taste.endowment,
            )
            labor = most - factor * (most - labor) if leisure else labor
            outlay = choice.outlay._replace(consumption=factor * money * consumption, labor=labor)
            return choice._replace(outlay=outlay, saved=estate * choice.saved)

        given: Any = jax.tree.map(
            lambda x: changed(x) if _is_choice(x) else x, policies, is_leaf=_is_choice
        )
        _, levels = find_policies(periods, grids, given)
        assert levels is not None
        level = opening_level(periods, grids, given, levels, first, mass[first])
        return jnp.where(ruined, factor - 1, level - aim)  # the ruined would hold up a batch

    found = equivalent(added, jnp.zeros_like(aim))
    solved_both = (kept.status == 0) & (new_kept.status == 0)
    gain = jnp.where(solved_both, jnp.where(ruined, -1, found.gain), jnp.nan)
    return Equivalent(gain, solved_both & (found.ok | ruined))


def _is_choice(node: Any) -> bool:
    return isinstance(node, Choice)
