"""What the kernels are told and the memory that they work in. Importing this loads no numba."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from robomp_lab.core import losses
from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.core.constants import LANES

if TYPE_CHECKING:
    from robomp_lab.core.validation import Request

SQUARE, CAUCHY, TUKEY = map(
    losses.BUILT_IN.index, (losses.LeastSquares, losses.Cauchy, losses.Tukey)
)
RULES = ("mad", "rms", "kernel", "median", "m", "lms")
MAD, RMS, KERNEL, MEDIAN, M_SCALE, LMS, GIVEN = range(len(RULES) + 1)
FITS = ("irls", "resample", "mm")
IRLS, RESAMPLE, MM = range(len(FITS))
SELECTIONS = {"correlation": 0, "itl": 0, "inner_product": 1, "lp": 2}
CORRELATION, INNER_PRODUCT, LP_CORRELATION = range(3)

GROUP = 4  # signals that share one pass over the dictionary

_REALS = ("unit", "floor", "bound", "size", "mass", "scale", "centre", "useless")
_COUNTS = ("index", "stage", "k", "atoms", "n_fixed", "n_visible", "steps", "normed", "weighted")
_STATE = np.dtype([(n, float) for n in _REALS] + [(n, np.int64) for n in _COUNTS], align=True)


class Weighting(NamedTuple):
    """A loss, its tuning value and a scale rule."""

    loss: int
    width: float
    rule: int


class Recipe(NamedTuple):
    """A method and its bounds, as numbers."""

    weighting: Weighting
    selection: int
    order: float
    weight_power: float
    weigh_first: bool
    picks: int
    fit: int
    seed: int
    sparsity: int  # 0 if there is none
    tol: float
    choices: int  # blocks that are not fixed
    block_size: int  # of the largest
    short_cuts: bool  # whether `auto` may take them


class Fitter(NamedTuple):
    """One signal and the fit of its active atoms, which have k real columns.

    Arrays over the m samples are padded with zeros, and those over picks have room for the
    largest active set. `components.py` says how numbers of several components are laid out.

    Attributes
    ----------
    dim : int
        Real components per number.
    state : ndarray of shape (1,)
        A record of scalars, such as k, the numbers of active and fixed atoms, and the scale.
    y, sample_weight, residual, weights, scratch : ndarray of shape (m * dim,)
    sizes : ndarray of shape (m,)
        The residual's moduli; for real numbers, the residual itself.
    basis : ndarray of shape (k, m * dim)
        Orthonormal under `sample_weight`.
    triangle : ndarray of shape (k, k)
        Active atom j is ``triangle[j] @ basis``, but for the diagonal, which is stored inverted.
    normal : ndarray of shape (k + 1, k)
        The weighted normal equations; the last row is their right-hand side.
    z, step, coef : ndarray of shape (k,)
        The fit is ``z @ basis``; its last change; and the same fit in terms of the atoms.
    """

    dim: int
    state: Array
    y: Floats
    sample_weight: Floats
    residual: Floats
    weights: Floats
    scratch: Floats
    sizes: Floats
    basis: Floats
    triangle: Floats
    normal: Floats
    z: Floats
    step: Floats
    coef: Floats


class Picker(NamedTuple):
    """The dictionary, and what selecting from it needs. Arrays over the n atoms are padded.

    Attributes
    ----------
    D : ndarray of shape (m, n * dim)
        Each entry's components lie side by side.
    energies, positive
        As in the request.
    fixed : ndarray of int
        All the atoms of the fixed blocks.
    blocks : ndarray of shape (3, n + 1), or empty if there are no groups
        Each atom's block; the atoms, sorted by block; and where each block starts among those.
    inverse_norms, scores, seen, drops : ndarray of shape (n,)
        `seen` is each atom's energy on the samples that have weight, and `drops` how often it
        has turned negative.
    products : ndarray of shape (4, n * dim), or empty for real numbers
        Room for each component's product with `D`.
    rows : ndarray of shape (m,)
        Room for a list of samples.
    active : ndarray of shape (k,)
        The atoms, in the order chosen.
    previous, best : ndarray of shape (k,)
        Room for two values of `Fitter.z`.
    feasible : ndarray of shape (k,)
        The last coefficients that were all positive.
    """

    D: Floats
    energies: Floats
    positive: bool
    fixed: Indices
    blocks: Indices
    inverse_norms: Floats
    scores: Floats
    seen: Floats
    drops: Floats
    products: Floats
    rows: Indices
    active: Indices
    previous: Floats
    best: Floats
    feasible: Floats


class Memory(NamedTuple):
    """The arrays of a `Fitter` and a `Picker` for each slot, stacked by length.

    Allocating and passing twenty arrays one by one would take as long as a small solve.
    """

    D: Floats
    energies: Floats
    dim: int
    positive: bool
    fixed: Indices
    blocks: Indices
    products: Floats
    state: Array
    by_sample: Floats
    by_atom: Floats
    by_pick: Floats
    positions: Indices


# The rows of each stack. A name that ends its list starts a matrix, or counts the rows.
Y, SAMPLE_WEIGHT, RESIDUAL, WEIGHTS, SCRATCH, SIZES, BASIS = range(7)
INVERSE_NORMS, SCORES, SEEN, DROPS, ATOM_ROWS = range(5)
Z, STEP, COEF, PREVIOUS, BEST, FEASIBLE, TRIANGLE = range(7)
ROWS, ACTIVE, POSITION_ROWS = range(3)
BLOCK_OF, MEMBERS, STARTS, BLOCK_ROWS = range(4)

_NO_BLOCKS, _NO_PRODUCTS = np.empty((0, 0), np.intp), np.empty((0, 0))


class Groups(NamedTuple):
    """A request's blocks: `Picker.blocks`, `Picker.fixed`, and the two counts of a `Recipe`."""

    blocks: Indices
    fixed: Indices
    choices: int
    block_size: int


