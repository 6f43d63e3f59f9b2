"""Gradient flows: their scenario, their problem, and their steps."""

from .exact import Solution, exact_solution
from .flow import Dabs, Flow, carry
from .kind import FlowKind
from .naming import state_names
from .plans import Duals, Plans
from .problem import NO_MASS, Problem
from .scenario import FlowTable, GridTable, Scenario, Species
