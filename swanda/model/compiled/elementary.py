"""JAX's elementary functions in compiled code, so that each formula of the physics is written once.

A function marked ``@formula`` is plain JAX when Python calls it. Compiled code may call it too, with numbers or
with vectors of frequencies, provided that it uses only arithmetic and the functions that are defined here.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp
from llvmlite import ir
from numba.extending import register_jitable

from swanda.model.compiled.lanes import LANES, call, define, suffix
from swanda.model.compiled.pipeline import InnerCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing and count no references, and a division by zero gives infinity.
OPTIONS: dict[str, Any] = {
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
}
_SINGLES, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


def formula(function: Function) -> Function:
    """Let compiled code call a short function, which is then written into its caller."""
    register_jitable(forceinline=True, pipeline_class=InnerCompiler, **OPTIONS)(function)
    return function


def kernel(function: Function) -> Function:
    """Let compiled code call a function."""
    register_jitable(pipeline_class=InnerCompiler, **OPTIONS)(function)
    return function


def _constant(like: ir.Value, value: float) -> ir.Constant:
    return ir.Constant(like.type, [value] * LANES if isinstance(like.type, ir.VectorType) else value)


def _llvm(name: str) -> Callable[..., ir.Value]:
    return lambda builder, *values: call(
        builder, f"llvm.{name}.{suffix(values[0].type)}", values[0].type, *values
    )


_fma = _llvm("fmuladd")


def _maximum(builder: ir.IRBuilder, value: ir.Value, bound: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", bound, value), bound, value)


def _minimum(builder: ir.IRBuilder, value: ir.Value, bound: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", bound, value), bound, value)


def _clip(builder: ir.IRBuilder, value: ir.Value, low: ir.Value, high: ir.Value) -> ir.Value:
    return _minimum(builder, _maximum(builder, value, low), high)


def _series(builder: ir.IRBuilder, x: ir.Value, coefficients: list[float]) -> ir.Value:
    value = _constant(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = _fma(builder, value, x, _constant(x, coefficient))
    return value


def _exponential(builder: ir.IRBuilder, x: ir.Value, less: float) -> ir.Value:
    """eˣ − ``less`` in single precision, as 2ⁿ eʳ with Taylor's series for the small r."""
    x = _clip(builder, x, _constant(x, -87.0), _constant(x, 88.0))
    power = _llvm("rint")(builder, builder.fmul(x, _constant(x, 1 / math.log(2))))
    # ln 2 in two parts, of which the first times n is exact.
    for part in (0.693359375, math.log(2) - 0.693359375):
        x = _fma(builder, power, _constant(x, -part), x)
    whole = builder.fptosi(power, _INTEGERS)
    scale = builder.bitcast(
        builder.shl(builder.add(whole, _constant(whole, 127)), _constant(whole, 23)), _SINGLES
    )
    rest = builder.fmul(x, _series(builder, x, [1 / math.factorial(n) for n in range(1, 8)]))
    return _fma(builder, scale, rest, builder.fsub(scale, _constant(x, less)))


def _exp(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    return _exponential(builder, x, 0.0) if x.type == _SINGLES else _llvm("exp")(builder, x)


def _expm1(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    if x.type == _SINGLES:
        return _exponential(builder, x, 1.0)
    small = builder.fcmp_ordered("<", _llvm("fabs")(builder, x), _constant(x, 0.03))
    series = builder.fmul(x, _series(builder, x, [1 / math.factorial(n) for n in range(1, 9)]))
    return builder.select(small, series, builder.fsub(_exp(builder, x), _constant(x, 1.0)))


def _tanh(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    x = _minimum(builder, x, _constant(x, 20.0))
    rise = _expm1(builder, builder.fadd(x, x))
    return builder.fdiv(rise, builder.fadd(rise, _constant(x, 2.0)))


def _log(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """In single precision, n ln 2 + 2 artanh((m − 1)/(m + 1)), where x = 2ⁿ m and m is within √2 of 1."""
    if x.type != _SINGLES:
        return _llvm("log")(builder, x)
    bits = builder.bitcast(x, _INTEGERS)
    power = builder.ashr(builder.sub(bits, _constant(bits, 0x3F3504F3)), _constant(bits, 23))
    rest = builder.bitcast(builder.sub(bits, builder.shl(power, _constant(bits, 23))), _SINGLES)
    ratio = builder.fdiv(builder.fsub(rest, _constant(x, 1.0)), builder.fadd(rest, _constant(x, 1.0)))
    series = _series(builder, builder.fmul(ratio, ratio), [2 / n for n in range(1, 11, 2)])
    return _fma(
        builder, builder.sitofp(power, _SINGLES), _constant(x, math.log(2)), builder.fmul(ratio, series)
    )


for _function, _count, _emit in (
    (jnp.sqrt, 1, _llvm("sqrt")),
    (jnp.sin, 1, _llvm("sin")),
    (jnp.exp, 1, _exp),
    (jnp.expm1, 1, _expm1),
    (jnp.tanh, 1, _tanh),
    (jnp.log, 1, _log),
    (jnp.maximum, 2, _maximum),
    (jnp.minimum, 2, _minimum),
    (jnp.clip, 3, _clip),
    (jnp.where, 3, lambda builder, *values: builder.select(*values)),
):
    define(_function, _count, _emit, numbers=True)
