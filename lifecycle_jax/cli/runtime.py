"""JAX as the command line runs it: in float64, on every core, with a cache."""

import os

from .cache import configure_cache


def configure_jax() -> None:
    """Call it before JAX computes anything. JAX's own environment variables take precedence."""
    import jax

    options = configure_cache()
    if "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        options["jax_num_cpu_devices"] = _cores()
    for option, value in options.items():
        if option.upper() not in os.environ:
            jax.config.update(option, value)
    jax.config.update("jax_enable_x64", True)


def _cores() -> int:
    """Those that this process may use, which on a cluster are fewer than the machine has."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
