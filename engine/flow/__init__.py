"""Gradient flows: their scenario, their problem, and their steps."""

from .exact import Solution, exact_solution
from .flow import Dabs, Flow, carry
from .kind import FlowKind
from .measures import FORMULAS, Measure, place_of
from .naming import state_names
from .plans import Duals, Plans
from .problem import NO_MASS, Problem
from .reading import Reading, crossings, definitions, parameters_of, read
from .scenario import MAX_MEASURES, FlowTable, GridTable, Scenario, Species
from .tracers import AGE, SPECIES, first_dye, first_particles, next_dye, next_particles
