"""Where the members of an ensemble run."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from swanda.settings.section import Section

# These go into a batch script, where a space would start another option, and a line break a command.
Word = Annotated[str, Field(pattern=r"^[\w.,:@/+%=-]+$")]
Line = Annotated[str, Field(pattern=r"^[^\r\n]*$")]


class Cluster(Section):
    """Where members run."""

    kind: Literal["local", "slurm", "pbs"] = "local"
    scheduler: str | None = None
    """The address of a running dask scheduler, or its scheduler file."""
    jobs: int = Field(1, ge=1)
    """How many batch jobs to keep in the queue."""
    cores: int = Field(1, ge=1)
    """Of each job. A run takes one, or as many as its launcher has ranks."""
    memory: str = Field("4GB", pattern=r"^\d+(\.\d+)? ?[kKMGT]i?B$")
    """Of each job."""
    walltime: str = Field("01:00:00", pattern=r"^[\d:-]+$")
    """The time limit of each job."""
    queue: Word | None = None
    """The queue or partition."""
    account: Word | None = None
    """The account that is charged."""
    directives: tuple[Line, ...] = ()
    """More options for the batch system, such as `"--qos=long"`."""
    prologue: tuple[str, ...] = ()
    """Shell lines that each job runs first, such as `"module load swan"`."""
    interface: Word | None = None
    """The network that joins the nodes, such as `"ib0"`."""
    host: str | None = None
    """The address that workers reach this machine at, in place of `interface`."""

    @model_validator(mode="after")
    def _names_one_place(self) -> Self:
        if self.scheduler and self.kind != "local":
            raise ValueError(f"give either a scheduler or {self.kind}, not both")
        if self.host and self.interface:
            raise ValueError("give either host or interface, not both")
        return self
