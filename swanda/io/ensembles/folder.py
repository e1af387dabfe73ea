"""The folder that an ensemble is kept in.

::

    ensemble.nc          the inputs of every member, and the definition
    engine.json          the version of the engine that ran them
    members/000123.nc    one finished member
    failed/000124/       a failed member's working folder, and failure.json
    streams/2.nc         running sums, for an ensemble that is accumulated
    work/                locks, and runs under way

Every file takes its name in one rename once it is whole, and a member's content depends only on the
definition. So whoever writes a member, and however often, the store is right. Locks only save work.
"""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from swanda.errors import InputError
from swanda.io.output import check_stamp

KIND, VERSION = "ensemble", 1


@dataclass(frozen=True)
class Status:
    """How far an ensemble has come.

    Attributes:
        members: how many the definition asks for.
        done: the numbers of the finished ones.
        failures: the engine's words on each member that failed when last tried.
    """

    members: int
    done: tuple[int, ...]
    failures: dict[int, str]

    @property
    def complete(self) -> bool:
        return len(self.done) == self.members

    def counts(self) -> dict[str, int]:
        return {"members": self.members, "done": len(self.done), "failed": len(self.failures)}


class EnsembleFolder:
    """Where the files of one ensemble are, and which of them exist."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        self.work = self.folder / "work"

    def member_path(self, member: int) -> Path:
        return self.folder / "members" / f"{member:06d}.nc"

    def failure_folder(self, member: int) -> Path:
        return self.folder / "failed" / f"{member:06d}"

    def stream_path(self, stream: int) -> Path:
        return self.folder / "streams" / f"{stream}.nc"

    def inputs(self) -> xr.Dataset:
        """The inputs of every member, with the definition in the attributes."""
        index = self.folder / "ensemble.nc"
        try:
            with open_file(index) as file:
                inputs = file.load()
        except (OSError, ValueError):
            raise InputError(
                "its ensemble.nc is damaged" if index.exists() else "there is no ensemble here",
                path=self.folder,
                cure="Name the --out folder of `swanda ensemble run`.",
            ) from None
        check_stamp(inputs.attrs, KIND, VERSION, index)
        return inputs

    def status(self) -> Status:
        inputs = self.inputs()
        done = _numbers(self.folder / "members", ".nc") & set(range(inputs.sizes["member"]))
        if streams := int(inputs.attrs["streams"]):
            done &= {member for stream in range(streams) for member in self.summed(stream)}
        failures = {}
        for member in sorted(_numbers(self.folder / "failed", "") - done):
            with suppress(OSError, ValueError, KeyError):
                record = (self.failure_folder(member) / "failure.json").read_text(encoding="utf-8")
                failures[member] = json.loads(record)["message"]
        return Status(inputs.sizes["member"], tuple(sorted(done)), failures)

    def summed(self, stream: int) -> list[int]:
        """The members in a stream's last checkpoint."""
        if not self.stream_path(stream).exists():
            return []
        with open_file(self.stream_path(stream)) as sums:
            return sums["member"].values.tolist()

    def require_whole(self, incomplete: bool) -> Status:
        """Keep members from going missing unnoticed: those that fail are often the extremes."""
        status = self.status()
        if status.done and (status.complete or incomplete):
            return status
        raise InputError(
            f"only {len(status.done)} of {status.members} members are done, and {len(status.failures)} failed",
            path=self.folder,
            cure="Run the ensemble again to finish it"
            + (", or add --incomplete (incomplete=True) to do without the rest." if status.done else "."),
        )


def open_file(path: Path) -> xr.Dataset:
    """One of our netCDF files. An engine given by name would make xarray import all its plug-ins."""
    return xr.open_dataset(path, engine=xr.backends.NetCDF4BackendEntrypoint, decode_timedelta=False)


def ensemble_status(folder: str | os.PathLike[str]) -> Status:
    """How far the ensemble in ``folder`` has come. It may be running meanwhile.

    >>> ensemble_status("ensemble").done
    (0, 1, 2)
    """
    return EnsembleFolder(folder).status()


def _numbers(folder: Path, suffix: str) -> set[int]:
    stems = (path.name.removesuffix(suffix) for path in folder.glob(f"*{suffix}"))
    return {int(stem) for stem in stems if stem.isdecimal() and stem == f"{int(stem):06d}"}
