"""Linear algebra on one thread, for work that is thousands of small products."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


@contextmanager
def one_thread() -> Iterator[None]:
    """Threads gain nothing on small products, and on a busy machine they wait for each other at every one."""
    with _controller().limit(limits=1, user_api="blas"):
        yield
