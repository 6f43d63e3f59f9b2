"""A reaction R, added to ∂ρ/∂t. `flow/stepping/reactions.py` solves all reactions together."""

from collections.abc import Sequence
from typing import Annotated, Any

from ..scenario import FieldValue, Setting, Table
from .base import STATE, Latex, Term


class Reaction(Term):
    class Keys(Table):
        reaction: Annotated[
            FieldValue,
            Setting("Reaction", "R", (-2, 2), initial="{logistic}", live=STATE, unit="source"),
        ] = None
        """Added to ∂ρ/∂t: births, deaths, or an entrance."""

    def prepare(self) -> None:
        """The formula is only checked here, so the term never changes."""
        self.site.fields(self.keys.reaction, self.key("reaction"), live=True)

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        return Latex(change=f"+ R{i}")