class Saved(NamedTuple):
    """The best candidates of `auto`: one for the current start, and one over all starts.

    Attributes
    ----------
    n_atoms, picks : ndarray of shape (2,)
        The numbers of atoms, and of blocks that are not fixed.
    atoms, z : ndarray of shape (2, k)
    cost : ndarray of shape (2, 3)
    nonzero : ndarray of shape (m,)
        The sample weights, less the samples that are exactly zero.
    rows : ndarray of shape (block_size * dim, k + 2)
        Room for working out the harm of dropping a block.
    """

    n_atoms: Indices
    picks: Indices
    atoms: Indices
    z: Floats
    cost: Floats
    nonzero: Floats
    rows: Floats


class Output(NamedTuple):
    """Where a chunk's results go; see `results.Chunk`."""

    indices: Array
    values: Floats
    counts: Indices
    sizes: Floats
    weights: Floats  # no rows if they are not wanted


def padded(size: int, multiple: int = LANES) -> int:
    """Round `size` up to a multiple."""
    return -(-size // multiple) * multiple


def aligned(*shape: int) -> Floats:
    """Return zeros that start on a cache line."""
    size = math.prod(shape)
    raw = np.zeros(size + LANES)
    skip = -raw.ctypes.data // raw.itemsize % LANES
    return raw[skip : skip + size].reshape(shape)


def read_only(array: Array) -> Array:
    """Return a read-only view, so that numba compiles once for any caller's array."""
    view = array.view() if array.flags.aligned else array.copy()
    view.flags.writeable = False
    return view


def groups(request: "Request") -> Groups:
    """Tabulate the request's blocks."""
    n, block_of, fixed = request.D.shape[1], request.block_of, request.fixed
    if block_of is None:
        return Groups(_NO_BLOCKS, fixed, n - len(fixed), 1)
    sizes, blocks = np.bincount(block_of), np.zeros((BLOCK_ROWS, n + 1), np.intp)
    blocks[BLOCK_OF, :n], blocks[MEMBERS, :n] = block_of, block_of.argsort(kind="stable")
    sizes.cumsum(out=blocks[STARTS, 1 : len(sizes) + 1])
    taken = dict.fromkeys(block_of[fixed].tolist())
    if taken:
        fixed = np.concatenate([np.flatnonzero(block_of == block) for block in taken])
    return Groups(blocks, fixed, len(sizes) - len(taken), int(sizes.max()))


def recipe(request: "Request", groups: Groups) -> Recipe:
    """Translate the request's method."""
    method = request.method
    width = getattr(method.loss, "c", getattr(method.loss, "p", 1.0))
    return Recipe(
        Weighting(
            losses.BUILT_IN.index(type(method.loss)), float(width), RULES.index(method.scale)
        ),
        SELECTIONS[method.selection],
        float(method.value("p", 2.0)),
        float(method.weight_power),
        bool(method.weigh_first),
        int(method.value("picks", 1)),
        FITS.index(method.fit),
        int(method.value("seed", 0)) % 2**31,
        request.sparsity or 0,
        request.irls_tol,
        groups.choices,
        groups.block_size,
        method.search == "auto" and request.likeness.random,
    )


def memory(request: "Request", D: Floats, groups: Groups, capacity: int, slots: int) -> Memory:
    """Allocate for `slots` signals at a time, with up to `capacity` real columns each."""
    dim, width = request.dim, padded(capacity + 4)
    m, n = padded(len(D)), padded(len(request.energies))
    return Memory(
        read_only(D),
        request.energies,
        dim,
        request.positive,
        groups.fixed,
        groups.blocks,
        _NO_PRODUCTS if dim == 1 else aligned(GROUP, n * dim),
        np.zeros(slots, _STATE),
        aligned(slots, BASIS + capacity, m * dim),
        aligned(slots, ATOM_ROWS, n),
        aligned(slots, TRIANGLE + 2 * capacity + 1, width),
        np.zeros((slots, POSITION_ROWS, m), np.intp),
    )


def carve(memory: Memory, slot: int) -> tuple[Fitter, Picker]:
    """Name the parts of a slot's memory."""
    by_sample, by_atom, by_pick = memory.by_sample[slot], memory.by_atom[slot], memory.by_pick[slot]
    normal = TRIANGLE + len(by_sample) - BASIS
    m = memory.positions.shape[2]
    fitter = Fitter(
        dim=memory.dim,
        state=memory.state[slot : slot + 1],
        y=by_sample[Y],
        sample_weight=by_sample[SAMPLE_WEIGHT],
        residual=by_sample[RESIDUAL],
        weights=by_sample[WEIGHTS],
        scratch=by_sample[SCRATCH],
        sizes=by_sample[RESIDUAL if memory.dim == 1 else SIZES][:m],
        basis=by_sample[BASIS:],
        triangle=by_pick[TRIANGLE:normal],
        normal=by_pick[normal:],
        z=by_pick[Z],
        step=by_pick[STEP],
        coef=by_pick[COEF],
    )
    return fitter, Picker(
        D=memory.D,
        energies=memory.energies,
        positive=memory.positive,
        fixed=memory.fixed,
        blocks=memory.blocks,
        inverse_norms=by_atom[INVERSE_NORMS],
        scores=by_atom[SCORES],
        seen=by_atom[SEEN],
        drops=by_atom[DROPS],
        products=memory.products,
        rows=memory.positions[slot, ROWS],
        active=memory.positions[slot, ACTIVE],
        previous=by_pick[PREVIOUS],
        best=by_pick[BEST],
        feasible=by_pick[FEASIBLE],
    )


def allocate_saved(memory: Memory, groups: Groups) -> Saved:
    """Allocate what `auto` needs beside `memory`."""
    k, m = memory.by_sample.shape[1], memory.positions.shape[2]
    (n_atoms, picks), atoms = np.zeros((2, 2), np.intp), np.zeros((2, k), np.intp)
    rows = np.zeros((min(groups.block_size * memory.dim, k), k + 2))
    return Saved(n_atoms, picks, atoms, np.zeros((2, k)), np.zeros((2, 3)), np.zeros(m), rows)


def output(n_signals: int, capacity: int, weights: Floats | None) -> Output:
    """Allocate for `n_signals` codes of up to `capacity` real numbers."""
    return Output(
        np.empty(n_signals * capacity, np.int32),
        np.empty(n_signals * capacity),
        np.empty((n_signals, 3), np.intp),
        np.empty((n_signals, 2)),
        np.empty((0, 0)) if weights is None else weights,
    )
