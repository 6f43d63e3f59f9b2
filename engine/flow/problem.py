"""A scenario as arrays, checked as a whole."""

import math
from contextlib import suppress
from functools import cached_property

import numpy as np

from .arrays import Floats, Mask
from .errors import InputError, quote, suggest
from .fields import Fields
from .formula import is_free_name
from .grid import Grid
from .interaction import Convolution
from .rooms import Rooms
from .scenario import Scenario
from .schema import MAX_CELLS_1D, MAX_CELLS_2D, MAX_SIDE_2D, Domain, Parameter

NO_MASS = "species.0.initial: there is no mass outside the walls"
_LEAST_EPSILON = 1e-4  # times the automatic one; rounding swamps the potentials below it
_GROWING_EPSILON = 0.025  # a sharp step takes a share (ε/2)² off the growth
_COARSE, _FINE = 0.1, 1 / 16  # h / ℓ from which a saturated front is off, and at which it is right


def make_grid(table: Domain) -> Grid:
    cells = tuple(table.cells)
    if len(cells) == 1 and cells[0] > MAX_CELLS_1D:
        raise InputError(f"{cells[0]:,} cells are past the limit of {MAX_CELLS_1D:,}", "grid.cells")
    if len(cells) == 2 and (math.prod(cells) > MAX_CELLS_2D or max(cells) > MAX_SIDE_2D):
        raise InputError(
            f"{cells[0]} x {cells[1]} cells are past the limit of {MAX_CELLS_2D:,} in all "
            f"and {MAX_SIDE_2D} a side",
            "grid.cells",
        )
    if table.size is not None and len(table.size) != len(cells):
        raise InputError(f"needs as many numbers as grid.cells, {len(cells)}", "grid.size")
    return Grid(cells, tuple(table.size or (n / max(cells) for n in cells)))


def parameter_values(parameters: dict[str, Parameter]) -> dict[str, float]:
    for name in parameters:
        if not is_free_name(name):
            raise InputError("formulas cannot use this name; choose another", f"parameters.{name}")
    return {name: parameter.value for name, parameter in parameters.items()}


def cost_of(distance: Floats, cut_locus: float | None) -> Floats:
    """Return the WF cost, or with no cut locus the squared distance."""
    if cut_locus is None:
        return distance**2
    within = distance < cut_locus * (1 - 1e-7)
    angle = np.where(within, distance / (2 * cut_locus / math.pi), 0.0)
    return np.where(within, np.log1p(np.tan(angle) ** 2), np.inf)  # -2 log cos, accurate near 0


