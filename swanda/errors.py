"""The exceptions that swanda raises on purpose."""

import os


class SwandaError(Exception):
    """A failure that the message alone explains."""


class InputError(SwandaError, ValueError):
    """A file, setting or argument is wrong. The command line exits with status 2.

    The message reads ``file, line 12: problem. Cure.``
    """

    def __init__(
        self,
        problem: str,
        *,
        path: str | os.PathLike[str] | None = None,
        line: int | None = None,
        cure: str | None = None,
    ) -> None:
        self.problem, self.path, self.line, self.cure = problem, path, line, cure
        place = [os.fspath(path)] if path is not None else []
        place += [f"line {line}"] if line is not None else []
        message = f"{', '.join(place)}: {problem}" if place else problem
        super().__init__(f"{message.rstrip('.')}. {cure}" if cure else message)


class RunError(SwandaError, RuntimeError):
    """A computation on valid input failed. The command line exits with status 1."""


class WriteError(RunError, OSError):
    """A result could not be written, as on a full disk. What was there before is still whole."""
