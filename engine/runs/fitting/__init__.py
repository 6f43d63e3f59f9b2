"""Fitting a flow's keys to its observations."""

from .least_squares import fit
from .result import Fit
