"""Sixteen float32 lanes as one numba value.

LLVM's loop vectoriser gives up on gathers, logarithms and short loops, and does so in silence. Code written
with this type is vector code by construction; LLVM splits it to the width that the processor has.
Scalars in arithmetic are broadcast. `load`, `store` and the gathers take flat offsets and check no bounds.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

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
_FOUR_VECTORS = types.UniTuple(_lanes, 4)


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


class _Arithmetic(templates.AbstractTemplate):
    # Naming the target has numba try this before its dozens of other meanings of each operator.
    metadata: ClassVar = {"target": "cpu"}  # type: ignore[misc]

    def generic(self, args: Any, kws: Any) -> Any:
        return _lanes(*map(types.unliteral, args)) if len(args) == 2 and _lanes in args else None


def _define_arithmetic(instruction: str, *operators: Any) -> None:
    """Operators become single instructions. As numba overloads, each would be a function to compile."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        return getattr(builder, instruction)(x, y, flags=_FLAGS)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _lanewise(emit, *signature.args)[1](context, builder, signature, values)

    for function in operators:
        templates.infer_global(function)(type("_Arithmetic", (_Arithmetic,), {}))
        for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(function, *kinds)(generate)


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
_from_biased_exponent = _unary(
    lambda builder, x: builder.bitcast(builder.shl(builder.fptosi(x, _INTEGERS), _MANTISSA_BITS), _FLOATS)
)


