"""One household made ready for the formulas, and the terms that they share."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..numerics.kernels import divide, fold, following, power, running_product
from .params import Params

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

    floor = params.k_min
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
    )


class Terms(NamedTuple):
    """What the first-order conditions fix before the budget is known.

    With x = (marginal utility of wealth)^-gamma, consumption is x X and desired leisure is x Z.
    """

    p: Path
    X: Path
    Z: Path


def terms_of(life: Life) -> Terms:
    """X = (beta / (p E))^gamma (1 - q)^(gamma - 1) and Z = (alpha beta / (p D))^gamma."""
    D, E, q, alpha, gamma = life.D, life.E, life.q, life.alpha, life.gamma
    p = life.p
    weight = divide(life.beta, p)
    X = power(weight * (1 - q) / E, gamma) / (1 - q)
    Z = power(weight * jnp.where(alpha > 0, alpha, 1) / jnp.where(D > 0, D, 1), gamma)
    # At alpha = 0, alpha^gamma has slope 1 if gamma = 1 and 0 above. Below, its slope is
    # infinite, and we take labor as resting on its bound.
    Z *= jnp.where(alpha > 0, 1, jnp.where(gamma == 1, alpha, 0))
    return Terms(p, jnp.where(life.lived, X, 0), jnp.where(D > 0, Z, 0))
