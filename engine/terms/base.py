"""What a flow asks of a term of its equation."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..arrays import Floats
from ..program import RHO, Jet, Program
from ..scenario import Table
from .site import Site

STATE = "t, and the names of species and substances"  # what most live fields may use


class Latex(NamedTuple):
    """A term in LaTeX: its signed parts of G′, of G's integrand and of ∂ρ/∂t, and a constraint.

    With a `slope` and no `energy`, the term is linear in the density. With a `change`, or if it is
    `one_sided`, the flow is no gradient flow.
    """

    slope: str = ""
    energy: str = ""
    change: str = ""
    bound: str = ""
    one_sided: bool = False
    shared: str = ""  # a part of G's integrand that is not summed over the species


class Term:
    """One term of a flow's equation, for one species or else for one `table` of the scenario.

    Its part of the energy's derivative is G′ = potential() + convex′(ρ) + pull(ρ). A step takes the
    first two implicitly, and the last from its start. An argument `rho` is the cell density of the
    term's `species`, [y, x], with a first axis if those are several. Threads may share a term.
    """

    table: ClassVar[str] = "species"
    Keys: ClassVar[type[Table]]  # the keys that it adds to that table

    field: Floats | float = 0.0  # the part of `potential` that is known without compiling
    changes = False  # whether it depends on the state, and so is made anew for each step
    drifts = False  # whether it moves mass by `before_step`
    speed: Floats | float = 0.0  # how fast it moves mass, where the potential does not tell

    def __init__(self, keys: Any, site: Site, number: int) -> None:
        """Make the term of the table `keys`, which has the place `number` in its list.

        Raises `InputError`.
        """
        self.keys, self.site, self.number = keys, site, number
        self.species: int | list[int] = number
        self.notes: list[str] = []  # on what can run, but looks unmeant
        self.live_values: list[Any] = []  # of the keys that depend on the state
        self.prepare()

    def at(self, site: Site) -> Self:
        """Return the term at another state. Raises `InputError`."""
        return type(self)(self.keys, site, self.number) if self.changes else self

    @property
    def frozen(self) -> set[str]:
        """The species and substances that the term sees as they were when it was made."""
        return {name for v in self.live_values for name in self.site.fields.state_in(v)} - {"t"}

    def prepare(self) -> None:
        """Check the keys, and evaluate their fields. This also runs if the term is not in use."""

    @staticmethod
    def notes_on_all(tables: Sequence[Any]) -> list[str]:
        """Return notes on what looks unmeant in how the tables go together."""
        return []

    @classmethod
    def is_in(cls, keys: Any) -> bool:
        """Whether a table uses this term, which the term's first key tells."""
        return getattr(keys, next(iter(cls.Keys.model_fields))) not in (None, 0)

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        """Return the term as the `tables` use it. `i` is the species' subscript, or empty."""
        raise NotImplementedError

    def convex(self, rho: Any) -> Any:
        """Return a convex energy density as a function of the local density, or None.

        Write it with NumPy's functions: it is called on arrays, and on a `Jet` for the solver.
        """
        return None

    def jet(self) -> Jet | None:
        """Return the convex energy that the solver minimises, in the cell density."""
        return self._in_cell(RHO)

    def _in_cell(self, rho: Any) -> Any:
        """Return `convex` as a function of the cell density: volume · f(rho / volume)."""
        volume = self.site.domain.relative_volume
        local = self.convex(rho / volume)
        return None if local is None else local * volume

    def value(self, rho: Floats) -> Floats:
        """Return the term's part of G's integrand."""
        convex = self._in_cell(rho)
        return self.potential() * rho + (0.0 if convex is None else convex)

    def spreading(self, density: float) -> float:
        """Return the order of the diffusion coefficient that the term makes at this density."""
        if not density or (jet := self.convex(RHO)) is None:
            return 0.0
        value, slope, _ = Program.energy(jet)(np.array(density))
        return float(np.nan_to_num(slope - value / density).mean())

    def potential(self) -> Floats | float:
        """Return the part of G′ that does not depend on the density, [y, x]."""
        return self.field

    def pull(self, rho: Floats) -> Floats | None:
        """Return the part of the derivative that a step takes from its start."""
        return None

    def before_step(
        self, density: Floats, duration: float, monitor: Callable[[], None], flux: Floats | None
    ) -> Floats:
        """Return the species' density after a drift, given that of all. Called if it `drifts`.

        What crosses each cell's face toward the next is added to `flux`, [component, y, x].
        """
        raise NotImplementedError

    def drift(self) -> Floats:
        """Return the velocity at which `before_step` moves the mass, [component, y, x]."""
        raise NotImplementedError

    def jam(self, density: Floats) -> Floats | float:
        """Return the local density at which the drift stands still, given that of all species."""
        return np.inf

    def outflow(self, rho: Floats) -> Floats | None:
        """Return the density that leaves the domain, or None if none may.

        A step asks twice: after the drift, and after the JKO problem.
        """
        return None

    def key(self, name: str) -> str:
        """Return the dotted key of one of the term's settings, for messages."""
        return f"flow.{name}" if self.table == "flow" else f"{self.table}.{self.number}.{name}"

    def read(self, name: str, value: Any = None, **options: Any) -> Floats:
        """Return one of the term's keys as a field. With `live`, it may depend on the state."""
        value = getattr(self.keys, name) if value is None else value
        field = self.site.fields(value, self.key(name), **options)
        if self.site.fields.state_in(value):
            self.changes = True
            self.live_values.append(value)
        return field
