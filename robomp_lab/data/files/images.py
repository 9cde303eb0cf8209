"""Decode an image file at its full depth, upright."""

import sys
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image, ImageFile

from robomp_lab.data.files.limits import Refused
from robomp_lab.data.files.source import NeedsOption, Notice, OpenFile, dimensions, parsing

# Named one by one because some of Pillow's other decoders start outside programs.
_FORMATS = ("PNG", "JPEG", "TIFF", "PPM", "BMP", "GIF", "WEBP")
_ORIENTATION_TAG = 274
# For each EXIF orientation: transpose, then the step along rows and along columns.
_UPRIGHT = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}
_LUMA = np.array([0.299, 0.587, 0.114], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Picture:
    """An image as it was read.

    Attributes
    ----------
    pixels : ndarray of shape (height, width) or (height, width, 3)
        In the file's own type: uint8, uint16, or whatever a TIFF or an array holds.
    alpha : ndarray of shape (height, width), or None
        The opacity, if the image is transparent anywhere.
    notices : tuple of Notice
        What the reader decided or left out.
    """

    pixels: np.ndarray
    alpha: np.ndarray | None = None
    notices: tuple[Notice, ...] = ()

    @property
    def missing(self) -> np.ndarray:
        """The pixels that are NaN or infinite, as booleans of shape (height, width)."""
        return ~np.isfinite(np.atleast_3d(self.pixels)).all(axis=2)

    @property
    def marked(self) -> np.ndarray:
        """The brighter half of the range, as a mask marks pixels; shape (height, width)."""
        grey = np.nan_to_num(self.grey())
        bright = grey > grey.max() / 2
        return bright if self.alpha is None else bright & (self.alpha > self.alpha.max() / 2)

    def centre(self, side: int) -> "Picture":
        """Return the middle of the picture, at most `side` pixels each way."""
        starts = (max(length - side, 0) // 2 for length in self.pixels.shape[:2])
        part = tuple(slice(start, start + side) for start in starts)
        alpha = None if self.alpha is None else self.alpha[part]
        return replace(self, pixels=self.pixels[part], alpha=alpha)

    def grey(self) -> np.ndarray:
        """Return the brightness, of shape (height, width), in the type of `pixels`."""
        if self.pixels.ndim == 2:
            return self.pixels
        return _as_type(self.pixels @ _LUMA, self.pixels.dtype)


def split_channels(array: np.ndarray, name: str) -> Picture:
    """Take an array of grey or colour pixels, with or without opacity, as a picture."""
    if array.dtype == bool:
        array = array * np.uint8(255)
    if array.ndim == 2:
        return Picture(array)
    if array.ndim != 3 or array.shape[2] > 4:
        raise Refused(
            f"{name} has shape {dimensions(array.shape)}; an image is height x width, "
            "or height x width x 3"
        )
    pixels = array[..., :3] if array.shape[2] > 2 else array[..., 0]
    if array.shape[2] % 2:
        return Picture(pixels)
    alpha = array[..., -1]
    opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "iu" else 1
    if np.all(alpha == opaque):
        return Picture(pixels)
    return Picture(pixels, alpha, (Notice(f"{name} has transparency, which is set aside"),))


def decode(file: OpenFile, page: int | None = None) -> Picture:
    """Decode one page of an image file, counted from 1."""
    head = file.head(2)
    with parsing(file.name, "an image"):
        try:
            image = _open(file, page)
        except Image.UnidentifiedImageError:
            if head in (b"II", b"MM"):
                return split_channels(_scientific_tiff(file, page), file.name)
            raise Refused(f"{file.name} is damaged or is not a PNG, JPEG, TIFF or PGM") from None
        orientation = _orientation(image) if image.format == "TIFF" else 0
        notices = []
        if image.format == "TIFF" and _beyond_pillow(image, head == b"II"):
            array = _scientific_tiff(file, page)
        elif ";16" in _raw_mode(image) and image.mode in ("RGB", "RGBA"):
            array = _sixteen_bit_colour(image, _open(file, page))
        else:
            if image.format == "PPM" and image.mode == "RGB" and _maximum(image) > 255:
                notices.append(Notice(f"{file.name} was reduced to 8 bits; PNG and TIFF keep 16"))
            array = _plain(image)
        # Pillow turns a TIFF while it loads it, and no other format.
        if image.format != "TIFF":
            array = _turned(array, orientation := _orientation(image))
    if orientation in _UPRIGHT:
        notices.append(Notice(f"{file.name} was turned upright, as its EXIF orientation asks"))
    picture = split_channels(array, file.name)
    return replace(picture, notices=(*notices, *picture.notices))


def resized(grey: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return a grey image at another (height, width), each pixel the mean of those it covers."""
    if grey.shape == shape:
        return grey
    image = Image.fromarray(grey.astype(np.float32)).resize(shape[::-1], Image.Resampling.BOX)
    return _as_type(np.asarray(image), grey.dtype)


def _as_type(array: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return (array if dtype.kind == "f" else np.rint(array)).astype(dtype)


def _open(file: OpenFile, page: int | None) -> ImageFile.ImageFile:
    file.stream.seek(0)
    try:
        image = Image.open(file.stream, formats=_FORMATS)
    except Image.DecompressionBombError:
        # Pillow's own bound lies above ours, and it does not say what the size was.
        file.limits.check("pixels", 2 * (Image.MAX_IMAGE_PIXELS or 0), file.name)
        raise
    # The further frames of a camera's JPEG are previews.
    pages = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
    image.seek(_page_index(file.name, page, pages))
    file.limits.check("pixels", image.width * image.height, file.name)
    return image


def _page_index(name: str, page: int | None, pages: int) -> int:
    if page is None and pages > 1:
        raise NeedsOption(f"{name} has {pages} pages", "page", range(1, pages + 1))
    if page is not None and not 1 <= page <= pages:
        raise NeedsOption(f"{name} has no page {page}", "page", range(1, pages + 1))
    return (page or 1) - 1


def _orientation(image: Image.Image) -> int:
    return image.getexif().get(_ORIENTATION_TAG, 1)


def _turned(array: np.ndarray, orientation: int) -> np.ndarray:
    transpose, rows, columns = _UPRIGHT.get(orientation, (False, 1, 1))
    return np.ascontiguousarray((array.swapaxes(0, 1) if transpose else array)[::rows, ::columns])


def _raw_mode(image: ImageFile.ImageFile) -> str:
    arguments = image.tile[0][3] if image.tile else ""
    return str(arguments[0] if isinstance(arguments, tuple) else arguments)


def _maximum(netpbm: ImageFile.ImageFile) -> int:
    arguments = netpbm.tile[0][3]
    return arguments[-1] if isinstance(arguments, tuple) else 255


def _beyond_pillow(tiff: Image.Image, little_endian: bool) -> bool:
    """Tell the TIFF layouts that Pillow opens but would misread, or widen."""
    tags = tiff.getexif()
    bits, number_format = (np.max(tags.get(tag, 1)) for tag in (258, 339))
    if len(tiff.getbands()) > 1:
        return tags.get(284) == 2 and bits > 8  # the channels are stored one after another
    # Only Pillow has LZW, and it is right about signed and floating numbers in this byte order.
    if little_endian and tags.get(259, 1) not in (1, 8, 32946) and number_format > 1 and bits > 8:
        return False
    return number_format > 1 or bits > 16


def _plain(image: Image.Image) -> np.ndarray:
    transparent = image.has_transparency_data
    if image.mode in ("P", "PA"):
        array = np.array(image.convert("RGBA"))
        is_grey = np.all(array[..., 1:3] == array[..., :1])
        return array[..., ::3] if is_grey else array
    if image.mode.startswith(("I", "F")):
        array = np.array(image)
        sixteen = image.mode != "F" and image.format != "TIFF"
        return array.astype(np.uint16 if sixteen else array.dtype.newbyteorder("="), copy=False)
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    return np.array(image.convert(mode + "A" * transparent))


def _sixteen_bit_colour(image: ImageFile.ImageFile, again: ImageFile.ImageFile) -> np.ndarray:
    """Pillow keeps each value's high byte; told the opposite byte order, it keeps the low one."""
    mode = _raw_mode(image)
    if mode == "LA;16B":
        _set_raw_mode(image, "RGBA")
        return np.array(image).view(">u2").astype(np.uint16)
    little = mode[-1] == "L" or (mode[-1] == "N" and sys.byteorder == "little")
    _set_raw_mode(again, mode[:-1] + ("B" if little else "L"))
    return np.array(image, dtype=np.uint16) << 8 | np.array(again)


def _set_raw_mode(image: ImageFile.ImageFile, mode: str) -> None:
    image.tile = [
        tile._replace(args=(mode, *tile.args[1:]) if isinstance(tile.args, tuple) else mode)
        for tile in image.tile
    ]


def _scientific_tiff(file: OpenFile, page: int | None) -> np.ndarray:
    """Read the layouts that Pillow lacks, such as doubles or colour in floats."""
    from tifffile import TiffFile

    file.stream.seek(0)
    with TiffFile(file.stream, name="image.tif", is_ome=False) as tiff:
        chosen = tiff.pages[_page_index(file.name, page, len(tiff.pages))].aspage()
        file.limits.check("pixels", chosen.imagelength * chosen.imagewidth, file.name)
        file.limits.check("unpacked_bytes", chosen.nbytes, file.name)
        array = chosen.asarray()
        array = np.moveaxis(array, 0, -1) if chosen.axes == "SYX" else array
        return _turned(array, int(chosen.tags.valueof(_ORIENTATION_TAG, 1)))
