"""From the end of a search to a `Fit`: standard errors, sensitivity, the J-test and flags.

With G the Jacobian of the moments, W the weights of the loss and C the targets' covariance,

    sensitivity = (G' W G)^-1 G' W          (Andrews, Gentzkow and Shapiro, 2017)
    covariance  = sensitivity C sensitivity'
"""

import math

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float

from .diagnosis import FitStatus, Flags
from .fit import Fit, JTest
from .loop import State
from .problem import Evaluation, Problem
from .quadratic import diagonal_of, gram, invert, ridge, times

_FAR = 1e4  # times its start, or that much smaller, is far for an estimate to have gone
_CONFOUNDED = 1e6  # a variance this many times what it would be with the others known
_UNIDENTIFIED = 1e11  # likewise, but beyond what can be computed


def conclude(problem: Problem, start: Float[Array, " n"], state: State) -> Fit:
    """The fit at the best point of a search. It evaluates the model no further."""
    best, box, pinned = state.best, problem.box, state.pinned
    found = jnp.isfinite(best.loss.value)
    converged = state.status == int(FitStatus.CONVERGED)
    loss = jnp.where(found, best.loss.value, jnp.nan)
    theta = jnp.where(found, box.decode(_final(best.loss.point)), jnp.nan)

    information = best.loss.curvature / 2
    inverse = invert(information, ~pinned)
    inflation = diagonal_of(inverse) * diagonal_of(information)
    no_effect = found & (diagonal_of(information) == 0)
    singular = min(_UNIDENTIFIED, 0.03 / ridge(inverse))
    unidentified = no_effect | (inflation > singular)
    # Each direction that the targets cannot see adds about 1 to this sum, and the others about 0.
    unseen = jnp.sum(jnp.minimum(inflation * ridge(inverse), 1))
    rank = jnp.sum(~pinned & ~no_effect) - jnp.maximum(
        jnp.round(unseen), jnp.any(inflation > singular)
    )
    dof = len(problem.targets) - rank.astype(jnp.int32)

    # d z / d (standardized targets); then d z / d targets.
    response = jnp.matmul(inverse, best.jacobian, precision="highest")
    sensitivity = jax.vmap(lambda row: jax.linear_transpose(problem.whiten, row)(row)[0])(response)
    if problem.cov_root is not None:
        covariance = gram(jnp.matmul(sensitivity, problem.cov_root, precision="highest"))
    elif problem.has_errors:
        covariance = gram(response)
    else:
        covariance = gram(response) * jnp.where(dof > 0, loss / dof, jnp.nan)

    unknown = pinned | unidentified | ~found | bool(problem.incomplete)
    slope = jnp.where(unknown, jnp.nan, box.slope(theta))
    se = slope * jnp.sqrt(diagonal_of(covariance))
    se = se if problem.incomplete else jnp.where(unidentified, jnp.inf, se)
    imprecise = box.logged & (se > theta) & ~unidentified
    moved = jnp.abs(best.loss.point - box.enter(start))
    far = moved > jnp.where(box.logged, math.log(_FAR), _FAR * jnp.maximum(jnp.abs(start), 1))
    far &= ~converged | box.logged | (start != 0)  # a start of 0 says nothing of the units
    flags = Flags(
        on_bound=pinned & found,
        no_effect=no_effect & (state.status != int(FitStatus.FLAT)),
        confounded=inflation > min(_CONFOUNDED, singular),
        ran_off=far & ~pinned & ~(converged & (se < jnp.abs(theta))),
        imprecise=imprecise,
        starts_disagree=jnp.zeros_like(pinned),
    )
    testable = problem.has_errors and not problem.incomplete
    statistic = _j_statistic(problem, best, ~pinned) if testable else jnp.nan * loss
    by_name = problem.layout.unflatten
    rows = by_name((slope[:, None] * sensitivity).T)
    return Fit(
        estimate=by_name(theta, problem.fixed),
        se=by_name(se),
        loss=loss,
        converged=converged,
        status=state.status,
        at_kink=converged & state.at_kink,
        steps=jnp.maximum(state.steps, 0),
        history=jnp.where(jnp.arange(len(state.history)) <= state.steps, state.history, loss),
        fitted=problem.like_targets(best.fitted),
        targets=problem.like_targets(problem.targets),
        target_se=problem.like_targets(problem.target_se) if problem.has_errors else None,
        covariance=slope[:, None] * covariance * slope[None, :],
        sensitivity=jax.tree.map(lambda x: problem.like_targets(jnp.moveaxis(x, 0, -1)), rows),
        j_test=JTest(jnp.where(found & (dof > 0), statistic, jnp.nan), dof),
        flags=flags,
        runs=None,
        layout=problem.layout,
        incomplete=problem.incomplete,
    )


@jax.custom_jvp
def _final(z: Float[Array, " n"]) -> Float[Array, " n"]:
    """z, but refusing derivatives: those of the steps taken are not those of the minimum."""
    return z


@_final.defjvp
def _(*_: object) -> tuple[Array, Array]:
    raise TypeError(
        "calibrate cannot be differentiated. For the response of the estimates to the targets, "
        "use Fit.sensitivity; to treat them as constants, apply stop_gradient to its inputs."
    )


def _j_statistic(problem: Problem, best: Evaluation, free: Bool[Array, " n"]) -> Float[Array, ""]:
    """The least loss under the efficient weights, C^-1.

    Under other weights the loss is not chi-squared. What an efficient Gauss-Newton step from the
    estimate would leave of the misses is, and equals Newey's (1985) statistic.
    """
    if problem.cov_root is None or problem.whitener.ndim == 2:
        return best.loss.value
    residuals = solve_triangular(problem.cov_root, best.fitted - problem.targets, lower=True)
    raw = best.jacobian.T / problem.whitener[:, None]
    jacobian = solve_triangular(problem.cov_root, raw, lower=True).T
    step = times(invert(gram(jacobian), free), times(jacobian, residuals))
    return jnp.sum((residuals - times(jacobian.T, step)) ** 2)
