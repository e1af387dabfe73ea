"""Sharing independent solves among the cores that the process may use."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")


def cores() -> int:
    """The cores that this process may run on, or ``SWANDA_THREADS`` if that is set."""
    if (given := os.environ.get("SWANDA_THREADS", "")).isdigit() and int(given) > 0:
        return int(given)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share_out(work: Callable[[Sequence[Item]], Any], items: Sequence[Item]) -> None:
    """Call ``work`` on each core with its part of the items."""
    count = min(cores(), len(items))
    if count <= 1:
        work(items)
        return
    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(work, items[start::count]) for start in range(1, count)]
        work(items[::count])
        for other in others:
            other.result()
