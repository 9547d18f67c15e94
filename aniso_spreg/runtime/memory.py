"""Refusing a job that would not fit in memory, before it allocates."""

import os
from pathlib import Path

import psutil

from .errors import TooLargeError

_GIB = 2**30
_ALWAYS_FITS = 2**24
_VARIABLE = "ANISO_SPREG_MEMORY_GIB"
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> float:
    """Return the bytes that this process may still take, allowing for container and process limits."""
    if _VARIABLE in os.environ:
        try:
            return float(os.environ[_VARIABLE]) * _GIB
        except ValueError:
            raise ValueError(f"{_VARIABLE} must be a number, not {os.environ[_VARIABLE]!r}.") from None
    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available]
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(cap - used.vms)
    return max(min(limits), 0)


def require_memory(needed: float, job: str, remedy: str) -> None:
    """Raise ``TooLargeError`` with the estimate and the remedy, unless ``needed`` bytes are free."""
    if needed > _ALWAYS_FITS and needed > (free := available_memory()):
        raise TooLargeError(
            f"{job} needs about {needed / _GIB:,.2f} GiB of memory, and {free / _GIB:,.2f} GiB is "
            f"available. {remedy}"
        )
