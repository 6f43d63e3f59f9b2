"""Nonlocal attraction and repulsion, by FFT convolution."""

import numpy as np

from . import formula
from .arrays import Floats
from .errors import InputError
from .grid import Grid


class Convolution:
    """Applies W(|x - y|) to a density, along straight lines and with no wrapping around."""

    def __init__(self, potential: str, grid: Grid, parameters: dict[str, float], key: str) -> None:
        self._grid, self._shape = grid, grid.shape
        self._padded = tuple(2 * n for n in grid.shape)
        offsets = [
            np.minimum(np.arange(2 * n), np.arange(2 * n, 0, -1)) * h
            for n, h in zip(grid.cells, grid.spacing, strict=True)
        ]
        r = np.sqrt(sum(offset**2 for offset in np.meshgrid(*offsets)))

        def at(distance: Floats) -> Floats:
            return np.full(
                distance.shape, formula.evaluate(potential, {**parameters, "r": distance})
            )

        try:
            table = at(r)
        except InputError as error:
            raise InputError(error.cause, key) from None
        if not np.isfinite(table.flat[0]):  # such as log(r): use a typical distance within a cell
            table.flat[0] = at(np.array(min(grid.spacing) / 3))
        bad = ~(np.abs(table) < 1e100)
        if bad.any():
            raise InputError(f"must be finite, but is not at r = {r[bad].min():.4g}", key)
        self._spectrum = np.fft.rfftn(table * grid.cell_volume).real

    def damping(self, peak: float, mass: float) -> tuple[Floats, Floats]:
        """Return the rates at which it flattens ripples on a density, and their wave numbers²."""
        grid, axes = self._grid, tuple(range(len(self._shape)))
        phases = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(2 * n) for n in grid.cells), sparse=True)
        waves = sum((2 - 2 * np.cos(p)) / h**2 for p, h in zip(phases, grid.spacing, strict=True))
        waves = np.asarray(waves)[..., : self._spectrum.shape[-1]]
        curvature = np.fft.irfftn(self._spectrum * waves, self._padded, axes)
        curvature *= np.exp(-sum((4 * p) ** 2 for p in phases))  # only nearby mass makes ripples
        most = mass * np.abs(curvature).max() / grid.cell_volume
        return np.clip(peak * np.fft.rfftn(curvature).real, -most, most), waves

    def __call__(self, density: Floats) -> Floats:
        from scipy import fft  # slow to import, and few scenarios need it

        whole = fft.irfftn(fft.rfftn(density, self._padded) * self._spectrum, self._padded)
        return np.asarray(whole[tuple(slice(n) for n in self._shape)])
