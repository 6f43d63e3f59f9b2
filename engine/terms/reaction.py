"""A reaction R, added to ∂ρ/∂t. `flow/stepping/reactions.py` solves all reactions together."""

from collections.abc import Sequence
from typing import Annotated, Any

from ..scenario import FieldValue, Setting, Table
from .base import STATE, Latex, Term


class Reaction(Term):
    """The key and the LaTeX of a species' reaction. It adds nothing to the energy."""

    class Keys(Table):
        reaction: Annotated[
            FieldValue,
            Setting("Reaction", "R", (-2, 2), initial="{logistic}", live=STATE, unit="source"),
        ] = None
        """Added to ∂ρ/∂t: births and deaths."""

    def prepare(self) -> None:
        """Check the formula. `Reactions` evaluates it, so the term need not be made anew."""
        self.site.fields(self.keys.reaction, self.key("reaction"), live=True)

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        return Latex(change=f"+ R{i}")
