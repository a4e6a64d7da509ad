"""How kernels are compiled, and the pointers and short vectors that they work on.

A newcomer waits for the compiler, so the kernels of a first fit are `lean` and index `flat` arrays.
Their callers make those: each allocation would be compiled apart, and then optimized again.

numba vectorizes long loops only. The kernels' inner steps are on 16 to 32 numbers, where vectors
of a fixed length, or lanes, are several times quicker. LLVM splits them to fit the machine's
registers. Lanes take +, -, * and / with one another, or with a number on their right.
"""

import functools
import gc
import hashlib
import operator
from collections.abc import Callable
from importlib import resources
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.compiler import Compiler
from numba.extending import lower_builtin, models, register_model, type_callable

F = TypeVar("F", bound=Callable[..., Any])
#: An intrinsic is defined with one more argument than it is called with, which would mislead mypy.
intrinsic: Any = extending.intrinsic


class _Uncollected(Compiler):
    """numba's compiler, with the garbage collector paused: it would scan every module that the
    program has loaded several times over. numba compiles in one thread at a time."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, without the GIL, and cache on disk where some folder is writable."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    options["pipeline_class"] = _Uncollected
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
        if compiled is function:
            return _uncompiled(function)
        # numba watches only the kernel's own file, though it compiles in what the kernel calls.
        index = compiled._cache._cache_file
        index._source_stamp = index._source_stamp, _source_digest()
    except (RuntimeError, AttributeError):  # no folder is writable, or numba's cache has changed
        compiled = numba.njit(**options)(function)
    return cast(F, compiled)


@functools.cache
def _source_digest() -> str:
    """A digest of the source of all the kernels."""
    files = sorted(resources.files("rankreg.kernels").iterdir(), key=lambda file: file.name)
    sources = (file.read_bytes() for file in files if file.is_file() and file.name.endswith(".py"))
    return hashlib.sha256(b"".join(sources)).hexdigest()


def _uncompiled(function: F) -> F:
    """A kernel that runs in Python, and explains itself where it reaches an intrinsic."""

    @functools.wraps(function)
    def run(*args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except NotImplementedError:
            raise RuntimeError(
                "rankreg needs numba's compiler, which NUMBA_DISABLE_JIT has turned off. "
                "Unset that environment variable, and start Python again."
            ) from None

    return cast(F, run)


def lean(function: F, **options: Any) -> F:
    """A kernel that makes and returns no array, and so counts no references."""
    return kernel(function, _nrt=False, **{"no_rewrites": True} | options)


def inner(function: F, **options: Any) -> F:
    """A lean kernel that only kernels may call: it has no entry from Python."""
    return lean(function, no_cpython_wrapper=True, **options)


def inlined(function: F) -> F:
    """A kernel that is merged into its callers, which then skip the results that they ignore."""
    return inner(function, forceinline=True)


class _Lanes(types.Type):
    def __init__(self, dtype: Any, width: int):
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes):
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    if isinstance(kind, types.CPointer):
        return array
    return context.data_model_manager[kind].get(builder, array, "data")


def _is_flat(kind: Any) -> bool:
    return isinstance(kind, types.CPointer) or kind.layout == "C"


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: _Lanes) -> Any:
    data = _data(context, builder, signature.args[0], arguments[0])
    vector = context.get_value_type(lanes)
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


@intrinsic
def flat(_: Any, *arrays: Any) -> Any:
    """Each C array as a pointer to its entries, which has no length and takes no negative index.
    numba compiles its indexing sooner than an array's, and adds no test of the sign. It cannot
    read booleans through one."""
    given = types.StarArgTuple.from_types(arrays)
    if not all(map(_is_flat, given)):
        return None
    pointers = types.Tuple([types.CPointer(each.dtype) for each in given])

    def point(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        each = zip(given, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        return context.make_tuple(builder, pointers, [_data(context, builder, *a) for a in each])

    return pointers(given), point


@intrinsic
def compact(_: Any) -> Any:
    """Have LLVM neither unroll nor vectorize the calling kernel's loops. Where they are short, or
    run on lanes already, that saves a third of its time to compile. Its callees need it too."""

    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.function.attributes.add("optsize")

    return types.void(), mark


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """`array.ravel()[start : start + width]` of a C array, unchecked. `width` is a constant."""
    if not isinstance(width, types.IntegerLiteral) or not _is_flat(array):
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

    fits = array.dtype == lanes.dtype and _is_flat(array)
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
