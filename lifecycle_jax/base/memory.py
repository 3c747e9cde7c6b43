"""Refusing a problem that is too large for memory, before anything is compiled."""

import contextlib
import math
import os
from pathlib import Path

import jax

from .errors import ParameterError

_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SURE_TO_FIT = 2**28


def require_memory(bytes_each: float, advice: str, *, field: str, **sizes: int) -> None:
    """Raise unless there are `bytes_each` for every cell of an array with these axes.

    require_memory(100, "Lower grid_points.", field="grid_points", ages=80, grid_points=200)
    """
    needed = bytes_each * math.prod(sizes.values())
    if needed > _SURE_TO_FIT and needed > (there := available()):
        axes = (f"{size:,} {name.replace('_', ' ')}" for name, size in sizes.items() if size > 1)
        raise ParameterError(
            f"{' x '.join(axes)} would take about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{there / 1e9:,.1f} GB. {advice}",
            field=field,
            value=needed,
        )


def available() -> float:
    """The bytes that a program may use: an accelerator's, or else the least of the machine's,
    its container's and this process's limits."""
    if limit := (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit"):
        return limit
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ImportError, ValueError):  # Windows has neither
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        import resource

        limits += [resource.getrlimit(x)[0] for x in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for path in _GROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)
