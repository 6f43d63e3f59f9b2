"""Static problems: transport, barycenters and color transfer."""

from .color import recolored_bands
from .kinds import BarycenterKind, ColorKind, TransportKind
from .problem import (
    TRIANGLE,
    BarycenterProblem,
    ColorProblem,
    GridProblem,
    StaticProblem,
    TransportProblem,
)
from .schema import (
    USES,
    BarycenterScenario,
    ColorScenario,
    EndTable,
    GridScenario,
    Photo,
    SideTable,
    StaticScenario,
    TransportScenario,
)
from .series import PARTS, StaticFrame
