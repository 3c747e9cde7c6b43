"""An exact, differentiable solver for the household life-cycle problem."""

import lazy_loader

# The names are in __init__.pyi, so that `lifecycle-jax --help` need not wait for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
