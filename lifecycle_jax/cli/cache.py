"""JAX's cache of compiled programs: where it is, how large, and mending what a kill leaves.

JAX writes an entry as `KEY-cache` and then `KEY-atime`, neither atomically. Without the second it
can store nothing more, and it never replaces a first that was cut short.
"""

import contextlib
import os
import re
import warnings
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from .console import warn

_BYTES = 2**30
_TROUBLE = r"Error (reading|writing) persistent compilation cache entry for '([\w<>.-]*)': (.*)"


def configure_cache() -> dict[str, Any]:
    """Make the cache ready, and give JAX's options for it."""
    # By default JAX skips programs that compile in under a second, and most of ours do.
    options: dict[str, Any] = {"jax_persistent_cache_min_compile_time_secs": 0}
    moved = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if moved == "" or "://" in (moved or ""):  # none, or a bucket with rules of its own
        return options
    folder = Path(moved) if moved else user_cache_path("lifecycle-jax", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        _date_entries(folder)
    except OSError:  # without a cache, it is only slower
        return {"jax_enable_compilation_cache": False}
    _mend_when_warned(folder)
    return options | {
        "jax_compilation_cache_dir": str(folder),
        "jax_compilation_cache_max_size": _BYTES,
    }


def _date_entries(folder: Path) -> None:
    """Give each entry that lacks a time of last use the time at which it was written."""
    names = set(os.listdir(folder))
    for key in (name.removesuffix("-cache") for name in names if name.endswith("-cache")):
        if f"{key}-atime" not in names:
            with contextlib.suppress(OSError):
                written = (folder / f"{key}-cache").stat().st_mtime_ns
                (folder / f"{key}-atime").write_bytes(written.to_bytes(8, "little"))


def _mend_when_warned(folder: Path) -> None:
    """Drop a program that cannot be read, so that it is stored anew. Say once if none can be."""
    show, said = warnings.showwarning, False

    def handle(message: Warning | str, *details: Any, **more: Any) -> None:
        nonlocal said
        if not (trouble := re.match(_TROUBLE, str(message))):
            return show(message, *details, **more)
        action, program, reason = trouble.groups()
        if action == "reading":  # JAX names the program, but not which of its entries
            for entry in folder.glob(f"{program}-*"):
                with contextlib.suppress(OSError):
                    entry.unlink()
        elif not said:
            said = True
            warn([f"cannot keep compiled programs in {folder}, so runs stay slow: {reason}"])

    warnings.filterwarnings("always", _TROUBLE)
    warnings.showwarning = handle
