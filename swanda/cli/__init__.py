"""The ``swanda`` command. Commands import their science when they run, to keep ``--help`` quick."""

import errno
import gc
import io
import re
import sys
from itertools import pairwise
from pathlib import Path

from swanda.errors import InputError, SwandaError


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input exits with status 2 and a failed run with status 1."""
    # The libraries make a million lasting objects, and searching those for garbage takes a tenth of a small job.
    gc.set_threshold(100_000)
    from swanda.cli.app import app
    from swanda.cli.messages import own_messages_only

    if isinstance(sys.stdout, io.TextIOWrapper):
        # A batch job's locale may lack ×, ° or the letters of a name, which must not end a finished run.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with own_messages_only():
            app(arguments, prog_name="swanda", obj=arguments)
    except Exception as error:
        if (message := _explanation(error)) is None:
            raise
        message = message.replace("another --out", f"another {_result_option(error, arguments)}")
        print(f"error: {message}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _result_option(error: Exception, arguments: list[str]) -> str:
    """What names the result that an error is about. The library calls it --out, which not every command has."""
    if arguments[:1] == ["init"]:
        return "name"
    if isinstance(error, InputError) and error.path is not None:
        place = Path(error.path).absolute()
        for option, value in pairwise(part for word in arguments for part in word.split("=", 1)):
            named = Path(value).absolute()
            if option == "--state" or (option in ("--plot", "--figure") and place == named):
                return option
    return "--out"


def _explanation(error: Exception) -> str | None:
    """The message for a failure that is not swanda's own fault, and so needs no traceback."""
    if isinstance(error, SwandaError):
        return str(error)
    if isinstance(error, MemoryError) or any(
        words in str(error) for words in ("RESOURCE_EXHAUSTED", "Out of memory", "can't start new thread")
    ):
        return "out of memory. Ask for more (ulimit -v, or the batch job's), or make the case smaller."
    # JAX wraps what is raised within a compiled program.
    if type(error).__name__ == "JaxRuntimeError" and (
        own := re.search(r"(?:Run|Input)Error: (.*)", str(error))
    ):
        return own[1]
    if "NetCDF: HDF error" in str(error):
        return f"a netCDF file is damaged, or no space is left on the disk ({error})."
    if isinstance(error, OSError):
        return f"{error}" + ". Make room, and run it again." * (error.errno in (errno.ENOSPC, errno.EDQUOT))
    return None
