"""Putting results in place: whole or not at all, and with every file of the user's kept."""

import errno
import itertools
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from swanda.errors import InputError, SwandaError, WriteError
from swanda.io.guard.checks import PARTIAL, check_replaceable, check_writable, is_working
from swanda.io.guard.locks import hold
from swanda.io.guard.ownership import LEDGER, Origin, origin, record_file, record_folder, survey
from swanda.io.guard.scope import current, guarded
from swanda.progress import note

_NO_ROOM = {
    errno.ENOSPC: "no space is left on the disk",
    errno.EDQUOT: "no space is left within the disk quota",
    errno.EFBIG: "no space is left within the limit on a file's size (ulimit -f)",
}


def refuse_overwrite(paths: Iterable[Path], overwrite: bool) -> None:
    """Raise unless these results can be written. Call it before the long work.

    With ``overwrite``, only what swanda wrote may be in the way. Within a command, the results are also locked
    against other runs until it ends.
    """
    for path in paths:
        check_writable(path)
        if (scope := current()) and not is_working(path.absolute()):
            with _explained(path):
                scope.lock(path.resolve())
        _recover(path.resolve())
        check_replaceable(path, overwrite)


@contextmanager
def locked(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Work alone in ``folder``, as a command does. Raises ``InUse``, an ``InputError``, if another run is there."""
    folder, place = Path(folder), Path(folder).resolve()
    lock = place / ".swanda.lock"
    with guarded() as scope:
        if place not in scope.held:
            check_writable(lock)
            with _explained(folder):
                scope.locks.enter_context(hold(lock, folder))
            scope.held.add(place)
            for path in list(place.iterdir()):
                if path.is_dir() and PARTIAL.fullmatch(path.name) and path.suffix == ".set":
                    _remove(path)
        yield folder


@contextmanager
def atomic(path: str | os.PathLike[str], overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path beside ``path``. The file or folder made there takes its place on success.

    Files that the user has added to a folder stay in it. One that the user has changed stops the replacement.
    """
    path = Path(path)
    place = path.resolve()
    check_writable(path)
    _recover(place)
    check_replaceable(path, overwrite)
    scratch = _scratch(
        path.parent if place == path.parent.resolve() / path.name else place.parent, path.suffix
    )
    try:
        with _explained(path):
            place.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            _commit(scratch, place, _prepare(scratch, path, overwrite))
    finally:
        _remove(scratch)


@contextmanager
def together(folder: str | os.PathLike[str], overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch folder. On success, all that was made in it moves into ``folder``; on failure, nothing does.

    So a full disk cannot leave new results beside old ones. What else ``folder`` holds is left alone.
    """
    with locked(folder) as folder:
        scratch = _scratch(folder, ".set")
        try:
            with _explained(folder):
                scratch.mkdir()
                yield scratch
                made = [path for path in sorted(scratch.iterdir()) if path.name != LEDGER]
                kept = [_prepare(path, folder / path.name, overwrite) for path in made]
                for path, own in zip(made, kept, strict=True):
                    _commit(path, (folder / path.name).resolve(), own)
        finally:
            _remove(scratch)


def discard(path: Path) -> None:
    """Delete a result, or what swanda wrote under a folder. The user's files and the run's inputs stay."""
    if path.is_symlink() or not path.exists():
        return
    if is_working(path.absolute()):
        return _remove(path)
    scope = current()
    for file, made in (survey(path) if path.is_dir() else {path: origin(path)}).items():
        if (made is Origin.OURS or is_working(file.absolute())) and not (scope and scope.reads(file)):
            file.unlink(missing_ok=True)
    for parent, _, _ in os.walk(path, topdown=False):
        if {each.name for each in Path(parent).iterdir()} <= {LEDGER}:
            _remove(Path(parent))


def _scratch(folder: Path, suffix: str) -> Path:
    return folder / f".{os.urandom(4).hex()}.partial{suffix}"


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def _prepare(scratch: Path, path: Path, overwrite: bool) -> list[Path]:
    """Do all that can fail or needs room. Returns the files to set aside."""
    place = path.resolve()
    kept = check_replaceable(path, overwrite)
    if place.exists() and place.is_dir() != scratch.is_dir():
        kind = "folder" if place.is_dir() else "file"
        raise InputError(f"a {kind} is in the way of this result", path=path, cure="Choose another --out.")
    if not scratch.is_dir():
        if not any(map(PARTIAL.fullmatch, place.parts)):
            # A network file system may report a full disk only now.
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
        if not is_working(place):
            record_file(scratch, place)
        return kept
    if not is_working(place):
        record_folder(scratch)
    for file in kept:
        copy = scratch / file.relative_to(path)
        if copy.exists():
            # As when the user has run SWAN in the folder: the same name, with content that is not ours.
            copy = _free_name(copy)
            note(f"{file} is kept as {copy.name}.")
        copy.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(file, copy, follow_symlinks=False)
        except (OSError, NotImplementedError):
            shutil.copy2(file, copy, follow_symlinks=False)
    return []


def _commit(scratch: Path, place: Path, set_aside: list[Path]) -> None:
    for file in set_aside:
        note(f"{file} is kept as {place.rename(_free_name(place)).name}.")
    if place.is_dir():
        earlier = place.rename(_earlier(place))
        try:
            scratch.rename(place)
        finally:
            _recover(place)
        _remove(earlier)
    else:
        scratch.replace(place)


def _earlier(place: Path) -> Path:
    return place.with_name(f".{place.name}.swanda-earlier")


def _recover(place: Path) -> None:
    """Finish or undo the exchange of a folder, which takes two steps, if a run was killed between them."""
    if place.name and _earlier(place).is_dir():
        if place.exists():
            _remove(_earlier(place))
        else:
            _earlier(place).rename(place)


def _free_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.bak{count or ''}") for count in itertools.count())
    return next(name for name in names if not os.path.lexists(name))


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Name a full disk for what it is. The netCDF library reports it as an HDF error, or as a lack of permission."""
    try:
        yield
    except SwandaError:
        raise
    except (OSError, RuntimeError) as error:
        reason = _NO_ROOM.get(getattr(error, "errno", None) or 0)
        if reason is None:
            nearest = next(each for each in path.absolute().parents if each.exists())
            if shutil.disk_usage(nearest).free < 2**20:
                reason = _NO_ROOM[errno.ENOSPC]
            elif "NetCDF: HDF error" in str(error):
                reason = f"probably no space is left on the disk, or within a quota or ulimit -f ({error})"
            else:
                raise
        shown = Path(*(part for part in path.parts if not PARTIAL.fullmatch(part)))
        raise WriteError(
            f"{shown} could not be written: {reason}. Earlier results are whole. Make room, and run it again."
        ) from None
