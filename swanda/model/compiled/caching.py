"""Compiled kernels that outlive the process. A kernel that cannot be read back is compiled again."""

import contextlib
import gc
import hashlib
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

from swanda.model.cache import cache_folder, read_checked, write_checked
from swanda.model.compiled.elementary import OPTIONS
from swanda.model.compiled.lanes import LANES

# The files of the package that hold kernels, formulas or their constants.
_SOURCES = "compiled/*.py", "sources/*.py", "dispersion.py", "kinematics.py", "sea.py"
_NOT_COMPILED = "__init__", "bands", "caching", "mixing", "refinement", "solver", "tables"


def _version() -> bytes:
    """A digest of the kernels' sources. numba's own cache would notice a change only in a kernel's own file."""
    model = Path(__file__).parents[1]
    paths = (
        path for pattern in _SOURCES for path in sorted(model.glob(pattern)) if path.stem not in _NOT_COMPILED
    )
    sources = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(sources + f"{numba.__version__} {sys.version} {LANES}".encode()).digest()


# It is taken as the kernels are imported, since an upgrade may replace the files under a running process.
_VERSION = _version()


class _Cache(caching.NullCache):
    """One file for each kernel, precision and kind of processor."""

    def __init__(self, name: str) -> None:
        self._name = name

    def _path(self, signature: Any, context: Any) -> Path | None:
        key = hashlib.sha256(_VERSION + repr((signature, context.codegen().magic_tuple())).encode())
        folder = cache_folder("kernels")
        return folder and folder / f"{self._name}-{key.hexdigest()[:24]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context)
        content = path and read_checked(path)
        return compiler.CompileResult._rebuild(context, *pickle.loads(content)) if content else None

    def save_overload(self, signature: Any, result: Any) -> None:
        if path := self._path(signature, result.target_context):
            write_checked(path, serialize.dumps(result._reduce()))


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and looking for garbage among them takes a fifth of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class Entry:
    """A kernel that Python calls with a ``Record``. It releases the interpreter while it runs."""

    seconds = 0.0
    """All the time that this process has spent compiling kernels and reading them back."""

    def __init__(self, function: Callable[[int, float], Any]) -> None:
        dispatcher: Any = numba.njit(nogil=True, **OPTIONS)(function)
        dispatcher._cache = _Cache(function.__name__)
        self._compiled = dispatcher
        self._ready: set[type] = set()

    def __call__(self, record: Any) -> Any:
        if type(record.like) not in self._ready:
            started = time.perf_counter()
            with _without_collection():
                self._compiled.compile((numba.int64, numba.typeof(record.like)))
            Entry.seconds += time.perf_counter() - started
            self._ready.add(type(record.like))
        return self._compiled(record.address, record.like)
