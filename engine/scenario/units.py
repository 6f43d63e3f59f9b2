"""The names of a scenario's units, and the labels that follow from them."""

from typing import Annotated

from pydantic import Field

from .tables import Setting, Table

# The powers of length, time and mass. A density also has one length for each dimension below it.
KINDS = {
    "length": (1, 0, 0),
    "time": (0, 1, 0),
    "mass": (0, 0, 1),
    "density": (0, 0, 1),
    "source": (0, -1, 1),
    "flow": (0, -1, 1),
    "rate": (0, -1, 0),
    "speed": (1, -1, 0),
    "diffusivity": (2, -1, 0),
}
_RAISED = {1: "", 2: "²", 3: "³"}
_Name = Annotated[str, Field(max_length=20)]


def powers_of(kind: str, dimension: int) -> tuple[int, int, int]:
    """Return the powers of length, time and mass in one of `KINDS`, given the dimension."""
    length, time, mass = KINDS[kind]
    return length - dimension * (kind in ("density", "source")), time, mass


class Units(Table):
    """The names of the units of length, time and mass. They only label; nothing is converted."""

    length: Annotated[_Name, Setting("Unit of length")] = ""
    """A name such as mm, for labels. Nothing is converted."""
    time: Annotated[_Name, Setting("Unit of time")] = ""
    """A name such as s or days, for labels. Nothing is converted."""
    mass: Annotated[_Name, Setting("Unit of mass")] = ""
    """A name such as people, for labels. Nothing is converted."""

    def name(self, kind: str, dimension: int = 1) -> str:
        """Return the unit of one of `KINDS`, such as people/m²; empty if a part has no name."""
        pairs = zip(
            (self.length, self.time, self.mass),
            powers_of(kind, dimension) if kind else (),
            strict=False,
        )
        parts = [(name.strip() + _RAISED[abs(power)], power) for name, power in pairs if power]
        if not all(name.strip("²³") for name, _ in parts):
            return ""
        above = "·".join(name for name, power in parts if power > 0)
        return "/".join([above or "1" * bool(parts), *(name for name, power in parts if power < 0)])

    def label(self, text: str, kind: str, dimension: int = 1) -> str:
        return with_unit(text, self.name(kind, dimension))

    def amount(self, number: str, kind: str) -> str:
        return f"{number} {self.name(kind)}".strip()


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text
