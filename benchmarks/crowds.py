"""The guidelines' tests and the Jülich experiments, under each named speed law.

Lengths are in metres and times in seconds. Running this file redoes the tables of
docs/validation.md on crowds.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pages import replace_block, table

from jkolab.app.panels.speed_laws import LAWS, SpeedLaw
from jkolab.engine import Scenario, simulate

# The widths of the bottleneck, and the people a second that passed it.
JULICH = {2.4: 6.07, 3.0: 7.17, 3.6: 8.96, 4.4: 10.87, 5.0: 13.82}


def _leaving(
    law: SpeedLaw, size: tuple[float, float], cell: float, walls: str | float = 0, **crowd: Any
) -> Callable[[float], float]:
    """Run until all have left. Return the function from a share of them to when it had left."""
    scenario = Scenario(
        grid={"cells": [round(side / cell) for side in size], "size": size, "walls": walls},
        flow={"metric": "wasserstein", "tau": 0.25, "steps": 4000, "stop_when_empty": True},
        species=[{"name": "u", "speed": law.of("u"), "exit_absorbs": True} | crowd],
    )
    times, gone = np.transpose([(f.time, f.evacuated[0]) for f in simulate(scenario)])
    assert gone[-1] >= 0.999 * crowd["mass"]
    return lambda share: float(np.interp(share * crowd["mass"], gone, times))


def _flow(when: Callable[[float], float], people: float) -> float:
    """Return the people a second, from when a tenth have left until nine tenths have."""
    return 0.8 * people / (when(0.9) - when(0.1))


def rimea_1(law: SpeedLaw, cell: float = 0.25) -> float:
    """Return when half of one person has walked 40 m, from the middle of a square of 2 m."""
    return _leaving(law, (42, 2), cell, initial="x < 2", mass=1, exit="x > 41")(0.5)


def rimea_9(law: SpeedLaw, cell: float = 0.25) -> float:
    """Return by how much the time grows if one long wall of 30 x 20 m has its two doors shut."""

    def time(is_shut: bool) -> float:
        doors = "abs(abs(x - 15) - 7.5) < 0.5" + " and y > 11" * is_shut
        keys = {"initial": "abs(y - 11) < 10", "mass": 1000, "exit": "abs(y - 11) > 10.5"}
        return _leaving(law, (30, 22), cell, f"10 < abs(y - 11) < 10.5 and not ({doors})", **keys)(
            0.999
        )

    return time(True) / time(False)


def imo_4(law: SpeedLaw, cell: float = 0.125) -> float:
    """Return the flow of 100 people out of a room of 8 x 5 m, by a door of 1 m in a short wall."""
    walls = "8 < x < 8.5 and abs(y - 2.5) > 0.5"
    return _flow(_leaving(law, (9, 5), cell, walls, initial="x < 8", mass=100, exit="x > 8.5"), 100)


def julich(law: SpeedLaw, width: float, cell: float = 0.2) -> float:
    """Return the flow of 350 people, who start in a half disc, through a bottleneck 1 m long."""
    walls = f"9 < x < 10 and abs(y - 10) > {width / 2}"
    keys = {"initial": "disc(9, 10, 8.618) and x < 9", "mass": 350, "exit": "x > 10"}
    return _flow(_leaving(law, (11, 20), cell, walls, **keys), 350)


# A title, the criterion in words, the function, its unit, and the least and most that pass.
TESTS = (
    ("RiMEA 1", "One person walks 40 m in 26 to 34 s", rimea_1, " s", 26, 34),
    (
        "RiMEA 9",
        "Shutting two of four doors multiplies the time by 1.5 to 2.5",
        rimea_9,
        "",
        1.5,
        2.5,
    ),
    ("IMO 4", "A door of 1 m passes at most 1.33 people/s", imo_4, " people/s", 0, 1.33),
)


def main() -> None:
    names, laws = [law.name for law in LAWS.values()], LAWS.values()
    rows = [
        (title, criterion, *(
            f"{value:.3g}{unit}: {'passed' if low <= value <= high else '**failed**'}"
            for value in map(run, laws)
        ))
        for title, criterion, run, unit, low, high in TESTS
    ]  # fmt: skip
    replace_block("validation.md", "guidelines", text := table(("Test", "Criterion", *names), rows))
    print(text)
    rows = []
    for width, measured in JULICH.items():
        flows = (julich(law, width) for law in laws)
        shown = (f"{flow:.2f} ({100 * (flow / measured - 1):+.0f} %)" for flow in flows)
        rows.append((f"{width} m", measured, *(text.replace("-", "−") for text in shown)))
    replace_block("validation.md", "julich", text := table(("Width", "Measured", *names), rows))
    print(text)


if __name__ == "__main__":
    main()
