"""Growth: G′ = −α."""

from collections.abc import Sequence
from typing import Annotated, Any

from ..errors import InputError
from ..scenario import FieldValue, Setting, Table
from .base import STATE, Latex, Term


class Growth(Term):
    """The energy G = -∫ α ρ, which makes mass grow under an unbalanced metric."""

    class Keys(Table):
        growth: Annotated[
            FieldValue, Setting("Growth", "α", (-2, 4), initial=1.0, live=STATE, unit="rate")
        ] = None
        """With room to grow, mass grows at the rate 4α."""

    def prepare(self) -> None:
        self.field = -self.read("growth", live=True)
        if self.site.metric.keeps_mass and self.field.any():
            raise InputError(
                "the wasserstein metric keeps mass, so it allows no growth. For growth, "
                "choose another metric.",
                self.key("growth"),
            )

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        return Latex(rf"- \alpha{i}")
