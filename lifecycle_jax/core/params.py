"""The household's parameters, and the rules for their shapes."""

import warnings
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from ..base.checks import Numbers, as_common_floats, is_traced
from ..base.errors import ParameterError, replaced

PATHS = ("A", "B", "D", "E", "F", "beta", "q", "lbar", "k_min")
SCALARS = ("alpha", "gamma", "k1")


class Params(eqx.Module):
    """A household that lives periods s = 1..S, and picks consumption c and labor l to maximize

        U = sum_s beta_s [f((1 - q_s) c_s) + alpha f(lbar_s - l_s)]
        f(x) = (x^(1 - 1/gamma) - 1) / (1 - 1/gamma)

    subject to

        A_s k_{s+1} = B_s k_s + D_s l_s - E_s c_s + F_s
        k_1 given,  k_{S+1} = 0,  k_{s+1} >= k_min_s,  0 <= l_s <= lbar_s.

    A path is a scalar or has shape `(..., S)`; `alpha`, `gamma` and `k1` have shape `(...)`.
    Leading axes count households, and a path of shape `(..., 1)` is constant over each one's
    life. Every leaf is a float array, so `jax.grad`, `jax.vmap` and optax take the whole.
    Shapes are checked here and values by `solve`, since a batch may hold bad households.
    """

    A: Float[Array, "..."]
    """Survival through the period, or 1 without annuities."""
    B: Float[Array, "..."]
    """Gross return."""
    D: Float[Array, "..."]
    """Net wage. 0 means retired."""
    E: Float[Array, "..."]
    """Price of consumption."""
    F: Float[Array, "..."]
    """Other income."""
    beta: Float[Array, "*batch S"]
    """The period's cumulative weight in U. 0 means not lived: its other fields are ignored."""
    q: Float[Array, "..."]
    """Share of spending that gives no utility."""
    alpha: Float[Array, "..."]
    """Weight of leisure."""
    gamma: Float[Array, "..."]
    """Intertemporal elasticity of substitution. Risk aversion is 1 / gamma."""
    lbar: Float[Array, "..."]
    """Time endowment."""
    k1: Float[Array, "..."]
    """Wealth on entering the first lived period."""
    k_min: Float[Array, "..."] | None
    """Floor on the wealth carried out of each period but the last. None or -inf is no floor."""
    first_age: int | None = eqx.field(static=True)
    """The age in period 1. It only labels tables and messages, and is not a leaf."""

    def __init__(
        self,
        A: Numbers,
        B: Numbers,
        D: Numbers,
        E: Numbers,
        F: Numbers,
        beta: Numbers,
        q: Numbers,
        alpha: Numbers,
        gamma: Numbers,
        lbar: Numbers = 1.0,
        k1: Numbers = 0.0,
        k_min: Numbers | None = None,
        *,
        first_age: int | None = None,
    ) -> None:
        given = {"A": A, "B": B, "D": D, "E": E, "F": F, "beta": beta, "q": q, "lbar": lbar}
        given |= {"alpha": alpha, "gamma": gamma, "k1": k1}
        if k_min is not None:
            given["k_min"] = k_min
        for name, value in {"k_min": None, **as_common_floats(given)}.items():
            setattr(self, name, value)
        self.first_age = first_age
        batch_shape(self)

    @property
    def periods(self) -> int:
        """S, the number of periods, lived or not."""
        return self.beta.shape[-1]

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, as in `params.replace(gamma=0.4)`."""
        return replaced(self, changes)

    def select(self, index: Any) -> Self:
        """The household or households at `index` in a batch, as in `params.select(3)`."""
        shape = batch_shape(self)
        chosen = {}
        for name, value in arrays(self).items():
            if leading := _leading(self, name):
                full = jax.numpy.broadcast_to(value, shape + value.shape[len(leading) :])
                constant = name in PATHS and value.ndim == len(leading)
                chosen[name] = (full[..., None] if constant else full)[index]
                if name in PATHS and name != "beta" and chosen[name].shape == (1,):
                    chosen[name] = chosen[name][0]
        return self.replace(**chosen)


def arrays(params: Params) -> dict[str, Array]:
    """The leaves by name."""
    leaves = {name: getattr(params, name) for name in (*PATHS, *SCALARS)}
    return {name: leaf for name, leaf in leaves.items() if leaf is not None}


def batch_shape(params: Params) -> tuple[int, ...]:
    """The shape that counts households: `()` for one. Raises if the fields do not fit together."""
    if params.beta.ndim == 0:
        raise ParameterError(
            "beta is a scalar, which would mean no discounting: it holds each period's cumulative "
            "weight. Pass beta=discount ** jnp.arange(S), or use household(discount=...).",
            field="beta",
        )
    if params.periods == 0:
        raise ParameterError("beta is empty, but a life needs at least one period.", field="beta")
    shape: tuple[int, ...] = ()
    for name, value in arrays(params).items():
        leading = _leading(params, name)
        if value.ndim > len(leading):
            check_periods(name, value.shape, params.periods, f"beta has {params.periods} periods")
        if leading != shape:
            shape = join_batches(name, leading, shape)
    return shape


def check_periods(name: str, shape: tuple[int, ...], periods: int, reason: str) -> None:
    """Raise unless `shape` is that of a path over `periods`, which `reason` accounts for."""
    if shape and shape[-1] != periods and not (len(shape) > 1 and shape[-1] == 1):
        raise ParameterError(
            f"{name} has shape {shape}, but {reason}. Give a scalar, one value a period "
            f"(..., {periods}), or one value a household (households, 1).",
            field=name,
        )


def join_batches(name: str, leading: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    """Broadcast one field's households against those of the fields before it."""
    try:
        return np.broadcast_shapes(shape, leading)
    except ValueError:
        raise ParameterError(
            f"{name} is given for {leading} households, but other fields for {shape}. "
            "Give it once for all of them, or once for each.",
            field=name,
        ) from None


def leading_axes(params: Params) -> dict[str, tuple[int, ...]]:
    """Each leaf's axes that count households: `()` where all of them share it."""
    leading = {name: _leading(params, name) for name in arrays(params)}
    if params.beta.shape[:-1] == (params.periods,) and _is_stacked(params):
        for name in PATHS:
            value = getattr(params, name)
            if leading.get(name) == () and (is_traced(value) or len(np.unique(value)) > 1):
                warnings.warn(
                    f"There are as many households as periods, and {name} is read as one path "
                    f"for all. Give it shape (1, S) to confirm, or (S, 1) for one value each.",
                    stacklevel=2,
                )
    return leading


def _leading(params: Params, name: str) -> tuple[int, ...]:
    shape = getattr(params, name).shape
    if name in SCALARS:
        return shape
    # Stacking households leaf by leaf turns their scalar paths into one value a household.
    constant = shape == params.beta.shape[:-1] and shape[-1:] != (params.periods,)
    return shape if constant and _is_stacked(params) else shape[:-1]


def _is_stacked(params: Params) -> bool:
    households = params.beta.shape[:-1]
    return all(leaf.shape[: len(households)] == households for leaf in arrays(params).values())
