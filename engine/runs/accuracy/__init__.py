"""A flow's own error, estimated from runs with other time steps and on other grids."""

from .check import check_accuracy
from .result import Accuracy, Offer
from .verdict import percent
