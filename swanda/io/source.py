"""One input file: its bytes, unpacked and decoded, and a record of what was assumed in reading it."""

import bz2
import codecs
import gzip
import json
import lzma
import os
import re
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from charset_normalizer import from_bytes

from swanda.errors import InputError
from swanda.io import limits
from swanda.io.guard.scope import note_inputs
from swanda.io.options import ReadOptions
from swanda.io.packed import Packed

T = TypeVar("T")
Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_HEAD_BYTES = 2**16
_PACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **dict.fromkeys((b"BZh%d1AY&" % level for level in range(1, 10)), bz2.open),
    b"\xfd7zXZ": lzma.open,
}
# Among more encodings than these, the few letters of a header no longer tell which it is.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_32", "cp1252", "cp949", "latin_1"]
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_TIFF = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_FOREIGN = {
    b"PK\x03\x04": ("a zip archive or an Excel workbook", "Unpack it, or save the sheet as CSV."),
    b"\xd0\xcf\x11\xe0": ("an Excel workbook", "Save the sheet as CSV."),
    b"%PDF": ("a PDF document", "Check the path."),
    b"\x89PNG": ("a PNG image", "Check the path."),
    b"\xff\xd8\xff": ("a JPEG image", "Check the path."),
    **dict.fromkeys(_TIFF, ("a TIFF image, not text", "Check the path and `format`.")),
    b"GRIB": ("a GRIB file, not text", "Check the path and `format`."),
    b"[IDT;*DIF*": ("in Rijkswaterstaat's DIA format, which is not read", "Export it from Waterinfo as CSV."),
    b"version https://git-lfs": ("a Git LFS pointer, not the data", "Run `git lfs pull`."),
}


class Absent(InputError):
    """The file may be sound, but the kind of data that was asked for is not found in it."""


class Empty(Absent):
    """The file has no records, or none yet. Among others it is passed over."""


class Reading:
    """The options to read something by, and ``notes`` on what was assumed in reading it."""

    path: Path | None = None

    def __init__(self, options: ReadOptions | None = None) -> None:
        self.options = options or ReadOptions()
        self.notes: list[str] = []
        self.applied: set[str] = set()

    def error(self, problem: str, line: int | None = None, cure: str | None = None) -> InputError:
        return InputError(problem, path=self.path, line=None if line is None else int(line), cure=cure)

    def note(self, assumption: str, *options: str) -> None:
        """Record what the reader assumed or did, for ``swanda inspect`` and the report, and by which options."""
        self.applied.update(options)
        if assumption not in self.notes:
            self.notes.append(assumption)

    def assume(self, **defaults: Any) -> None:
        """Take these values for the options that the user has left open."""
        unset = {name: value for name, value in defaults.items() if getattr(self.options, name) is None}
        self.options = self.options.model_copy(update=unset)


