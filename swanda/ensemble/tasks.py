"""What a worker does: claim some members, run them, and keep the results."""

import asyncio
import shutil
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import xarray as xr

from swanda.ensemble.engines import batch_size, solve
from swanda.ensemble.members import Ensemble
from swanda.ensemble.store import Store
from swanda.errors import InputError, RunError

# The jobs that were told to stop, and how many tasks of each job are under way in this process.
_stopped: set[str] = set()
_active: Counter[str] = Counter()
_counting = threading.Lock()


class Stopped(Exception):
    """The job was told to stop. What it was running is neither done nor failed."""


@dataclass(frozen=True, eq=False)
class DriverCall:
    """One call of the driver. Its ``token`` tells its working folders from those of other jobs."""

    ensemble: Ensemble
    store: Store
    token: str

    def batches(self) -> list[range]:
        members, size = range(len(self.ensemble)), batch_size(self.ensemble)
        return [members[start : start + size] for start in members[::size]]

    def run(self, members: Sequence[int], scratch: Path) -> Iterator[tuple[int, xr.Dataset]]:
        """Run one batch, record its failures, and yield the rest."""
        self.check_running()
        outcomes = solve(self.ensemble, members, scratch / "run")
        for member in members:
            outcome = outcomes.pop(0)
            if isinstance(outcome, RunError):
                self.check_running()
                self.store.write_failure(member, str(outcome), scratch / "run")
            else:
                self.store.check_engine(outcome.attrs["engine_version"])
                outcome.attrs |= {"member": member, "fingerprint": self.ensemble.inputs.attrs["fingerprint"]}
                yield member, outcome
        shutil.rmtree(scratch / "run", ignore_errors=True)

    def check_running(self) -> None:
        if self.token in _stopped:
            raise Stopped


Work = Callable[[DriverCall, int, Path], None]


def run_batch(job: DriverCall, index: int, scratch: Path) -> None:
    members = job.batches()[index]
    missing = {member for member in members if not job.store.member_path(member).exists()}
    for member, waves in job.run(members, scratch) if missing else ():
        if member in missing:
            job.store.write_member(member, waves, scratch)


def perform(job: DriverCall, work: Work, index: int, wait: bool) -> bool:
    """Do one task, unless another job has it and ``wait`` is false. Returns whether it was done."""
    store, name = job.store, f"{index:06d}"
    if not (store.folder / "ensemble.nc").exists():
        raise InputError(
            "a worker cannot see this store",
            path=store.folder,
            cure="Put it on a file system that all share.",
        )
    with _counted(job.token), suppress(Stopped):
        while True:
            job.check_running()
            with store.claim(name) as claimed:
                if claimed:
                    with store.scratch(name, job.token) as scratch:
                        work(job, index, scratch)
                    return True
            if not wait:
                break
            time.sleep(0.2)
    return False


@contextmanager
def _counted(token: str) -> Iterator[None]:
    with _counting:
        _active[token] += 1
    try:
        yield
    finally:
        with _counting:
            _active[token] -= 1


async def stop(token: str, patience: float = 10.0) -> None:
    """On a worker: end every program that the job started, and wait a while for its tasks to notice."""
    _stopped.add(token)
    deadline = time.monotonic() + patience
    while _active[token] and time.monotonic() < deadline:
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                if token in child.cwd():
                    for process in (*child.children(recursive=True), child):
                        process.kill()
        await asyncio.sleep(0.05)
