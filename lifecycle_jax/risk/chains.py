"""An AR(1) process as a Markov chain: z' = mean + persistence (z - mean) + shock."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtr
from jaxtyping import Array, Float

from ..base.checks import FINITE, NONNEGATIVE, POSITIVE, Domain, Numbers, count, is_traced, require
from ..base.display import Result, Table, require_one
from ..base.errors import NoSolutionError, ParameterError
from . import markov
from .inputs import require_number
from .limits import MAX_STATES


class Chain(Result):
    """A Markov chain for the log wage. `Chain(values, transition)` checks one of your own."""

    values: Float[Array, " states"]
    """The log wage z in each state."""
    transition: Float[Array, "states states"]
    """Row i holds the chances of tomorrow's states, given state i today."""

    def __init__(self, values: Numbers, transition: Numbers) -> None:
        self.transition = markov.require_transition(transition)
        self.values = require("values", values, FINITE)
        if self.values.shape != self.transition.shape[:1]:
            raise ParameterError(
                f"values has shape {self.values.shape}, but transition has "
                f"{len(self.transition)} states.",
                field="values",
            )

    @property
    def shares(self) -> Float[Array, " states"]:
        """The long-run share of each state. If not unique it raises, or is NaN when traced."""
        shares = markov.long_run_shares(self.transition)
        if not is_traced(shares) and jnp.isnan(shares).any():
            raise NoSolutionError(markov.describe_groups(self.transition), field="transition")
        return shares

    @property
    def unconditional_sd(self) -> Float[Array, ""]:
        """The chain's own long-run s.d. of z, which may miss that of the process."""
        return jnp.sqrt(_covariances(self.values, self.transition, self.shares)[0])

    @property
    def persistence(self) -> Float[Array, ""]:
        """The chain's own autocorrelation of z, likewise. NaN if z never varies."""
        variance, covariance = _covariances(self.values, self.transition, self.shares)
        return covariance / variance

    def levels(self, *, mean: Numbers | None = None) -> Float[Array, " states"]:
        """exp(z), or with `mean`, exp(z) scaled to that long-run mean."""
        levels = jnp.exp(self.values)
        if mean is None:
            return levels
        return require_number("mean", mean, POSITIVE) * levels / (self.shares @ levels)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Whether the chain is reducible or periodic, in plain words."""
        return tuple(markov.chain_warnings(self.transition))

    def table(self) -> Table:
        require_one(self.values, 1)
        columns = {
            "state": jnp.arange(len(self.values)),
            "value": self.values,
            "level": self.levels(),
            "share": markov.long_run_shares(self.transition),
            "chance of staying": jnp.diagonal(self.transition),
        }
        notes = self.warnings
        if jnp.isfinite(columns["share"]).all() and self.unconditional_sd > 0:
            moments = (
                f"Its own persistence is {self.persistence:.6g}, and its unconditional s.d. is "
                f"{self.unconditional_sd:.6g}."
            )
            notes = (moments, *notes)
        return Table("Markov chain", columns, notes)


def tauchen(
    states: int,
    persistence: Numbers,
    *,
    shock_sd: Numbers | None = None,
    unconditional_sd: Numbers | None = None,
    mean: Numbers = 0.0,
    width: Numbers = 3.0,
) -> Chain:
    """Tauchen's chain: even steps over `width` unconditional s.d. on either side of `mean`.

    Each state gets the normal probability of the values nearest to it. Give one spread:
    shock_sd = unconditional_sd * sqrt(1 - persistence^2). Differentiable in all but `states`.

    >>> chain = tauchen(3, 0.95, shock_sd=0.075, mean=0.5, width=2)
    """
    states = count("states", states, 1, MAX_STATES)
    persistence, spread, mean = _process(persistence, shock_sd, unconditional_sd, mean)
    nodes, transition = _tauchen(states, persistence, require_number("width", width, POSITIVE))
    return Chain(mean + spread * nodes, transition)


def rouwenhorst(
    states: int,
    persistence: Numbers,
    *,
    shock_sd: Numbers | None = None,
    unconditional_sd: Numbers | None = None,
    mean: Numbers = 0.0,
) -> Chain:
    """Rouwenhorst's chain, which has the mean, spread and persistence of the process exactly.

    Prefer it to `tauchen` for a persistent process. Give one spread:
    shock_sd = unconditional_sd * sqrt(1 - persistence^2). Differentiable in all but `states`.

    >>> wage = rouwenhorst(7, 0.966, unconditional_sd=0.5).levels(mean=1)
    """
    states = count("states", states, 1, MAX_STATES)
    persistence, spread, mean = _process(persistence, shock_sd, unconditional_sd, mean)
    nodes, transition = _rouwenhorst(states, persistence)
    return Chain(mean + spread * nodes, transition)


def _process(
    persistence: Numbers, shock_sd: Numbers, unconditional_sd: Numbers, mean: Numbers
) -> tuple[Array, Array, Array]:
    """The checked persistence, unconditional s.d. and mean."""
    if (shock_sd is None) == (unconditional_sd is None):
        raise ParameterError(
            "Give exactly one spread: shock_sd, the s.d. of each period's shock, or "
            "unconditional_sd, the s.d. across households in the long run.",
            field="shock_sd",
        )
    persistence = require_number("persistence", persistence, Domain(-1, 1))
    if shock_sd is None:
        spread = require_number("unconditional_sd", unconditional_sd, NONNEGATIVE)
    else:
        spread = require_number("shock_sd", shock_sd, NONNEGATIVE) / jnp.sqrt(1 - persistence**2)
    return persistence, spread, require_number("mean", mean, FINITE)


@jax.jit
def _covariances(values: Array, transition: Array, shares: Array) -> tuple[Array, Array]:
    """The long-run covariance of z with itself, and with tomorrow's z."""
    gaps = values - values[0]  # exactly 0 if z never varies
    gaps -= shares @ gaps
    return shares @ gaps**2, (shares * gaps) @ (transition @ gaps)


