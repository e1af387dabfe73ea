"""What a command prints on standard error: swanda's own log, and nothing of its libraries'."""

import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from swanda.progress import console, logger


class _OwnLines(logging.Handler):
    """As the root's handler, it also makes a library's ``logging.basicConfig`` do nothing."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.partition(".")[0] == logger.name:
            stamp = "" if console.is_terminal else time.strftime("%Y-%m-%d %H:%M:%S ")
            print(stamp + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def own_messages_only() -> Iterator[None]:
    """Print swanda's log. Python's ``-W`` option or ``PYTHONWARNINGS`` brings back the libraries' warnings."""
    root, handler, level = logging.getLogger(), _OwnLines(), logger.level
    root.addHandler(handler)
    logger.setLevel(logging.INFO)
    added = {"TF_CPP_MIN_LOG_LEVEL": "3"}
    try:
        with warnings.catch_warnings():
            if not sys.warnoptions:
                # Only their display is dropped, so that a filter which makes them errors still does.
                warnings.showwarning = lambda *_, **__: None
                added["PYTHONWARNINGS"] = "ignore"
            # Workers are new processes, which take these from the environment.
            added = {name: value for name, value in added.items() if name not in os.environ}
            os.environ.update(added)
            yield
    finally:
        for name in added:
            os.environ.pop(name, None)
        logger.setLevel(level)
        root.removeHandler(handler)
