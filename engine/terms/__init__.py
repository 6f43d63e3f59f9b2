"""A flow's terms, one to a file. Importing one here adds it; the panel keeps this order."""

# ruff: noqa: I001
from .site import Site, State, Values, capacity_of
from .base import Latex, Term
from .capacity import Capacity
from .growth import Growth
from .potential import Potential
from .diffusion import Diffusion
from .porous import Porous
from .energy import Energy, SharedEnergy
from .exit import Exit
from .entrance import Entrance
from .drift import Drift
from .reaction import Reaction
from .interaction import Interaction
from .substance import Substance

TERMS = [kind for term in Term.__subclasses__() for kind in (term, *term.__subclasses__())]
