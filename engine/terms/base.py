"""What a flow asks of a term, and what a term may know of its flow."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from ..arrays import Floats, Mask
from ..program import Curve
from ..scenario import Fields, Table
from ..space import Grid, Rooms

STATE = "t, and the names of species and substances"  # what most live fields may use


class Site:
    """Arrays are [species, y, x] or [y, x]. `notes` flags what can run, but looks unmeant."""

    grid: Grid
    fields: Fields
    is_open: Mask
    share: Floats | float  # of each open cell that walls leave free; 1 in closed ones
    rooms: Rooms
    names: list[str]
    initial: Floats
    usual_density: float
    terms: list["Term"]
    time: float  # of the step's start
    densities: dict[str, Floats]  # then, by name, per unit of open volume
    substances: Mapping[str, Floats]  # likewise
    tau: float
    unbalanced: bool  # whether the metric lets the mass change
    length: float  # ℓ
    compensation: float  # the blur that is to be taken out of a diffusion
    notes: list[str]


class Latex(NamedTuple):
    """A term's part of G′, of G's integrand, and of ∂ρ/∂t, each with its sign; and a constraint.

    With a `slope` and no `energy`, the term is linear in the density. With a `change`, or if it
    is `one_sided`, the flow is no gradient flow.
    """

    slope: str = ""
    energy: str = ""
    change: str = ""
    bound: str = ""
    one_sided: bool = False
    shared: str = ""  # a part of G's integrand that is not summed over the species


class Term:
    """Made for each species, or else each `table` of the scenario, which holds its `Keys`.

    Its derivative is `potential() + log · log ρ + Σ factor · ρ^power + curve′ + pull(ρ)`. A step
    treats all but the last implicitly. `rho` is the density of its `species`. Threads share it.
    """

    table: ClassVar[str] = "species"
    Keys: ClassVar[type[Table]]

    field: Floats | float = 0.0  # the part of `potential` that is known without compiling
    log: float = 0.0
    powers: Sequence[tuple[float, float]] = ()  # (factor, power), both above 0
    curve: Curve | None = None  # of the sum of its species
    changes = False  # whether it depends on the state, and so is made anew for each step
    speed: Floats | float = 0.0  # how fast it moves mass, if those three do not tell

    def __init__(self, keys: Any, site: Site, number: int) -> None:
        """Raises `InputError` if the keys cannot run."""
        self.keys, self.site, self.number = keys, site, number
        self.species: int | list[int] = number
        self.prepare()

    def prepare(self) -> None:
        """Check the keys, and set the derivative."""

    @classmethod
    def is_in(cls, keys: Any) -> bool:
        """Whether a table uses it, which its first key tells."""
        return getattr(keys, next(iter(cls.Keys.model_fields))) not in (None, 0)

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        """`tables` are those that use it. `i` is the species' subscript, if there are several."""
        raise NotImplementedError

    def value(self, rho: Floats) -> Floats:
        """Return its part of G's integrand."""
        return self.potential() * rho

    def potential(self) -> Floats | float:
        return self.field

    def pull(self, rho: Floats) -> Floats | None:
        """Return the part of the derivative that a step takes from its start."""
        return None

    def before_step(
        self, rho: Floats, monitor: Callable[[], None], flux: Floats | None = None
    ) -> Floats:
        """What it moves across faces is added to `flux`, as `advect` does."""
        return rho

    def drift(self, component: int) -> Floats | None:
        """Return a component of the velocity at which `before_step` moves the mass."""
        return None

    def after_step(self, rho: Floats) -> Floats | None:
        """Return the density that leaves the domain, if any may."""
        return None

    def key(self, name: str) -> str:
        return f"flow.{name}" if self.table == "flow" else f"{self.table}.{self.number}.{name}"

    def read(self, name: str, value: Any = None, **options: Any) -> Floats:
        """Return one of its keys as a field. A `live` one may depend on t and the species."""
        value = getattr(self.keys, name) if value is None else value
        field = self.site.fields(value, self.key(name), **options)
        self.changes |= bool(self.site.fields.state_in(value))
        return field
