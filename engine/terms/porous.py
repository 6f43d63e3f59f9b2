"""The porous medium: G′ = b m ρ^(m − 1) / (m − 1)."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field

from ..scenario import OR_FORMULA, NotNegative, Number, Setting, Table
from .base import Latex, Term


class Porous(Term):
    """The energy G = ∫ b ρ^m / (m - 1), whose Wasserstein flow is ∂ρ/∂t = b Δ(ρ^m)."""

    class Keys(Table):
        porous: Annotated[
            NotNegative,
            OR_FORMULA,
            Setting("Porous medium", "b", (1e-4, 1), True, 0.01, unit="stiffness"),
        ] = 0.0
        """Diffusion that grows with density."""
        porous_exponent: Annotated[
            Number,
            Field(gt=1, le=50),
            OR_FORMULA,
            Setting("Exponent", "m", (1.1, 8), needs="porous"),
        ] = 2.0
        """The higher, the more like a hard capacity."""

    def convex(self, rho: Any) -> Any:
        b, m = self.keys.porous, self.keys.porous_exponent
        return b / (m - 1) * rho**m

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        return Latex(
            rf"+ \frac{{b{i} m{i}}}{{m{i} - 1}} \rho{i}^{{m{i} - 1}}",
            rf"+ \frac{{b{i}}}{{m{i} - 1}} \rho{i}^{{m{i}}}",
        )
