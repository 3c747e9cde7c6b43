"""JAX as the command line runs it: in float64, on every core, with a cache."""

import os

from ..base.machine import cores


def configure_jax() -> None:
    """Call it before JAX computes anything. JAX's own environment variables take precedence."""
    import jax

    from ..numerics.cache import cache_programs

    # Lines of source would be traced into each program, and only an error in XLA shows them.
    set_default("jax_traceback_in_locations_limit", 0)
    if "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        set_default("jax_num_cpu_devices", cores())
    jax.config.update("jax_enable_x64", True)
    cache_programs()


def set_default(option: str, value: object) -> None:
    """Set an option of JAX, unless the environment does."""
    import jax

    if option.upper() not in os.environ and option in jax.config.values:
        jax.config.update(option, value)
