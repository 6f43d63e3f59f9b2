"""Where mass lives: grids, domains with walls, metrics, rooms, and routes through them."""

from .domain import SLIVER, Domain
from .grid import Grid, ahead, cost_of
from .metric import Metric, metric_named
from .resampling import resample
from .rooms import Rooms
