"""Images, and sets of labelled images."""

import io
import shutil
import zipfile

import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image, ImageOps

from robomp_lab.data.files import (
    NeedsOption,
    Upload,
    held_out,
    read_image,
    read_image_set,
)
from robomp_lab.data.files.labelled import read_labelled_images
from robomp_lab.data.files.writers import image_bytes

RNG = np.random.default_rng(0)
DEEP = RNG.integers(0, 65535, (6, 9, 4), dtype=np.uint16)
BYTES = (DEEP >> 8).astype(np.uint8)


def encoded(image, form="PNG", **options):
    image = Image.fromarray(image) if isinstance(image, np.ndarray) else image
    image.save(stream := io.BytesIO(), form, **options)
    return stream.getvalue()


def read(data, **options):
    return read_image(Upload("image.png", data), **options)


@pytest.mark.parametrize("form", ["PNG", "TIFF", "PPM"])
@pytest.mark.parametrize("pixels", [BYTES[..., 0], DEEP[..., 0], BYTES[..., :3]])
def test_pixels_keep_their_values_and_depth(form, pixels):
    picture = read(encoded(pixels, form))
    np.testing.assert_array_equal(picture.pixels, pixels, strict=True)
    assert (picture.alpha, picture.notices) == (None, ())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">"},
        {"compression": "zlib"},
        {"planarconfig": "separate"},
        {"tile": (16, 16)},
    ],
)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32, np.float64])
def test_colour_tiffs_of_any_layout(options, dtype):
    pixels = DEEP[..., :3].astype(dtype)
    stored = np.moveaxis(pixels, 2, 0) if "planarconfig" in options else pixels
    tifffile.imwrite(stream := io.BytesIO(), stored, photometric="rgb", **options)
    np.testing.assert_array_equal(read(stream.getvalue()).pixels, pixels, strict=True)


@pytest.mark.parametrize(
    "options", [{}, {"byteorder": ">"}, {"byteorder": ">", "compression": "zlib"}]
)
@pytest.mark.parametrize("dtype", ["i1", "u2", "i2", "u4", "i4", "f4", "f8"])
def test_grey_tiffs_of_any_type(options, dtype):
    pixels = (DEEP[..., 0].astype(np.int64) * 60000).astype(dtype) + DEEP[..., 1].astype(dtype)
    tifffile.imwrite(stream := io.BytesIO(), pixels, **options)
    np.testing.assert_array_equal(read(stream.getvalue()).pixels, pixels, strict=True)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("channels", [DEEP, BYTES])
@pytest.mark.parametrize("colour", [0, slice(3)])
@pytest.mark.parametrize("transparent", [False, True])
def test_what_is_written_is_read_back(suffix, channels, colour, transparent):
    pixels, alpha = channels[..., colour], channels[..., 3] if transparent else None
    picture = read(image_bytes(pixels, suffix, alpha))
    np.testing.assert_array_equal(picture.pixels, pixels, strict=True)
    np.testing.assert_array_equal(picture.alpha, alpha)


def test_pillow_agrees_with_our_sixteen_bit_png():
    seen = Image.open(io.BytesIO(image_bytes(DEEP[..., :3])))
    np.testing.assert_array_equal(seen, BYTES[..., :3])


def test_a_palette_gives_its_colours_and_not_its_indices():
    image = Image.fromarray(BYTES[..., :3]).quantize(8)
    np.testing.assert_array_equal(read(encoded(image)).pixels, image.convert("RGB"))
    assert (read(encoded(image, transparency=0)).alpha == 0).sum() == (np.array(image) == 0).sum()
    image.putpalette(np.repeat(np.arange(255, 0, -32), 3).tolist())
    np.testing.assert_array_equal(read(encoded(image)).pixels, image.convert("L"))


@pytest.mark.parametrize("mode", ["1", "CMYK"])
def test_other_modes_become_grey_or_rgb(mode):
    image = Image.fromarray(BYTES[..., :3]).convert(mode)
    expected = image.convert("L" if mode == "1" else "RGB")
    np.testing.assert_array_equal(read(encoded(image, "TIFF")).pixels, expected)


