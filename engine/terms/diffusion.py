"""Linear diffusion, perhaps toward a reference: G′ = D log(ρ / ρ*)."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..program import Jet, entropy
from ..scenario import OR_FORMULA, FieldValue, NotNegative, Setting, Table
from .base import Latex, Term

_BELL = "exp(-{narrow:.2g} * {distance}^2)"


class Diffusion(Term):
    """The entropy G = D ∫ ρ (log ρ - 1), or with a reference, G = D KL(ρ | ρ*)."""

    class Keys(Table):
        diffusion: Annotated[
            NotNegative, OR_FORMULA, Setting("Diffusion", "D", (1e-4, 1), True, 0.01, unit="slope")
        ] = 0.0
        """Linear diffusion, from the entropy."""
        reference: Annotated[
            FieldValue, Setting("Reference", "ρ*", initial=_BELL, needs="diffusion")
        ] = None
        """Makes the entropy relative: diffusion then leads to this density."""

    def prepare(self) -> None:
        site, diffusion = self.site, self.keys.diffusion
        # What the solver takes of the diffusion, since the paper scheme's blur adds the rest.
        self.solved = diffusion - site.compensation if diffusion >= site.compensation else diffusion
        if diffusion < site.compensation:
            self.notes.append(
                f"{self.key('diffusion')}: too small to compensate the entropic blur, which alone "
                f"is {site.compensation:.3g}"
            )
        self.reference: Floats | float = 1.0
        self._potential: Floats | float = 0.0
        self._offset: Floats | float = 0.0  # makes the relative entropy 0 at the reference
        if self.keys.reference is not None:
            reference = np.maximum(self.read("reference", default=1.0, signed=False), 1e-300)
            if diffusion == 0:
                raise InputError("has no effect unless diffusion is above 0", self.key("reference"))
            self.reference, self._potential = reference, -diffusion * np.log(reference)
            self._offset = site.domain.cell_density(diffusion * reference)
            self.speed = site.metric.length**2 * site.grid.steepness(self._potential)
        self._potential = self._potential - diffusion * np.log(site.domain.relative_volume)

    def potential(self) -> Floats | float:
        return self._potential

    def jet(self) -> Jet | None:
        """Return the entropy. The cells' volumes go in the potential, to keep the program short."""
        return entropy(self.solved) if self.solved else None

    def spreading(self, density: float) -> float:
        return float(self.solved)

    def value(self, rho: Floats) -> Floats:
        per_mass = self.keys.diffusion * (np.log(np.maximum(rho, 1e-300)) - 1)
        return np.asarray(rho * (per_mass + self._potential) + self._offset)

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        rho = rf"\rho{i}"
        if all(keys.reference is None for keys in tables):
            return Latex(rf"+ D{i} \log {rho}", rf"+ D{i} {rho} (\log {rho} - 1)")
        log = rf"\log \frac{{{rho}}}{{\rho^*{i}}}"
        return Latex(f"+ D{i} {log}", rf"+ D{i} ({rho} {log} - {rho} + \rho^*{i})")
