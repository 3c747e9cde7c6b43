"""A life and its risks, as the stages of each of its periods."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...core.additions import Bequest
from ...core.life import Life
from ...core.period import periods_of as within_periods
from ...numerics.kernels import following, matmul
from ..engine.budget import Budget, Proportional
from ..engine.markov import Markov
from ..engine.period import Period, scan
from ..engine.saving import Saving
from ..engine.stage import Column
from ..engine.value import ExpectedUtility
from .risks import Risks

_PATHS = ("B", "E", "lbar", "leisure_weight", "family_size")


def periods_of(life: Life, risks: Risks) -> Period:
    """Every period's stages, stacked."""
    periods, states = risks.shock.shape
    utility, goes_on = ExpectedUtility(life.gamma), life.goes_on
    survival = None if risks.survival is None else _by_state(life, risks.survival, 1)
    discount = _column(jnp.where(goes_on, following(life.beta, 1) / life.beta, 1))
    if (bequest := life.bequest) is not None:
        bequest = Bequest(_column(bequest.weight), bequest.shift, bequest.elasticity)
    if survival is not None:
        discount *= jnp.where(_column(goes_on), survival, 1)
    if survival is not None and bequest is not None:
        # Those whom their state kills weigh their estate as all do in the last period.
        last = jnp.where(_column(goes_on), 0, bequest.weight).sum()
        bequest = bequest.replace(weight=survival * bequest.weight + (1 - survival) * last)
    k_min = jnp.array(-jnp.inf, life.k1.dtype) if life.k_min is None else life.k_min
    budget = _budget(life, risks)
    saving = Saving(utility, budget, discount, goes_on, k_min, bequest, (1, 1, states))
    transition = jnp.broadcast_to(risks.transition, (periods, states, states))
    return Period(saving, Markov(utility, transition, survival))


def constants(periods: Period) -> Column:
    """What each level leaves out of expected utility."""

    def step(later: Column, period: Period) -> tuple[Column, Column]:
        saving = period.saving
        future = jnp.where(saving.goes_on, saving.discount, 0) * matmul(
            period.markov.transition, later
        )
        constant = saving.constant() + future
        return constant, constant

    return scan(step, jnp.zeros_like(periods.saving.budget.period.D[0]), periods, reverse=True)


def _budget(life: Life, risks: Risks) -> Budget:
    wage, F, q = _column(life.D) * _by_state(life, risks.shock, 1), _column(life.F), _column(life.q)
    if risks.transfer is not None:
        F += _by_state(life, risks.transfer, 0)
    if risks.health_share is not None:
        q = _by_state(life, risks.health_share, 0)
    tax = life.tax
    if tax is not None and not tax.by_age:  # a list of brackets must not pass for a path
        tax = jax.tree.map(lambda x: jnp.tile(x, (len(F), 1)) if x.ndim else x, tax)
    paths = {name: _column(x) for name in _PATHS if (x := getattr(life, name)) is not None}
    period = within_periods(life._replace(D=jnp.where(wage > 0, wage, 0), q=q, tax=tax, **paths))
    plain = life.preferences is None and tax is None
    return (Proportional.of if plain else Budget)(period, _column(life.A), F)


def _column(path: Float[Array, " S"]) -> Column:
    return path[:, None, None]


def _by_state(life: Life, value: Float[Array, "S states"], unlived: float) -> Column:
    return jnp.where(life.lived[:, None], value, unlived)[:, :, None]
