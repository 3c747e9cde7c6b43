"""The least-squares problem in flat arrays: n free parameters, and m targets."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PyTree

from .domains import NEAR_ZERO, Box
from .layout import Layout, Shapes, split
from .model import Model, evaluate, flatten
from .quadratic import Quadratic, gram, times

_CPU_BLOCK = 2**12  # numbers in a block's widest array, so that its temporaries stay in the cache
_WIDE = 2**13  # numbers in the widest array of a model whose steps take a while
_VAST = 2**20  # a model this wide keeps its data where it is, not copied to every device


class Evaluation(NamedTuple):
    """The model at one point. Each row of `jacobian` is d(standardized residuals) / d(one of z)."""

    loss: Quadratic
    fitted: Float[Array, " m"]
    jacobian: Float[Array, "n m"]


class Problem(eqx.Module):
    """Minimize |whitener (moments(theta) - targets)|^2 over theta in `box`."""

    model: Model
    fixed: list[Array]
    """The parameters that are not free."""
    targets: Float[Array, " m"]
    whitener: Float[Array, " m"] | Float[Array, "m m"]
    """1 / se, or the inverse of `cov_root`."""
    cov_root: Float[Array, "m m"] | None
    """The lower Cholesky factor of the targets' covariance, where that is given."""
    box: Box
    layout: Layout = eqx.field(static=True)
    target_tree: Any = eqx.field(static=True)
    target_shapes: Shapes = eqx.field(static=True)
    has_errors: bool = eqx.field(static=True)
    """Whether the targets' sampling errors are known."""
    eps: float = eqx.field(static=True)
    """The precision of the parameters or of the moments, whichever is coarser."""
    incomplete: tuple[str, ...] = eqx.field(static=True)
    """What the model says of any slope of its own that misses a term."""
    widest: int = eqx.field(static=True)
    """The size of the model's largest array."""
    spreads_itself: bool = eqx.field(static=True)
    """Whether the model shares its own work among devices."""

    @property
    def blocks(self) -> dict[str, Any]:
        """How `map_rows` should take many searches."""
        spread = not self.spreads_itself and self.widest <= _VAST
        return {"cpu_block": max(_CPU_BLOCK // self.widest, 1), "spread": spread}

    @property
    def is_large(self) -> bool:
        """Whether the model takes longer to run than a call from Python does."""
        return self.widest >= _WIDE

    def without_model(self) -> "Problem":
        """For the programs that never evaluate it, so that all models can share them."""
        widest = _WIDE if self.is_large else 1
        return dataclasses.replace(self, model=None, widest=widest, spreads_itself=False)

    @property
    def target_se(self) -> Float[Array, " m"]:
        """The targets' standard errors, where `has_errors`."""
        root = self.cov_root
        return 1 / self.whitener if root is None else jnp.sqrt(jnp.sum(root**2, axis=1))

    def variance(self, loss: Float[Array, ""]) -> Float[Array, ""]:
        """The rise in the loss that a step of one standard error brings, or else less."""
        estimated = loss / max(len(self.targets) - len(self.box.low), 1)
        return jnp.minimum(estimated, 1) if self.has_errors else estimated

    def like_targets(self, flat: Float[Array, "... m"]) -> PyTree:
        """The last axis of `flat`, in the structure of the targets."""
        return jax.tree.unflatten(self.target_tree, split(flat, self.target_shapes))

    def whiten(self, residuals: Float[Array, " m"]) -> Float[Array, " m"]:
        """Residuals in the units of the loss."""
        return (
            self.whitener * residuals
            if self.whitener.ndim == 1
            else times(self.whitener, residuals)
        )

    def evaluate(self, z: Float[Array, " n"]) -> Evaluation:
        """The loss, its gradient and its Gauss-Newton Hessian at z, from the exact Jacobian."""
        theta = self.box.decode(z)
        return self.assess(z, *evaluate(self.model, theta, jnp.diag(self.box.slope(theta))))

    def assess(
        self, z: Float[Array, " n"], moments: PyTree, jacobian: Float[Array, "n m"]
    ) -> Evaluation:
        """The same, from the moments at z and their slopes in it."""
        theta = self.box.decode(z)
        fitted = flatten(moments, theta.dtype)
        jacobian = jnp.where(self._only_rounding(theta, fitted, jacobian)[:, None], 0, jacobian)
        residuals, jacobian = self.whiten(fitted - self.targets), jax.vmap(self.whiten)(jacobian)
        loss = Quadratic(z, gram(jnp.vstack([jacobian, residuals])))
        return Evaluation(loss, fitted, jacobian)

    def _only_rounding(
        self, theta: Float[Array, " n"], fitted: Float[Array, " m"], jacobian: Float[Array, "n m"]
    ) -> Bool[Array, " n"]:
        """Whose effect cancels but for rounding, as patience does when a floor always binds.

        Only an elasticity has a scale to judge that by, and near 0 it is small for good reason.
        """
        faint = jnp.all(jnp.abs(jacobian) <= self.eps**0.75 * jnp.abs(fitted)[None, :], axis=1)
        return faint & self.box.logged & (theta > NEAR_ZERO)

    def loss_function(self) -> Callable[[Float[Array, " n"]], Float[Array, ""]]:
        """The loss for a line search, which `jax.grad` can take even if `moments` has loops."""
        low, high = self.box.limits()

        def value_and_grad(z: Array) -> tuple[Array, Array]:
            loss = self.evaluate(jnp.clip(z, low, high)).loss
            grad = jnp.where((z < low) | (z > high), 0, loss.grad)
            return jnp.where(loss.is_finite(), loss.value, jnp.inf), grad

        @jax.custom_jvp
        def loss(z: Array) -> Array:
            return value_and_grad(z)[0]

        @loss.defjvp
        def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
            value, grad = value_and_grad(*primals)
            return value, jnp.sum(grad * tangents[0])

        return lambda z: loss(z)
