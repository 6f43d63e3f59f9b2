"""Fitting a flow's keys to its observations."""

from .keys import fitted_key
from .least_squares import fit
from .result import Fit
