"""Small problems with known answers. Each family is one function, so that it compiles once."""

import jax
import jax.numpy as jnp
import numpy as np

LINE = {"a": 0.0, "b": 0.0}
X = np.column_stack([np.ones(6), np.arange(6.0)])
Y = np.array([1.1, 2.9, 5.2, 6.8, 9.1, 11.0])
SE = np.array([0.1, 0.2, 0.1, 0.3, 0.2, 0.4])
COV = np.outer(SE, SE) * 0.6 ** np.abs(np.subtract.outer(np.arange(6), np.arange(6)))


def line(theta, design):
    return jnp.matmul(design, jnp.stack([theta["a"], theta["b"]]), precision="highest")


_RESIDUALS = {
    "rosenbrock": lambda a, b: (10 * (b - a**2), 1 - a, 0),
    "large residual": lambda a, b: (a**2 + b**2 + a * b + 2, jnp.sin(a) - 1, jnp.cos(b) + b),
    "kink": lambda a, b: (1 + 3 * jnp.abs(a - b), a - 1, b - 2),
    "logarithm": lambda a, b: (jnp.log(100 * a), b, 0),
    "wall": lambda a, b: (jnp.where(a > 1, a, jnp.nan), b, 0),
    "jump": lambda a, b: (jnp.where(a > 1, a, a - 10), b, 0),
    "flat": lambda a, b: (1, 2, 3),
    "asymptote": lambda a, b: (1 + 1 / a, b, 0),
    "noisy": lambda a, b: (a + jax.lax.stop_gradient(1e-10 * jnp.sin(1e12 * a)), a - 2, b),
    "shelf": lambda a, b: (jnp.maximum(0, 1 - a) - 0.7, b - 1, b),
    "two wells": lambda a, b: (a**2 - 1, 0.1 * (a - 1), b - 1),
}


def case_of(name):
    return np.int32(list(_RESIDUALS).index(name))


def toy(theta, case):
    branches = [lambda a, b, f=f: jnp.array(f(a, b), float) for f in _RESIDUALS.values()]
    return jax.lax.switch(case, branches, theta["a"], theta["b"])
