"""One block of memory that holds all that a kernel reads: numbers, and the addresses of arrays.

A kernel takes it as its first argument and reads ``work.depth[node]``. Passing the arrays themselves would cost
more than a visit to a node does.
"""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from swanda.model.compiled.lanes import Lanes, Pointer, instruction

# The kinds of field, beside ``int`` and ``float``. Reals are in the precision of the run.
Reals: TypeAlias = Annotated[Any, "reals"]
Doubles: TypeAlias = Annotated[Any, "doubles"]
Indices: TypeAlias = Annotated[Any, "indices"]
Zeros: TypeAlias = Annotated[Any, "zeros"]


@cache
def _kinds(layout: type) -> dict[str, str]:
    fields = layout.__annotations__.items()
    return {name: getattr(kind, "__metadata__", [kind.__name__])[0] for name, kind in fields}


class _RecordType(types.Type):
    def __init__(self, layout: type, dtype: types.Type) -> None:
        self.layout, self.dtype = layout, dtype
        super().__init__(f"{layout.__name__}({dtype})")

    def field(self, name: str) -> types.Type | None:
        kinds = {"int": types.intp, "float": types.float64, "zeros": Lanes(self.dtype)}
        pointers = {"reals": self.dtype, "doubles": types.float64, "indices": types.int32}
        kind = _kinds(self.layout).get(name, "")
        return Pointer(pointers[kind]) if kind in pointers else kinds.get(kind)


@register_model(_RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _RecordType) -> None:
        super().__init__(manager, kind, ir.IntType(64).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _RecordType

    def resolve(self, record: _RecordType, name: str) -> types.Type | None:
        return record.field(name)


@lower_getattr_generic(_RecordType)
def _read(context: Any, builder: ir.IRBuilder, record: _RecordType, block: ir.Value, name: str) -> ir.Value:
    kind = context.get_value_type(record.field(name))
    if isinstance(kind, ir.VectorType):
        return kind(None)
    slot = builder.gep(block, [ir.IntType(64)(list(record.layout.__annotations__).index(name))])
    value = builder.load(builder.bitcast(slot, kind.as_pointer()))
    # No kernel changes the record, so LLVM may keep its fields in registers.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def opener(layout: type) -> Callable[[int, float], Any]:
    """The compiled function that gives the record at an address, in the precision of its second argument."""

    @instruction
    def opened(context: Any, address: Any, like: Any) -> tuple:
        def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: tuple) -> ir.Value:
            return builder.inttoptr(values[0], ir.IntType(64).as_pointer())

        return _RecordType(layout, like)(types.intp, like), emit

    return opened


class Record:
    """The Python side of a record, whose fields are the annotations of the class ``layout``.

    It keeps alive the arrays whose addresses it holds.
    """

    def __init__(self, layout: type, dtype: np.dtype) -> None:
        dtypes: dict[str, Any] = {"reals": dtype, "doubles": np.float64, "indices": np.int32}
        fields = enumerate(_kinds(layout).items())
        self._fields = {name: (slot, kind, dtypes.get(kind)) for slot, (name, kind) in fields}
        self._integers = np.zeros(len(self._fields), np.int64)
        self._floats = self._integers.view(np.float64)
        self.arrays: dict[str, Any] = {}
        self.address, self.like = self._integers.ctypes.data, dtype.type(0)

    def fill(self, **values: Any) -> None:
        """Set fields. An array is copied only if it is not contiguous, or of another type than the field's."""
        for name, value in values.items():
            slot, kind, dtype = self._fields[name]
            if dtype is None:
                (self._floats if kind == "float" else self._integers)[slot] = value
            else:
                array = self.arrays[name] = None if value is None else np.ascontiguousarray(value, dtype)
                self._integers[slot] = 0 if array is None else array.__array_interface__["data"][0]

    def follow(self, other: "Record") -> None:
        """Take every field of another record, but for the arrays that this one has been given."""
        self._integers[:] = other._integers
        self.fill(**self.arrays)
