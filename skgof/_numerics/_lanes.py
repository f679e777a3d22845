"""For Numba: a row of numbers that stays in the processor's registers, and its arithmetic.

LLVM splits each operation into several on the vectors that the processor has. Those are
independent, so they overlap. A loop that Numba vectorises by itself waits on one chain of them.

``Any`` marks the objects of Numba and llvmlite, which have no types that mypy can read.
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
"""LLVM may fuse a product with a sum, and ignore signed zeros, NaN and infinity."""


class Lanes(types.Type):
    """Numba's type for `LANES` numbers of one precision."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"skgof_lanes_{dtype}")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    """This tells Numba to hold `Lanes` as one LLVM vector."""

    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES[lanes.dtype.name]))


def _spread(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    """Return a value of the ``given`` type as lanes. A number goes into every lane."""
    if given == lanes:
        return value
    vector = context.get_value_type(lanes)
    number = context.cast(builder, value, given, lanes.dtype)
    first = builder.insert_element(vector(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _binary(emit: Callable[[Any, Any, Any], Any], *operators: Callable[..., object]) -> Any:
    """Make a function of lanes, or of lanes and a number, and let it serve for some operators."""

    @intrinsic
    def function(typing: Any, x: Any, y: Any) -> Any:
        lanes = x if isinstance(x, Lanes) else y

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, (x, y), strict=True)
            return emit(builder, *(_spread(context, builder, *pair, lanes) for pair in pairs))

        return lanes(x, y), build

    for operation in operators:
        overload(operation)(
            lambda x, y: (lambda x, y: function(x, y)) if Lanes in (type(x), type(y)) else None
        )
    return function


def _unary(emit: Callable[[Any, Any], Any]) -> Any:
    """Make a function of lanes from one that emits its instructions."""

    @intrinsic
    def function(typing: Any, x: Any) -> Any:
        return x(x), lambda context, builder, signature, values: emit(builder, values[0])

    return function


def _llvm(name: str) -> Callable[[Any, Any], Any]:
    """Return what emits a call to one of LLVM's own functions of a vector."""

    def emit(builder: Any, x: Any) -> Any:
        full_name = f"llvm.{name}.v{x.type.count}{x.type.element.intrinsic_name}"
        signature = ir.FunctionType(x.type, [x.type])
        function = cgutils.get_or_insert_function(builder.module, signature, full_name)
        return builder.call(function, [x])

    return emit


def _layout(x: Any) -> tuple[Any, int, int]:
    """Return the integer type of the same size, the fraction's bits, and the exponent's bias."""
    if x.type.element == ir.FloatType():
        return ir.VectorType(ir.IntType(32), x.type.count), 23, 127
    return ir.VectorType(ir.IntType(64), x.type.count), 52, 1023


def _halve(builder: Any, x: Any, times: Any) -> Any:
    """Emit ``x / 2 ** round(times)``, as a subtraction from the bits of the exponent."""
    integers, fraction, _ = _layout(x)
    # Added to this, a whole number lands in the lowest bits.
    low = builder.bitcast(builder.fadd(times, x.type(1.5 * 2**fraction)), integers)
    bits = builder.sub(builder.bitcast(x, integers), builder.shl(low, integers(fraction)))
    return builder.bitcast(bits, x.type)


def _round(builder: Any, x: Any) -> Any:
    """Emit a rounding, by adding and taking off a number so large that it has no fraction."""
    large = x.type(1.5 * 2 ** _layout(x)[1])
    return builder.fsub(builder.fadd(x, large), large)


def _exponent(builder: Any, x: Any) -> Any:
    """Emit the binary exponent of positive numbers, read from their bits."""
    integers, fraction, bias = _layout(x)
    biased = builder.lshr(builder.bitcast(x, integers), integers(fraction))
    return builder.sitofp(builder.sub(biased, integers(bias)), x.type)


def _extreme(order: str) -> Any:
    """Make the minimum for the order ``"<"``, or the maximum for ``">"``."""
    return _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(order, x, y), x, y))


_binary(lambda builder, x, y: builder.fadd(x, y, flags=_FLAGS), operator.add)
_binary(lambda builder, x, y: builder.fsub(x, y, flags=_FLAGS), operator.sub)
_binary(lambda builder, x, y: builder.fmul(x, y, flags=_FLAGS), operator.mul)
_binary(lambda builder, x, y: builder.fdiv(x, y, flags=_FLAGS), operator.truediv)
minimum = _extreme("<")
maximum = _extreme(">")
sqrt = _unary(_llvm("sqrt"))
rounded = _unary(_round)
"""This rounds to the nearest whole number."""
exponent = _unary(_exponent)
"""This gives the binary exponent of a positive number."""
halved = _binary(_halve)
"""This takes its second argument, rounded, off the exponent of the first."""


@intrinsic
def load(typing: Any, values: Any, start: Any) -> Any:
    """Load lanes from a contiguous array of one axis. Nothing checks its bounds."""
    lanes = Lanes(values.dtype)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(values)(context, builder, arguments[0]).data
        kind = context.get_value_type(lanes).as_pointer()
        return builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), kind), align=4)

    return lanes(values, start), build


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """Add up the lanes, in double precision."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = values[0].type.count
        sums = builder.fpext(values[0], ir.VectorType(ir.DoubleType(), count))
        while count := count // 2:
            places = ir.VectorType(ir.IntType(32), count)
            halves = (places(list(range(start, start + count))) for start in (0, count))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, half) for half in halves))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(x), build
