"""Files inside zip archives. They are unpacked for as long as they are read, so any format may be in one."""

import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath

from swanda.errors import InputError
from swanda.io import limits
from swanda.io.options import ReadOptions
from swanda.io.source import DataSource, Paths, open_sources

_NO_DATA = re.compile(
    r"(^|/)(__macosx/|\.)|(read_?me|licen[cs]e|metadata|citation|terms)[^/]*$"
    r"|\.(pdf|html?|xml|docx?|md|png|jpe?g|prj|tfw|ovr|aux|idx|cpg)$",
    re.I,
)


def _members(source: DataSource, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files that the ``member`` option asks for, or else those that may hold data."""
    files = [info for info in archive.infolist() if not info.is_dir()]
    if any(info.filename in ("[Content_Types].xml", "mimetype") for info in files):
        raise source.error(
            "this is a workbook or a document of an office program", 1, "Save the sheet as CSV."
        )
    if (wanted := source.options.member) is None:
        chosen = [info for info in files if not _NO_DATA.search(info.filename) and info.file_size]
    else:
        names = [(info.filename, PurePosixPath(info.filename).name) for info in files]
        matches = [wanted in both or any(fnmatch(name, wanted) for name in both) for both in names]
        chosen = [info for info, match in zip(files, matches, strict=True) if match]
    if not chosen:
        there = ", ".join(info.filename for info in files[:20]) or "nothing"
        problem = "no file in the archive holds data" if wanted is None else f"the archive has no {wanted!r}"
        raise source.error(f"{problem} (it holds {there})", cure="Name one as `member`.")
    limits.check(len(chosen), limits.MEMBERS, "files", source.path, "Choose some with `member`.")
    size = sum(info.file_size for info in chosen)
    limits.check(
        size, limits.TEXT_BYTES, "unpacked bytes", source.path, "Choose some with `member`, or unpack it."
    )
    return sorted(chosen, key=lambda info: info.filename)


def _unpack(source: DataSource, folder: Path) -> list[DataSource]:
    try:
        with zipfile.ZipFile(source.path) as archive:
            members = _members(source, archive)
            paths = [Path(archive.extract(info, folder)) for info in members]
            # A grid's coordinate system stands in a small file beside it.
            stems = {PurePosixPath(info.filename).with_suffix("") for info in members}
            for info in archive.infolist():
                name = PurePosixPath(info.filename)
                if (
                    name.suffix in (".prj", ".tfw")
                    and name.with_suffix("") in stems
                    and info.file_size < 2**16
                ):
                    archive.extract(info, folder)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise source.error(
            f"the zip archive or Excel workbook is cut short or damaged ({error})", 1, "Fetch it again."
        ) from None
    except (RuntimeError, OSError) as error:  # a password, a rare kind of compression, or no room
        raise source.error(
            f"the zip archive cannot be unpacked ({error})", cure="Unpack it yourself."
        ) from None
    sources = [DataSource(path, source.options) for path in paths]
    for member in sources:
        member.shown = source.path / member.path.relative_to(folder)
        member.optional = len(sources) > 1 and source.options.member is None
    return sources


@contextmanager
def opened(paths: Paths, options: ReadOptions) -> Iterator[list[DataSource]]:
    """The files, with each zip archive replaced by those in it. Messages call them ARCHIVE/NAME."""
    archives: dict[str, Path] = {}
    with ExitStack() as stack:
        try:
            sources = []
            for source in open_sources(paths, options):
                if source.magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                    folder = Path(stack.enter_context(tempfile.TemporaryDirectory())).resolve()
                    archives[str(folder)] = source.path
                    sources += _unpack(source, folder)
                else:
                    sources.append(source)
            if options.member is not None and not archives:
                raise sources[0].error("this is no zip archive", cure="Leave out `member`.")
            yield sources
        except InputError as error:
            path = os.fspath(error.path or "")
            if (unpacked := next((name for name in archives if path.startswith(name)), None)) is None:
                raise
            shown = archives[unpacked] / Path(path).relative_to(unpacked)
            raise type(error)(error.problem, path=shown, line=error.line, cure=error.cure) from None
