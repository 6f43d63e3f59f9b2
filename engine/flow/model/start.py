"""The domain and the first state that a flow's scenario describes."""

import numpy as np

from ...arrays import Floats
from ...errors import InputError, quote
from ...scenario import CellMeans, Fields, open_fractions, wall_test
from ...space import Domain, Grid
from ...terms import State, Substance, capacity_of
from .scenario import Scenario


def floor_of(scenario: Scenario, grid: Grid, fields: Fields) -> Floats:
    """Return the fraction of each cell that `grid.walls` leaves open. Raises `InputError`.

    Format 1 has whole cells. Notes go to `fields`.
    """
    walls, quiet = scenario.grid.walls, fields.but({})
    fraction = at_centres = 1.0 * (quiet(walls, "grid.walls") <= 0.5)
    if scenario.format > 1 and walls is not None:
        fraction = open_fractions(walls, fields.but({}), grid)
    if fraction.min() == 1 or not at_centres.all():  # else the notes miss walls between the centres
        fields.notes += quiet.notes
    if not fraction.any():
        raise InputError("leaves no cell open", "grid.walls")
    return np.asarray(fraction, float)


def with_cell_means(scenario: Scenario, grid: Grid, floor: Floats, fields: Fields) -> Fields:
    """Return fields that take their means over the cells' open parts; format 1 takes centres."""
    if scenario.format == 1:
        return fields
    has_partial_cells = ((floor > 0) & (floor < 1)).any()
    is_wall = wall_test(scenario.grid.walls, fields.but({}), grid) if has_partial_cells else None
    return fields.with_means(CellMeans(grid, is_wall))


def domain_of(scenario: Scenario, grid: Grid, floor: Floats, fields: Fields) -> Domain:
    """Return the floor without the cells that never have any capacity. Raises `InputError`."""
    domain, capacity = Domain(grid, floor), scenario.flow.capacity
    if capacity is not None:
        is_shut = capacity_of(capacity, fields) == 0
        domain = domain.without(is_shut & (fields.highest(capacity) <= 1e-100))
    if not domain.is_open.any():
        raise InputError("leaves no cell open", "flow.capacity")
    return domain


def first_state(scenario: Scenario, domain: Domain, floor: Floats, fields: Fields) -> State:
    """Return the state at time 0. Notes go to `fields`. Raises `InputError`."""
    names, starts = scenario.names, []
    for k, (name, species) in enumerate(zip(names, scenario.species, strict=True)):
        if name in names[:k]:
            raise InputError(f"two species are called {quote(name)}", f"species.{k}.name")
        starts.append(fields(species.initial, f"species.{k}.initial", signed=False))
    density = np.array(starts) * floor * domain.grid.ring
    for k, species in enumerate(scenario.species):
        if getattr(species.initial, "positions", False):  # one beside a wall keeps its whole mass
            density[k] = starts[k] * (floor > 0) * domain.grid.ring
            if (starts[k] * (floor == 0)).any():
                fields.notes.append(f"species.{k}.initial: positions in walls are left out")
    if scenario.flow.capacity is not None:
        is_shut = (capacity_of(scenario.flow.capacity, fields) == 0) & density.any(axis=0)
        at_centres = (fields.with_means(None).unchecked(s.initial) for s in scenario.species)
        if is_shut.any() and any(start[is_shut].any() for start in at_centres):
            fields.notes.append("flow.capacity: cells where it is 0 are walls, and start empty")
        density *= ~is_shut
    for k, species in enumerate(scenario.species if density.any() else ()):
        if isinstance(species.initial, str) and not starts[k].any():
            fields.notes.append(f"species.{k}.initial: it comes out 0 everywhere")
        elif domain.to_frame(density[k]).sum() < 0.1 * starts[k].sum():
            fields.notes.append(f"species.{k}.initial: nearly all of it lies in walls")
    for k, species in enumerate(scenario.species):
        if species.mass is not None:
            density[k] *= _factor(species.mass, domain.masses(density)[k], f"species.{k}.mass")
    substances = dict[str, Floats]()
    for k, keys in enumerate(scenario.substances):
        Substance.check_name(keys.name, [*names, *fields.parameters, *substances], k)
        substances[keys.name] = fields(keys.initial, f"substances.{k}.initial") * domain.is_open
    return State(0.0, density + 0.0, substances)  # at -0, a speed law's 1 / u would be -∞


def _factor(mass: float, present: float, key: str) -> float:
    """Return the factor that takes a start's `present` mass to `mass`. Raises `InputError`."""
    if mass and not present > 1e-100 * mass:
        raise InputError("the start has no mass outside the walls, so it cannot be scaled", key)
    return mass and mass / present
