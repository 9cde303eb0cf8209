import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robomp_lab.data.corruptions import CORRUPTIONS, corrupt, corrupt_each

GREY = np.random.default_rng(0).integers(20, 100, (24, 21)).astype(np.uint8)
PICTURE = np.linspace(0, 1, 64).reshape(8, 8)


@pytest.mark.parametrize("kind", CORRUPTIONS)
@pytest.mark.parametrize(
    "image", [GREY, GREY / 255, GREY.astype(np.uint16) * 257, np.dstack([GREY] * 3)]
)
def test_only_the_masked_share_changes(kind, image):
    before = image.copy()
    damaged, mask = corrupt(image, kind, 0.3, picture=PICTURE)
    assert np.array_equal(image, before)
    assert (damaged.shape, damaged.dtype, mask.shape) == (image.shape, image.dtype, GREY.shape)
    assert np.array_equal(damaged[~mask], image[~mask])
    assert np.mean(damaged[mask] != image[mask]) > 0.9
    assert mask.mean() == pytest.approx(0.3, abs=0.02)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(list(CORRUPTIONS)),
    st.tuples(st.floats(0, 1), st.floats(0, 1)).map(sorted),
    st.tuples(st.integers(1, 24), st.integers(1, 21)),
    st.integers(0, 99),
)
def test_a_higher_rate_grows_the_same_draw(kind, rates, shape, seed):
    images = np.stack([GREY[: shape[0], : shape[1]]] * 3)
    low, high = (corrupt_each(images, kind, rate, seed=seed, picture=PICTURE) for rate in rates)
    assert high.mask[low.mask].all()
    if kind != "picture_block":
        assert np.array_equal(low.image[low.mask], high.image[low.mask])


@pytest.mark.parametrize("kind", CORRUPTIONS)
def test_the_ends_of_the_range(kind):
    assert not corrupt(GREY, kind, 0).mask.any()
    assert corrupt(GREY, kind, 1).mask.all()


@pytest.mark.parametrize(("image", "white"), [(GREY, 255), (GREY / 255, 1), (GREY * 1.0, 255)])
def test_values_are_in_the_units_of_the_image(image, white):
    assert set(np.unique(corrupt(image, "salt_pepper", 1).image)) == {0, white}
    assert 0.95 * white < corrupt(image, "random_valued", 1).image.max() <= white
    assert 0.95 * image.max() < corrupt(image, "random_pixels", 1).image.max() <= image.max()


def test_a_block_is_a_rectangle_that_shows_the_picture():
    damaged, mask = corrupt(np.zeros((16, 16)), "picture_block", 0.25, picture=PICTURE, seed=3)
    block = damaged[np.ix_(mask.any(axis=1), mask.any(axis=0))]
    np.testing.assert_allclose(block, PICTURE, atol=1e-6)


def test_blocks_of_a_stack_reach_every_place():
    masks = corrupt_each(np.zeros((200, 4, 4)), "random_block", 0.25).mask
    assert len(np.unique(masks, axis=0)) == 9


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"kind": "smudge"}, ValueError, "kind.*random_block.*'smudge'"),
        ({"rate": 30}, ValueError, "rate.*30"),
        ({"rate": "0.3"}, TypeError, "rate.*'0.3'"),
        ({"image": np.ones(5)}, ValueError, r"shape \(5,\)"),
        ({"image": np.full((2, 2), np.nan)}, ValueError, "NaN"),
        ({"peak": 300}, ValueError, "peak is 300"),
        ({"kind": "picture_block", "picture": [1, 2]}, ValueError, "picture has shape"),
    ],
)
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        corrupt(**{"image": GREY, "kind": "salt_pepper", "rate": 0.3, **arguments})
