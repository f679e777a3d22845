"""For Numba: a row of numbers that stays in the processor's registers, and its arithmetic.

LLVM splits each operation into several on the vectors that the processor has. Those are
independent, so they overlap. A loop that Numba vectorises by itself waits on one chain of them.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from skgof._numerics._loop_kinds import LANES

_FLAGS = ("contract", "nsz", "nnan", "ninf")


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"skgof_lanes_{dtype}")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES[lanes.dtype.name]))


def _spread(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    """A number goes into every lane."""
    if given == lanes:
        return value
    vector = context.get_value_type(lanes)
    number = context.cast(builder, value, given, lanes.dtype)
    first = builder.insert_element(vector(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _binary(emit: Callable[[Any, Any, Any], Any], *operators: Any) -> Any:
    """A function of lanes, or of lanes and a number, which also serves for some operators."""

    @intrinsic
    def function(typing: Any, x: Any, y: Any) -> Any:
        lanes = x if isinstance(x, Lanes) else y

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, (x, y), strict=True)
            return emit(builder, *(_spread(context, builder, *each, lanes) for each in pairs))

        return lanes(x, y), build

    for each in operators:
        overload(each)(
            lambda x, y: (lambda x, y: function(x, y)) if Lanes in (type(x), type(y)) else None
        )
    return function


def _unary(emit: Callable[[Any, Any], Any]) -> Any:
    @intrinsic
    def function(typing: Any, x: Any) -> Any:
        return x(x), lambda context, builder, signature, values: emit(builder, values[0])

    return function


def _llvm(name: str) -> Callable[[Any, Any], Any]:
    def emit(builder: Any, x: Any) -> Any:
        full = f"llvm.{name}.v{x.type.count}{x.type.element.intrinsic_name}"
        kind = ir.FunctionType(x.type, [x.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), [x])

    return emit


def _layout(x: Any) -> tuple[Any, int, int]:
    """The integers of the same size, the bits of the fraction, and the exponent's bias."""
    size, fraction, bias = (32, 23, 127) if x.type.element == ir.FloatType() else (64, 52, 1023)
    return ir.VectorType(ir.IntType(size), x.type.count), fraction, bias


def _halve(builder: Any, x: Any, times: Any) -> Any:
    integers, fraction, _ = _layout(x)
    # Added to this, a whole number lands in the lowest bits.
    low = builder.bitcast(builder.fadd(times, x.type(1.5 * 2**fraction)), integers)
    bits = builder.sub(builder.bitcast(x, integers), builder.shl(low, integers(fraction)))
    return builder.bitcast(bits, x.type)


def _round(builder: Any, x: Any) -> Any:
    large = x.type(1.5 * 2 ** _layout(x)[1])
    return builder.fsub(builder.fadd(x, large), large)


def _exponent(builder: Any, x: Any) -> Any:
    integers, fraction, bias = _layout(x)
    biased = builder.lshr(builder.bitcast(x, integers), integers(fraction))
    return builder.sitofp(builder.sub(biased, integers(bias)), x.type)


def _extreme(order: str) -> Any:
    return _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(order, x, y), x, y))


_binary(lambda builder, x, y: builder.fadd(x, y, flags=_FLAGS), operator.add)
_binary(lambda builder, x, y: builder.fsub(x, y, flags=_FLAGS), operator.sub)
_binary(lambda builder, x, y: builder.fmul(x, y, flags=_FLAGS), operator.mul)
_binary(lambda builder, x, y: builder.fdiv(x, y, flags=_FLAGS), operator.truediv)
minimum, maximum, sqrt = _extreme("<"), _extreme(">"), _unary(_llvm("sqrt"))
rounded, exponent = _unary(_round), _unary(_exponent)
"""To the nearest whole number; and the binary exponent of a positive one."""
halved = _binary(_halve)
"""Takes its second argument, rounded, off the exponent of the first."""


@intrinsic
def load(typing: Any, values: Any, start: Any) -> Any:
    """From a contiguous array of one axis. Nothing checks its bounds."""
    lanes = Lanes(values.dtype)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(values)(context, builder, arguments[0]).data
        kind = context.get_value_type(lanes).as_pointer()
        return builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), kind), align=4)

    return lanes(values, start), build


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """Of the lanes, in double precision."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = values[0].type.count
        sums = builder.fpext(values[0], ir.VectorType(ir.DoubleType(), count))
        while count := count // 2:
            places = ir.VectorType(ir.IntType(32), count)
            halves = (places(list(range(start, start + count))) for start in (0, count))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, each) for each in halves))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(x), build
