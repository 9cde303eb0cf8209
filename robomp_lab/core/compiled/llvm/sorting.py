"""Sort the values of each lane by Batcher's odd-even merges: a fixed network, with no branch.

Stores are its slowest part, so values are sorted in registers a block at a time. The same network
then serves the blocks, with a merge of two in place of each comparison.
"""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.core.compiled.jit import inlined
from robomp_lab.core.compiled.llvm import simd
from robomp_lab.core.compiled.llvm.loops import up
from robomp_lab.core.constants import LANES

_BLOCK = LANES  # values in each lane, since signals are padded to a multiple of this
_SPAN = _BLOCK * LANES
_PART = ir.VectorType(ir.DoubleType(), LANES if simd.WIDE else LANES // 2)  # the lanes at a time


@cache
def network(count: int, run: int = 1) -> Indices:
    """Return the pairs to put in order, shape (n, 2), to sort values whose runs are sorted."""
    pairs = [np.empty((0, 2), np.intp)]
    while run < count:
        for gap in run >> np.arange(run.bit_length()):
            low = np.arange(count - gap)
            is_low = (low // gap % 2 == (gap < run)) & (low // run // 2 == (low + gap) // run // 2)
            pairs.append(low[is_low, None] + np.array([0, gap]))
        run *= 2
    return np.concatenate(pairs)


def _in_registers(pairs: Indices) -> Any:
    """Make an operation that runs a network on the blocks at a tuple of `starts` in an `array`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        starts = [builder.extract_value(args[1], i) for i in range(len(signature.args[1]))]
        places = [builder.add(at, at.type(i)) for at in starts for i in range(0, _SPAN, LANES)]
        pointers = [simd.pointer(context, builder, signature, (args[0], at)) for at in places]
        pointers = [builder.bitcast(pointer, _PART.as_pointer()) for pointer in pointers]
        with cgutils.for_range(builder, starts[0].type(LANES // _PART.count)) as loop:
            parts = [builder.gep(pointer, [loop.index]) for pointer in pointers]
            values = [builder.load(part, align=8) for part in parts]
            for i, j in pairs.tolist():
                both = builder, values[i], values[j]
                values[i], values[j] = simd.minima(*both), simd.maxima(*both)
            for value, part in zip(values, parts, strict=True):
                builder.store(value, part, align=8)

    return simd.intrinsic(lambda _, array, starts: (types.void(array, starts), emit))


_sort_block = _in_registers(network(_BLOCK))
_merge_blocks = _in_registers(network(2 * _BLOCK, _BLOCK))


@inlined
def sort(x: Floats, pairs: Indices) -> None:
    """Sort each lane of `x`, given the `network` for its number of blocks."""
    for block in up(0, len(x) // _SPAN):
        _sort_block(x, (block * _SPAN,))
    for pair in up(0, len(pairs)):
        _merge_blocks(x, (pairs[pair, 0] * _SPAN, pairs[pair, 1] * _SPAN))
