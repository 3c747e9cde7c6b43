"""Why a household has no plan: as a status inside JAX, and in words outside it."""

import functools
import operator
import warnings

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from ..base.checks import (
    FINITE,
    FLOOR,
    NONNEGATIVE,
    POSITIVE,
    SHARE_BELOW_ONE,
    name_period,
    require,
)
from ..base.errors import NoSolutionError, ParameterError
from ..base.status import first_failure
from ..numerics.kernels import fold, total
from .closed_form import Paths
from .floor import headroom
from .life import Life, Mask, Path, Scalar, life_of
from .params import PATHS, SCALARS, Params
from .status import Status

DOMAINS = {
    "beta": NONNEGATIVE,
    "A": POSITIVE,
    "B": POSITIVE,
    "D": NONNEGATIVE,
    "E": POSITIVE,
    "F": FINITE,
    "q": SHARE_BELOW_ONE,
    "lbar": POSITIVE,
    "k_min": FLOOR,
    "alpha": NONNEGATIVE,
    "gamma": POSITIVE,
    "k1": FINITE,
}


def status_of(life: Life, p: Path, paths: Paths) -> Int[Array, ""]:
    """The first thing that is wrong with a household, which must live no period unless valid."""
    # Comparisons with NaN are false, so resources that overflow are not called infeasible.
    return first_failure(
        Status.OK,
        (life.start < len(p), Status.INVALID),
        (~(_full_income(life, p) <= 0), Status.INFEASIBLE),
        (life.k_min is None or ~jnp.any(headroom(life, p) <= 0), Status.FLOOR_UNREACHABLE),
        (~jnp.any(_overflows(life, p, paths)), Status.OVERFLOW),
    )


def is_valid(life: Life) -> Bool[Array, ""]:
    """Whether every value is in its domain, and the lived periods are some, and in one run."""
    length = fold(jnp.add, life.lived.astype(int))
    values = {name: value for name in DOMAINS if (value := getattr(life, name)) is not None}
    checks = [DOMAINS[name].holds(value) for name, value in values.items()]
    checks += [length > 0, ~life.lived | (jnp.arange(len(life.lived)) < life.start + length)]
    # Scalars are checked apart, or they would be checked again in every period.
    paths, scalars = ([check for check in checks if check.ndim == axes] for axes in (1, 0))
    return functools.reduce(operator.and_, scalars, functools.reduce(operator.and_, paths).all())


def report(params: Params, status: Status) -> None:
    """Say in full what is wrong with one household: an error, or for an overflow a warning."""
    life = life_of(params)
    _check_domains(params, life)
    p = life.p
    if status == Status.INFEASIBLE:
        income = float(_full_income(life, p))
        last = int(np.flatnonzero(life.lived)[-1])
        raise NoSolutionError(
            f"The household cannot afford to live: with full-time work and no consumption, its "
            f"wealth k1 = {float(life.k1):.6g} and its income (D, F) through "
            f"{name_period(last, params.first_age)} are worth {income:.6g}, which must be "
            "positive. Raise initial wealth k1, the wage D or other income F.",
            field="k1",
            period=last + 1,
            value=income,
        )
    if status == Status.FLOOR_UNREACHABLE and life.k_min is not None:
        room = np.asarray(headroom(life, p) / (p * life.A))
        s = int(np.flatnonzero(room <= 0)[0])
        floor = float(life.k_min[s])
        raise NoSolutionError(
            f"The wealth floor k_min = {floor:.6g} cannot be met at "
            f"{name_period(s, params.first_age)}: with full-time work and no consumption, wealth "
            f"reaches only {floor + room[s]:.6g}, and it must exceed the floor. Lower the floor, "
            "or raise initial wealth k1 or income up to then.",
            field="k_min",
            period=s + 1,
            value=floor,
        )
    with np.errstate(all="ignore"):
        ratio = np.log10(np.asarray(life.A / life.B, float)).cumsum()
        beta = np.log10(np.asarray(life.beta, float))
        weight = float(life.gamma) * (beta - ratio)
    size = np.where(life.lived, np.abs([ratio, beta, weight]).max(0), 0)
    s = int(np.argmax(size))
    warnings.warn(
        f"No plan in {p.dtype}: at {name_period(s, params.first_age)}, beta is 1e{beta[s]:+.0f}, "
        f"the value at birth of one unit is 1e{ratio[s]:+.0f}, and their ratio to the power gamma "
        f"is 1e{weight[s]:+.0f}. {status.message}",
        RuntimeWarning,
        stacklevel=3,
    )


def _full_income(life: Life, p: Path) -> Scalar:
    return life.k1 + total(p * (life.D * life.lbar + life.F))


def _overflows(life: Life, p: Path, paths: Paths) -> Mask:
    limits = jnp.finfo(p.dtype)
    # Below tiny / eps, terms that still matter to a sum are flushed to zero. A beta that decays
    # to 0 passes through that range, and is caught before it reads as the end of life.
    normal = (jnp.minimum(p, life.beta) > limits.tiny / limits.eps) & (paths.consumption > 0)
    finite = jnp.isfinite(paths.consumption + paths.labor + paths.wealth[:-1])
    return life.lived & ~(normal & finite)


def _check_domains(params: Params, life: Life) -> None:
    for name, domain in DOMAINS.items():
        if name in SCALARS:
            require(name, getattr(life, name), domain)
        elif name in PATHS and getattr(life, name) is not None:
            require(name, getattr(life, name), domain, by_period=True, first_age=params.first_age)
    lived = np.flatnonzero(life.lived)
    if not len(lived):
        message = "beta is 0 in every period, so none is lived. Give one a positive weight."
        raise ParameterError(message, field="beta", period=1, value=0.0)
    if len(gaps := np.flatnonzero(np.diff(lived) > 1)):
        s = int(lived[gaps[0]]) + 1
        raise ParameterError(
            f"beta is 0 at {name_period(s, params.first_age)}, between lived periods. Zeros of "
            "beta may only lead and trail.",
            field="beta",
            period=s + 1,
            value=0.0,
        )
