"""The named speed laws of a crowd, and the row that chooses one. No Qt here."""

from functools import cached_property

import numpy as np

from jkolab.engine import InputError, Scenario
from jkolab.engine.errors import quote
from jkolab.engine.scenario import Changes, Setting, evaluate, is_free_name

from .entries import Entry

SPEED_LAW = "speed_law"  # the end of the row's key. A scenario keeps only the law's formula.


class SpeedLaw:
    """A walking speed in m/s. In `formula`, {u} stands for the density in people/m²."""

    def __init__(self, name: str, formula: str) -> None:
        self.name, self.formula = name, formula

    def of(self, species: str) -> str:
        return self.formula.format(u=species)

    @cached_property
    def door_flow(self) -> float:
        """The most people that pass a metre of a door in a second: the peak of ρ · speed."""
        densities = np.linspace(0, 10, 2001)
        return float((densities * evaluate(self.of("u"), {"u": densities})).max())


LAWS = {
    "linear": SpeedLaw("Linear", "1.34 * (1 - {u} / 5.4)"),
    "weidmann": SpeedLaw("Weidmann", "1.34 * (1 - exp(-1.913 * (1 / {u} - 1 / 5.4)))"),
}
_HELP = (
    "Sets the speed to a formula that falls as the crowd thickens, in metres, seconds and people. "
    "The law decides how many people a door passes each second, for each metre of its width. "
    "Measured doors passed 2.4 to 2.8, and the IMO's guideline allows at most 1.33."
)


def speed_law_entry(scenario: Scenario, k: int) -> Entry:
    """Return the row that tells which law a species' speed follows, and offers the others."""
    speed, name = scenario.species[k].speed, scenario.names[k]
    choices = {"none": "None"}
    choices |= {key: f"{law.name} (door: {law.door_flow:.2f}/s/m)" for key, law in LAWS.items()}
    known = {law.of(name).replace(" ", ""): key for key, law in LAWS.items()}
    value = "none" if isinstance(speed, float) else known.get(str(speed).replace(" ", ""), "own")
    choices |= {"own": "Your own"} if value == "own" else {}
    setting = Setting("Speed law", choices=choices, help=_HELP)
    return Entry(f"species.{k}.{SPEED_LAW}", setting, value=value)


def speed_law_changes(scenario: Scenario, k: int, choice: str) -> Changes:
    """Return the changes that give a species the chosen law. Raises `InputError`."""
    key, name = f"species.{k}.speed", scenario.names[k]
    if choice not in LAWS:
        is_kept = choice == "own" or isinstance(scenario.species[k].speed, float)
        return {} if is_kept else {key: None}
    if not is_free_name(name) or name in scenario.parameters:
        raise InputError(f"First give {quote(name)} a name of one word, which no parameter has.")
    return {key: LAWS[choice].of(name)}
