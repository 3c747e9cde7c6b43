"""An AR(1) process as a Markov chain: z' = mean + persistence (z - mean) + shock."""

import math
from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import log_ndtr, ndtr
from jaxtyping import Array, Float

from ..base.checks import FINITE, NONNEGATIVE, POSITIVE, Domain, Numbers, count, is_traced, require
from ..base.display import Result, Table, require_one
from ..base.errors import NoSolutionError, ParameterError
from ..base.labels import by_label, labels_of
from ..numerics.compiling import program
from ..numerics.kernels import matmul
from . import markov
from .inputs import require_number
from .limits import MAX_STATES


class Chain(Result):
    """A Markov chain for the log wage. `Chain(values, transition)` checks one of your own."""

    values: Float[Array, " states"]
    """The log wage z in each state."""
    transition: Float[Array, "states states"]
    """Row i holds the chances of tomorrow's states, given state i today."""
    _shares: Float[Array, " states"] | None
    """The long-run shares, if they were found from chances that `transition` may round to 0."""

    def __init__(self, values: Numbers, transition: Numbers) -> None:
        self.transition = markov.require_transition(transition)
        self.values = require("values", by_label("values", values, labels_of(transition)), FINITE)
        self._shares = None
        if self.values.shape != self.transition.shape[:1]:
            raise ParameterError(
                f"values has shape {self.values.shape}, but transition has "
                f"{len(self.transition)} states.",
                field="values",
            )

    @property
    def shares(self) -> Float[Array, " states"]:
        """The long-run share of each state. If not unique it raises, or is NaN when traced."""
        shares = self._long_run()
        if not is_traced(shares) and np.isnan(shares).any():
            raise NoSolutionError(markov.describe_groups(self.transition), field="transition")
        return shares

    def _long_run(self) -> Float[Array, " states"]:
        return markov.long_run_shares(self.transition) if self._shares is None else self._shares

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
        if mean is None:
            return jnp.exp(self.values)
        return _scaled(self.values, self.shares, require_number("mean", mean, POSITIVE))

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
            "share": self._long_run(),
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
    process = _process(persistence, shock_sd, unconditional_sd, mean)
    return _chain(*_tauchen(states, process, require_number("width", width, POSITIVE)))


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
    return _chain(*_rouwenhorst(states, _process(persistence, shock_sd, unconditional_sd, mean)))


class _Process(NamedTuple):
    persistence: Array
    spread: Array
    mean: Array
    is_of_shocks: bool
    """Whether `spread` is `shock_sd`."""

    def values(self, nodes: Array) -> Array:
        """From nodes in unconditional s.d."""
        own = jnp.sqrt(1 - self.persistence**2) if self.is_of_shocks else 1
        return self.mean + self.spread / own * nodes


def _chain(values: Array, transition: Array, shares: Array) -> Chain:
    chain = Chain(values, transition)
    return eqx.tree_at(lambda c: c._shares, chain, shares, is_leaf=lambda x: x is None)


def _process(
    persistence: Numbers, shock_sd: Numbers, unconditional_sd: Numbers, mean: Numbers
) -> _Process:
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
        spread = require_number("shock_sd", shock_sd, NONNEGATIVE)
    return _Process(persistence, spread, require_number("mean", mean, FINITE), shock_sd is not None)


@program
def _scaled(values: Array, shares: Array, mean: Array) -> Array:
    return mean * jnp.exp(values) / matmul(shares, jnp.exp(values))


@program
def _covariances(values: Array, transition: Array, shares: Array) -> tuple[Array, Array]:
    """The long-run covariance of z with itself, and with tomorrow's z."""
    gaps = values - values[0]  # exactly 0 if z never varies
    gaps -= matmul(shares, gaps)
    return matmul(shares, gaps**2), matmul(shares * gaps, matmul(transition, gaps))


def _even_steps(states: int, like: Array) -> Float[Array, " states"]:
    return (2 * jnp.arange(states, dtype=like.dtype) - (states - 1)) / max(states - 1, 1)


@partial(program, brief=True)
def _tauchen(states: int, process: _Process, width: Array) -> tuple[Array, Array, Array]:
    """The values, the transition matrix, and the long-run shares."""
    nodes = width * _even_steps(states, persistence := process.persistence)
    borders = (nodes[None, 1:] + nodes[None, :-1]) / 2
    shock = (borders - persistence * nodes[:, None]) / jnp.sqrt(1 - persistence**2)
    ones = jnp.ones((states, 1), shock.dtype)
    from_below = jnp.diff(ndtr(shock), prepend=0 * ones, append=ones)
    from_above = -jnp.diff(ndtr(-shock), prepend=ones, append=0 * ones)
    # Each tail is measured from its own end, where a tiny probability does not round to 0.
    upper_tail = nodes[None, :] > persistence * nodes[:, None]
    transition = jnp.where(upper_tail, from_above, from_below)
    shares = _tauchen_shares(shock, upper_tail) if states > 1 else ones[0]
    return process.values(nodes), transition, shares


def _tauchen_shares(borders: Float[Array, "states states-1"], upper_tail: Array) -> Array:
    """Long-run shares from the logs of the chances, so that none underflows.

    A state's share is that of the chain's moves which enter it, times how long a stay lasts.
    """
    beyond = abs(borders).max(1, keepdims=True) + 10
    low, high = jnp.hstack([-beyond, borders]), jnp.hstack([borders, beyond])
    near = log_ndtr(jnp.where(upper_tail, -low, high))
    far = log_ndtr(jnp.where(upper_tail, -high, low))
    moves = jnp.where(
        jnp.eye(len(near), dtype=bool), -jnp.inf, near + jnp.log(-jnp.expm1(far - near))
    )
    stay = jax.nn.softmax(-jax.nn.logsumexp(moves, axis=1))
    return markov.rescaled(stay * markov.long_run_shares(jax.nn.softmax(moves, axis=1)))


@partial(program, brief=True)
def _rouwenhorst(states: int, process: _Process) -> tuple[Array, Array, Array]:
    """The state counts how many of `states - 1` coins show heads; each flips with one chance."""
    flip = (1 - process.persistence) / 2
    heads = jnp.arange(states)[:, None]

    def add_coin(chances: Array, coin: Array) -> tuple[Array, None]:
        up = jnp.where(coin < heads, 1 - flip, flip)
        return (1 - up) * chances + up * jnp.roll(chances, 1, axis=1), None

    no_coins = jnp.zeros((states, states), flip.dtype).at[:, 0].set(1)
    transition, _ = lax.scan(add_coin, no_coins, jnp.arange(states - 1))
    shares = [math.comb(states - 1, n) / 2 ** (states - 1) for n in range(states)]
    values = process.values((states - 1) ** 0.5 * _even_steps(states, flip))
    return values, transition, jnp.array(shares, flip.dtype)
