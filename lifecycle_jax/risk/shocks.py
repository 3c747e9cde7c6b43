"""Shocks that are drawn afresh each period, on a few points."""

from statistics import NormalDist
from typing import Literal, get_args

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, Float

from ..base.checks import (
    FINITE,
    NONNEGATIVE,
    SHARE_BELOW_ONE,
    Numbers,
    as_floats,
    count,
    is_traced,
    require,
)
from ..base.errors import ParameterError, suggest
from ..base.labels import age_span, by_age
from ..base.profiles import Profile
from ..numerics.compiling import program
from .markov import require_shares

Rule = Literal["hermite", "equiprobable"]
Points = Float[Array, "*S points"]

_MAX_POINTS = 100
_EVERY_AGE = range(200)  # those at which a Profile is read


class Shock(eqx.Module):
    """A draw among `values`, with these `chances`. Each is (points,), or by period (S, points).

    A table whose rows are labelled by age is read by age.

    >>> layoff = Shock([0.3, 1.0], [0.05, 0.95])
    """

    values: Points
    chances: Points
    first_age: int | None = eqx.field(static=True)
    """The age of the first row, if the rows were labelled."""

    def __init__(self, values: Numbers, chances: Numbers, *, first_age: int | None = None) -> None:
        paths, ages = _by_age(values=values, chances=chances)
        values, chances = (x.T if is_path else x for x, is_path in paths)
        self.values, self.chances = (
            require("values", values, FINITE),
            require_shares("chances", chances),
        )
        self.first_age = first_age if ages is None else ages
        shapes = self.values.shape, self.chances.shape
        fit = len({x[-1:] for x in shapes}) == 1 and len({x for x in shapes if len(x) == 2}) < 2
        if not (fit and all(len(x) in (1, 2) for x in shapes)):
            raise ParameterError(
                f"A Shock has values of shape {shapes[0]} and chances of shape {shapes[1]}, but "
                "each must be (points,) or (S, points).",
                field="values",
            )

    @property
    def mean(self) -> Float[Array, "*S"]:
        """The expected value."""
        return jnp.vecdot(*jnp.broadcast_arrays(self.values, self.chances), precision="highest")


def lognormal(
    sd: Numbers, points: int = 7, *, rule: Rule = "hermite", zero_chance: Numbers = 0
) -> Shock:
    """A shock with mean 1 whose log has this s.d., which may be a path by age.

    The "hermite" rule has Gauss-Hermite points. The "equiprobable" rule has the means of equally
    likely intervals, as HARK does. With a `zero_chance` there is one more point, at 0, and the
    others rise to keep the mean. It is differentiable in `sd` and `zero_chance`.

    >>> transitory = lognormal(0.1, 7, rule="equiprobable", zero_chance=0.005)
    """
    points = count("points", points, 1, _MAX_POINTS)
    if rule not in get_args(Rule):
        message = f"There is no rule {rule!r}. {suggest(rule, get_args(Rule))}"
        raise ParameterError(message, field="rule")
    ((sd, _), (zero, _)), first_age = _by_age(sd=sd, zero_chance=zero_chance)
    sd, zero = require("sd", sd, NONNEGATIVE), require("zero_chance", zero, SHARE_BELOW_ONE)
    _require_paths(sd=sd, zero_chance=zero)
    has_zero = is_traced(zero_chance) or isinstance(zero_chance, Profile) or np.any(zero_chance)
    return Shock(*_lognormal(sd, zero if has_zero else None, points, rule), first_age=first_age)


def normal(mean: Numbers, sd: Numbers, points: int = 7) -> Shock:
    """A normal shock on Gauss-Hermite points. `mean` and `sd` may be paths by age.

    >>> stocks = normal(1.06, 0.157, 3)
    """
    points = count("points", points, 1, _MAX_POINTS)
    ((mean, _), (sd, _)), first_age = _by_age(mean=mean, sd=sd)
    mean, sd = require("mean", mean, FINITE), require("sd", sd, NONNEGATIVE)
    _require_paths(mean=mean, sd=sd)
    return Shock(*_normal(mean, sd, points), first_age=first_age)


@program
def _normal(mean: Array, sd: Array, points: int) -> tuple[Points, Points]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    mean, sd = (x[..., None] for x in jnp.broadcast_arrays(mean, sd))
    values = mean + sd * jnp.array(nodes, sd.dtype, ndmin=sd.ndim)
    return values, jnp.asarray(weights / weights.sum(), sd.dtype)


@program
def _lognormal(sd: Array, zero: Array | None, points: int, rule: Rule) -> tuple[Points, Points]:
    if zero is not None:
        sd, zero = jnp.broadcast_arrays(sd, zero)
    if rule == "hermite":
        logs, chances = _normal(jnp.zeros_like(sd), sd, points)
        values = jnp.exp(logs)
    else:
        borders = [NormalDist().inv_cdf(n / points) for n in range(1, points)]
        below = ndtr(jnp.array([-40, *borders, 40], sd.dtype, ndmin=sd.ndim + 1) - sd[..., None])
        values, chances = jnp.diff(below), jnp.full(points, 1 / points, sd.dtype)
    chances = jnp.broadcast_to(chances, values.shape)
    values /= (chances * values).sum(-1, keepdims=True)
    if zero is None:
        return values, chances
    zero = zero[..., None]
    return (
        jnp.concatenate([0 * zero, values / (1 - zero)], -1),
        jnp.concatenate([zero, chances * (1 - zero)], -1),
    )


def _by_age(**given: Numbers) -> tuple[list[tuple[Array, bool]], int | None]:
    """Each as an array, with whether its last axis is the ages that all have; and the first."""
    spans = {k: _EVERY_AGE if isinstance(x, Profile) else age_span(k, x) for k, x in given.items()}
    if not (known := [span for span in spans.values() if span]):
        return [(as_floats(k, x), False) for k, x in given.items()], None
    first, stop = max(span.start for span in known), min(span.stop for span in known)
    paths = {k: by_age(k, x, first, max(stop - first, 1)) for k, x in given.items()}
    return [(as_floats(k, x), bool(spans[k])) for k, x in paths.items()], first


def _require_paths(**given: Array) -> None:
    shapes = {name: x.shape for name, x in given.items() if x.ndim}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        found = " and ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        message = f"{found}, but each must be one number, or a path of one length."
        raise ParameterError(message, field=next(iter(shapes)))
