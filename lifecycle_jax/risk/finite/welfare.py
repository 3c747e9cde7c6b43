"""The consumption-equivalent gain between two life cycles under risk."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from ...analysis.welfare import Equivalent, equivalent
from ...numerics.isolation import isolating
from ..engine.period import each_period, find_policies
from ..engine.saving import Choice, Rule, Saving
from ..engine.stage import Grids
from .result import LifeCycle, solved


def gain_between(
    old: LifeCycle, new: LifeCycle, scale: Float[Array, " S"], leisure: bool
) -> Equivalent:
    """The share of consumption, and with `leisure` of that too, that makes `old` as good as `new`.

    Both are judged by the tastes of `new`, from its first lived period, and before anyone's own
    wealth and state are known. `scale` turns the money of `old` into that of `new`.
    """

    def gain(old: LifeCycle, new: LifeCycle, scale: Array) -> Equivalent:
        (periods, grids, rules), first = solved(old), (new.params.beta != 0).argmax()
        choice = each_period(_on_grid, periods.saving, grids, rules)
        judge, scale = solved(new)[0].saving, scale[:, None, None]
        saved = scale * periods.saving.budget.A / judge.budget.A * choice.saved
        (consumption, labor, _), endowment = choice.outlay, judge.budget.period.taste.endowment

        def added(factor: Array) -> Array:
            work = endowment - factor * (endowment - labor) if leisure else labor
            outlay = choice.outlay._replace(consumption=factor * scale * consumption, labor=work)
            given = {"saving": (rules, choice._replace(outlay=outlay, saved=saved))}
            _, value = find_policies(periods._replace(saving=judge), grids, given)
            assert value is not None
            return (old.distribution[first] * value[first]).sum() - new._level[0]

        found = equivalent(added, jnp.zeros_like(new.utility))
        # For those who are left with nothing, the value holds a finite stand-in for -inf.
        destitute = new.wealth_grid[first][None, :] < new._grids.least[first]
        ruined = (new.params.gamma <= 1) & (destitute & (new.distribution[first] > 0)).any()
        return Equivalent(jnp.where(ruined, -1, found.gain), found.ok | ruined)

    return isolating(gain)(old, new, scale)


def _on_grid(saving: Saving, grids: Grids, rule: Rule) -> Choice:
    return saving.decide(grids, rule, grids.wealth[None, :])