class DataSource(Reading):
    """A file to read, with the options to read it by.

    Attributes:
        shown: its path as the user knows it, which differs for a file unpacked from an archive.
        optional: true if it only came along in an archive, and may hold something else.
        companions: files given with it that hold other parts of the same records.
        kind: the kind of data that is being read from it, such as "waves" or "bathymetry".
        exploring: true if nobody has said what kind of data it holds, so that names alone must tell.
        site_is_chosen: true once the place that the ``site`` option asks for has been found.
        span: the first and last time that is wanted, if not all are. A reader may pass over the rest.
        member: which member of an ensemble is wanted, where 0 is the control. None if an ensemble is of no use.
        members: those that the file turned out to hold, if it holds several.
    """

    def __init__(self, path: str | os.PathLike[str], options: ReadOptions | None = None) -> None:
        super().__init__(options)
        self.path: Path = Path(path)
        self.shown, self.optional = self.path, False
        self.companions: list[DataSource] = []
        self.kind = ""
        self.exploring = False
        self.site_is_chosen = False
        self.span: tuple[Any, Any] | None = None
        self.member: int | None = None
        self.members: frozenset[int] = frozenset()
        self._parsed: dict[Callable, Any] = {}
        if self.path.is_dir():
            raise self.error("this is a folder, not a file", cure="Name a file in it.")
        if not self.path.exists():
            raise self.error("there is no such file", cure="Check the path.")
        if not self.path.is_file():
            raise self.error("this is not a regular file", cure="Save the data to a file first.")
        if not os.access(self.path, os.R_OK):
            raise self.error("the file may not be read", cure="Check its permissions.")
        note_inputs([self.path])
        if not self.magic:
            raise self.empty("the file is empty")

    def empty(self, problem: str, line: int | None = 1) -> Empty:
        return Empty(problem, path=self.path, line=line, cure="Export or download it again.")

    def once(self, parse: Callable[["DataSource"], T]) -> T:
        """``parse(self)``, computed the first time only: several readers may try the same file."""
        if parse not in self._parsed:
            self._parsed[parse] = parse(self)
        return self._parsed[parse]

    @cached_property
    def _packer(self) -> Callable[..., Any] | None:
        with self.path.open("rb") as file:
            start = file.read(8)
        return next((packer for mark, packer in _PACKERS.items() if start.startswith(mark)), None)

    @property
    def compressed(self) -> bool:
        return self._packer is not None

    def _chunks(self, size: int = 2**22) -> Generator[bytes, None, None]:
        try:
            with (self._packer or open)(self.path, "rb") as file:
                while chunk := file.read(size):
                    yield chunk
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise self.error(f"the file is cut short or damaged ({error})", cure="Fetch it again.") from None

    @cached_property
    def magic(self) -> bytes:
        """The first bytes, unpacked."""
        with closing(self._chunks(_HEAD_BYTES)) as chunks:
            return next(chunks, b"")

    @property
    def is_netcdf(self) -> bool:
        return self.magic.startswith(_NETCDF)

    @property
    def is_tiff(self) -> bool:
        return self.magic.startswith(_TIFF)

    @property
    def is_grib(self) -> bool:
        """A weather bulletin's heading may stand before the first message."""
        return re.search(rb"GRIB...[\x01\x02]", self.magic[:200], re.S) is not None and not self.is_netcdf

    def _check_size(self, text: bool) -> None:
        """Measure the file without holding it, so that a small one that unpacks hugely cannot fill the memory."""
        size, breaks, unbroken = 0 if self.compressed else self.path.stat().st_size, 0, 0
        with closing(self._chunks()) as chunks:
            while size <= limits.TEXT_BYTES:
                if not (text or self.compressed) or not (chunk := next(chunks, b"")):
                    return
                size += len(chunk) * self.compressed
                if text:
                    found = chunk.count(b"\n") or chunk.count(b"\r")
                    breaks, unbroken = breaks + found, 0 if found else unbroken + len(chunk)
                    if unbroken > limits.LINE_CHARACTERS:
                        raise self._long_line(breaks + 1)
                    limits.check(breaks, limits.RECORDS, "lines or more", self.path, "Split the file.")
        verb = "unpacks to" if self.compressed else "holds"
        problem = f"the file {verb} more than the limit of {limits.TEXT_BYTES:,} bytes"
        raise self.error(problem, cure="Split it, or store it as plain netCDF.")

    def _long_line(self, number: int) -> InputError:
        problem = f"the line is longer than the limit of {limits.LINE_CHARACTERS:,} characters"
        return self.error(problem, number, "Check that this is the right file.")

    def content(self) -> bytes:
        """All the bytes, unpacked."""
        self._check_size(text=False)
        return b"".join(self._chunks())

    @cached_property
    def encoding(self) -> str:
        # The first bytes may end within a character, and no character ends below "0".
        sample = self.magic if len(self.magic) < _HEAD_BYTES else self.magic.rstrip(bytes(range(48, 256)))
        return self.options.encoding or getattr(
            from_bytes(sample, 1, 4096, 1.0, _ENCODINGS, preemptive_behaviour=False).best(),
            "encoding",
            "utf_8",
        )

    def _decoded(self, chunks: Iterable[bytes]) -> Iterator[list[str]]:
        """The lines in some bytes, a block at a time."""
        rest = ""
        try:
            errors = "strict" if self.options.encoding else "replace"
            decode = codecs.getincrementaldecoder(self.encoding)(errors).decode
            for chunk in chunks:
                text = (rest + decode(chunk)).lstrip("\ufeff")
                whole = text.rstrip("\r")
                *lines, rest = (
                    whole.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
                )
                rest += text[len(whole) :]
                yield lines
        except (LookupError, TypeError, AssertionError):
            raise self.error(
                f"there is no text encoding {self.encoding!r}", cure="Correct `encoding`."
            ) from None
        except UnicodeError:
            raise self.error(f"the text is not valid {self.encoding}", cure="Set `encoding`.") from None
        yield rest.rstrip("\x1a").split("\r")

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not blank; none for a binary file."""
        if self.is_netcdf or self.magic.startswith(tuple(_FOREIGN)):
            return []
        lines = list(chain.from_iterable(self._decoded([self.magic])))
        text = "\n".join(lines)[:2000]
        controls = sum(ord(character) < 9 or 13 < ord(character) < 26 for character in text)
        return [] if controls > 2 + len(text) / 50 else [line for line in lines if line.strip()]

    def _blocks(self) -> Iterator[list[str]]:
        self._refuse_foreign()
        self._check_size(text=True)
        if not (self.encoding.startswith("utf") or self.options.encoding):
            self.note(f"the text is read as {self.encoding} (`encoding`)")
        count = 0
        for lines in self._decoded(self._chunks(2**18)):
            if lines and len(lines[0]) > limits.LINE_CHARACTERS:
                raise self._long_line(count + 1)
            count += len(lines)
            yield lines

    @cached_property
    def lines(self) -> list[str]:
        """Every line, without its ending. Line ``n`` of the file is ``lines[n - 1]``."""
        return list(chain.from_iterable(self._blocks()))

    @cached_property
    def packed_lines(self) -> Packed:
        """The same in little memory, for a file that may have millions."""
        return Packed(chain.from_iterable(self._blocks()))

    def json(self) -> Any:
        """The text as JSON. An object on each line gives a list of them."""
        size = sum(map(len, self.packed_lines))
        limits.check(
            size, limits.JSON_CHARACTERS, "characters of JSON", self.path, "Split it, or save it as CSV."
        )
        lines = [line.strip() for line in self.packed_lines]
        objects = [line for line in lines if line[:1] + line[-1:] == "{}"]
        try:
            if 1 < len(objects) == sum(map(bool, lines)):
                return json.loads("[" + "\n".join(line and f"{line}," for line in lines).rstrip(",\n") + "]")
            return json.loads("\n".join(lines))
        except json.JSONDecodeError as error:
            raise self.error(
                f"this is not valid JSON ({error.msg})", error.lineno, "Fetch it again."
            ) from None
        except RecursionError:
            raise self.error(
                "this JSON is nested too deeply", 1, "Check that this is the right file."
            ) from None

    def _refuse_foreign(self) -> None:
        for mark, (kind, cure) in _FOREIGN.items():
            if self.magic.startswith(mark):
                raise self.error(f"this is {kind}", 1, cure)
        if self.is_netcdf:
            raise self.error("this is netCDF, not text", 1, "Check the path and `format`.")
        if not self.head:
            if self.magic.strip(b" \t\r\n\xef\xbb\xbf"):
                raise self.error("this is binary data in no format that swanda reads", 1, "Check the path.")
            raise self.empty("the file is empty")
        if self.head[0].lstrip().lower().startswith(("<!doctype html", "<html")):
            raise self.error("this is a web page, not data", 1, "The download probably failed: repeat it.")


def open_sources(paths: Paths, options: ReadOptions) -> list[DataSource]:
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not listed:
        raise InputError("no file was given", cure="Check the path or pattern.")
    sources, empty = [], []
    for path in listed:
        try:
            sources.append(DataSource(path, options))
        except Empty as error:
            empty.append(error)
    if not sources:
        raise empty[0]
    return sources
