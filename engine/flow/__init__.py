"""Gradient flows: their scenario, their problem, and their steps."""

from .analysis.advice import advise_on_grid
from .analysis.exact import Solution, exact_solution
from .analysis.reading import Reading, crossings, definitions, path_of, read, reading_of
from .analysis.tracers import AGE, SPECIES, first_dye, first_particles, next_dye, next_particles
from .carrying import Dabs, carry
from .flow import LEFT_WHEN_EMPTY, Flow
from .frames import FlowFrame, densities_between, plans_of
from .kind import NO_GRADIENT, FlowKind
from .model.equation import Equation
from .model.measures import FORMULAS, Measure, place_of
from .model.naming import state_names
from .model.observations import (
    TOTALS,
    Observation,
    density_gaps,
    observed_density,
    root_mean_square,
    total_of,
)
from .model.observing import measuring_parameters, named_as, observed_as
from .model.problem import NO_MASS, Problem
from .model.scenario import MAX_MEASURES, FlowTable, GridTable, Scenario, Species, order_of
from .stepping.plans import Duals, Plans