def _even_steps(states: int, like: Array) -> Float[Array, " states"]:
    return (2 * jnp.arange(states, dtype=like.dtype) - (states - 1)) / max(states - 1, 1)


@partial(jax.jit, static_argnums=0)
def _tauchen(states: int, persistence: Array, width: Array) -> tuple[Array, Array]:
    """Nodes, in unconditional s.d., and the transition matrix."""
    nodes = width * _even_steps(states, persistence)
    borders = (nodes[None, 1:] + nodes[None, :-1]) / 2
    shock = (borders - persistence * nodes[:, None]) / jnp.sqrt(1 - persistence**2)
    ones = jnp.ones((states, 1), shock.dtype)
    from_below = jnp.diff(ndtr(shock), prepend=0 * ones, append=ones)
    from_above = -jnp.diff(ndtr(-shock), prepend=ones, append=0 * ones)
    # Each tail is measured from its own end, where a tiny probability does not round to 0.
    upper_tail = nodes[None, :] > persistence * nodes[:, None]
    return nodes, jnp.where(upper_tail, from_above, from_below)


@partial(jax.jit, static_argnums=0)
def _rouwenhorst(states: int, persistence: Array) -> tuple[Array, Array]:
    """The state counts how many of `states - 1` coins show heads; each flips with one chance."""
    flip = (1 - persistence) / 2
    heads = jnp.arange(states)[:, None]

    def add_coin(chances: Array, coin: Array) -> tuple[Array, None]:
        up = jnp.where(coin < heads, 1 - flip, flip)
        return (1 - up) * chances + up * jnp.roll(chances, 1, axis=1), None

    no_coins = jnp.zeros((states, states), flip.dtype).at[:, 0].set(1)
    transition, _ = lax.scan(add_coin, no_coins, jnp.arange(states - 1))
    return (states - 1) ** 0.5 * _even_steps(states, persistence), transition
