import numpy as np
import pytest

from robomp_lab.data.painting import paint


@pytest.mark.parametrize(
    ("image", "white"), [(np.full((4, 6), 90, np.uint8), 255), (np.full((4, 6, 3), 0.4), 1)]
)
def test_a_layer_is_stretched_over_the_image(image, white):
    painted, mask = paint(image, ["k.n", "w.p"])
    assert np.array_equal(mask, np.tile([1, 1, 0, 0, 1, 1], (4, 1)))
    assert np.all(painted[:2, :2] == 0)
    assert np.all(painted[2:, :2] == white)
    assert np.array_equal(painted[~mask], image[~mask])
    assert min(len(np.unique(painted[:2, 4:])), len(np.unique(painted[2:, 4:]))) > 2
    assert np.ptp(image) == 0


def test_no_layer_is_no_paint():
    assert not paint(np.ones((3, 3)), []).mask.any()


@pytest.mark.parametrize(
    ("layer", "error", "words"),
    [
        ("kk", TypeError, "layer is a str"),
        (["k", "kk"], ValueError, "1 to 2 letters"),
        (["k"] * 129, ValueError, "at most 128"),
        (["kx"], ValueError, "holds 'x'"),
    ],
)
def test_a_bad_layer_is_named(layer, error, words):
    with pytest.raises(error, match=words):
        paint(np.ones((3, 3)), layer)
