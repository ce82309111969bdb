"""Sixteen float32 lanes as one numba value.

LLVM's loop vectoriser gives up on gathers, logarithms and short loops, and does so in silence. Code written
with this type is vector code by construction; LLVM splits it to the width that the processor has.
Scalars in arithmetic are broadcast. `load`, `store` and `gather` take flat offsets and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.extending import models, overload, register_model

from .jit import inlined

LANES = 16
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FLAGS = ("contract", "arcp", "nsz")

Lanes = Any  # for annotations: the type exists only inside compiled code


def intrinsic(definition: Callable[..., Any]) -> Any:
    """numba's own. Callers leave out the first argument, which a type checker cannot know."""
    return extending.intrinsic(definition)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x16")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, frontend_type: Any) -> None:
        super().__init__(manager, frontend_type, _FLOATS)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, _FLOATS(ir.Undefined), _INTEGERS(None))


def _lanewise(emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Callable[..., Any]]:
    """The signature and code of an intrinsic whose arguments are all broadcast."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_widen(context, builder, *pair) for pair in zip(values, kinds, strict=True)))

    return _lanes(*kinds), generate


def _call(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    declaration = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, declaration, name), values, **options)


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, x: _lanewise(emit, x))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, x, y: _lanewise(emit, x, y))


def _define_arithmetic(instruction: str, *operators: Any) -> None:
    apply = _binary(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=_FLAGS))
    for function in operators:
        overload(function, jit_options={"forceinline": True})(
            lambda x, y: (lambda x, y: apply(x, y)) if _lanes in (x, y) else None
        )


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv, operator.itruediv)

broadcast = _unary(lambda builder, x: x)
sqrt = _unary(lambda builder, x: _call(builder, "llvm.sqrt.v16f32", _FLOATS, x))
floor = _unary(lambda builder, x: _call(builder, "llvm.floor.v16f32", _FLOATS, x))
absolute = _unary(lambda builder, x: _call(builder, "llvm.fabs.v16f32", _FLOATS, x))
# Both return their second argument when the first is NaN, so clamping always gives a safe offset.
minimum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y))
maximum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))

_MANTISSA_BITS = _INTEGERS([23] * LANES)
_biased_exponent = _unary(
    lambda builder, x: builder.sitofp(builder.lshr(builder.bitcast(x, _INTEGERS), _MANTISSA_BITS), _FLOATS)
)
_from_biased_exponent = _unary(
    lambda builder, x: builder.bitcast(builder.shl(builder.fptosi(x, _INTEGERS), _MANTISSA_BITS), _FLOATS)
)


@intrinsic
def where_above(typing: Any, x: Any, limit: Any, above: Any, otherwise: Any) -> Any:
    """`above` in the lanes where x > limit, else `otherwise`."""

    def emit(builder: Any, x: Any, limit: Any, above: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", x, limit), above, otherwise)

    return _lanewise(emit, x, limit, above, otherwise)


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero = ir.FloatType()(-0.0)
        return _call(
            builder, "llvm.vector.reduce.fadd.v16f32", zero.type, zero, *values, fastmath=("reassoc",)
        )

    return types.float32(x), generate


@intrinsic
def bit_span(typing: Any, mask: Any) -> Any:
    """The position of a mask's lowest set bit, and one past its highest; an empty range if there is none."""
    result = types.UniTuple(types.int64, 2)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, defined = context.cast(builder, values[0], mask, types.int64), ir.IntType(1)(0)
        end = builder.sub(bits.type(64), builder.ctlz(bits, defined))
        return context.make_tuple(builder, result, [builder.cttz(bits, defined), end])

    return result(mask), generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, offset = signature.args[:2]
    if array.dtype != types.float32 or array.layout != "C":
        raise TypeError("lanes live in C-contiguous float32 arrays")
    start = context.make_array(array)(context, builder, values[0]).data
    return builder.gep(start, [context.cast(builder, values[1], offset, types.intp)])


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """The sixteen values from a flat offset on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.load(builder.bitcast(address, _FLOATS.as_pointer()), align=4)

    return _lanes(array, offset), generate


@intrinsic
def pick(typing: Any, array: Any, offset: Any) -> Any:
    """The one value at a flat offset, in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_address(context, builder, signature, values))
        return _widen(context, builder, value, types.float32)

    return _lanes(array, offset), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, x: Any) -> Any:
    """Write sixteen values from a flat offset on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, values), _FLOATS.as_pointer())
        builder.store(_widen(context, builder, values[2], x), address, align=4)
        return context.get_dummy_value()

    return types.none(array, offset, x), generate


@intrinsic
def gather(typing: Any, array: Any, offset: Any, positions: Any) -> Any:
    """The values at a flat offset plus each lane's position, a whole number below 2**24."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, steps = _address(context, builder, signature, values), builder.fptosi(values[2], _INTEGERS)
        result = _FLOATS(ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            value = builder.load(builder.gep(start, [builder.extract_element(steps, lane)]))
            result = builder.insert_element(result, value, lane)
        return result

    return _lanes(array, offset, positions), generate


@inlined
def aligned_zeros(size: int) -> np.ndarray:
    """Work space that starts on a cache line, so that no vector at a whole offset straddles two."""
    room = np.zeros(size + LANES, np.float32)
    skip = (LANES - np.int64(room.ctypes.data) // 4 % LANES) % LANES
    return room[skip : skip + size]


@inlined
def accumulate(array: Any, offset: int, x: Lanes) -> None:
    """Add sixteen values from a flat offset on."""
    store(array, offset, load(array, offset) + x)


@inlined
def locate(row: Lanes, column: Lanes, rows: int, columns: int) -> tuple[Lanes, Lanes, Lanes]:
    """The cell of a table at fractional positions, always inside it, and the fractions up and across."""
    low = minimum(maximum(floor(row), 0), rows - 2)
    left = minimum(maximum(floor(column), 0), columns - 2)
    return low * columns + left, row - low, column - left


@inlined
def bilinear(array: Any, offset: int, columns: int, cell: Lanes, up: Lanes, across: Lanes) -> Lanes:
    """Values inside cells, named by their first corner, of a table with `columns` columns at an offset."""
    low, high = gather(array, offset, cell), gather(array, offset + columns, cell)
    low += across * (gather(array, offset + 1, cell) - low)
    high += across * (gather(array, offset + columns + 1, cell) - high)
    return low + up * (high - low)


@inlined
def exp(x: Lanes) -> Lanes:
    """e**x, to about 1e-6. It stops falling at e**-40, which keeps products from going subnormal."""
    x = maximum(x, -40.0)
    twos = floor(x * 1.4426950408889634 + 0.5)
    r = x - twos * 0.6931471805599453
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * _from_biased_exponent(twos + 127)


@inlined
def log(x: Lanes) -> Lanes:
    """The natural logarithm of positive numbers, by the inverse hyperbolic tangent's series."""
    exponent = _biased_exponent(x * 1.4142135)
    power = _from_biased_exponent(exponent)
    s = (x - power) / (x + power)
    square = s * s
    return (exponent - 127) * 0.6931471805599453 + s * (
        2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7)))
    )


@inlined
def sinc_squared(x: Lanes) -> Lanes:
    """(sin(pi x) / (pi x))**2, to 1e-6."""
    x = absolute(x) + 1e-12
    r = x - floor(x + 0.5)
    s = r * r
    sinc = (
        r * (1 + s * (-1.6449341 + s * (0.8117424 + s * (-0.1907518 + s * (0.0261478 - s * 0.0023461))))) / x
    )
    return sinc * sinc
