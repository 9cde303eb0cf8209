"""`denoise`: check the arguments, measure the noise, and restore the picture tile by tile."""

import itertools
import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.core.aliases import Floats, Progress
from robomp_lab.core.checks import choice, number, whole
from robomp_lab.core.method import Method
from robomp_lab.core.registry import get_method
from robomp_lab.core.runtime.chunks import map_chunks, thread_count
from robomp_lab.data.dictionaries import dct2
from robomp_lab.data.levels import is_nodata
from robomp_lab.imaging.adapting import adapted_atoms
from robomp_lab.imaging.filling import Backdrop
from robomp_lab.imaging.noise_estimation import estimate_noise
from robomp_lab.imaging.patches import PatchCoder, part_of, unreported
from robomp_lab.imaging.restoring import Restorer
from robomp_lab.imaging.scaled_image import TOP, ScaledImage
from robomp_lab.imaging.wild import Wild

_COLOUR_MODES = ("auto", "channels", "opponent", "quaternion")
_QUALITIES = ("fast", "best")
_TILE = 192  # the most pixels along a side, which bounds the memory
_FIDELITY = 30  # over sigma in 8-bit grey levels, it is Elad and Aharon's lambda
_TRUSTED = 0.5  # from this weight on, a value is more likely good than an impulse


@dataclass(frozen=True, eq=False)
class Denoised:
    """The result of `denoise`.

    Attributes
    ----------
    image : ndarray of float, with the shape of the input
        In the input's units and within its range. Alpha is passed through. It is float32 where
        that holds the input's type exactly, and float64 otherwise.
    weights : ndarray of float32, shape (height, width), or (height, width, 3) in colour
        From 0 for a value that was rejected or masked to 1 for one that was believed.
    sigma : float
        The standard deviation of the Gaussian noise, as given or estimated, in the input's units.
    impulse_kind : {"none", "salt_pepper", "random_valued"}
        The commoner kind of impulse. Only ``auto`` looks for impulses.
    impulse_share : float
        The estimated share of values that were impulses, of either kind.
    dictionary : ndarray of shape (patch_size ** 2, n_atoms)
        The atoms that coded the patches.
    input_dtype : dtype
    """

    image: np.ndarray
    weights: np.ndarray
    sigma: float
    impulse_kind: str
    impulse_share: float
    dictionary: np.ndarray
    input_dtype: np.dtype

    def to_dtype(self) -> np.ndarray:
        """Return the image in the input's type, rounded if that holds integers."""
        if self.input_dtype.kind == "f":
            return self.image.astype(self.input_dtype)
        image = self.image
        if self.input_dtype.itemsize == 8:  # as a float, the largest integer is one too large
            image = np.minimum(image, np.nextafter(float(np.iinfo(self.input_dtype).max), 0))
        return np.rint(image, out=np.empty(self.image.shape, self.input_dtype), casting="unsafe")


