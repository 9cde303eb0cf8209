"""Products with the dictionary. No BLAS runs inside a kernel, so its threads never fight ours."""

import numpy as np

from robomp_lab.core.aliases import Floats
from robomp_lab.core.compiled.components import sign
from robomp_lab.core.compiled.jit import helper, inlined
from robomp_lab.core.compiled.llvm.loops import fours, lanes, up
from robomp_lab.core.compiled.llvm.simd import WIDE, fma, load, multiply, splat, store
from robomp_lab.core.compiled.workspace import Fitter, Picker
from robomp_lab.core.constants import LANES

_ROWS = 16  # as many streams as the prefetcher follows in a dictionary too large for the cache
_SPAN = 2 * LANES if WIDE else LANES  # atoms at a time, whose four sums must fit the registers


@helper
def product(picker: Picker, x: Floats, out: Floats, squared: bool) -> None:
    """Put ``x @ D``, or ``x @ D**2``, in `out`, skipping the rows where `x` is zero."""
    D, rows, count = picker.D, picker.rows, 0
    m, n = D.shape
    for i in up(0, m):
        rows[count] = i
        count += x[i] != 0
    for j in lanes(0, len(out)):
        store(out, j, splat(0.0))
    whole, last = n - n % LANES, count - 1
    for first in fours(0, count):
        a, b = rows[first], rows[min(first + 1, last)]
        c, d = rows[min(first + 2, last)], rows[min(first + 3, last)]
        xa, xb = x[a], x[b] * (first + 1 < count)
        xc, xd = x[c] * (first + 2 < count), x[d] * (first + 3 < count)
        for j in lanes(0, whole):
            da, db, dc, dd = load(D, (a, j)), load(D, (b, j)), load(D, (c, j)), load(D, (d, j))
            if squared:
                da, db = multiply(da, da), multiply(db, db)
                dc, dd = multiply(dc, dc), multiply(dd, dd)
            sums = fma(splat(xb), db, fma(splat(xa), da, load(out, j)))
            store(out, j, fma(splat(xd), dd, fma(splat(xc), dc, sums)))
    for j in up(whole, n):
        value = 0.0
        for i in up(0, m):
            value += x[i] * (D[i, j] ** 2 if squared else D[i, j])
        out[j] = value


@helper
def four_products(
    D: Floats,
    xs: tuple[Floats, Floats, Floats, Floats],
    outs: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """Put ``x @ D`` in `out` for four signals, reading the dictionary once."""
    (a, b, c, d), (m, n) = xs, D.shape
    whole = n - n % _SPAN
    for out in outs:
        for j in lanes(0, len(out)):
            store(out, j, splat(0.0))
    block = m if D.size <= 2**16 else _ROWS
    for first in range(0, m, block):
        stop = min(first + block, m)
        for span in up(0, whole // _SPAN):
            j = _SPAN * span
            k = j + _SPAN - LANES  # where that is j, the compiler drops the repeated work
            a0, b0, c0, d0 = load(outs[0], j), load(outs[1], j), load(outs[2], j), load(outs[3], j)
            a1, b1, c1, d1 = load(outs[0], k), load(outs[1], k), load(outs[2], k), load(outs[3], k)
            for i in up(first, stop):
                left, right = load(D, (i, j)), load(D, (i, k))
                a0, a1 = fma(splat(a[i]), left, a0), fma(splat(a[i]), right, a1)
                b0, b1 = fma(splat(b[i]), left, b0), fma(splat(b[i]), right, b1)
                c0, c1 = fma(splat(c[i]), left, c0), fma(splat(c[i]), right, c1)
                d0, d1 = fma(splat(d[i]), left, d0), fma(splat(d[i]), right, d1)
            sums = (a0, a1), (b0, b1), (c0, c1), (d0, d1)
            for s in range(4):
                store(outs[s], j, sums[s][0])
                store(outs[s], k, sums[s][1])
        for j in up(whole, n):
            a2 = b2 = c2 = d2 = 0.0
            for i in up(first, stop):
                a2, b2 = a2 + a[i] * D[i, j], b2 + b[i] * D[i, j]
                c2, d2 = c2 + c[i] * D[i, j], d2 + d[i] * D[i, j]
            for s, value in enumerate((a2, b2, c2, d2)):
                outs[s][j] += value


@inlined
def correlate(fitter: Fitter, picker: Picker) -> None:
    """Put in `scores` each atom's product with the scratch array, or that product's modulus."""
    if fitter.dim == 1:
        product(picker, fitter.scratch, picker.scores, False)
    else:
        _moduli_of_products(fitter, picker)


@helper
def _moduli_of_products(fitter: Fitter, picker: Picker) -> None:
    x, out, dim, m = fitter.scratch, picker.products, fitter.dim, len(fitter.sizes)
    parts = x, x[m:], x[2 % dim * m :], x[3 % dim * m :]
    four_products(picker.D, parts, (out[0], out[1], out[2], out[3]))
    for j in up(0, len(picker.energies)):
        squares = 0.0
        for column in up(0, dim):
            value = 0.0
            for c in up(0, dim):
                value += sign(c, column) * out[c, j * dim + (c ^ column)]
            squares += value * value
        picker.scores[j] = np.sqrt(squares)


@helper
def atom_energies(picker: Picker, weights: Floats, out: Floats, dim: int) -> None:
    """Put in `out` each atom's squared norm under `weights`."""
    product(picker, weights, out if dim == 1 else picker.products[0], True)
    for j in up(0, len(picker.energies) if dim > 1 else 0):
        out[j] = 0.0
        for c in up(0, dim):
            out[j] += picker.products[0, j * dim + c]
