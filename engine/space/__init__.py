"""Where mass lives: grids, costs, rooms, and ways through them."""

from .grid import Grid, cost_of
from .resampling import resample
from .rooms import Rooms
