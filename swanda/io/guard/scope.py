"""What the running command reads and has locked. All writing within it is checked against this."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from swanda.io.guard.locks import hold


@dataclass
class Scope:
    """One command, or one call that stands for a command.

    Attributes:
        shared: several runs are meant to write to one folder at once, so its results are not locked.
        keeps_copies: a file in the way that is not known to be swanda's is renamed, where it would be refused.
        inputs: the files that it reads, with links followed.
    """

    shared: bool = False
    keeps_copies: bool = False
    inputs: set[Path] = field(default_factory=set)
    held: set[Path] = field(default_factory=set)
    locks: ExitStack = field(default_factory=ExitStack)

    def reads(self, path: Path) -> bool:
        return path.resolve() in self.inputs

    def lock(self, path: Path) -> None:
        """Keep other runs from writing ``path`` until this one ends. A locked folder covers its subfolders."""
        if not self.shared and not self.held.intersection([path, *path.parent.parents]):
            self.locks.enter_context(hold(path.with_name(f".{path.name}.lock"), path))
            self.held.add(path)


_current: ContextVar[Scope | None] = ContextVar("scope", default=None)


def current() -> Scope | None:
    return _current.get()


@contextmanager
def guarded(*, shared: bool = False, keeps_copies: bool = False) -> Iterator[Scope]:
    """Run a command: it replaces only files that swanda wrote, and none that it reads. Scopes nest."""
    outer = current()
    scope = Scope(shared, keeps_copies, outer.inputs if outer else set(), set(outer.held if outer else ()))
    token = _current.set(scope)
    try:
        with scope.locks:
            yield scope
    finally:
        _current.reset(token)


def note_inputs(paths: Iterable[str | os.PathLike[str]]) -> None:
    """Say that the running command reads these files, so that it will not replace them."""
    if scope := current():
        for path in map(Path, paths):
            # A word of a command line may be too long to be a name at all.
            with suppress(OSError, ValueError):
                if path.is_file():
                    scope.inputs.add(path.resolve())
