"""Telling the files that swanda wrote from the user's.

Most results name their maker inside. The others are listed with their digests in a hidden ledger, one to a
folder, which survives copying. A result that names its maker carries its digest in an extended attribute where
the file system has them, so that an edit shows there too.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from pathlib import Path

from swanda.io.guard.scope import current

LEDGER = ".swanda-files"
_ATTRIBUTE = "user.swanda.sha256"
_STAMPS = re.compile(
    rb'\A\{\s*"swanda_format":|^# swanda_format: |<meta name="generator" content="swanda', re.MULTILINE
)
# Version 0.1 kept no ledger. The files of its decks are those that INPUT names, and these.
_OF_SWAN = re.compile(r"(INPUT|PRINT|Errfile|ERRPTS|norm_end|swaninit|swan\.log|swanda_.*)(-\d{3})?")
_SLACK_SECONDS = 5


class Origin(Enum):
    OURS = "as swanda wrote it"
    EDITED = "changed since swanda wrote it"
    FOREIGN = "not written by swanda"


def origin(path: Path) -> Origin:
    """Who made the present content of a file."""
    return _origin(path, _read_ledger(path.parent))


def survey(folder: Path) -> dict[Path, Origin]:
    """The origin of every file and link under a folder."""
    if not (folder / LEDGER).exists() and (written := _first_version_deck(folder)) is not None:
        return dict(_survey_deck(folder, written))
    found: dict[Path, Origin] = {}
    for parent, files in _walk(folder):
        ledger = _read_ledger(parent)
        found |= {path: _origin(path, ledger) for path in files}
    return found


def record_file(content: Path, destination: Path) -> None:
    """Note that ``content``, which is about to become ``destination``, is swanda's."""
    digest, scope = _digest(content), current()
    ledger = scope is not None
    with suppress(OSError, AttributeError):
        os.setxattr(content, _ATTRIBUTE, digest.encode())
        # A ledger among downloads would be read with them, by a pattern such as "*".
        ledger = scope is not None and not scope.keeps_copies
    entries = _read_ledger(destination.parent)
    if destination.name in entries or (ledger and not is_stamped(content)):
        # The digest of the file now in place stays, in case the run is killed before the new one replaces it.
        present = [_digest(destination)] if destination.is_file() else []
        known = [each for each in present if each in entries.get(destination.name, ())]
        _write_ledger(destination.parent, entries | {destination.name: [digest, *known]})


def record_folder(folder: Path) -> None:
    """Note that all that is now under ``folder`` is swanda's."""
    for parent, files in _walk(folder):
        _write_ledger(parent, {path.name: [_digest(path)] for path in files})


def is_stamped(path: Path) -> bool:
    """Whether a file says inside that it is a result of swanda's."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
        return (
            _is_stamped_netcdf(path) if head.startswith((b"\x89HDF", b"CDF")) else bool(_STAMPS.search(head))
        )
    except OSError:
        return False


def is_figure(path: Path) -> bool:
    """Whether matplotlib drew this file. Version 0.1 left no other trace in its figures."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf") or not path.is_file():
        return False
    return b"Matplotlib" in path.read_bytes()


def _origin(path: Path, ledger: dict[str, list[str]]) -> Origin:
    if path.name in ledger:
        return Origin.OURS if _digest(path) in ledger[path.name] else Origin.EDITED
    if path.is_symlink() or not path.is_file():
        return Origin.FOREIGN
    with suppress(OSError, AttributeError):
        return Origin.OURS if os.getxattr(path, _ATTRIBUTE).decode() == _digest(path) else Origin.EDITED
    return Origin.OURS if is_stamped(path) else Origin.FOREIGN


def _is_stamped_netcdf(path: Path) -> bool:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        return "swanda_format" in file.ncattrs()


def _digest(path: Path) -> str:
    if path.is_symlink():
        return f"link to {path.readlink()}"
    if not path.is_file():
        return "no file"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _walk(folder: Path) -> Iterator[tuple[Path, list[Path]]]:
    for parent, folders, files in os.walk(folder):
        links = [name for name in folders if Path(parent, name).is_symlink()]
        yield Path(parent), [Path(parent, name) for name in sorted(files + links) if name != LEDGER]


def _read_ledger(folder: Path) -> dict[str, list[str]]:
    try:
        return dict(json.loads((folder / LEDGER).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _write_ledger(folder: Path, entries: dict[str, list[str]]) -> None:
    scratch = folder / f".{os.urandom(4).hex()}.partial"
    try:
        content = {"swanda_format": "ledger", "format_version": 1, "files": entries}
        scratch.write_text(json.dumps(content, indent=0), encoding="utf-8")
        scratch.replace(folder / LEDGER)
    finally:
        scratch.unlink(missing_ok=True)


def _first_version_deck(folder: Path) -> float | None:
    """When version 0.1 wrote this folder for SWAN, or None if it did not."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary = json.loads((folder.parent / "summary.json").read_bytes())
        with_deck = summary["swanda_format"] == "analysis summary" or summary["engine"] == "swan"
        if (
            with_deck
            and folder.name == "swan"
            and any(b"swanda" in deck.read_bytes().lower() for deck in folder.glob("**/INPUT"))
        ):
            results = (folder.parent / name for name in ("summary.json", "report.html"))
            return max(path.stat().st_mtime for path in results if path.exists())
    with suppress(OSError):
        if (folder / "INPUT").read_bytes().startswith(b"$ Written by swanda"):
            return (folder / "INPUT").stat().st_mtime
    return None


def _survey_deck(folder: Path, written: float) -> Iterator[tuple[Path, Origin]]:
    read: set[Path] = set()
    made: set[Path] = set()
    for deck in folder.glob("**/INPUT"):
        read.add(deck)
        for line in deck.read_text(errors="replace").replace("&\n", " ").splitlines():
            named = [deck.parent / name for name in re.findall(r"'([^']+)'", line)]
            is_output = re.match(r"\s*(BLO|TAB|SPEC|NESTO|HOTF)", line, re.IGNORECASE)
            (made if is_output else read).update(named)
            for series in filter(Path.is_file, named if "SERI" in line.upper() else []):
                read.update(deck.parent / name for name in series.read_text(errors="replace").split())
    for _, files in _walk(folder):
        for path in files:
            whole = path.with_name(re.sub(r"-\d{3}$", "", path.name))
            if path.is_symlink():
                yield path, Origin.FOREIGN
            elif whole in read:
                yield path, Origin.EDITED if path.stat().st_mtime > written + _SLACK_SECONDS else Origin.OURS
            else:
                yield path, Origin.OURS if whole in made or _OF_SWAN.fullmatch(path.name) else Origin.FOREIGN
