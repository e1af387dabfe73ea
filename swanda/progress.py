"""Telling how long work is going: bars on a terminal, and lines in a log under cron or a batch system.

Lines go to the logger ``swanda``, which the command line prints on standard error. A Python program sees them
after ``logging.basicConfig(level="INFO")``.
"""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

T = TypeVar("T")

console = Console(stderr=True)
logger = logging.getLogger("swanda")
_shown: list[Progress] = []
_logged: list["_Log"] = []
# Steps that follow each other faster than this share a line, so that short work logs nothing.
_SECONDS_BETWEEN_LINES = 2.0
_LINES_BEFORE_THINNING = 100
_SECONDS_OF_SILENCE = 20.0
_FEW_STEPS = 12
# Less memory or disk than this, in bytes, is not worth a word.
_WORTH_TELLING = 50e6


def note(message: str) -> None:
    """Tell the user one line, with or without a terminal."""
    logger.info(message)


def announce_cost(
    work: str, seconds: float | None = None, memory: float | None = None, disk: float | None = None
) -> None:
    """Say at the start of a run what it will do and roughly cost. ``memory`` and ``disk`` are in bytes."""
    costs = [] if seconds is None else [duration(seconds)]
    sizes = {"memory": memory or 0, "disk": disk or 0}
    costs += [f"{_size(size)} of {what}" for what, size in sizes.items() if size >= _WORTH_TELLING]
    note(work.rstrip(".") + (f": roughly {', '.join(costs)}." if costs else "."))


def duration(seconds: float) -> str:
    """A time in round words.

    >>> [duration(seconds) for seconds in (0.2, 42, 200, 9000, 400_000)]
    ['1 s', '42 s', '3 min', '2.5 h', '4.6 days']
    """
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 5400:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.2g} h" if seconds < 172_800 else f"{seconds / 86_400:.1f} days"


def _size(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


class _Log:
    """The lines that stand for one bar. Those within another only show that the run is alive."""

    def __init__(self, description: str, total: int | None, outer: "_Log | None") -> None:
        self.description, self.total = description, total
        self.outermost: _Log = outer.outermost if outer else self
        self.started = self.last = self.heard = time.monotonic()
        self.done = self.lines = 0
        self.first: tuple[float, int] | None = None

    def advance(self, steps: int) -> None:
        now, before = time.monotonic(), self.done
        self.done += steps
        # Steps that an earlier run finished say nothing of the pace.
        if not steps or (not before and now - self.started < 0.01):
            return
        if self._is_due(now):
            line = f"{self.description}: {self.done}" + f" of {self.total}" * (self.total is not None)
            line += f" after {duration(now - self.started)}"
            # The first step includes any compiling, so it sets the pace only for a few more.
            since, done = self.first or (self.started, before)
            left = (self.total or 0) - self.done
            if left > 0 and (self.first or (self is self.outermost and left < _FEW_STEPS * steps)):
                line += f", about {duration((now - since) / (self.done - done) * left)} to go"
            note(line)
            self.last = self.outermost.heard = now
            self.lines += 1
        self.first = self.first or (now, self.done)

    def _is_due(self, now: float) -> bool:
        if self is not self.outermost:
            return now - self.outermost.heard >= _SECONDS_OF_SILENCE
        pause = _SECONDS_BETWEEN_LINES * 2 ** (self.lines // _LINES_BEFORE_THINNING)
        return now - self.last >= pause or (self.lines > 0 and self.done == self.total)


@contextmanager
def progress_bar(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Show a bar or log its steps, and yield the function that advances it by a number of steps. Bars may nest."""
    if not console.is_terminal:
        log = _Log(description, total, _logged[-1] if _logged else None)
        # A traceback may keep this open until Python exits, and has cleared the module.
        (logged := _logged).append(log)
        try:
            yield log.advance
        finally:
            logged.remove(log)
        return
    outermost = not _shown
    if outermost:
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
        )
        _shown.append(Progress(*columns, console=console, transient=True))
        _shown[0].start()
    bars = _shown[0]
    task = bars.add_task(description, total=total)
    try:
        yield lambda steps: bars.advance(task, steps)
    finally:
        bars.remove_task(task)
        if outermost:
            _shown.clear()
            bars.stop()


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Iterate over ``items`` under a progress bar."""
    if total is None and hasattr(items, "__len__"):
        total = items.__len__()
    with progress_bar(description, total) as advance:
        for item in items:
            yield item
            advance(1)
