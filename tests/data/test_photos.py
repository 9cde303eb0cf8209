import numpy as np
import pytest
from skimage import data

from robomp_lab.data.photos import COLOUR_PHOTOS, PHOTOS, load_photo


@pytest.mark.parametrize("name", PHOTOS)
def test_every_photo_loads_in_grey(name):
    photo = load_photo(name)
    assert photo.dtype == np.uint8
    assert photo.ndim == 2
    assert photo.std() > 10


@pytest.mark.parametrize("name", COLOUR_PHOTOS)
def test_colour_photos_have_colour(name):
    photo = load_photo(name, colour=True)
    assert photo.shape == (*load_photo(name).shape, 3)
    assert (photo[..., 0] != photo[..., 2]).mean() > 0.5


def test_the_pixels_are_those_of_scikit_image():
    np.testing.assert_array_equal(load_photo("camera"), data.camera())
    np.testing.assert_array_equal(load_photo("cat", colour=True), data.chelsea())


def test_a_wrong_name_lists_the_right_ones():
    with pytest.raises(ValueError, match=r"name is 'dog'.*camera, astronaut"):
        load_photo("dog")
    with pytest.raises(ValueError, match="in colour it must be one of astronaut"):
        load_photo("camera", colour=True)