def denoise(
    image: ArrayLike,
    method: str | Method = "auto",
    *,
    sigma: float | None = None,
    mask: ArrayLike | None = None,
    dictionary: ArrayLike | str | None = None,
    stride: int | None = None,
    colour: str = "auto",
    n_threads: int | None = None,
    progress: Progress | None = None,
    nodata: float | None = None,
    quality: str = "fast",
) -> Denoised:
    """Remove Gaussian noise and impulses from an image, and fill in its known bad pixels.

    Every overlapping patch is written with as few atoms as bring it within the noise, and the
    patches are averaged. A pixel far outside the range of the others takes no part. A robust
    method fills it in if it stands alone, and otherwise it comes back unchanged.

    Parameters
    ----------
    image : array_like of shape (height, width) or (height, width, channels)
        Grey or RGB, with or without alpha, of any real type and in any units.
    method : str or Method
        ``"auto"`` finds the impulses and gives each pixel one weight, shared by all its patches.
        Any other method codes each patch on its own, as in Loza's Eq. 22 and 23, which suits
        noise without impulses.
    sigma : float, optional
        The standard deviation of the Gaussian noise, in the image's units. By default it is
        estimated. With 0, every value whose weight is at least 0.5 comes back exactly as given.
    mask : array_like of bool, shape (height, width), optional
        True at the pixels known to be bad. Their values are ignored, and may be NaN.
    dictionary : array_like of shape (patch_size ** 2, n_atoms), or "learned", optional
        Atoms are columns, each a square patch flattened by rows. ``"learned"`` adapts the default,
        256 cosines of 8 x 8 pixels, to this image by weighted K-SVD.
    stride : int, optional
        The step between patches, from 1 to the side of a patch; 2 codes a quarter of them. By
        default 1, as in the papers, but 2 for ``"auto"``, which gains next to nothing from 1.
    colour : {"auto", "channels", "opponent", "quaternion"}
        Code red, green and blue apart; or brightness and two colour differences; or each pixel as
        one quaternion, which is slower. ``"auto"`` is ``"opponent"`` for the default method and
        ``"channels"`` for the others.
    n_threads : int, optional
        By default, all cores. The result does not depend on it.
    progress : callable, optional
        Called with the share done; raising from it cancels the rest.
    nodata : float, optional
        The value, which may be NaN, that stands for no data. A pixel that holds it in any channel
        is ignored and comes back unchanged with weight 0, and no other pixel is given that value.
    quality : {"fast", "best"}
        ``"best"`` goes on from the result of ``"fast"`` and codes similar patches together, which
        takes many times as long. It needs the weights of the default method. `dictionary` and
        `stride` shape only the result that it starts from.

    Returns
    -------
    Denoised

    Examples
    --------
    >>> image = np.tile(np.linspace(50.0, 200.0, 64), (64, 1))
    >>> image[3::5, 2::7] = 255
    >>> clean = denoise(image)
    >>> clean.impulse_kind, float(clean.weights[3, 2].round(2))
    ('salt_pepper', 0.0)
    """
    recipe = get_method(method)
    auto = recipe.search == "auto"
    grouping = choice("quality", quality, _QUALITIES) == "best"
    if grouping and not auto:
        raise ValueError(
            f"quality='best' needs method='auto', because {recipe.name} codes patches singly."
        )
    learn = isinstance(dictionary, str) and bool(choice("dictionary", dictionary, ["learned"]))
    atoms = dct2() if learn or dictionary is None else _checked_atoms(dictionary)
    coder = PatchCoder(atoms, get_method("omp") if auto else recipe, weigh_votes=auto)
    if isinstance(nodata, bool) or not isinstance(nodata, numbers.Real | None):
        raise TypeError(f"nodata is {nodata!r}; it must be a number, which may be NaN.")
    picture = ScaledImage.of(image, mask, coder.size, nodata)
    sigma = None if sigma is None else number("sigma", sigma, 0)
    stride = (2 if auto else 1) if stride is None else whole("stride", stride, 1)
    if stride > coder.size:
        raise ValueError(f"stride is {stride}; it must be at most a patch's side, {coder.size}.")
    if choice("colour", colour, _COLOUR_MODES) == "auto":
        colour = "opponent" if auto else "channels"
    quaternion = colour == "quaternion" and picture.pixels.shape[2] == 3
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of the share done; got {progress!r}.")
    n_threads, report = thread_count(n_threads), progress or unreported

    report(0.0)
    noise = estimate_noise(picture, sigma, auto, colour)
    sigma_8_bit = noise.sigma * picture.unit * TOP / (picture.white or 1)
    restorer = Restorer(coder, noise, stride, quaternion, _FIDELITY / max(sigma_8_bit, 1e-6))
    if learn:
        atoms = adapted_atoms(picture, restorer, n_threads, part_of(report, 0, 3, 2))
        restorer = replace(restorer, coder=replace(coder, dictionary=atoms))
        report = part_of(report, 2, 3)

    restorer = replace(restorer, grouping=grouping)  # only now, as learning has no need of it

    source = picture.source
    clean = source.astype(np.result_type(source.dtype, np.float32), order="C")
    colours = 3 if np.atleast_3d(source).shape[2] > 2 else 1
    weights = np.empty((*source.shape[:2], colours), np.float32)
    for tile, estimate, tile_weights in _restore(picture, restorer, auto, n_threads, report):
        estimate = picture.low + picture.unit * np.moveaxis(estimate[tile.within], 0, -1)
        values, believed = np.atleast_3d(clean)[*tile.inner, :colours], weights[tile.inner]
        given = values.copy()
        values[:] = estimate.clip(picture.low, picture.high)
        believed[:] = np.moveaxis(tile_weights[tile.within], 0, -1).clip(0, 1)
        if sigma == 0:  # the filters that fill in a rejected pixel also touch its neighbours
            np.copyto(values, given, where=believed >= _TRUSTED)
        if nodata is not None:
            _avoid(values, nodata, source.dtype, picture.high)
        rejects = auto or recipe.robust
        for kept, weight in _unchanged(picture, tile, rejects, noise.impulses.share > 0):
            values[kept], believed[kept] = given[kept], weight
    return Denoised(
        clean,
        weights if colours == 3 else weights[..., 0],
        noise.sigma * picture.unit if sigma is None else sigma,
        noise.impulses.kind,
        noise.impulses.share,
        atoms,
        source.dtype,
    )


