"""The command line's process: its signals, and JAX's float64, cores and compilation cache."""

import contextlib
import os
import signal
import sys
import threading
import warnings
from typing import Any

import jax
from platformdirs import user_cache_path

_CACHE_BYTES = 2**30


def handle_signals() -> None:
    """Stop by an exception, so that a file half written is removed. At a closed pipe, just stop."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    sys.unraisablehook = _signal_again


def _signal_again(lost: Any) -> None:
    """JAX runs Python at every garbage collection, where an exception would be lost."""
    number = {KeyboardInterrupt: signal.SIGINT, SystemExit: signal.SIGTERM}.get(lost.exc_type)
    if number is None:
        sys.__unraisablehook__(lost)
    else:
        threading.Timer(0.05, signal.raise_signal, [number]).start()


def configure_jax() -> None:
    """Call it before JAX computes anything. JAX's own environment variables take precedence."""
    jax.config.update("jax_enable_x64", True)
    if "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        _default("jax_num_cpu_devices", _cores())
    with contextlib.suppress(OSError):  # without a cache, it is only slower
        if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
            folder = user_cache_path("lifecycle-jax", appauthor=False)
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder))
            _default("jax_compilation_cache_max_size", _CACHE_BYTES)
    # By default JAX skips programs that compile in under a second, and most of ours do.
    _default("jax_persistent_cache_min_compile_time_secs", 0)
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def _default(option: str, value: int) -> None:
    if option.upper() not in os.environ:
        jax.config.update(option, value)


def _cores() -> int:
    """Those that this process may use, which on a cluster are fewer than the machine has."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
