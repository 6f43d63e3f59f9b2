"""Static problems: transport, barycenters and color transfer."""

from .color import recolored_bands
from .kinds import BarycenterKind, ColorKind, TransportKind
from .problem import TRIANGLE, ColorProblem, StaticProblem
from .schema import USES, BarycenterScenario, ColorScenario, Photo, SideTable, TransportScenario
from .series import PARTS, StaticFrame