def _avoid(values: np.ndarray, nodata: float, dtype: np.dtype, high: float) -> None:
    """Move the values that `dtype` would store as `nodata` to the next one on their side."""
    stored = values.astype(dtype) if dtype.kind == "f" else np.rint(values)
    clash = is_nodata(stored, nodata)
    up = (values[clash] >= stored[clash]) & (stored[clash] < high)
    if dtype.kind == "f":
        values[clash] = np.nextafter(stored[clash], np.where(up, np.inf, -np.inf).astype(dtype))
    else:
        values[clash] = stored[clash] + np.where(up, 1, -1)


class _Tile(NamedTuple):
    """The part of the picture that a tile restores, and the larger part that it reads."""

    inner: tuple[slice, ...]
    outer: tuple[slice, ...]

    @property
    def within(self) -> tuple[slice, ...]:
        spans = zip(self.inner, self.outer, strict=True)
        return (slice(None), *(slice(i.start - o.start, i.stop - o.start) for i, o in spans))


def _tiles(picture: ScaledImage, margin: int, stride: int) -> list[_Tile]:
    axes = []
    for length in picture.pixels.shape[:2]:
        edges = np.linspace(0, length, math.ceil(length / _TILE) + 1).astype(int).tolist()
        axes.append(
            [
                # Every tile starts on the stride's grid, so neighbours code the same patches.
                (slice(a, b), slice(max(a - margin, 0) // stride * stride, min(b + margin, length)))
                for a, b in itertools.pairwise(edges)
            ]
        )
    return [_Tile(*zip(*spans, strict=True)) for spans in itertools.product(*axes)]


def _unchanged(picture: ScaledImage, tile: _Tile, rejects: bool, impulses: bool) -> Iterator[tuple]:
    """Yield masks of the tile's pixels that come back as they were given, each with its weight."""
    if picture.void is not None:
        yield picture.void[tile.inner], 0.0
    if picture.wild is None or picture.mask is None or not picture.wild[tile.inner].any():
        return
    pixels, marks, hidden = (a[tile.outer] for a in (picture.pixels, picture.wild, picture.mask))
    if rejects:
        marks = marks & ~Wild(pixels, marks, hidden, picture.low, picture.high).faults(impulses)
    yield marks[tile.within[1:]], 1.0


def _restore(
    picture: ScaledImage, restorer: Restorer, auto: bool, n_threads: int, progress: Progress
) -> Iterator[tuple[_Tile, Floats, Floats]]:
    """Yield each tile with its estimate and weights."""
    backdrop = None if picture.mask is None else Backdrop(picture)
    tiles = _tiles(picture, restorer.margin, restorer.stride)
    # Quick tiles go to a thread each. Slow ones go in turn and share out their patches instead,
    # so that they can report, and be cancelled, as they go.
    quick = restorer.coder.method.name == "omp" and not restorer.quaternion
    outer = min(n_threads, len(tiles)) if quick else 1

    def work(index: int, _: int) -> tuple[_Tile, np.ndarray, np.ndarray]:
        tile = tiles[index]
        part, guess = picture.part(*tile.outer), backdrop.part(*tile.outer) if backdrop else None
        report = part_of(progress, index, len(tiles)) if outer == 1 else unreported
        if auto:
            return tile, *restorer.reweighted(part, guess, report)
        inner = n_threads if outer == 1 else 1
        return tile, *restorer.single_pass(part, guess, inner, report)

    return map_chunks(work, len(tiles), 1, n_threads=outer, progress=progress)


def _checked_atoms(dictionary: ArrayLike) -> np.ndarray:
    atoms = np.asarray(dictionary)
    if atoms.dtype.kind not in "uif":
        raise TypeError(f"dictionary has type {atoms.dtype}; it must hold real numbers.")
    side = math.isqrt(len(atoms)) if atoms.ndim == 2 and atoms.size else 0
    if side < 2 or len(atoms) != side**2:
        raise ValueError(
            f"dictionary has shape {atoms.shape}; it must be (patch_size ** 2, n_atoms), such as "
            "(64, 256), with one flattened square patch in each column."
        )
    if not np.isfinite(atoms).all():
        raise ValueError("dictionary holds NaN or infinity; every entry must be finite.")
    return np.array(atoms, dtype=float, order="C")