@pytest.mark.parametrize("form", ["JPEG", "PNG", "TIFF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_applied_once(form, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    data = encoded(BYTES[..., :3], form, exif=exif)
    picture = read(data)
    np.testing.assert_array_equal(
        picture.pixels, ImageOps.exif_transpose(Image.open(io.BytesIO(data)))
    )
    assert picture.pixels.shape[:2] == ((9, 6) if orientation > 4 else (6, 9))
    assert bool(picture.notices) == (orientation > 1)


def test_a_stack_needs_its_page():
    second = Image.fromarray(BYTES[..., 1])
    data = encoded(BYTES[..., 0], "TIFF", save_all=True, append_images=[second])
    with pytest.raises(NeedsOption, match="has 2 pages; set page to 1 or 2"):
        read(data)
    np.testing.assert_array_equal(read(data, page=2).pixels, second)


def test_an_array_is_an_image_and_nan_is_a_missing_pixel():
    picture = read_image(Upload("image.csv", b"0.5,0.25,1\n0.75,,0\n"))
    assert np.argwhere(picture.missing).tolist() == [[1, 1]]
    assert "1 pixel missing" in picture.notices[0].text


@pytest.mark.parametrize("data", [encoded(BYTES)[:-90], b"%!PS-Adobe-3.0 EPSF-3.0\n", b"words"])
def test_a_damaged_or_foreign_image_is_refused(data):
    with pytest.raises(ValueError, match=r"image\.png is damaged or is not"):
        read(data)


@pytest.fixture
def people(tmp_path):
    for name, level in (("Zoë", 10), ("s10", 20), ("s2", 30)):
        (folder := tmp_path / "people" / name).mkdir(parents=True)
        for number in (10, 2):
            (folder / f"{number}.PNG").write_bytes(encoded(np.full((6, 4), level + number, "u1")))
        (folder / "._2.png").write_bytes(b"resource fork")
    (tmp_path / "people" / "notes.txt").write_text("taken in May")
    return tmp_path / "people"


@pytest.mark.parametrize("zipped", [False, True])
def test_folders_are_the_labels(people, zipped):
    if zipped:
        people = shutil.make_archive(people, "zip", people.parent, "people")
    fractions = []
    found = read_labelled_images(people, progress=fractions.append)
    assert found.labels.tolist() == ["Zoë", "Zoë", "s2", "s2", "s10", "s10"]
    assert found.images[:, 0, 0].tolist() == [12, 20, 32, 40, 22, 30]
    assert found.names[0].endswith("Zoë/2.PNG")
    assert "skipped 1 file" in found.notices[0].text
    assert fractions[-1] == 1
    with pytest.raises(ZeroDivisionError):
        read_labelled_images(people, progress=lambda fraction: fraction / 0)


def test_images_of_another_size_are_resized_or_left_out(people):
    (people / "s2" / "big.png").write_bytes(encoded(np.full((12, 8, 3), 99, "u1")))
    with pytest.raises(NeedsOption, match=r"s2/big\.png is 12 x 8; set size to '6x4'"):
        read_labelled_images(people)
    assert read_labelled_images(people, size=(3, 2)).images[4].tolist() == [[99, 99]] * 3
    assert len(read_image_set(people, skip=["big.*"]).images) == 6


def test_an_archive_is_never_unpacked_to_disk(tmp_path, monkeypatch):
    (inner := tmp_path / "inner").mkdir()
    monkeypatch.chdir(inner)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name in ("../a/1.png", "b\\1.png", "__MACOSX/b/1.png"):
            archive.writestr(name, encoded(BYTES[..., 0]))
    assert read_labelled_images(Upload("x.zip", stream.getvalue())).labels.tolist() == ["a", "b"]
    assert list(tmp_path.rglob("*")) == [inner]


def test_fea_and_gnd_are_labelled_images_too(tmp_path):
    images = RNG.integers(0, 255, (4, 3, 3))
    rows = images.transpose(0, 2, 1).reshape(4, 9)
    scipy.io.savemat(path := tmp_path / "faces.mat", {"fea": rows, "gnd": [1.0, 1.0, 2.0, 2.0]})
    found = read_image_set(path)
    assert (found.images.tolist(), found.labels.tolist()) == (images.tolist(), list("1122"))


def test_a_split_keeps_names_with_their_images(people):
    found = read_image_set(people)
    train, test = held_out(found)
    assert sorted(train.names + test.names) == sorted(found.names)
    assert train.labels.tolist() == test.labels.tolist() == ["Zoë", "s2", "s10"]
    for name, image in zip(test.names, test.images, strict=True):
        np.testing.assert_array_equal(image, found.images[found.names.index(name)])
    with pytest.raises(ValueError, match="in no class's folder"):
        held_out(read_image_set(people / "s2"))
