"""Refusing a run that cannot fit in memory, before it starts."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from swanda.errors import InputError


def available_memory() -> int:
    """The bytes that this process may use: the least that the machine, its control groups and ``ulimit`` allow."""
    return min(_limits())[0]


def require_bytes(needed: float, what: str, cure: str) -> None:
    """Raise an ``InputError`` that names the tightest limit, if ``needed`` bytes exceed it."""
    available, limit = min(_limits())
    if needed > available:
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"and {available / 1e9:,.1f} GB is available{limit}",
            cure=cure,
        )


def _limits() -> Iterator[tuple[int, str]]:
    yield psutil.virtual_memory().total, ""
    for limit in control_group_limits():
        yield limit, " to this job or container"
    with suppress(ImportError):
        import resource

        used = psutil.Process().memory_info()
        # These limits count address space, of which the libraries have taken much already.
        for kind, flag, taken in (
            (resource.RLIMIT_AS, "-v", used.vms),
            (resource.RLIMIT_DATA, "-d", getattr(used, "data", 0)),
        ):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield max(limit - max(taken - used.rss, 0), 0), f" under ulimit {flag}"


def control_group_limits(
    membership: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> Iterator[int]:
    """The memory limit of this process's control group and of each above it. Slurm sets a job's on a parent."""
    groups = [("", "/"), ("memory", "/")]
    with suppress(OSError, IndexError):
        groups += [
            (each[1], each[2])
            for each in (line.split(":", 2) for line in membership.read_text().splitlines())
        ]
    for controllers, name in groups:
        if controllers and "memory" not in controllers.split(","):
            continue
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            file = (
                root / "memory" / folder / "memory.limit_in_bytes"
                if controllers
                else root / folder / "memory.max"
            )
            with suppress(OSError, ValueError):
                yield int(file.read_text())
