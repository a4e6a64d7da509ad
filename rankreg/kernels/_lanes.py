"""Short vectors of a fixed length inside kernels, which the processor handles all at once.

numba vectorizes long loops only. The kernels' inner steps are on 16 to 32 numbers, where these
lanes are several times quicker. LLVM splits them to fit whatever registers the machine has.
Lanes take +, -, * and / with one another, or with a number on their right.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

#: An intrinsic is defined with one more argument than it is called with, which would mislead mypy.
intrinsic: Any = extending.intrinsic


class _Lanes(types.Type):
    def __init__(self, dtype: Any, width: int):
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes):
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: _Lanes) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    vector = context.get_value_type(lanes)
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """`array.ravel()[start : start + width]` of a C array, unchecked. `width` is a constant."""
    if not isinstance(width, types.IntegerLiteral) or array.layout != "C":
        return None
    lanes = _Lanes(array.dtype, width.literal_value)

    def read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, lanes), align=1)

    return lanes(array, types.intp, width), read


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write lanes where `load` reads them."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, lanes), 1)

    fits = array.dtype == lanes.dtype and array.layout == "C"
    return (types.void(array, types.intp, lanes), write) if fits else None


@intrinsic
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Start to bring `array.ravel()[place]` of a C array into the cache. It cannot fail."""

    def fetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = _address(context, builder, signature, arguments, _Lanes(array.dtype, 1))
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, byte), flag(0), flag(3), flag(1)])

    return types.void(array, types.intp), fetch


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def add_up(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        name = f"llvm.vector.reduce.fadd.v{lanes.width}f{lanes.dtype.bitwidth}"
        kind = ir.FunctionType(vector.element, [vector.element, vector])
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, [vector.element(-0.0), arguments[0]], fastmath=("reassoc",))

    return lanes.dtype(lanes), add_up


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    """The square root of each lane."""

    def take(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = f"llvm.sqrt.v{lanes.width}f{lanes.dtype.bitwidth}"
        kind = ir.FunctionType(arguments[0].type, [arguments[0].type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return lanes(lanes), take


def _emitter(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """The code for a function of lanes, and of other lanes or one number for them all."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (lanes, other), (left, right) = signature.args, arguments
        if other != lanes:
            index, right = ir.IntType(32), context.cast(builder, right, other, lanes.dtype)
            first = builder.insert_element(left.type(ir.Undefined), right, index(0))
            right = builder.shuffle_vector(first, first, ir.VectorType(index, lanes.width)(None))
        return combine(builder, left, right)

    return emit


def _lane_by_lane(combine: Callable[[Any, Any, Any], Any]) -> Any:
    return intrinsic(lambda _, lanes, other: (lanes(lanes, other), _emitter(combine)))


minimum = _lane_by_lane(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
maximum = _lane_by_lane(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
#: 1 in the lanes that exceed the other argument, and 0 in the rest.
exceeds = _lane_by_lane(lambda b, x, y: b.uitofp(b.fcmp_ordered(">", x, y), x.type))


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    """An `overload` would do, but is compiled as a function of its own for each pair of types."""
    emit = _emitter(lambda b, x, y: getattr(b, instruction)(x, y, flags=("contract",)))
    type_callable(symbol)(lambda _: lambda x, y: x if isinstance(x, _Lanes) else None)
    for other in (_Lanes, types.Number):
        lower_builtin(symbol, _Lanes, other)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
