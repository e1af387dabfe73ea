"""Whether a result may take the place of what is there."""

import os
import re
from itertools import pairwise
from pathlib import Path

from swanda.errors import InputError
from swanda.io.guard.ownership import LEDGER, Origin, is_figure, is_stamped, origin, survey
from swanda.io.guard.scope import current

PARTIAL = re.compile(r"\.[0-9a-f]{8}\.partial(\..*)?")
# Finished pieces of a run are named after the fingerprint of their inputs, and downloads after that of their address.
_PIECE, _DOWNLOAD = re.compile(r"[0-9a-f]{16}([-.].*)?"), re.compile(r"[0-9a-f]{32}")
_CURE = "Move it away, or choose another --out."


def is_working(path: Path) -> bool:
    """Whether ``path`` is scratch or a piece kept for resuming, which is swanda's by its name alone."""
    parts = path.parts
    return (
        any(map(PARTIAL.fullmatch, parts))
        or bool(_DOWNLOAD.fullmatch(path.name))
        or any(a == "unfinished" and _PIECE.fullmatch(b) for a, b in pairwise(parts))
    )


def check_writable(path: Path) -> None:
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            "this is not a folder that can be written", path=nearest, cure="Choose another --out."
        )


def check_replaceable(path: Path, overwrite: bool) -> list[Path]:
    """Raise unless ``path`` may be replaced. Returns the files of the user's that must be kept if it is."""
    if not path.exists():
        return []
    kept = []
    if not is_working(path.absolute()):
        kept = _check_folder(path) if path.is_dir() else _check_file(path)
    if not overwrite:
        raise InputError(
            "this result already exists", path=path, cure="Choose another --out, or add --overwrite."
        )
    return kept


def _check_input(path: Path) -> None:
    if (scope := current()) and scope.reads(path):
        raise InputError(
            "this is an input of the run, and a result would replace it",
            path=path,
            cure="Choose another --out.",
        )


def _refusal(path: Path, made: Origin) -> InputError:
    what = "has been changed since swanda wrote it" if made is Origin.EDITED else "was not written by swanda"
    return InputError(f"this already exists and {what}, so no result may replace it", path=path, cure=_CURE)


def _check_file(path: Path) -> list[Path]:
    scope = current()
    # A program that names one file to one writer, with overwrite=True, means that file.
    if scope is None:
        return []
    _check_input(path)
    if path.is_file() and not path.stat().st_size:
        return []
    made = origin(path.resolve())
    if made is Origin.OURS:
        return []
    if made is Origin.FOREIGN and is_figure(path) and not (path.parent / LEDGER).exists():
        # It may be a figure of version 0.1, as is likely beside that version's results.
        beside = (each for suffix in ("json", "nc") for each in path.parent.glob(f"*.{suffix}"))
        return [] if any(map(is_stamped, beside)) else [path]
    if scope.keeps_copies:
        return [path]
    raise _refusal(path, made)


def _check_folder(folder: Path) -> list[Path]:
    if (scope := current()) and scope.keeps_copies:
        return [path for path, made in survey(folder).items() if made is not Origin.OURS]
    files = survey(folder)
    if files and set(files.values()) == {Origin.FOREIGN} and not (folder / LEDGER).exists():
        raise _refusal(folder, Origin.FOREIGN)
    for path, made in files.items():
        if not path.is_symlink():
            _check_input(path)
        if made is Origin.EDITED:
            raise _refusal(path, made)
    return [path for path, made in files.items() if made is Origin.FOREIGN]
