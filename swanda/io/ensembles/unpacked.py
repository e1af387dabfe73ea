"""An ensemble's spectra unpacked into a temporary file, for work that reads them more than once."""

import math
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterable

import numpy as np

# The file may take this share of the room that is left on its disk.
_MOST_OF_DISK = 0.25


class Unpacked:
    """Values ``(member, value)`` in single precision. The file has no name, so it ends with its process."""

    def __init__(self, shape: tuple[int, int], pieces: Iterable[np.ndarray]) -> None:
        self._shape, self._lock = shape, threading.Lock()
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for piece in pieces:
            np.ascontiguousarray(piece, np.float32).tofile(self._file)

    @classmethod
    def if_room(cls, shape: tuple[int, int], pieces: Iterable[np.ndarray]) -> "Unpacked | None":
        """The ``pieces``, which follow each other in memory's order, or None if the disk cannot spare the room."""
        try:
            room = shutil.disk_usage(tempfile.gettempdir()).free
            return cls(shape, pieces) if 4 * math.prod(shape) <= _MOST_OF_DISK * room else None
        except OSError:
            return None

    def read(self, members: slice, start: int, count: int) -> np.ndarray:
        """``count`` values of some members, from ``start`` on."""
        chosen = range(self._shape[0])[members]
        values = np.empty((len(chosen), count), np.float32)
        with self._lock:
            for member, row in zip(chosen, values, strict=True):
                self._file.seek(4 * (member * self._shape[1] + start))
                self._file.readinto(row.data)
        return values
