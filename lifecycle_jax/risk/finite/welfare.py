"""The consumption-equivalent gain between two life cycles under risk."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ...analysis.welfare import Equivalent, equivalent
from ...numerics.isolation import isolating
from .induction import find_values
from .result import LifeCycle, rules_of


def gain_between(
    old: LifeCycle, new: LifeCycle, scale: Float[Array, " S"], leisure: bool
) -> Equivalent:
    """The share of consumption, and with `leisure` of that too, that makes `old` as good as `new`.

    Both are judged by the tastes of `new`, from its first lived period, and before anyone's own
    wealth and state are known. `scale` turns the money of `old` into that of `new`.
    """

    def gain(old: LifeCycle, new: LifeCycle, scale: Array) -> Equivalent:
        rules, ages, first = rules_of(old), rules_of(new).age, (new.params.beta != 0).argmax()
        ages = ages._replace(transition=rules.age.transition)
        choices = lax.map(lambda x: x[0].choose(x[1][None, :]), (rules, old.wealth_grid))
        consumption = scale[:, None, None] * choices.outlay.consumption
        saved = (scale * rules.age.A / ages.A)[:, None, None] * choices.saved
        labor, endowment = choices.outlay.labor, ages.budget.period.taste.endowment[:, :, None]

        def expected(factor: Array) -> Array:
            work = endowment - factor * (endowment - labor) if leisure else labor
            outlay = choices.outlay._replace(consumption=factor * consumption, labor=work)
            value = find_values(ages, choices._replace(outlay=outlay, saved=saved))
            return (old.distribution[first] * value[first]).sum()

        after = (new.distribution[first] * new.value[first]).sum()
        found = equivalent(lambda factor: expected(factor) - after, jnp.zeros_like(after))
        # For those who are left with nothing, the value holds a finite stand-in for -inf.
        destitute = new.wealth_grid[first][None, :] < new._rungs.least[first]
        ruined = (new.params.gamma <= 1) & (destitute & (new.distribution[first] > 0)).any()
        return Equivalent(jnp.where(ruined, -1, found.gain), found.ok | ruined)

    return isolating(gain)(old, new, scale)
