"""One household made ready for the formulas, and the terms that they share."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..base.inputs import Input
from ..numerics.kernels import divide, fold, following, power, running_product
from .additions import Bequest, EarnedPension, numbers_of, rules_of, with_numbers
from .params import Params
from .preferences import Preferences
from .taxes import Tax

Path = Float[Array, " S"]
Mask = Bool[Array, " S"]
Scalar = Float[Array, ""]


class Life(NamedTuple):
    """`Params` with every path at full length, and neutral values in unlived periods.

    Replacing those values, and not only the results, is what keeps NaN out of derivatives.
    """

    A: Path
    B: Path
    D: Path
    E: Path
    F: Path
    beta: Path
    q: Path
    lbar: Path
    alpha: Scalar
    gamma: Scalar
    k1: Scalar
    k_min: Path | None
    """-inf from the last lived period on, where no floor applies."""
    lived: Mask
    preferences: Preferences | None = None
    leisure_weight: Path | None = None
    family_size: Path | None = None
    bequest: Bequest | None = None
    """With its elasticity filled in."""
    tax: Tax | None = None
    pension: EarnedPension | None = None
    """With nothing accruing where D is 0."""

    @property
    def a(self) -> Float[Array, " *S"]:
        """The weight of leisure."""
        return self.alpha if self.leisure_weight is None else self.alpha * self.leisure_weight

    @property
    def n(self) -> Float[Array, " *S"]:
        """Adult equivalents."""
        return jnp.ones_like(self.alpha) if self.family_size is None else self.family_size

    @property
    def goes_on(self) -> Mask:
        """The lived periods but the last."""
        return self.lived & following(self.lived, False)

    @property
    def has_closed_form(self) -> bool:
        return all(x is None for x in (self.preferences, self.bequest, self.tax, self.pension))

    @property
    def start(self) -> Int[Array, ""]:
        """The index of the first lived period, or S if there is none."""
        periods = len(self.lived)
        return fold(jnp.minimum, jnp.where(self.lived, jnp.arange(periods), periods))

    @property
    def first(self) -> Mask:
        """The first lived period."""
        return jnp.arange(len(self.lived)) == self.start

    @property
    def p(self) -> Path:
        """p_s = (1 / A_s) prod_{i<=s} A_i / B_i, the value at birth of one unit in period s."""
        return running_product(self.A / self.B) / self.A


def life_of(params: Params) -> Life:
    """Prepare one household."""
    lived = params.beta != 0

    def path(value: Array, neutral: float) -> Path:
        return jnp.where(lived, value, neutral)

    def optional(value: Array | None) -> Path | None:
        return None if value is None else path(value, 1)

    def as_first_lived(value: Array, rule: Input) -> Array:
        listed = value.shape[-1:] if rule.listed else ()
        value = jnp.broadcast_to(value, lived.shape + listed)
        return jnp.where(lived.reshape(-1, *[1] * len(listed)), value, value[jnp.argmax(lived)])

    floor, bequest, tax, pension = params.k_min, params.bequest, params.tax, params.pension
    if bequest is not None:
        elasticity = params.gamma if bequest.elasticity is None else bequest.elasticity
        bequest = Bequest(path(bequest.weight, 0), bequest.shift, elasticity)
    if tax is not None and tax.by_age:
        values, rules = numbers_of("tax", tax), rules_of("tax", tax)
        tax = with_numbers("tax", tax, {k: as_first_lived(x, rules[k]) for k, x in values.items()})
    if pension is not None:
        accrual = jnp.where(lived & (params.D > 0), pension.accrual, 0)
        accrued = jnp.zeros_like(params.k1) if pension.accrued is None else pension.accrued
        pension = EarnedPension(accrual, path(pension.payout, 0), accrued=accrued)
    if floor is not None:
        floor = jnp.where(lived & following(lived, False), floor, -jnp.inf)
    return Life(
        A=path(params.A, 1),
        B=path(params.B, 1),
        D=path(params.D, 0),
        E=path(params.E, 1),
        F=path(params.F, 0),
        beta=path(params.beta, 1),
        q=path(params.q, 0),
        lbar=path(params.lbar, 1),
        alpha=params.alpha,
        gamma=params.gamma,
        k1=params.k1,
        k_min=floor,
        lived=lived,
        preferences=params.preferences,
        leisure_weight=optional(params.leisure_weight),
        family_size=optional(params.family_size),
        bequest=bequest,
        tax=tax,
        pension=pension,
    )


class Terms(NamedTuple):
    """What the first-order conditions fix before the budget is known.

    With x = (marginal utility of wealth)^-gamma, consumption is x X and desired leisure is x Z.
    """

    p: Path
    X: Path
    Z: Path


def terms_of(life: Life) -> Terms:
    """X = n (beta / (p E))^gamma (1 - q)^(gamma - 1) and Z = (a n beta / (p D))^gamma."""
    D, E, q, alpha, gamma = life.D, life.E, life.q, life.a * life.n, life.gamma
    p = life.p
    weight = divide(life.beta, p)
    X = life.n * power(weight * (1 - q) / E, gamma) / (1 - q)
    Z = power(weight * jnp.where(alpha > 0, alpha, 1) / jnp.where(D > 0, D, 1), gamma)
    # At alpha = 0, alpha^gamma has slope 1 if gamma = 1 and 0 above. Below, its slope is
    # infinite, and we take labor as resting on its bound.
    Z *= jnp.where(alpha > 0, 1, jnp.where(gamma == 1, alpha, 0))
    return Terms(p, jnp.where(life.lived, X, 0), jnp.where(D > 0, Z, 0))
