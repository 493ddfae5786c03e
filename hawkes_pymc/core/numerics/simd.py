"""This module defines a Numba type for a vector of eight floats, each of which is called a lane.

The likelihoods are recursions, which no compiler vectorises by itself. LLVM lowers these
operations to whatever the processor has (AVX-512, AVX2, NEON), so nothing here is tied to one.
Arithmetic and comparisons mix vectors with plain numbers. Indices are not checked, and count
from the start of a C-contiguous array of any rank.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from hawkes_pymc.core.jit import INLINED

LANES = 8

_INDEX = ir.IntType(32)
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)


class _Lanes(types.Type):
    """Eight floats, or eight booleans."""


_VECTOR, _MASK = _Lanes("hawkes_vector"), _Lanes("hawkes_mask")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _VECTOR else _FLAGS)


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _typed(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> tuple[Any, Any]:
    """Build an intrinsic whose numbers are spread over all lanes before `emit` sees them."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def spread(value: Any, kind: Any) -> Any:
            if isinstance(kind, _Lanes):
                return value
            number = context.cast(builder, value, kind, types.float64)
            one = builder.insert_element(_FLOATS(None), number, _INDEX(0))
            return _shuffle(builder, one, one, [0] * LANES)

        return emit(builder, *map(spread, values, kinds))

    return result(*kinds), generate


def _define(symbol: Any, result: Any, emit: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _typed(result, (a, b), emit)

    def operation(a: Any, b: Any) -> Any:
        return apply(a, b)

    # Numba names machine code after this, and must not take one operator's for another's.
    operation.__qualname__ = f"lanes_{symbol.__name__}"

    @overload(symbol, jit_options=INLINED)
    def _(a: Any, b: Any) -> Any:
        return operation if isinstance(a, _Lanes) or isinstance(b, _Lanes) else None


for _symbol in (operator.add, operator.iadd):
    _define(_symbol, _VECTOR, ir.IRBuilder.fadd)
_define(operator.sub, _VECTOR, ir.IRBuilder.fsub)
_define(operator.mul, _VECTOR, ir.IRBuilder.fmul)
_define(operator.truediv, _VECTOR, ir.IRBuilder.fdiv)
_define(operator.and_, _MASK, ir.IRBuilder.and_)
_define(operator.or_, _MASK, ir.IRBuilder.or_)
_define(operator.gt, _MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.lt, _MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.eq, _MASK, lambda builder, a, b: builder.fcmp_ordered("==", a, b))


def for_vectors(function: Any, version: Callable[..., Any]) -> None:
    """Let a function of one number, such as `math.exp`, take a vector in compiled code."""

    @overload(function, jit_options=INLINED)
    def _(x: Any) -> Any:
        return version if x == _VECTOR else None


def _negative(x: Any) -> Any:
    return 0.0 - x


for_vectors(operator.neg, _negative)


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """Put one number in every lane."""
    return _typed(_VECTOR, (number,), lambda builder, value: value)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Compute `a * b + c`, in one instruction where the processor has one."""

    def emit(builder: Any, *values: Any) -> Any:
        shape = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)

    return _typed(_VECTOR, (a, b, c), emit)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Choose lane by lane."""
    return _typed(_VECTOR, (mask, yes, no), ir.IRBuilder.select)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Sum the lanes."""

    def emit(builder: Any, value: Any) -> Any:
        for step in (4, 2, 1):
            swapped = _shuffle(builder, value, value, [lane ^ step for lane in range(LANES)])
            value = builder.fadd(value, swapped)
        return builder.extract_element(value, _INDEX(0))

    return _typed(types.float64, (vector,), emit)


@intrinsic
def leading(_: Any, mask: Any) -> Any:
    """Count the lanes that are true before the first that is false."""

    def emit(builder: Any, flags: Any) -> Any:
        bits = builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))
        return builder.cttz(builder.not_(bits), ir.IntType(1)(0))

    return _typed(types.uint64, (mask,), emit)


@intrinsic
def last(_: Any, vector: Any) -> Any:
    """Copy the last lane into every lane."""
    return _typed(_VECTOR, (vector,), lambda b, v: _shuffle(b, v, v, [LANES - 1] * LANES))


def _shift(by: int) -> Any:
    order = list(range(LANES - by, 2 * LANES - by))

    @intrinsic
    def shift(_: Any, before: Any, vector: Any) -> Any:
        return _typed(_VECTOR, (before, vector), lambda b, x, y: _shuffle(b, x, y, order))

    return shift


#: `shift1(before, vector)` moves the lanes up by one, and fills from the end of `before`.
shift1, shift2, shift4 = _shift(1), _shift(2), _shift(4)


def _bitwise(emit: Callable[[Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, vector: Any) -> Any:
        def on_bits(builder: Any, value: Any) -> Any:
            return builder.bitcast(emit(builder, builder.bitcast(value, _BITS)), _FLOATS)

        return _typed(_VECTOR, (vector,), on_bits)

    return apply


#: The low bits of each float moved into its exponent.
low_bits_to_exponent = _bitwise(lambda b, bits: b.shl(bits, _BITS(52)))
#: Each positive float scaled into [1, 2).
mantissa = _bitwise(lambda b, bits: b.or_(b.and_(bits, _BITS(2**52 - 1)), _BITS(1023 << 52)))
#: 2**52 + 1023 + the binary exponent of each positive float.
offset_exponent = _bitwise(lambda b, bits: b.or_(b.lshr(bits, _BITS(52)), _BITS(1075 << 52)))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    if kind.layout != "C" or kind.dtype != types.float64:
        raise TypeError(f"vectors need a C-contiguous float64 array, not {kind}")
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read eight floats from `index` on."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, array, *values)
        return builder.load(builder.bitcast(pointer, _FLOATS.as_pointer()), align=8)

    return _VECTOR(array, types.intp), generate


@intrinsic
def load_singles(_: Any, array: Any, index: Any) -> Any:
    """Read eight floats from `index` on, in a view of the array as single precision."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = _pointer(context, builder, array, values[0], _INDEX(0))
        pointer = builder.gep(builder.bitcast(first, ir.FloatType().as_pointer()), [values[1]])
        pointer = builder.bitcast(pointer, ir.VectorType(ir.FloatType(), LANES).as_pointer())
        return builder.fpext(builder.load(pointer, align=4), _FLOATS)

    return _VECTOR(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write eight floats from `index` on."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, array, *values[:2])
        builder.store(values[2], builder.bitcast(pointer, _FLOATS.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), generate


@intrinsic
def gather(_: Any, array: Any, index: Any, stride: Any) -> Any:
    """Read eight floats from `index` on, `stride` apart."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer, vector = _pointer(context, builder, array, *values[:2]), _FLOATS(None)
        for lane in range(LANES):
            vector = builder.insert_element(vector, builder.load(pointer), _INDEX(lane))
            pointer = builder.gep(pointer, [values[2]])
        return vector

    return _VECTOR(array, types.intp, types.intp), generate
