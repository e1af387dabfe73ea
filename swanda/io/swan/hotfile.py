"""SWAN's unformatted hotfile: the whole state in single precision, as Fortran records."""

import re

import numpy as np

from swanda.io import limits
from swanda.io.source import DataSource
from swanda.io.swan.spectral_file import SpectralFile, parse_spectral_file
from swanda.io.swan.time import parse_time


def recognise(head: bytes) -> bool:
    return re.match(rb"\x14\0\0\0\d\d\.\d\d[ -~]{15}\x14\0\0\0\x14\0\0\0", head) is not None


class _Records:
    """Fortran's sequential records, in words of four bytes: each is framed by its length."""

    def __init__(self, content: bytes) -> None:
        self.words = np.frombuffer(content, "<i4", len(content) // 4)
        self.at = 0

    def next_size(self) -> int:
        return int(self.words[self.at]) // 4

    def take(self, count: int = 1) -> np.ndarray:
        """``count`` records of equal length, ``(count, length)``."""
        size = self.next_size()
        if size < 1 or count < 1:
            raise ValueError
        block = self.words[self.at : self.at + count * (size + 2)].reshape(count, size + 2)
        if (block[:, [0, -1]] != 4 * size).any():
            raise ValueError
        self.at += block.size
        return block[:, 1:-1]

    def listed(self) -> np.ndarray:
        """A count, and that many records of reals."""
        return self.take(int(self.take()[0, 0])).view("<f4").astype(float)


def _parse(records: _Records) -> SpectralFile:
    records.take(2)
    # Flags for time and coordinates come before the record that counts the nodes.
    count = 0
    while records.next_size() != 2:
        count = int(records.take()[0, 0])
    locations = records.take(count).view("<f4").astype(float)
    freq, directions = records.listed()[:, 0], records.listed()[:, 0]
    time = parse_time(records.take().tobytes().decode("latin-1")) if records.next_size() == 5 else None
    if len(locations) * len(freq) * len(directions) > limits.ARRAY_VALUES or locations.shape[1] != 2:
        raise ValueError
    action = np.full((len(locations), len(freq) * len(directions)), np.nan, np.float32)
    stride = action.shape[1] + 5
    rest = records.words[records.at :]
    if rest.size == len(action) * stride and (rest[stride - 1 :: stride] == 4 * action.shape[1]).all():
        action[:] = rest.reshape(-1, stride)[:, 4:-1].view("<f4")
    elif records.next_size() > 1:
        # The nodes of triangles have no index.
        action[:] = records.take(len(action)).view("<f4")
    else:
        # Index 1 stands for a node outside the computation, and no spectrum follows it.
        for node in range(len(action)):
            if records.take()[0, 0] != 1:
                action[node] = records.take()[0].view("<f4")
    if np.isinf(action).any():
        raise ValueError
    # The action is per radian frequency and radian.
    to_variance = (2 * np.pi) ** 2 * freq[:, None] * np.pi / 180
    efth = action.reshape(-1, len(freq), len(directions)) * to_variance.astype(np.float32)
    return SpectralFile(
        times=None if time is None else np.array([time]),
        locations=locations,
        names=[""] * len(locations),
        spherical=False,
        freq=freq,
        relative=True,
        directions=directions,
        nautical=False,
        quantities=["VADENS"],
        exceptions=[0.0],
        values=efth[None],
    )


def parse_hotfile(source: DataSource, content: bytes | None = None) -> SpectralFile:
    """The spectrum of every node, with y running fastest. ``content`` spares a file the limit on size."""
    try:
        with np.errstate(all="ignore"):
            return _parse(_Records(source.content() if content is None else content))
    except (ValueError, IndexError):
        problem = "this is not a whole unformatted SWAN hotfile"
        raise source.error(problem, cure="Write it with HOTFILE 'name' FREE.") from None


def read_hotfile(source: DataSource) -> SpectralFile:
    """A hotfile of either format."""
    return source.once(parse_hotfile if recognise(source.magic) else parse_spectral_file)


def hotfile_time(source: DataSource) -> np.datetime64 | None:
    times = read_hotfile(source).times
    return None if times is None else times[0]
