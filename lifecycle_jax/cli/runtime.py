"""JAX as the command line runs it: in float64, on every core, with a cache."""

import os
from pathlib import Path
from typing import Any, Literal

from ..base.machine import cores
from .cache import configure_cache

Effort = Literal["none", "some", "full"]
_FLAGS = {
    "none": "--xla_cpu_parallel_codegen_split_count=1",
    "some": "--xla_backend_optimization_level=1",
}


def configure_jax() -> None:
    """Call it before JAX computes anything. JAX's own environment variables take precedence."""
    import jax

    from ..numerics.keeping import keep_in

    # Lines of source would be traced into each program, and only an error in XLA shows them.
    options: dict[str, Any] = configure_cache() | {"jax_traceback_in_locations_limit": 0}
    if "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        options["jax_num_cpu_devices"] = cores()
    _default(options)
    jax.config.update("jax_enable_x64", True)
    if jax.config.values["jax_enable_compilation_cache"] and "jax_compilation_cache_dir" in options:
        keep_in(Path(options["jax_compilation_cache_dir"], "traced"))


def optimize(effort: Effort) -> None:
    """Spend no longer on optimizing than the work will repay."""
    from jaxlib.version import __version__

    if effort == "none":
        _default({"jax_disable_most_optimizations": True})
    if __version__.startswith("0.10.") and effort in _FLAGS:  # XLA aborts on a flag it has dropped
        flags = f"--xla_cpu_use_fusion_emitters=false {_FLAGS[effort]}"
        os.environ["XLA_FLAGS"] = f"{flags} {os.environ.get('XLA_FLAGS', '')}"


def _default(options: dict[str, Any]) -> None:
    import jax

    for option, value in options.items():
        if option.upper() not in os.environ and option in jax.config.values:
            jax.config.update(option, value)
