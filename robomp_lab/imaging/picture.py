"""Check an image of any type and units, and hand out its parts on a scale of 0 to 255."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

#: The darkest known value of a picture is mapped to 0, and the brightest to this.
TOP = 255.0


@dataclass(frozen=True)
class Picture:
    """A checked image. Nothing is copied until a part is asked for.

    Attributes
    ----------
    source : ndarray
        The image as given.
    pixels : ndarray of shape (height, width, 1 or 3)
        A view without alpha. A grey picture stored as colour has one channel.
    mask : ndarray of bool, shape (height, width), or None
        The pixels known to be bad.
    low, high : float
        The darkest and brightest of the other values.
    """

    source: np.ndarray
    pixels: np.ndarray
    mask: np.ndarray | None
    low: float
    high: float

    @classmethod
    def of(cls, image: ArrayLike, mask: ArrayLike | None, patch_size: int) -> "Picture":
        """Check the arguments of `denoise`."""
        source = np.asarray(image)
        if source.dtype.kind not in "uif":
            raise TypeError(
                f"image has type {source.dtype}; it must hold integers or real numbers."
            )
        if source.ndim not in (2, 3) or not 1 <= np.atleast_3d(source).shape[2] <= 4:
            first = source.ndim == 3 and source.shape[0] <= 4
            raise ValueError(
                f"image has shape {source.shape}; it must be (height, width), or (height, width, "
                "channels) with grey or RGB and perhaps alpha."
                + " Move the channels last with np.moveaxis(image, 0, -1)."
                * first
            )
        if min(source.shape[:2]) < patch_size:
            raise ValueError(
                f"image has shape {source.shape}, which is smaller than one patch; it must be at "
                f"least {patch_size} x {patch_size} pixels."
            )
        pixels = np.atleast_3d(source)
        pixels = pixels[..., : 3 if pixels.shape[2] > 2 else 1]
        bad = None if mask is None else _checked_mask(mask, source.shape[:2])
        if isinstance(image, np.ma.MaskedArray):
            hidden = np.atleast_3d(np.ma.getmaskarray(image)).any(axis=2)
            bad = _checked_mask(hidden if bad is None else hidden | bad, source.shape[:2])

        low, high, grey = math.inf, -math.inf, True
        step = max(1, 2**18 // source.shape[1])
        for top in range(0, len(pixels), step):
            band = pixels[top : top + step]
            known = np.ones(band.shape[:2], bool) if bad is None else ~bad[top : top + step]
            values = band if bad is None else band[known]
            if not np.isfinite(values).all():
                row, column, _ = np.argwhere(~np.isfinite(band) & known[..., None])[0]
                raise ValueError(
                    f"image has NaN or infinity at row {top + row}, column {column}; pixels must "
                    "be finite unless mask hides them, as in mask=~np.isfinite(image)."
                )
            if values.size:
                low, high = min(low, float(values.min())), max(high, float(values.max()))
                grey = grey and bool((values == values[..., :1]).all())
        return cls(source, pixels[..., :1] if grey else pixels, bad, low, high)

    @property
    def unit(self) -> float:
        """One step of the working scale, in the image's units."""
        return self.high / TOP - self.low / TOP or 1.0

    @property
    def white(self) -> float:
        """The value of white: 1, 255 or 65535 if the picture looks so, or else its own range."""
        span = self.high - self.low
        return next((w for w in (1.0, 255.0, 65535.0) if w / 4 <= span <= 4 * w), span)

    def part(self, rows: np.ndarray | slice, columns: np.ndarray | slice) -> np.ndarray:
        """Return scaled pixels with the channels first, and NaN where they are masked."""
        values = np.moveaxis(self.pixels[rows, columns], -1, 0).astype(float, order="C")
        if self.mask is not None:
            values[:, self.mask[rows, columns]] = np.nan
        return self.scaled(values)

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Map values to the working scale, the darkest and brightest exactly."""
        # Rounding makes one picture the same numbers whatever its units.
        return np.rint((values - self.low) / self.unit * 2**28) / 2**28


def spread(shape: tuple[int, int], block: tuple[int, int], most: int) -> np.ndarray:
    """Return the corners, one to a row, of blocks spread evenly over an image."""
    down, across = -(-np.array(shape) // block)
    # Steps of the golden ratio cover the picture evenly without following any grid in it.
    order = np.argsort(np.arange(down * across) * 0.6180339887498949 % 1)[:most]
    return np.minimum(np.column_stack(np.divmod(order, across)) * block, np.subtract(shape, block))


def _checked_mask(mask: ArrayLike, shape: tuple[int, ...]) -> np.ndarray | None:
    marks = np.asarray(mask)
    if marks.shape != shape:
        raise ValueError(f"mask has shape {marks.shape}; it must be the image's {shape}.")
    if marks.dtype != bool:
        if marks.dtype.kind not in "uif" or not ((marks == 0) | (marks == marks.max())).all():
            raise TypeError(
                f"mask has type {marks.dtype} and is not two-valued; it must be True at the bad "
                "pixels and False elsewhere."
            )
        marks = marks != 0
    if marks.all():
        raise ValueError("mask hides every pixel; it must be True only at the bad ones.")
    return marks if marks.any() else None


def psnr(clean: ArrayLike, image: ArrayLike, peak: float = 255.0) -> float:
    """Return the peak signal-to-noise ratio of `image` against `clean`, in decibels.

    Parameters
    ----------
    clean, image : array_like of the same shape
    peak : float
        The value of white.

    Returns
    -------
    float
        Infinite when the two are equal.
    """
    first, second = np.asarray(clean, dtype=float), np.asarray(image, dtype=float)
    if first.shape != second.shape:
        raise ValueError(f"image has shape {second.shape}; it must be clean's {first.shape}.")
    error = float(np.mean((first - second) ** 2))
    return 10 * math.log10(peak**2 / error) if error else math.inf