@intrinsic
def where_above(typing: Any, x: Any, limit: Any, above: Any, otherwise: Any) -> Any:
    """`above` in the lanes where x > limit, else `otherwise`."""

    def emit(builder: Any, x: Any, limit: Any, above: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", x, limit), above, otherwise)

    return _lanewise(emit, x, limit, above, otherwise)


def _reduction(name: str, *start: Any, **options: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, f"llvm.vector.reduce.{name}.v16f32", ir.FloatType(), *start, *values, **options)

    return intrinsic(lambda typing, x: (types.float32(x), generate))


total = _reduction("fadd", ir.FloatType()(-0.0), fastmath=("reassoc",))
largest = _reduction("fmax", fastmath=("nnan",))  # of lanes that hold no NaN


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0, 1, ... 15."""
    return _lanes(), lambda *_: _FLOATS([float(lane) for lane in range(LANES)])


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


def _shuffle(builder: Any, x: Any, y: Any, order: Iterable[int]) -> Any:
    lanes = list(order)
    return builder.shuffle_vector(x, y, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _join(builder: Any, x: Any, y: Any) -> Any:
    return _shuffle(builder, x, y, range(2 * x.type.count))


def _runs(builder: Any, start: Any, positions: Any, length: int) -> list[Any]:
    """For each lane, the `length` values from its position on."""
    steps, run = builder.fptosi(positions, _INTEGERS), ir.VectorType(ir.FloatType(), length).as_pointer()
    addresses = (
        builder.gep(start, [builder.extract_element(steps, ir.IntType(32)(n))]) for n in range(LANES)
    )
    return [builder.load(builder.bitcast(address, run), align=4) for address in addresses]


def _chain(builder: Any, fours: list[Any]) -> Any:
    return _join(builder, _join(builder, *fours[:2]), _join(builder, *fours[2:]))


def _mix(builder: Any, x: Any, y: Any, *order: int) -> Any:
    """The same shuffle in every group of four lanes. Shuffles that stay within 128 bits are cheap."""
    return _shuffle(builder, x, y, (group + lane for group in range(0, LANES, 4) for lane in order))


def _transpose(context: Any, builder: Any, vectors: list[Any]) -> Any:
    """Transpose the 4 x 4 block that four vectors have in each group of four lanes."""
    pairs = (vectors[:2], vectors[2:])
    halves = [[_mix(builder, x, y, n, n + LANES, n + 1, n + 1 + LANES) for x, y in pairs] for n in (0, 2)]
    result = [_mix(builder, x, y, n, n + 1, n + LANES, n + 1 + LANES) for x, y in halves for n in (0, 2)]
    return context.make_tuple(builder, _FOUR_VECTORS, result)


def _transposed(context: Any, builder: Any, fours: list[Any]) -> Any:
    """Four vectors from four values for each lane."""
    return _transpose(context, builder, [_chain(builder, fours[n::4]) for n in range(4)])


@intrinsic
def by_lane(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four vectors in which lane n of a, b, c and d lie together: in vector n % 4, from lane n - n % 4 on."""
    return _FOUR_VECTORS(a, b, c, d), lambda context, builder, _, values: _transpose(context, builder, values)


@intrinsic
def load_fours(typing: Any, array: Any, offset: Any, steps: Any) -> Any:
    """Four runs of four values, each from a flat offset plus one of a tuple of four steps."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, run = _address(context, builder, signature, values), ir.VectorType(ir.FloatType(), 4)
        addresses = (builder.gep(start, [step]) for step in cgutils.unpack_tuple(builder, values[2], 4))
        return _chain(
            builder, [builder.load(builder.bitcast(a, run.as_pointer()), align=4) for a in addresses]
        )

    return _lanes(array, offset, types.UniTuple(types.intp, 4)), generate


def _sum_fours(builder: Any, x: Any) -> Any:
    pairs = builder.fadd(x, _mix(builder, x, x, 1, 0, 3, 2))
    return builder.fadd(pairs, _mix(builder, pairs, pairs, 2, 3, 0, 1))


sum_fours = _unary(_sum_fours)  # Each lane gets the sum of its group of four.


@intrinsic
def gather_four(typing: Any, array: Any, offset: Any, positions: Any) -> Any:
    """The four values from a flat offset plus each lane's position on, a whole number below 2**24."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _address(context, builder, signature, values)
        return _transposed(context, builder, _runs(builder, start, values[2], 4))

    return _FOUR_VECTORS(array, offset, positions), generate


@intrinsic
def gather_corners(typing: Any, array: Any, offset: Any, cells: Any, columns: Any) -> Any:
    """The corners of each lane's cell in a table at a flat offset: two in its row, and two in the next."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _address(context, builder, signature, values)
        above = builder.gep(start, [context.cast(builder, values[3], columns, types.intp)])
        rows = zip(_runs(builder, start, values[2], 2), _runs(builder, above, values[2], 2), strict=True)
        return _transposed(context, builder, [_join(builder, *pair) for pair in rows])

    return _FOUR_VECTORS(array, offset, cells, columns), generate


def _allocation(cleared: bool) -> Any:
    vector = types.float32[::1]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = context.cast(builder, values[0], signature.args[0], types.intp)
        item = count.type(4)
        size = builder.mul(count, item)
        memory = context.nrt.meminfo_alloc_aligned(builder, size, 64)
        start = context.nrt.meminfo_data(builder, memory)
        if cleared:
            cgutils.memset(builder, start, size, 0)
        array = context.make_array(vector)(context, builder)
        floats = builder.bitcast(start, ir.FloatType().as_pointer())
        context.populate_array(
            array, data=floats, shape=[count], strides=[item], itemsize=item, meminfo=memory
        )
        return array._getvalue()

    return intrinsic(lambda typing, size: (vector(size), generate))


# Flat float32 arrays that start on a cache line, so that no vector at a whole offset straddles two.
aligned_zeros, aligned_empty = _allocation(cleared=True), _allocation(cleared=False)


def aligned_copy(values: np.ndarray) -> np.ndarray:
    """Such an array made in Python, for data that many calls read."""
    room = np.empty(values.size + LANES, np.float32)
    skip = -room.ctypes.data // room.itemsize % LANES
    room[skip : skip + values.size] = values.reshape(-1)
    return room[skip : skip + values.size]


@inlined
def fill(array: Any, start: int, stop: int, value: float) -> None:
    """Set a flat range that is a whole number of vectors long, or has room after it for the rest of one."""
    for at in range(start, stop, LANES):
        store(array, at, value)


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
    low, low_right, high, high_right = gather_corners(array, offset, cell, columns)
    low += across * (low_right - low)
    high += across * (high_right - high)
    return low + up * (high - low)


@inlined
def cubic(coefficients: Any, offset: int, interval: Lanes, x: Lanes) -> tuple[Lanes, Lanes]:
    """A piecewise cubic and its derivative. An interval has four coefficients, of the rising powers of x."""
    a, b, c, d = gather_four(coefficients, offset, 4 * interval)
    quadratic = c + x * d
    linear = b + x * quadratic
    return a + x * linear, linear + x * (quadratic + x * d)


@inlined
def exp(x: Lanes) -> Lanes:
    """e**x, to about 1e-6. It stops falling at e**-40, which keeps products from going subnormal."""
    x = maximum(x, -40.0)
    twos = floor(x * 1.4426950408889634 + 0.5)
    r = x - twos * 0.6931471805599453
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * _from_biased_exponent(twos + 127)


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
