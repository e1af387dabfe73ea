"""Digests of all that a result depends on, so that work is resumed only if nothing has changed."""

import dataclasses
import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel

_INSTALLED = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]),
)


def fingerprint(*values: Any) -> str:
    """Sixteen hexadecimal digits for any settings, arrays, tables, objects and functions.

    A user's own function or class counts by its code, and by the constants, variables and other functions of
    the user's that the code refers to. One of an installed package counts by its name and the package's version.
    """
    digest = hashlib.sha256()
    for part in _parts(values, {}):
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()[:16]


def array_digest(arrays: list) -> str:
    """A digest that is the same on every processor, for work that several machines share. Stores hold it."""
    digest = hashlib.sha256()
    for values in (np.asarray(values) for values in arrays if values is not None):
        # Single precision hides the last bits, in which processors differ.
        dated = values.dtype.kind == "M"
        values = values.astype("M8[s]") if dated else np.nan_to_num(values, nan=-1e30).astype("<f4")
        digest.update(repr(values.shape).encode() + values.tobytes())
    return digest.hexdigest()[:16]


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _parts(value: Any, above: dict[int, Any]) -> Iterator[bytes]:
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
        yield repr(value).encode()
    elif isinstance(value, pd.DataFrame | pd.Series):
        yield pd.util.hash_pandas_object(value).to_numpy().tobytes()
    elif hasattr(value, "dtype") and hasattr(value, "__array__") and not isinstance(value, type):
        array = np.asarray(value)
        yield f"{array.dtype}{array.shape}".encode()
        yield repr(array.tolist()).encode() if array.dtype.hasobject else array.tobytes()
    elif id(value) not in above:
        # Only a value that holds itself is passed over, so that equal values count the same if they are shared.
        for each in _contents(value):
            yield from _parts(each, above | {id(value): value})


def _contents(value: Any) -> list[Any]:
    if isinstance(value, xr.Dataset):
        return [{name: each.values for name, each in value.variables.items()}]
    if isinstance(value, Mapping):
        return [len(value), *(each for pair in value.items() for each in pair)]
    if isinstance(value, list | tuple):
        return [len(value), *value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, types.FunctionType | type):
        return _definition(value)
    if isinstance(value, property):
        return [value.fget]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if isinstance(value, BaseModel):
        return [dict(value), sorted(value.model_fields_set)]
    if dataclasses.is_dataclass(value):
        return [type(value), {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}]
    if callable(getattr(value, "description", None)):
        return [value.description()]
    if hasattr(value, "__dict__") and (callable(value) or " at 0x" in repr(value)):
        return [type(value), vars(value)]
    return [repr(value).partition(" at 0x")[0]]


def _definition(value: types.FunctionType | type) -> list[Any]:
    module = sys.modules.get(value.__module__)
    home = getattr(module, "__file__", None) or ""
    cells = [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
    if home.startswith(_INSTALLED) or value.__module__ in sys.builtin_module_names:
        version = getattr(sys.modules.get(value.__module__.partition(".")[0]), "__version__", None)
        return [value.__module__, value.__qualname__, str(version), cells]
    if isinstance(value, type):
        members = {
            name: each
            for name, each in vars(value).items()
            if name == "__call__" or not name.startswith(("__", "_abc"))
        }
        return [value.__qualname__, value.__bases__, members]
    used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
    # A helper in another file of the user's is reached through its module.
    for helpers in [each for each in used.values() if isinstance(each, types.ModuleType)]:
        if not (getattr(helpers, "__file__", None) or _INSTALLED[0]).startswith(_INSTALLED):
            used |= {f"{helpers.__name__}.{name}": vars(helpers).get(name) for name in _names(value.__code__)}
    return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]


def _names(code: types.CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return [*code.co_names, *(name for each in inner for name in _names(each))]
