"""Refusing a job that would not fit in memory, before it allocates."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import psutil

from .errors import TooLargeError

Call = TypeVar("Call", bound=Callable[..., Any])

_GIB = 2**30
_ALWAYS_FITS = 2**24
_SMALLER = "Use fewer rows, links or components, or close other programs."
_VARIABLE = "ANISO_SPREG_MEMORY_GIB"
_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# By controller (none in cgroup v2): the files of the limit and the use, and the prefix of the statistics.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def available_memory() -> float:
    """Return the bytes that this process may still take, allowing for container and process limits."""
    if _VARIABLE in os.environ:
        try:
            return float(os.environ[_VARIABLE]) * _GIB
        except ValueError:
            raise ValueError(f"{_VARIABLE} must be a number, not {os.environ[_VARIABLE]!r}.") from None
    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available, *room_in_cgroups(used.rss, _MEMBERSHIP, _CGROUPS)]
    for limit, use in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):  # ulimit -v and ulimit -d
        if hasattr(psutil, limit) and (cap := process.rlimit(getattr(psutil, limit))[0]) > 0:
            limits.append(cap - getattr(used, use))
    return max(min(limits), 0)


def room_in_cgroups(own_use: int, membership: Path, root: Path) -> Iterator[int]:
    """Yield the bytes left under the limit of this process's control group, and of each group above it.

    A group's use counts all its processes. Its cache of files does not count, since the kernel gives that up.
    """
    groups: dict[str, str] = {}
    for line in _read(membership).splitlines():
        _, controllers, path = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), path)
    for controller, (limit_file, use_file, prefix) in _CGROUP_FILES.items():
        own = Path(groups.get(controller, "").lstrip("/"))
        for group in (own, *own.parents):
            folder = root / controller / group
            limit, use = _read(folder / limit_file), _read(folder / use_file)
            if limit.isdigit():
                statistics = dict(line.split()[:2] for line in _read(folder / "memory.stat").splitlines())
                cache = sum(int(statistics.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
                yield int(limit) - (int(use) - cache if use.isdigit() else own_use)


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def require_memory(needed: float, job: str, remedy: str) -> None:
    """Raise ``TooLargeError`` with the estimate and the remedy, unless ``needed`` bytes are free."""
    if needed > _ALWAYS_FITS and needed > (free := available_memory()):
        raise TooLargeError(
            f"{job} needs about {needed / _GIB:,.2f} GiB of memory, and {free / _GIB:,.2f} GiB is "
            f"available. {remedy}"
        )


@contextmanager
def naming_exhaustion(job: str, remedy: str = _SMALLER) -> Iterator[None]:
    """Turn a failed allocation, which an estimate did not foresee, into ``TooLargeError``. Also a decorator."""
    try:
        yield
    except TooLargeError:
        raise
    except MemoryError as problem:
        raise TooLargeError(f"{job} ran out of memory ({problem}). {remedy}") from None


def within_memory(function: Call) -> Call:
    """Do the same round a public call, whose warnings still point at the user's own line."""

    @wraps(function)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        with naming_exhaustion(function.__qualname__.removesuffix(".__init__")):
            return function(*arguments, **keywords)

    return cast(Call, guarded)
