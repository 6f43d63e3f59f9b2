"""Nonlocal attraction and repulsion, along straight lines: G′ = W ∗ ρ, by FFT."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ..arrays import Floats
from ..errors import InputError, quote, suggest
from ..scenario import Setting, Switch, Table, evaluate
from .base import Latex, Term


class Interaction(Term):
    """The energy of a pair of species: ∫ ρ_a (W ∗ ρ_b), or half of that if the two are the same.

    A step takes it explicitly. Its `rho` is [species, y, x], for its one or two species.
    """

    table = "interactions"

    class Keys(Table):
        between: Annotated[list[str], Field(min_length=2, max_length=2)]
        potential: Annotated[str, Setting("Potential", "W", initial="{pull}r^2 / 2")]
        """A formula in the distance r. Where it rises it attracts; where it falls it repels."""
        one_way: Annotated[Switch, Setting("One way")] = False
        """The first species feels the second, and not the reverse."""

    def prepare(self) -> None:
        names, grid = self.site.names, self.site.grid
        if grid.is_symmetric:
            cause = "an interaction acts between points, and under grid.symmetry a cell is a ring"
            raise InputError(cause, self.key("potential"))
        for name in self.keys.between:
            if name not in names:
                cause = f"no species is called {quote(name)}. {suggest(name, names)}"
                raise InputError(cause, self.key("between"))
        if "r" in self.site.fields.parameters:
            raise InputError("interactions use this name for the distance", "parameters.r")
        self.species = list(dict.fromkeys(map(names.index, self.keys.between)))
        # Twice the cells keep an axis from wrapping around.
        periods = [n if k in grid.periodic else 2 * n for k, n in enumerate(grid.cells)]
        self._padded = tuple(periods[::-1])
        offsets = [
            np.minimum(np.arange(n), np.arange(n, 0, -1)) * h
            for n, h in zip(periods, grid.spacing, strict=True)
        ]
        r = np.sqrt(sum(offset**2 for offset in np.meshgrid(*offsets)))
        table = self._at(r)
        if not np.isfinite(table.flat[0]):  # such as log(r): use a typical distance within a cell
            table.flat[0] = self._at(np.array(min(grid.spacing) / 3))
        if (bad := ~(np.abs(table) < 1e100)).any():
            cause = f"must be finite, but is not at r = {r[bad].min():.4g}"
            raise InputError(cause, self.key("potential"))
        self._spectrum = np.fft.rfftn(table * grid.cell_volume).real
        self._last = np.zeros(0), np.zeros(0)  # the value and the pull share one convolution

    @staticmethod
    def notes_on_all(tables: Sequence[Any]) -> list[str]:
        mutual = [None if keys.one_way else keys.between for keys in tables]
        return [
            f"interactions.{k}.potential: it adds to the entry with the names reversed, "
            "since both act on both species. For a chase, make each one way."
            for k, pair in enumerate(mutual)
            if pair and pair[0] != pair[1] and pair[::-1] in mutual[:k]
        ]

    def _at(self, r: Floats) -> Floats:
        """Return W at the distances r."""
        values: dict[str, Any] = {**self.site.fields.parameters, "r": r}
        try:
            return np.full(r.shape, evaluate(self.keys.potential, values))
        except InputError as error:
            raise InputError(error.cause, self.key("potential")) from None

    def pull(self, rho: Floats) -> Floats:
        from scipy import fft  # slow to import, and few scenarios need it

        known, pull = self._last
        if not np.array_equal(rho, known):
            whole = fft.irfftn(fft.rfftn(rho[::-1], self._padded) * self._spectrum, self._padded)
            pull = whole[tuple(slice(n) for n in rho.shape)].copy()
            pull[1:] *= not self.keys.one_way
            self._last = rho, pull
        return pull

    def value(self, rho: Floats) -> Floats:
        return rho * self.pull(rho) / 2

    def damping(self, peak: float, mass: float) -> tuple[Floats, Floats]:
        """Return the rate at which the term flattens each ripple, and its squared wave number.

        The ripples lie on a density with this `peak` and `mass`.
        """
        grid = self.site.grid
        phases = np.meshgrid(
            *(2 * np.pi * np.fft.fftfreq(n) for n in self._padded[::-1]), sparse=True
        )
        waves = sum((2 - 2 * np.cos(p)) / h**2 for p, h in zip(phases, grid.spacing, strict=True))
        waves = np.asarray(waves)[..., : self._spectrum.shape[-1]]
        curvature = np.fft.irfftn(self._spectrum * waves, self._padded, range(waves.ndim))
        curvature *= np.exp(-sum((4 * p) ** 2 for p in phases))  # only nearby mass makes ripples
        most = mass * np.abs(curvature).max() / grid.cell_volume
        return np.clip(peak * np.fft.rfftn(curvature).real, -most, most), waves

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        field = r"\Sigma_j W_{ij} \ast \rho_j" if i else r"W \ast \rho"
        one_sided = any(keys.one_way and len({*keys.between}) > 1 for keys in tables)
        return Latex(f"+ {field}", rf"+ \frac{{1}}{{2}} \rho{i} \, ({field})", one_sided=one_sided)
