import numpy as np
import pytest

from jkolab.engine import TV, InputError, transfer_colors
from jkolab.engine.static.color import BINS, ColorSpace


def test_separable_kernel_is_the_dense_one():
    rng, space, epsilon = np.random.default_rng(0), ColorSpace(), 0.002
    potential, values = rng.uniform(-0.5, 0.5, (2, 1, BINS.prod()))
    kernel, places, rows = (
        space.kernel(1, False),
        space.positions(),
        rng.integers(BINS.prod(), size=5),
    )
    transform = kernel.absorb(potential, epsilon, np.ones_like(values, bool), 0)
    cost = ((places[:, rows, None] - places[:, None]) ** 2).sum(axis=0)
    dense = np.exp((transform[0, rows, None] + potential - cost) / epsilon) * space.volume
    np.testing.assert_allclose(dense.sum(axis=1), 1)
    np.testing.assert_allclose(kernel.average(values)[0, rows], dense @ values[0])
    mass = np.bincount(rows, minlength=BINS.prod())[None].astype(float)
    np.testing.assert_allclose(kernel.push(mass)[0], dense.sum(axis=0), atol=1e-12)


def test_one_flat_color_stays_and_another_is_taken():
    red, blue = (np.full((3, 4, 3), color, np.uint8) for color in ((200, 40, 40), (30, 60, 180)))
    np.testing.assert_allclose(transfer_colors(red, red).astype(int), red, atol=3)
    np.testing.assert_allclose(transfer_colors(red, blue / 255).astype(int), blue, atol=3)


def test_a_cheap_divergence_leaves_far_colors_alone():
    red, blue = (np.full((2, 2, 3), color, np.uint8) for color in ((200, 90, 90), (30, 60, 180)))
    np.testing.assert_allclose(
        transfer_colors(red, blue, target=TV(0.001)).astype(int), red, atol=4
    )


def test_a_stretched_gradient_has_no_bands():
    """Forty greys, in six or so bins, are stretched over most of the range."""
    narrow, wide = (
        np.broadcast_to(np.linspace(*ends, 800)[None, :, None], (300, 800, 3)).astype(np.uint8)
        for ends in ((100, 140), (20, 235))
    )
    result = transfer_colors(narrow, wide)[..., 1]
    means = result.mean(axis=0)
    assert np.ptp(means) > 80
    assert len(np.unique(result)) > np.ptp(means)  # no level is skipped
    assert np.diff(means).max() < 2 * np.ptp(means) / 40  # no step is larger than a grey's own


def test_a_grey_palette_leaves_no_tint():
    rng = np.random.default_rng(0)
    greys = rng.integers(256, size=(30, 30, 1)).repeat(3, axis=2)
    assert np.ptp(transfer_colors(rng.random((30, 30, 3)), greys), axis=2).max() <= 2


def test_transparent_pixels_do_not_count():
    picture = np.random.default_rng(0).integers(256, size=(8, 8, 4))
    result = transfer_colors(picture, [[[200, 40, 40, 255], [0, 255, 0, 0]]])
    np.testing.assert_array_equal(result[..., 3], picture[..., 3])
    np.testing.assert_allclose(result[..., :3].mean(axis=(0, 1)), (200, 40, 40), atol=4)


@pytest.mark.parametrize(
    ("palette", "message"),
    [
        (np.full((2, 2, 3), 255.0), "palette: must be .row, column, RGB"),
        (np.full((2, 2, 3), 256), "integers to 255"),
        (np.zeros((2, 2, 4)), "palette: it is wholly transparent"),
    ],
)
def test_bad_pictures_are_named(palette, message):
    with pytest.raises(InputError, match=message):
        transfer_colors(np.zeros((2, 2, 3)), palette)
