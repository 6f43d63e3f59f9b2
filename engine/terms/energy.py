"""Any convex energy density, typed as a formula: of one species, or of the sum of all."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote
from ..program import RHO, Jet, Program
from ..scenario import Setting, Table, evaluate, names_in
from .base import Latex, Term
from .convexity import fault_of

_DENSITY = ("rho", "ρ")


class Energy(Term):
    """The energy G = ∫ f(ρ) of one species, where f is a formula that is checked to be convex."""

    class Keys(Table):
        energy: Annotated[str | None, Setting("Energy", "f", initial="{stiffness:.1g} * rho^2")] = (
            None
        )
        """Any convex energy density, as a formula in rho, x and y."""

    def prepare(self) -> None:
        if self.keys.energy is None:
            return
        site, self._usual = self.site, self.site.usual_density or 1.0
        for finish in (lambda jet: jet, Jet.bounded):
            self._program = Program.energy(finish(self._traced(RHO)))
            fault, cell = fault_of(self._program, self._usual, site.domain.is_open)
            if not fault:
                break
        else:
            where = "" if cell is None else f", at {site.fields.place(cell)}"
            raise InputError(fault + where, self.key("energy"))
        volume = site.domain.relative_volume
        self._jet: Jet = finish(self._traced(RHO / volume)) * volume
        if not names_in(self.keys.energy) & {*_DENSITY}:
            self.notes.append(f"{self.key('energy')}: it has no rho, and so no effect")
        start = self._crowd(site.state.density[self.species])
        if (bad := ~np.isfinite(self._at(start)) & site.domain.is_open).any():
            cause = f"is not finite at rho = {start[bad][0]:.4g}, which the start has at "
            raise InputError(cause + site.fields.place(bad), self.key("energy"))

    def jet(self) -> Jet:
        return self._jet

    def _traced(self, rho: Any) -> Jet:
        """Return the formula with its derivatives, as a function of the `Jet` `rho`."""
        fields, formula = self.site.fields, self.keys.energy
        try:
            if "rho" in fields.parameters:
                raise InputError("it uses the name rho for the density, so no parameter may")
            if names := fields.state_in(formula) - {*_DENSITY}:
                raise InputError(f"cannot depend on {quote(min(names))}; the density is called rho")
            traced = evaluate(formula, dict.fromkeys(_DENSITY, rho) | fields.constants, fields.grid)
        except InputError as error:
            raise InputError(error.cause, self.key("energy")) from None
        return traced if isinstance(traced, Jet) else Jet(traced)

    def _crowd(self, rho: Floats) -> Floats:
        """Return the local density that the formula calls rho."""
        return self.site.domain.local_density(rho)

    def _at(self, rho: Floats) -> Floats:
        return self._program(np.maximum(rho, 1e-40 * self._usual))[0]

    def value(self, rho: Floats) -> Floats:
        """Return G's integrand. A density past a bound counts as just within it.

        Rounding or a brush may take a density there.
        """
        crowd = self._crowd(rho)
        value = np.where(self.site.domain.is_open, self._at(crowd), 0.0)
        for share in (1 - 1e-9, 1 - 1e-5, 0.5, 0.0):
            if (is_past := ~np.isfinite(value)).any():
                value = np.where(is_past, self._at(share * crowd), value)
        return self.site.domain.cell_density(value)

    def spreading(self, density: float) -> float:
        stiffness = self._program(np.array(density or self._usual))[2]
        return float(np.nan_to_num(stiffness, posinf=0.0).mean()) / 2

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        return Latex(rf"+ f{i}'(\rho{i})", rf"+ f{i}(\rho{i})")


class SharedEnergy(Energy):
    """The energy G = ∫ F(Σρ) of all species together. Its slope is the soft pressure."""

    table = "flow"

    class Keys(Table):
        energy: Annotated[
            str | None, Setting("Soft pressure", "F", initial="{stiffness:.1g} * rho^2")
        ] = None
        """A convex energy density of rho, the sum of all species. Its slope is their pressure."""

    def prepare(self) -> None:
        self.species = list(range(len(self.site.names)))
        super().prepare()

    def _crowd(self, rho: Floats) -> Floats:
        return self.site.domain.local_density(rho.sum(axis=0))

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        total = r"\Sigma_j \rho_j" if i else r"\rho"
        return Latex(f"+ F'({total})", shared=f"+ F({total})")
