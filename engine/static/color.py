"""Color transfer: transport between two pictures' histograms in CIE-Lab, scaled to a unit cube."""

import warnings
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Mask
from ..errors import InputError
from ..solver.base import Kernel
from . import checks
from .api import EQUAL, solve
from .divergences import Divergence
from .results import Transport
from .setup import Setup
from .spaces import Space

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BINS = np.array([64, 32, 32])
LEAST_EPSILON = 0.0015  # under it, the kernel along an axis underflows
_SPAN = np.array([100.0, 220, 220])
_LOW = -_SPAN / BINS * [0, 16.5, 16.5]  # the box holds all of sRGB, with greys at bins' centres
_SAMPLE, _BAND = 2**18, 2**17  # pixels: in a histogram, and recolored at a time
_CENTRES = [(np.arange(n) + 0.5) / n for n in BINS]


class _Separable:
    """The `Kernel` between color bins. The squared distance separates along L, a and b.

    So the log-sum-exp goes along each axis in turn, with each line shifted by its own peak.
    """

    def absorb(self, potential: Floats, epsilon: float, sources: Mask, depth: float) -> Floats:
        logs, self._passes = potential.reshape(BINS) / epsilon, []
        for axis, centres in enumerate(_CENTRES):
            peak, matrix = (
                logs.max(axis, keepdims=True),
                np.exp(-((centres[:, None] - centres) ** 2) / epsilon),
            )
            weights = np.exp(np.maximum(logs - peak, -680))
            sums = _along(matrix, weights, axis)
            logs = peak + np.log(sums)
            self._passes.append((matrix, weights, 1 / sums))
        return np.where(sources, -epsilon * (logs.reshape(1, -1) + np.log(ColorSpace.volume)), 0.0)

    def average(self, values: Floats) -> Floats:
        values = values.reshape(BINS)
        for axis, (matrix, weights, inverse) in enumerate(self._passes):
            values = _along(matrix, weights * values, axis) * inverse
        return values.reshape(1, -1)

    def push(self, mass: Floats) -> Floats:
        mass = mass.reshape(BINS)
        for axis, (matrix, weights, inverse) in reversed(list(enumerate(self._passes))):
            mass = _along(matrix, mass * inverse, axis) * weights
        return mass.reshape(1, -1)


def _along(matrix: Floats, cube: Floats, axis: int) -> Floats:
    """Apply a matrix along a cube's axis, in small products for which BLAS starts no threads."""
    if axis == 0:
        return np.asarray(np.matmul(matrix, cube.swapaxes(0, 1)).swapaxes(0, 1))
    return np.asarray(matrix @ cube if axis == 1 else cube @ matrix)


class ColorSpace(Space):
    """The `BINS` of CIE-Lab, scaled to a unit cube, with the squared distance as cost."""

    volume, scale, cell_cost = 1 / float(BINS.prod()), 1.0, 1 / 32**2

    def ends(self, of_targets: bool) -> Mask:
        return np.ones(BINS.prod(), bool)

    def kernel(self, plans: int, backward: bool) -> Kernel:
        return _Separable()

    def matrix(self) -> Floats:
        raise InputError("the colors' plan is too large to form")

    def positions(self) -> Floats:
        return np.array(np.meshgrid(*_CENTRES, indexing="ij")).reshape(3, -1)

    def is_mapped(self, sent: Floats) -> Mask:
        return np.ones(sent.shape, bool)  # a histogram is a sample, so other colors occur too


def in_bins(rgb: np.ndarray) -> "csr_array":
    """Return each pixel's weights in the eight bins around its color, as [pixel, bin]."""
    from scipy.sparse import csr_array
    from skimage.color import rgb2lab

    place = (rgb2lab(rgb).reshape(-1, 3) - _LOW) / _SPAN * BINS - 0.5
    first = np.clip(place.astype(np.intp), 0, BINS - 2)
    a, b, c = ((1 - share, share) for share in (place - first).T)
    corners = list(product((0, 1), repeat=3))
    weights = np.column_stack([a[i] * b[j] * c[k] for i, j, k in corners])
    strides = np.array([BINS[1] * BINS[2], BINS[2], 1])
    bins = (first @ strides)[:, None] + corners @ strides
    return csr_array(
        (weights.ravel(), bins.ravel(), 8 * np.arange(len(bins) + 1)), (len(bins), BINS.prod())
    )


