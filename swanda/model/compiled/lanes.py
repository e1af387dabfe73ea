"""Vectors of 8 or 16 frequencies as a type of numba's, with arithmetic, loads and stores.

Loops over a few dozen frequencies are too short for a compiler to vectorise by itself. LLVM maps these vectors
onto whatever registers the processor has. Numbers mix with them freely, and take on their precision.
"""

import operator
import platform
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeAlias, cast

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_FEATURES = binding.get_host_cpu_features()
# Longer vectors waste more on padding, and pay only where one register holds them.
LANES = 16 if _FEATURES.get("avx512f") else 8
# The mode of an x86 processor that takes numbers too small to be normal as zero, as XLA has it. They are slow.
FLUSH_TO_ZERO = 0x9FC0
_RELAXED = ("contract", "nsz", "arcp")
_INT32 = ir.IntType(32)
_X86 = platform.machine().lower() in ("x86_64", "amd64")
_HAS_MASKED_LOADS = _X86 and _FEATURES.get("avx", False)

# What compiled code calls a vector. It has no counterpart in Python.
Vector: TypeAlias = Any
Arguments = ParamSpec("Arguments")


def instruction(definition: Callable[Concatenate[Any, Arguments], tuple]) -> Callable[Arguments, Any]:
    """A function for compiled code whose LLVM instructions we write.

    Its definition takes numba's typing context and the types of the arguments, and returns the signature and the
    function that emits the instructions. Callers pass only the arguments.
    """
    return cast("Callable[Arguments, Any]", intrinsic(definition))


class Lanes(types.Type):
    """The type of a vector of floats, or of the booleans that compare two."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


class Pointer(types.CPointer):
    """A pointer that can be indexed, and moved by adding to it."""


register_model(Pointer)(models.PointerModel)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


def suffix(kind: ir.Type) -> str:
    """The name of a type in those of LLVM's intrinsics."""
    return (
        f"v{kind.count}{kind.element.intrinsic_name}"
        if isinstance(kind, ir.VectorType)
        else kind.intrinsic_name
    )


def call(builder: ir.IRBuilder, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _shuffle(builder: ir.IRBuilder, vector: ir.Value, lanes: list[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT32, len(lanes)), lanes))


def _broadcast(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    return _shuffle(builder, builder.insert_element(empty, value, _INT32(0)), [0] * LANES)


def _common(kinds: tuple) -> types.Type:
    floats = [kind for kind in kinds if isinstance(kind, Lanes) and kind.dtype != types.boolean]
    return floats[0] if floats else types.float64


def define(
    function: Any, count: int, emit: Callable[..., ir.Value], *, numbers: bool, test: bool = False
) -> None:
    """Teach numba a function of ``count`` vectors, whose instructions ``emit(builder, *values)`` writes.

    Args:
        numbers: whether it also serves for plain numbers, which it takes in double precision.
        test: whether it gives booleans.
    """

    def result(*kinds: types.Type) -> types.Type | None:
        known = all(isinstance(kind, Lanes | types.Number | types.Boolean) for kind in kinds)
        if not known or not (numbers or any(isinstance(kind, Lanes) for kind in kinds)):
            return None
        return Lanes(types.boolean) if test else _common(kinds)

    typers = (lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c))
    type_callable(function)(lambda context: typers[count - 1])

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: tuple) -> ir.Value:
        common, converted = _common(signature.args), []
        for kind, value in zip(signature.args, values, strict=True):
            if isinstance(kind, types.Number):
                value = context.cast(builder, value, kind, getattr(common, "dtype", common))
                value = _broadcast(builder, value) if isinstance(common, Lanes) else value
            converted.append(value)
        return emit(builder, *converted)

    mixed = [(Lanes,)] if count == 1 else [(Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)]
    for kinds in [(types.Any,) * count] if numbers else mixed:
        lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str) -> Callable[..., ir.Value]:
    return lambda builder, *values: getattr(builder, name)(*values, flags=_RELAXED)


def _comparison(sign: str) -> Callable[..., ir.Value]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


def _power(builder: ir.IRBuilder, base: ir.Value, exponent: ir.Value) -> ir.Value:
    # LLVM turns a constant power of 2 into a product.
    return call(builder, f"llvm.pow.{suffix(base.type)}", base.type, base, exponent)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        define(getattr(operator, _prefix + _name), 2, _arithmetic(_instruction), numbers=False)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    define(getattr(operator, _name), 2, _comparison(_sign), numbers=False, test=True)
