"""Telling success from failure. SWAN may exit with 0 and write ``norm_end`` without computing."""

import re
import signal
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swanda.io.swan.time import parse_time
from swanda.swan.failures import SwanFailed

WRITTEN_FOR = "41.51"
# The first version whose TRIAD command no longer takes the arguments of the LTA.
NEW_COMMANDS = "41.45"

_NEW_TRIADS = re.compile(r"^ *TRIAD itriad=(11|5) ", re.M)
_MESSAGE = re.compile(r"^ *\*\* ?(Warning|Error|Severe error|Terminating error) *: *(.*)$", re.M)
_REFUSAL = "No start of computation"
_COMPUTE = re.compile(r"^ *COMP(?!UTATIONAL).*$", re.M | re.I)
_STEP = re.compile(r"^ *Time of computation *-> *(\S+)", re.M)
_ACCURACY = re.compile(r"accuracy OK in *([\d.]+) % of wet grid points \( *([\d.]+) % required\)")
_CRASH = re.compile(r"^(?:Fortran runtime error|forrtl:|Program received signal|Error allocating).*", re.M)
_VERSION = re.compile(r"VERSION NUMBER +(\S+)")
# True of every deck that swanda writes, and of no consequence.
_ROUTINE = ("At least two points needed", "Limiter is de-activated", "Activate wind option", "Alves & Banner")
_MOST_QUOTED = 8


@dataclass(frozen=True)
class Ending:
    """How one stationary solution or time step ended.

    Attributes:
        time: that of a step. None for a stationary solution.
        words: SWAN's last line on its accuracy. There is none after a single iteration.
    """

    time: np.datetime64 | None
    converged: bool
    iterations: int
    words: str


@dataclass(frozen=True)
class Verdict:
    """What SWAN said of a run that it completed."""

    version: str
    solutions: list[Ending]
    warnings: list[str]


def _solution(time: np.datetime64 | None, text: str) -> Ending:
    found = list(_ACCURACY.finditer(text))
    if not found:
        # One iteration is SWAN's default for a time step, but no stationary solution.
        return Ending(time, time is not None, 1, "")
    reached, required = map(float, found[-1].groups())
    return Ending(time, reached >= required, len(found) + 1, " ".join(found[-1][0].split()))


def _solutions(text: str) -> list[Ending]:
    solutions = []
    for computation in _COMPUTE.split(text)[1:]:
        stationary, *steps = _STEP.split(computation)
        if not steps:
            solutions.append(_solution(None, stationary))
        solutions += [
            _solution(parse_time(stamp), step) for stamp, step in zip(steps[::2], steps[1::2], strict=True)
        ]
    return solutions


def _errors(text: str) -> list[str]:
    """SWAN's error messages, each under the command that it was reading."""
    quoted: list[str] = []
    command = ""
    for line in text.split("\n"):
        message = _MESSAGE.match(line)
        if message and message[1] != "Warning":
            quoted += [command] * bool(command) + [f"  {message[1]}: {' '.join(message[2].split())}"]
            command = ""
        elif re.match(r" [A-Za-z]", line):
            command = line.strip()
    return list(dict.fromkeys(quoted))


def version_in(printed: str) -> str:
    found = _VERSION.search(printed)
    return found[1] if found else "unknown"


def is_older(version: str, than: str) -> bool:
    """Whether a version such as "41.31AB" is known to come before another."""
    found = re.match(r"\d+\.\d+", version)
    return found is not None and float(found[0]) < float(than)


def judge(folder: Path, status: int, screen: str) -> Verdict:
    """Read ``PRINT``, of which a parallel run has one for each process. Raises if SWAN did not finish."""
    texts = [path.read_text("latin-1") for path in sorted(folder.glob("PRINT*")) if path.is_file()]
    whole = "\n".join(texts)
    ended, version = (folder / "norm_end").exists(), version_in(whole)
    if status != 0 or not ended or not texts or _REFUSAL in whole or "Terminating error" in whole:
        if status < 0:
            outcome = f"SWAN was killed ({signal.strsignal(-status)})"
        elif status > 0:
            outcome = f"SWAN ended with status {status}"
        else:
            outcome = "SWAN refused to compute" if _REFUSAL in whole else "SWAN stopped before its end"
        words = [*_errors(whole)[:_MOST_QUOTED], *dict.fromkeys(_CRASH.findall(screen))]
        words = words or [line for line in screen.split("\n") if line.strip()][-_MOST_QUOTED:]
        problem = "\n  ".join([outcome + (":" if words else "."), *words])
        if is_older(version, WRITTEN_FOR):
            problem += f"\nThis is SWAN {version}, and swanda writes its commands for {WRITTEN_FOR}. Try that version."
        raise SwanFailed(problem, folder)
    if is_older(version, NEW_COMMANDS) and _NEW_TRIADS.search(whole):
        raise SwanFailed(
            f"SWAN {version} numbers its triad schemes otherwise, so TRIAD did not give the one that was meant. "
            f"Use SWAN {WRITTEN_FOR}, or give the triads in a deck of your own.",
            folder,
        )
    messages = dict.fromkeys(" ".join(words.split()) for _, words in _MESSAGE.findall(whole))
    return Verdict(
        version,
        _solutions(texts[0]),
        [words for words in messages if not words.startswith(_ROUTINE)],
    )
