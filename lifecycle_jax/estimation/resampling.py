"""The bootstrap: many refits, as one batch."""

import numbers
from collections.abc import Callable, Collection, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, PyTree

from ..base.checks import FINITE, Numbers, is_traced
from ..base.display import Result, Table, require_one
from ..base.errors import ParameterError, warn
from ..base.progress import watching
from ..numerics.compiling import program
from .bounds import Bounds
from .calibration import find, own_nans, plan_search
from .diagnosis import CalibrationWarning
from .fit import Fit, tail_share
from .inputs import pose
from .matching import Arrangement
from .parameters import Domains, Start
from .problem import Problem
from .quadratic import times
from .refits import refit
from .targets import flatten_like


class Bootstrap(Result):
    """Refits to resampled targets. Its summaries leave out those that did not converge."""

    fit: Fit
    """The fit to the targets themselves."""
    estimates: dict[str, PyTree]
    """Like `start`, with a first axis for the draws."""
    converged: Bool[Array, " draws"]

    @property
    def se(self) -> dict[str, PyTree]:
        """The standard deviation of each parameter over the refits."""
        return self._summarize(lambda x: jnp.nanstd(x, axis=-1, ddof=1))

    def interval(self, level: float = 0.95) -> dict[str, tuple[PyTree, PyTree]]:
        """The ends of each percentile interval."""
        low = self._summarize(lambda x: jnp.nanquantile(x, tail_share(level), axis=-1))
        high = self._summarize(lambda x: jnp.nanquantile(x, 1 - tail_share(level), axis=-1))
        return {name: (low[name], high[name]) for name in low}

    @property
    def warnings(self) -> list[str]:
        """The fit's warnings, and one for any refits that did not converge."""
        failed, draws = np.sum(~np.asarray(self.converged)), self.converged.size
        own = (
            f"{failed} of {draws} refits did not converge and are left out, so the spread may be "
            "understated. Raise max_steps, or set bounds."
        )
        return self.fit.warnings + ([own] if failed else [])

    def table(self) -> Table:
        """The estimates, with the bootstrap's standard errors and 95% intervals."""
        require_one(self.converged, 1)
        fit, ends = self.fit, self.interval()
        low, high = ({name: pair[side] for name, pair in ends.items()} for side in (0, 1))
        values = {"estimate": fit.estimate, "se": self.se, "95% low": low, "95% high": high}
        columns = {"parameter": fit.names} | {k: fit.layout.flatten(x) for k, x in values.items()}
        notes = [f"Warning: {warning}" for warning in self.warnings]
        return Table(f"Bootstrap: {self.converged.size:,} refits", columns, notes)

    def _summarize(
        self, summary: Callable[[Float[Array, "... draws"]], Array]
    ) -> dict[str, PyTree]:
        axis = self.converged.ndim - 1

        def of_kept(x: Array) -> Array:
            converged = jnp.expand_dims(self.converged, range(axis + 1, x.ndim))
            return summary(jnp.moveaxis(jnp.where(converged, x, jnp.nan), axis, -1))

        with own_nans():
            return {name: jax.tree.map(of_kept, x) for name, x in self.estimates.items()}


def bootstrap(
    moments: Callable[..., PyTree],
    start: Start | Sequence[Start] | Fit,
    targets: PyTree,
    se: PyTree | None = None,
    cov: Numbers | None = None,
    bounds: Bounds | None = None,
    optimizer: optax.GradientTransformation | None = None,
    *,
    draws: int | PyTree = 1000,
    seed: int | Array = 0,
    args: Any = None,
    fixed: Collection[str] = (),
    domains: Domains | None = None,
    max_steps: int | None = None,
    tolerance: float = 1e-14,
    progress: bool | Callable[[int, int], object] = False,
) -> Bootstrap:
    """Calibrate, then refit from that estimate to many resampled targets, as one batch.

    The arguments are those of `calibrate`. For several starts, pass its fit as `start`.

    Args:
        draws: How many targets to draw from a normal distribution about `targets`, with `cov` or
            else `se`. Or your own resampled targets: like `targets`, with one more axis in front.
        seed: An integer or a JAX key, for the normal draws.
        progress: True to report on standard error, or a function of the refits done and due.

    Example:
        >>> refits = bootstrap(lambda t: t["mean"] * jnp.ones(4), {"mean": 0}, [1, 2, 3, 4], se=1)
        >>> round(float(refits.se["mean"]), 1)
        0.5
    """
    posed = pose(moments, start, targets, se, cov, bounds, args, fixed, domains)
    problem, search = posed.problem, plan_search(optimizer, max_steps, tolerance)
    samples = _resample(problem, posed.arrangement, draws, seed)
    with watching(progress is True):
        fit = find(posed, search, False)
        listener = callable(progress) and (lambda update: progress(update.done, len(samples)))
        with watching(listener), own_nans():
            estimates, converged = refit(problem, search, fit.estimate, samples)
    result = Bootstrap(fit, {name: estimates[name] for name in problem.layout.names}, converged)
    if not is_traced(result) and not np.all(converged):
        warn(result.warnings[-1], CalibrationWarning)
    return result


def _resample(
    problem: Problem, arrangement: Arrangement, draws: int | PyTree, seed: int | Array
) -> Float[Array, "draws m"]:
    if not isinstance(draws, numbers.Number):
        return flatten_like(
            arrangement, "draws", draws, FINITE, problem.targets.dtype, batched=True
        )
    if not isinstance(draws, numbers.Integral) or int(draws) < 2:
        raise ParameterError(f"draws is {draws!r}, but must be an integer >= 2.", field="draws")
    if not problem.has_errors:
        raise ParameterError(
            "To draw targets, bootstrap needs their se or cov. Pass one, or pass your own "
            "resampled targets as draws.",
            field="se",
        )
    key = seed if isinstance(seed, jax.Array) else np.asarray(seed)
    return _draw(problem.targets, problem.whitener, problem.cov_root, key, int(draws))


@program
def _draw(
    targets: Float[Array, " m"], whitener: Array, cov_root: Array | None, seed: Any, count: int
) -> Float[Array, "draws m"]:
    is_key = seed.ndim or jnp.issubdtype(seed.dtype, jax.dtypes.prng_key)
    key = seed if is_key else jax.random.key(seed)
    shocks = jax.random.normal(key, (count, len(targets)), targets.dtype)
    return jax.vmap(lambda e: targets + (e / whitener if cov_root is None else times(cov_root, e)))(
        shocks
    )
