"""Refusing a run that cannot fit in memory, before it starts."""

from pathlib import Path

import psutil

from swanda.errors import InputError


def available_memory() -> int:
    """The bytes that this process may use: the machine's, or its control group's if that is less."""
    limits = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limits.append(int((Path("/sys/fs/cgroup") / name).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)


def require_bytes(needed: float, what: str, cure: str) -> None:
    if needed > (available := available_memory()):
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is available",
            cure=cure,
        )
