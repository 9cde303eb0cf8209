"""Eight doubles as one value. LLVM maps them onto whatever registers the processor has.

Signals are short (64 samples for a patch), and on such loops the automatic vectoriser spends
more on set-up and remainders than on the work. Callers pad their arrays to a multiple of
`LANES`; bounds are checked only under ``NUMBA_BOUNDSCHECK=1``.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils, codegen
from numba.extending import models, register_model

from robomp_lab.core.constants import LANES

intrinsic: Any = extending.intrinsic  # callers omit the first argument, unknown to type checkers

#: The type of such a value, for annotations.
Lanes = Any

_FEATURES = config.CPU_FEATURES  # type: ignore[attr-defined]
#: Whether a register holds all the lanes. If not, there is room for only eight such values.
WIDE = "+avx512f" in (codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES)

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)
_FUSE = ("contract",)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="robomp_lab.Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit the address of the lanes that start at an array's index."""
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, args[0])
    index = cgutils.unpack_tuple(builder, args[1]) if array_type.ndim > 1 else [args[1]]
    assert array_type.layout == "C", "lanes must be adjacent in memory"
    if config.BOUNDSCHECK:  # type: ignore[attr-defined]
        last = [*index[:-1], builder.add(index[-1], index[-1].type(LANES - 1))]
        for lane in (index, last):
            cgutils.get_item_pointer(context, builder, array_type, array, lane, boundscheck=True)
    first = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(first, _DOUBLES.as_pointer())


def _shuffle(builder: Any, a: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, a, ir.Constant(ir.VectorType(_INDEX, LANES), order))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read the lanes that start at ``array[index]``."""
    return _lanes(array, index), lambda c, b, s, args: b.load(pointer(c, b, s, args), align=8)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the lanes that start at ``array[index]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], pointer(context, builder, signature, args), align=8)

    return types.void(array, index, _lanes), emit


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """Put one number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_DOUBLES, None), args[0], _INDEX(0))
        return _shuffle(builder, first, [0] * LANES)

    return _lanes(types.float64), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``a * b + c``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(builder.fmul(*args[:2], flags=_FUSE), args[2], flags=_FUSE)

    return _lanes(_lanes, _lanes, _lanes), emit


@intrinsic
def where_at_most(_: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """Return `yes` where ``a <= b`` and `no` elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<=", *args[:2]), *args[2:])

    return _lanes(_lanes, _lanes, _lanes, _lanes), emit


@intrinsic
def first_at_least(_: Any, a: Any, b: Any) -> Any:
    """Return the first lane where ``a >= b``, or `LANES` if there is none."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">=", *args), ir.IntType(LANES))
        return builder.zext(builder.cttz(mask, cgutils.false_bit), ir.IntType(64))

    return types.int64(_lanes, _lanes), emit


def _function(name: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, args)

    def operation(_: Any, a: Any) -> Any:
        return _lanes(_lanes), emit

    return intrinsic(operation)


def _lanewise(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def operation(_: Any, a: Any, b: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda c, builder, s, args: combine(builder, *args)

    return intrinsic(operation)


def _across(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, half = args[0], LANES // 2
        while half:
            value = combine(
                builder, value, _shuffle(builder, value, [i ^ half for i in range(LANES)])
            )
            half //= 2
        return builder.extract_element(value, _INDEX(0))

    def operation(_: Any, a: Any) -> Any:
        return types.float64(_lanes), emit

    return intrinsic(operation)


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


def maxima(builder: Any, a: Any, b: Any) -> Any:
    """Emit the larger value in each lane."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def minima(builder: Any, a: Any, b: Any) -> Any:
    """Emit the smaller value in each lane."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


absolute = _function("fabs")
square_root = _function("sqrt")
add = _lanewise(_add)
subtract = _lanewise(lambda builder, a, b: builder.fsub(a, b))
multiply = _lanewise(lambda builder, a, b: builder.fmul(a, b))
divide = _lanewise(lambda builder, a, b: builder.fdiv(a, b))
larger = _lanewise(maxima)
smaller = _lanewise(minima)
total = _across(_add)
largest = _across(maxima)
smallest = _across(minima)