def histogram(rgb: np.ndarray, alpha: np.ndarray | None = None) -> Floats:
    """Return the density of mass 1, flat, of colors given as [..., RGB], as far as they show."""
    pixels = rgb.reshape(-1, 3)
    if alpha is not None and not alpha.all():
        if not (shows := alpha.ravel() > 0).any():
            raise InputError("it is wholly transparent")
        pixels, alpha = pixels[shows], alpha.ravel()[shows]
    weights = np.broadcast_to(1, len(pixels)) if alpha is None else alpha.ravel()
    if len(pixels) > _SAMPLE:
        picks = np.random.default_rng(0).integers(len(pixels), size=_SAMPLE)
        pixels, weights = pixels[picks], weights[picks]
    counts = weights @ in_bins(pixels).maximum(0)  # black and white lie past the outer centres
    return np.asarray(counts / (counts.sum() * ColorSpace.volume))


def recolor(weights: "csr_array", image: Floats) -> Floats:
    """Return [pixel, RGB] from 0 to 1, given where each bin goes, [axis, bin]."""
    from skimage.color import lab2rgb

    with warnings.catch_warnings(action="ignore"):  # about colors that are clipped to sRGB
        return np.asarray(lab2rgb((weights @ (image.T * _SPAN + _LOW)).astype(np.float32)))


def recolored_bands(rgb: np.ndarray, image: Floats) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield slices of a picture's rows, each with its recolored RGB bytes.

    `image` is where each bin goes, [axis, bin]. Rounding at random keeps smooth areas smooth.
    """
    height, rng = max(_BAND // rgb.shape[1], 1), np.random.default_rng(0)
    for top in range(0, len(rgb), height):
        band = rgb[top : top + height]
        if band.dtype == np.uint8:  # each byte stands for an interval, which the map may widen
            band = np.clip(band + rng.random(band.shape) - 0.5, 0, 255) / 255
        new = 255 * recolor(in_bins(band), image).reshape(band.shape) + rng.random(band.shape)
        yield slice(top, top + height), np.minimum(new, 255).astype(np.uint8)


def color_setup(
    picture: Floats, palette: Floats, target: Divergence, epsilon: float, tolerance: float
) -> Setup:
    return Setup(
        ColorSpace(), picture[None], np.ones(1), palette, EQUAL, target, epsilon, tolerance
    )


def _pixels(values: ArrayLike, name: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the colors, as uint8 or from 0 to 1, and the alpha as uint8."""
    is_array = isinstance(values, np.ndarray) and values.dtype == np.uint8 and values.size
    pixels = np.asarray(values) if is_array else checks.density(values, name)
    checks.unmasked(values, name)
    is_whole = np.asarray(values).dtype.kind in "iu"
    if pixels.ndim != 3 or pixels.shape[2] not in (3, 4) or pixels.max() > (255 if is_whole else 1):
        raise InputError(
            "must be [row, column, RGB or RGBA], as integers to 255 or as floats to 1", name
        )
    pixels = pixels.astype(np.uint8, copy=False) if is_whole else pixels
    if pixels.shape[2] == 3:
        return pixels, None
    alpha = pixels[..., 3] if is_whole else (255 * pixels[..., 3]).round().astype(np.uint8)
    if not alpha.any():
        raise InputError("it is wholly transparent", name)
    return pixels[..., :3], alpha


def transfer_colors(
    picture: ArrayLike,
    palette: ArrayLike,
    epsilon: float = 0.002,
    *,
    target: Divergence = EQUAL,
    tolerance: float = 1e-4,
) -> np.ndarray:
    """Return `picture` in the colors of `palette`, as uint8. Both are [row, column, RGB or RGBA].

    Raises `InputError` for bad input, and if the solve does not converge.
    """
    (rgb, alpha), colors = _pixels(picture, "picture"), _pixels(palette, "palette")
    epsilon, tolerance = checks.precision(
        checks.positive(epsilon, "epsilon", LEAST_EPSILON), tolerance, 1.0
    )
    result = solve(
        color_setup(
            histogram(rgb, alpha),
            histogram(*colors),
            checks.divergence(target, "target"),
            epsilon,
            tolerance,
        )
    )
    if not result.converged:
        raise InputError(f"the transfer did not converge: {result.failure}")
    assert isinstance(result, Transport)
    assert result._image is not None
    new = np.concatenate([band for _, band in recolored_bands(rgb, result._image)])
    return new if alpha is None else np.dstack([new, alpha])
