"""A given potential: G′ = V."""

from collections.abc import Sequence
from typing import Annotated, Any

from ..scenario import FieldValue, Setting, Table
from .base import STATE, Latex, Term


class Potential(Term):
    """The energy G = ∫ V ρ."""

    class Keys(Table):
        potential: Annotated[
            FieldValue,
            Setting("Potential", "V", initial="{well}{distance}^2", live=STATE, unit="slope"),
        ] = None
        """Mass runs downhill, at the slope's speed."""

    def prepare(self) -> None:
        self.field = self.read("potential", live=True)

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        return Latex(f"+ V{i}")
