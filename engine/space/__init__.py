"""Where mass lives: grids, costs, rooms, and ways through them."""

from .advection import advect, substeps
from .grid import Grid, ahead, cost_of
from .resampling import resample
from .rooms import Rooms
