"""Counted loops that the compiler leaves as they are written.

Most loops here run a handful of times. Given ``range``, LLVM unrolls and vectorises each for
thousands of rounds, which triples the time to compile and slows the short runs down.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from robomp_lab.core.constants import LANES


class _Loop(types.SimpleIteratorType):
    def __init__(self, step: int) -> None:
        self.step = step
        super().__init__(f"robomp_lab.Loop({step})", types.intp)


@register_model(_Loop)
class _LoopModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        members = [("position", types.EphemeralPointer(types.intp)), ("stop", types.intp)]
        super().__init__(manager, numba_type, members)


@lower_builtin("iternext", _Loop)
def _advance(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    step = signature.args[0].step
    loop = context.make_helper(builder, signature.args[0], args[0])
    position = builder.load(loop.position)
    running = builder.icmp_signed("<" if step > 0 else ">=", position, loop.stop)
    with builder.if_then(running):
        # An empty line of assembly is what stops the unrolling and vectorising.
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        builder.assume(builder.icmp_signed(">=", position, position.type(0)))
        builder.store(builder.add(position, position.type(step), flags=["nsw"]), loop.position)
    return cgutils.make_anonymous_struct(builder, [position, running])


def _counting(step: int) -> Any:
    def loop(low: int, high: int) -> range:  # for code that runs uncompiled
        return range(low, high, step) if step > 0 else range(low, high)[::step]

    @type_callable(loop)
    def _type(context: Any) -> Any:
        return lambda low, high: _Loop(step)(types.intp, types.intp)

    @lower_builtin(loop, types.intp, types.intp)
    def _emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low, high = args
        first, stop = (low, high) if step > 0 else (builder.sub(high, high.type(1)), low)
        position = cgutils.alloca_once_value(builder, first)
        return cgutils.make_anonymous_struct(builder, [position, stop])

    return loop


# Each covers low <= i < high, with low at least 0.
up = _counting(1)
down = _counting(-1)
fours = _counting(4)
lanes = _counting(LANES)
tiles = _counting(4 * LANES)