define(operator.neg, 1, _arithmetic("fneg"), numbers=False)
define(operator.pow, 2, _power, numbers=False)
define(abs, 1, lambda builder, x: call(builder, f"llvm.fabs.{suffix(x.type)}", x.type, x), numbers=False)


@type_callable(operator.add)
def _moved_pointer(context: Any) -> Callable:
    return lambda a, b: a if isinstance(a, Pointer) and isinstance(b, types.Integer) else None


@lower_builtin(operator.add, Pointer, types.Integer)
def _move_pointer(context: Any, builder: ir.IRBuilder, signature: Any, values: tuple) -> ir.Value:
    return builder.gep(values[0], [values[1]], inbounds=True)


def _place(builder: ir.IRBuilder, pointer: ir.Value, index: ir.Value, vector: ir.Type) -> ir.Value:
    return builder.bitcast(builder.gep(pointer, [index], inbounds=True), vector.as_pointer())


@instruction
def load(context: Any, pointer: Any, index: Any) -> tuple:
    """The vector of the values from ``pointer[index]`` on."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: tuple) -> ir.Value:
        kind = context.get_value_type(signature.return_type)
        return builder.load(_place(builder, values[0], values[1], kind), align=4)

    return Lanes(pointer.dtype)(pointer, types.intp), emit


@instruction
def store(context: Any, pointer: Any, index: Any, vector: Any) -> tuple:
    """Write a vector from ``pointer[index]`` on."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: tuple) -> None:
        builder.store(values[2], _place(builder, values[0], values[1], values[2].type), align=4)

    return types.none(pointer, types.intp, Lanes(pointer.dtype)), emit


def _masked(builder: ir.IRBuilder, count: ir.Value, whole: Callable | None, part: Callable) -> None:
    """Move ``count`` lanes. Where a masked move is slow, ``whole`` moves a full vector by a branch of its own."""
    lanes = ir.Constant(ir.VectorType(_INT32, LANES), list(range(LANES)))
    mask = builder.icmp_signed("<", lanes, _broadcast(builder, builder.trunc(count, _INT32)))
    if whole is None:
        part(mask)
        return
    with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES))) as (full, partial):
        with full:
            whole()
        with partial:
            part(mask)


@instruction
def load_some(context: Any, pointer: Any, index: Any, count: Any) -> tuple:
    """Up to ``count`` values from ``pointer[index]`` on, and zeros after them."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: tuple) -> ir.Value:
        kind = context.get_value_type(signature.return_type)
        place, result = _place(builder, values[0], values[1], kind), cgutils.alloca_once(builder, kind)
        name = f"llvm.masked.load.{suffix(kind)}.p0"
        _masked(
            builder,
            values[2],
            None if _HAS_MASKED_LOADS else lambda: builder.store(builder.load(place, align=4), result),
            lambda mask: builder.store(call(builder, name, kind, place, _INT32(4), mask, kind(None)), result),
        )
        return builder.load(result)

    return Lanes(pointer.dtype)(pointer, types.intp, types.intp), emit


@instruction
def store_some(context: Any, pointer: Any, index: Any, count: Any, vector: Any) -> tuple:
    """Write up to ``count`` values from ``pointer[index]`` on."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: tuple) -> None:
        value = values[3]
        place, name = (
            _place(builder, values[0], values[1], value.type),
            f"llvm.masked.store.{suffix(value.type)}.p0",
        )
        _masked(
            builder,
            values[2],
            lambda: builder.store(value, place, align=4),
            lambda mask: call(builder, name, ir.VoidType(), value, place, _INT32(4), mask),
        )

    return types.none(pointer, types.intp, types.intp, Lanes(pointer.dtype)), emit


@instruction
def total(context: Any, vector: Any) -> tuple:
    """The sum of the lanes, in double precision."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: tuple) -> ir.Value:
        value = values[0]
        while (half := value.type.count // 2) >= 1:
            halves = (_shuffle(builder, value, list(range(start, start + half))) for start in (0, half))
            value = builder.fadd(*halves)
        return context.cast(builder, builder.extract_element(value, _INT32(0)), vector.dtype, types.float64)

    return types.float64(vector), emit


@instruction
def swap_rounding(context: Any, mode: Any) -> tuple:
    """Set the floating-point mode of an x86 thread, and return the one before. Elsewhere it does nothing."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: tuple) -> ir.Value:
        slot = cgutils.alloca_once_value(builder, values[0])
        if not _X86:
            return values[0]
        place = builder.bitcast(slot, ir.IntType(8).as_pointer())
        call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), place)
        before = builder.load(slot)
        builder.store(values[0], slot)
        call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), place)
        return before

    return types.int32(types.int32), emit
