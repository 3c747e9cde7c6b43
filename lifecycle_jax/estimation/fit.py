"""The result of a calibration."""

import math
from statistics import NormalDist
from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax.scipy.special import gammaincc
from jaxtyping import Array, Bool, Float, Int, PyTree

from ..base.checks import Domain, is_traced, require
from ..base.display import Result, Table, require_one
from .diagnosis import AT_KINK, INCOMPLETE, Flags, explain, explain_se, listed
from .layout import Layout


class JTest(NamedTuple):
    """The test of overidentifying restrictions: could the misses be sampling error alone?

    If so, `statistic` is chi-squared with `dof` degrees of freedom. It is NaN without `se` or
    `cov`, and where no target is left over to test with.
    """

    statistic: Float[Array, ""]
    dof: Int[Array, ""]

    @property
    def p_value(self) -> Float[Array, ""]:
        """The chance of a statistic this large if the model is true."""
        if is_traced(self) or self.statistic.ndim:
            return gammaincc(self.dof.astype(self.statistic.dtype) / 2, self.statistic / 2)
        tail = _chi_squared_tail(float(self.statistic), int(self.dof))
        return jax.device_put(np.asarray(tail, self.statistic.dtype))


def _chi_squared_tail(statistic: float, dof: int) -> float:
    """The finite series for whole `dof`, since `gammaincc` takes half a second to compile."""
    x = max(statistic / 2, 1e-300)
    powers = (dof / 2 - k for k in range(1, dof // 2 + 1))
    series = sum(math.exp(k * math.log(x) - x - math.lgamma(k + 1)) for k in powers)
    return series + (math.erfc(math.sqrt(x)) if dof % 2 else 0) if dof > 0 else math.nan


class Fit(Result):
    """Estimates, their precision, and how the search went. Under `vmap`, all gain a first axis.

    `estimate`, `se`, `sensitivity` and the ends of an `interval` have the structure of `start`. A
    fixed leaf keeps its value, and has an `se` of 0. `names` labels each element, as in "wage[2]"
    or "wage[age 40]", in the order of `covariance` and `flags`. In `history`, a step that was
    taken back repeats the entry before it.

    A parameter is flagged as `confounded` if its standard error is over 1,000 times what it would
    be with the others known, or about 180 times in float32. It `ran_off` if it ended over 10,000
    times larger or smaller than its start, and is not well determined there.
    """

    estimate: dict[str, PyTree]
    """In the structure of `start`."""
    se: dict[str, PyTree]
    """Sandwich standard errors, likewise. `why_no_se` explains any that are NaN or inf."""
    loss: Float[Array, ""]
    """The sum of squared standardized misses."""
    converged: Bool[Array, ""]
    status: Int[Array, ""]
    """A `FitStatus`."""
    steps: Int[Array, ""]
    history: Float[Array, " steps+1"]
    """The loss at the start and after each step. Under a JAX transformation it has
    `max_steps + 1` entries, and those after the last step repeat `loss`."""
    fitted: PyTree
    """The moments at the estimate."""
    targets: PyTree
    target_se: PyTree | None
    """The targets' standard errors, if `se` or `cov` was given."""
    covariance: Float[Array, "n n"]
    """Of the estimates, in the order of `names`."""
    sensitivity: dict[str, PyTree]
    """d estimate / d target, by parameter and then in the structure of the targets."""
    j_test: JTest
    flags: Flags
    """The arrays behind `warnings`, in the order of `names`."""
    runs: "Fit | None"
    """With several starts, the fit from each, along a first axis."""
    layout: Layout = eqx.field(static=True, repr=False)
    incomplete: tuple[str, ...] = eqx.field(static=True, default=())
    """What the model says of any slope of its own that misses a term."""
    at_kink: Bool[Array, ""] = np.False_  # type: ignore[assignment]
    """Whether it converged where the loss has a kink or is rough, and not where it is level."""

    @property
    def names(self) -> tuple[str, ...]:
        """A name for each element of the free parameters, in the order of `start`."""
        return self.layout.labels()

    def interval(self, level: float = 0.95) -> dict[str, tuple[PyTree, PyTree]]:
        """The ends of each confidence interval: the estimate, give or take a multiple of `se`."""
        width = _normal_width(level)
        with jax.debug_nans(False):
            low = jax.tree.map(lambda x, se: x - width * se, self.estimate, self.se)
            high = jax.tree.map(lambda x, se: x + width * se, self.estimate, self.se)
        return {name: (low[name], high[name]) for name in self.estimate}

    @property
    def why_no_se(self) -> dict[str, str]:
        """The reason, for each of `names` whose standard error is not finite."""
        require_one(self.loss)
        se, flags = self.layout.flatten(self.se), jax.device_get(self.flags)
        failed, incomplete = bool(np.isnan(float(self.loss))), bool(self.incomplete)
        return {
            name: explain_se(se[i], Flags(*(flag[i] for flag in flags)), failed, incomplete)
            for i, name in enumerate(self.names)
            if not np.isfinite(se[i])
        }

    @property
    def warnings(self) -> list[str]:
        """What is wrong with the fit, in plain words. In a batch, each names its row."""
        if is_traced(self):
            raise ValueError("A traced fit has no words yet: return it first, or use its `flags`.")
        status, steps, flags = jax.device_get((self.status, self.steps, self.flags))
        estimate, names = self.layout.flatten(self.estimate), self.names
        found = [INCOMPLETE.format(reason) for reason in self.incomplete]
        for row in np.ndindex(status.shape):
            own = Flags(*(flag[row] for flag in flags))
            prefix = f"Fit {', '.join(map(str, row))}: " if row else ""
            found += [
                prefix + w for w in explain(status[row], steps[row], own, names, estimate[row])
            ]
        return found

    def table(self) -> Table:
        """The estimates with their 95% intervals; the J-test and warnings are its notes."""
        require_one(self.loss)
        estimate, se = self.layout.flatten(self.estimate), self.layout.flatten(self.se)
        margin = _normal_width(0.95) * se
        columns = {"parameter": self.names, "estimate": estimate, "se": se}
        columns |= {"95% low": estimate - margin, "95% high": estimate + margin}
        ending = "converged in" if self.converged else "NOT converged after"
        title = f"Fit: {ending} {int(self.steps)} steps, loss {float(self.loss):.8g}"
        notes = [*[AT_KINK] * bool(self.at_kink), *self._verdict(), *self._gaps()]
        notes += [f"Warning: {w}" for w in self.warnings]
        return Table(title, columns, notes)

    def _gaps(self) -> list[str]:
        by_reason: dict[str, list[str]] = {}
        for name, reason in self.why_no_se.items():
            by_reason.setdefault(reason, []).append(name)
        return [f"No standard error for {listed(x)}: {reason}." for reason, x in by_reason.items()]

    def _verdict(self) -> list[str]:
        statistic, dof = float(self.j_test.statistic), int(self.j_test.dof)
        if np.isnan(statistic) or not self.converged:
            return []
        p = float(self.j_test.p_value)
        verdict = "It does not reject the model at the 5% level."
        if p < 0.05:
            verdict = "It rejects the model: the misses are too large to be sampling error."
        return [f"J-test: {statistic:.6g} on {dof} degrees of freedom, p = {p:.2g}. {verdict}"]


def tail_share(level: float) -> float:
    """The probability that an interval of this level leaves out on each side."""
    if not 0 < level < 1:
        require("level", level, Domain(0, 1), hint="For a 95% interval, pass 0.95.")
    return (1 - level) / 2


def _normal_width(level: float) -> float:
    return -NormalDist().inv_cdf(tail_share(level))