class Problem:
    """Raises `InputError` if the scenario cannot run. `notes` flags what can, but looks unmeant.

    Arrays are [species, y, x] or [y, x]. It never changes, so threads may share it.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.notes: list[str] = []
        flow, species = scenario.flow, scenario.species
        self.grid = grid = make_grid(scenario.grid)
        self.tau = flow.tau
        self.unbalanced = flow.metric != "wasserstein"
        self.length = 2 * flow.cut_locus / math.pi if flow.metric == "wf" else 1.0
        self.cell_cost = (max(grid.spacing) / self.length) ** 2
        self.is_sharp = flow.scheme == "sharp"
        most = _GROWING_EPSILON if self.is_sharp and self.unbalanced else math.inf
        self.automatic_epsilon = min(self.cell_cost, most)
        self.epsilon = self.automatic_epsilon if flow.epsilon == "auto" else flow.epsilon
        self._check_scales()

        parameters = parameter_values(scenario.parameters)
        fields = Fields(grid, parameters)

        def stack(key: str, *, default: float = 0.0, signed: bool = True) -> Floats:
            return np.array(
                [
                    fields(getattr(s, key), f"species.{k}.{key}", default=default, signed=signed)
                    for k, s in enumerate(species)
                ]
            )

        capacity = np.full(grid.shape, np.inf)
        if flow.capacity is not None:
            capacity = fields(flow.capacity, "flow.capacity", signed=False)
        walls = fields(scenario.grid.walls, "grid.walls") > 0.5
        self.is_open: Mask = ~walls & (capacity > 1e-100)
        if not self.is_open.any():
            raise InputError(
                "leaves no cell open", "grid.walls" if walls.all() else "flow.capacity"
            )
        self.capacity = np.where(self.is_open, capacity, np.inf)
        self.rooms = Rooms(self.is_open)

        initial = stack("initial", signed=False)
        if initial[:, ~walls & ~self.is_open].any():
            self.notes.append("flow.capacity: cells where it is 0 are walls, and start empty")
        self.initial = initial * self.is_open
        if not self.initial.any():
            self.notes.append(NO_MASS)
        self.check_fits(self.initial)

        self.growth = stack("growth")
        self.given_potential = stack("potential") - self.growth
        self.gain = float(-self.given_potential[:, self.is_open].min())
        self._check_growth()
        self._check_pressure_layer()
        self.reference = np.maximum(stack("reference", default=1.0, signed=False), 1e-300)
        self.exits: Mask = (stack("exit") > 0.5) & self.is_open
        self._check_species()
        self.velocities = [self._velocity(k, fields) for k in range(len(species))]
        self.interactions = [
            self._interaction(k, parameters) for k in range(len(scenario.interactions))
        ]

    def cost(self, distance: Floats) -> Floats:
        """Return the cost of moving a unit of mass this far."""
        flow = self.scenario.flow
        return cost_of(distance, flow.cut_locus if flow.metric == "wf" else None)

    @property
    def blur(self) -> float:
        """The diffusion coefficient that the plan's entropy adds."""
        return 0.0 if self.is_sharp else self.epsilon / (4 * self.tau)

    @property
    def diffusion(self) -> Floats:
        """Each species' diffusion, less the blur where that is asked for and possible."""
        asked = np.array([s.diffusion for s in self.scenario.species])
        taken = self.blur if self.scenario.flow.compensate_blur else 0.0
        return np.where(asked >= taken, asked - taken, asked)

    @cached_property
    def potential(self) -> Floats:
        """The part of G′ that does not depend on the density. First use may compile."""
        from .walking import walking_distance

        total = self.given_potential.copy()
        for k, species in enumerate(self.scenario.species):
            if species.exit is not None:
                total[k] += species.speed * walking_distance(self.grid, self.is_open, self.exits[k])
            if species.reference is not None:
                total[k] -= species.diffusion * np.log(self.reference[k])
        return total

    def nonlocal_potential(self, density: Floats) -> Floats:
        """Return what the interactions add to G′."""
        total = np.zeros_like(density)
        for a, b, convolve in self.interactions:
            total[a] += convolve(density[b])
            if a != b:
                total[b] += convolve(density[a])
        return total

    def energy(self, density: Floats, nonlocal_potential: Floats) -> float:
        """Return G, without the capacity's indicator."""
        total = (density * (self.potential + nonlocal_potential / 2)).sum()
        for rho, reference, s in zip(density, self.reference, self.scenario.species, strict=True):
            if s.diffusion:
                total += s.diffusion * (rho * (np.log(np.maximum(rho, 1e-300)) - 1)).sum()
            if s.reference is not None:  # so that the relative entropy is 0 at the reference
                total += s.diffusion * reference[self.is_open].sum()
            if s.porous:
                total += s.porous * (rho**s.porous_exponent).sum() / (s.porous_exponent - 1)
        return float(total) * self.grid.cell_volume

    @cached_property
    def _room_capacity(self) -> Floats:
        return np.maximum(self.rooms.totals(self.capacity), 1e-300)

    def fullness(self, density: Floats) -> Floats:
        """Return each room's mass, over the most that it can hold."""
        return self.rooms.totals(density.sum(axis=0)) / self._room_capacity

    def check_fits(self, density: Floats) -> None:
        """Refuse a crowd that cannot get under the capacity without losing mass."""
        fullness = self.fullness(density)
        if not self.unbalanced and fullness.max() > 1 + 0.1 * self.scenario.flow.tolerance:
            most = self._room_capacity[fullness.argmax()] * self.grid.cell_volume
            place = "the domain" if self.rooms.count == 1 else "a closed room"
            raise InputError(
                f"{place} holds a mass of at most {most:.7g}, but has {most * fullness.max():.7g}, "
                "and the wasserstein metric keeps mass. Raise the capacity, or start with less.",
                "flow.capacity",
            )

    def _check_scales(self) -> None:
        flow = self.scenario.flow
        low = _LEAST_EPSILON * self.automatic_epsilon
        if self.epsilon < low:
            raise InputError(
                f"must be at least {low:.3g} on this grid, which is auto/10,000", "flow.epsilon"
            )
        if flow.metric == "wf" and flow.cut_locus <= max(self.grid.spacing):
            self.notes.append("flow.cut_locus: it is within one cell, so no mass can move")

    def _check_growth(self) -> None:
        for k, gain in enumerate(-self.given_potential[:, self.is_open].min(axis=1)):
            if not self.unbalanced and self.growth[k].any():
                raise InputError(
                    "the wasserstein metric keeps mass, so it allows no growth. For growth, "
                    "choose another metric.",
                    f"species.{k}.growth",
                )
            if self.unbalanced and 2 * self.tau * gain >= 1:
                raise InputError(
                    f"{self.tau:g} is too large for the growth of {quote(self.scenario.names[k])}: "
                    f"2*tau*(growth - potential) must stay under 1, so tau under {0.5 / gain:.4g}",
                    "flow.tau",
                )

    def _check_pressure_layer(self) -> None:
        """Behind a saturated front, the pressure rises over a length ℓ/2."""
        flow, cell = self.scenario.flow, max(self.grid.spacing)
        is_pushed = self.unbalanced and flow.capacity is not None and self.gain > 0
        if not is_pushed or cell <= _COARSE * self.length:
            return
        self.notes.append(
            f"grid.cells: cells of {cell:.2g} are too coarse for the pressure layer, which is "
            f"{self.length / 2:.2g} wide, so a saturated front moves at the wrong speed. "
            f"Use {self.finer(cell / (_FINE * self.length))}."
        )

    def finer(self, factor: float) -> str:
        """Say in words what would make ℓ / h this many times larger."""
        metric = "" if self.scenario.flow.metric == "wf" else "the wf metric with "
        cut_locus = float(f"{math.pi / 2 * self.length * factor:.2g}")
        ways = [f"{metric}a cut locus of {cut_locus:g}"]
        with suppress(InputError):  # too many cells
            grid = make_grid(Domain(cells=[math.ceil(n * factor) for n in self.grid.cells]))
            ways.insert(0, f"a resolution of {max(grid.cells)}")
        return ", or ".join(ways)

    def _check_species(self) -> None:
        names = self.scenario.names
        for k, s in enumerate(self.scenario.species):
            key = f"species.{k}"
            if names[k] in names[:k]:
                raise InputError(f"two species are called {quote(names[k])}", f"{key}.name")
            if s.reference is not None and s.diffusion == 0:
                raise InputError("has no effect unless diffusion is above 0", f"{key}.reference")
            if self.scenario.flow.compensate_blur and s.diffusion < self.blur:
                self.notes.append(
                    f"{key}.diffusion: too small to compensate the entropic blur, which alone is "
                    f"{self.blur:.3g}"
                )
            if s.exit is None:
                if s.exit_absorbs:
                    raise InputError("there is no exit to absorb", f"{key}.exit_absorbs")
                continue
            if not self.exits[k].any():
                raise InputError(
                    "cannot be reached: it covers the centre of no open cell", f"{key}.exit"
                )
            mass = self.rooms.totals(self.initial[k])
            shut_in = mass[self.rooms.totals(self.exits[k].astype(float)) == 0].sum()
            if shut_in > 5e-4 * mass.sum():
                self.notes.append(
                    f"{key}.exit: cannot be reached by {100 * shut_in / mass.sum():.3g}% "
                    f"of the mass that {quote(names[k])} starts with, which walls shut in"
                )

    def _velocity(self, k: int, fields: Fields) -> Floats | None:
        given, key = self.scenario.species[k].velocity, f"species.{k}.velocity"
        if given is None:
            return None
        if len(given) != len(self.grid.cells):
            raise InputError(f"needs one field per axis, {len(self.grid.cells)} in all", key)
        velocity = np.array([fields(v, f"{key}.{n}") for n, v in enumerate(given)]) * self.is_open
        if any(
            np.abs(v).max() * self.tau > n for v, n in zip(velocity, self.grid.size, strict=True)
        ):
            raise InputError("would cross the whole domain in one step; lower it, or flow.tau", key)
        return velocity

    def _interaction(self, k: int, parameters: dict[str, float]) -> tuple[int, int, Convolution]:
        table, names, key = self.scenario.interactions[k], self.scenario.names, f"interactions.{k}"
        for name in table.between:
            if name not in names:
                hint = suggest(name, names)
                raise InputError(f"no species is called {quote(name)}. {hint}", f"{key}.between")
        if "r" in parameters:
            raise InputError("interactions use this name for the distance", "parameters.r")
        a, b = (names.index(name) for name in table.between)
        return a, b, Convolution(table.potential, self.grid, parameters, f"{key}.potential")
