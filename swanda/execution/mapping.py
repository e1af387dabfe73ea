"""One function over many arguments, in this thread or on dask, resumably and with few results in memory."""

import queue
from asyncio import CancelledError
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swanda.errors import RunError, WriteError
from swanda.execution.cluster_settings import Cluster
from swanda.execution.store import Store

if TYPE_CHECKING:
    from distributed import Client, Future

_KILLED = "every worker that ran it died. Give the workers more memory or wall time."
# So many tasks wait for the first worker of a batch system.
_LEAST_QUEUE = 8


def _same(value: Any) -> Any:
    return value


def _nothing() -> None:
    pass


def _call(function: Callable[[Any], Any], argument: Any, tolerant: bool) -> Any:
    try:
        return function(argument)
    except RunError as error:
        if not tolerant or isinstance(error, WriteError):
            raise
        return RunError(str(error))


@dataclass(frozen=True)
class Workers:
    """The workers of a dask ``client``, or else this thread. ``check`` raises if no worker will ever come."""

    client: "Client | None" = None
    check: Callable[[], None] = _nothing

    def map(
        self,
        function: Callable[[Any], Any],
        arguments: Iterable[Any],
        *,
        store: Store | None = None,
        name: Callable[[Any], str] = str,
        reduce: Callable[[Any], Any] = _same,
        tolerant: bool = False,
        waiting: Callable[[], None] = _nothing,
    ) -> Iterator[tuple[int, Any]]:
        """The index and result of each argument, in the order in which they finish.

        Args:
            store: keeps each result under the ``name`` of its argument. One that it has is not computed again.
            reduce: turns what a worker returns into the result, in this thread.
            tolerant: a run that fails gives its ``RunError`` as its result, and the others go on.
            waiting: is called for each second in which no task ends.
        """
        names: dict[int, str] = {}
        tasks = _OnDask(self, function, tolerant, waiting) if self.client else None

        def finished(ended: Iterable[tuple[int, Any]]) -> Iterator[tuple[int, Any]]:
            for index, result in ended:
                if not isinstance(result, RunError):
                    result = reduce(result)
                    if store:
                        store.write(names[index], result)
                yield index, result

        try:
            for index, argument in enumerate(arguments):
                if store and names.setdefault(index, name(argument)) in store:
                    yield index, store.read(names[index])
                elif tasks:
                    tasks.submit(index, argument)
                    yield from finished(tasks.ended(everything=False))
                else:
                    yield from finished([(index, _call(function, argument, tolerant))])
            yield from finished(tasks.ended(everything=True) if tasks else ())
        finally:
            if tasks:
                tasks.cancel()


class _OnDask:
    """The tasks of one map."""

    def __init__(
        self, workers: Workers, function: Callable[[Any], Any], tolerant: bool, waiting: Callable[[], None]
    ) -> None:
        assert workers.client
        self.client, self.check, self.tolerant, self.waiting = (
            workers.client,
            workers.check,
            tolerant,
            waiting,
        )
        # As a task's result the function travels to each worker once, and unlike scattered data it outlives them all.
        self.function = self.client.submit(partial(_same, function), pure=False)
        self.running: dict[Future, int] = {}
        self.done: queue.SimpleQueue[Future] = queue.SimpleQueue()

    def submit(self, index: int, argument: Any) -> None:
        future = self.client.submit(
            _call, self.function, argument, self.tolerant, pure=False, priority=-index
        )
        self.running[future] = index
        future.add_done_callback(self.done.put)

    def ended(self, everything: bool) -> Iterator[tuple[int, Any]]:
        """Wait for ``everything``, or else for room in the queue. An argument may be large, so that is short."""
        from distributed import KilledWorker

        try:
            while len(self.running) > (0 if everything else self._room()):
                try:
                    future = self.done.get(timeout=1)
                except queue.Empty:
                    if self.client.status != "running":
                        raise ConnectionError from None
                    self.check()
                    self.waiting()
                    continue
                try:
                    result = future.result()
                except KilledWorker:
                    if not self.tolerant:
                        raise RunError(f"a run failed: {_KILLED}") from None
                    result = RunError(_KILLED)
                yield self.running.pop(future), result
        except (Exception, CancelledError):
            if self.client.status != "running":
                raise RunError("the dask scheduler was lost. Run the same command again to finish.") from None
            raise

    def _room(self) -> int:
        return 2 * sum(self.client.nthreads().values()) or _LEAST_QUEUE

    def cancel(self) -> None:
        if self.running and self.client.status == "running":
            with suppress(OSError):
                self.client.cancel(list(self.running))


@contextmanager
def open_workers(
    cluster: Cluster,
    scheduler: str | int | None,
    logs: Path,
    *,
    parallel: bool = True,
    launcher: str | Sequence[str] | None = None,
    processes: bool = False,
) -> Iterator[Workers]:
    """The workers of the ``scheduler`` at an address, so many local ones, or else those of the ``cluster``.

    Args:
        logs: the folder to which batch jobs write.
        parallel: if nothing of the kind is named, whether to take this machine's cores, or only this thread.
        launcher: what starts each run. Its ranks count as cores.
        processes: local workers are processes, for tasks that spend their time in Python.
    """
    if scheduler is None and cluster == Cluster() and not parallel:
        yield Workers()
        return
    from swanda.execution.cluster import connect, failing_jobs

    if scheduler is not None:
        cluster = Cluster(scheduler=scheduler if isinstance(scheduler, str) else None)
    check = failing_jobs(cluster, logs)
    with connect(
        cluster, scheduler if isinstance(scheduler, int) else None, logs, launcher, processes
    ) as client:
        yield Workers(client, partial(check, client))
