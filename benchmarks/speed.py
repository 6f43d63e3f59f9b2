"""Steps per second, memory, and how they grow with the grid."""

import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar
from unittest.mock import patch

import cases
import numpy as np
from pages import table

from jkolab.engine import Scenario, load_scenario, preset_names, simulate
from jkolab.engine.flow.stepping.box import BoxChooser
from jkolab.engine.runs import warm_up

T = TypeVar("T")


@dataclass(frozen=True)
class Timing:
    rate: float  # steps per second
    sweeps: float  # per step
    megabytes: float  # the process's peak
    failures: int
    least_rate: float  # over the slowest second of the last run

    def __str__(self) -> str:
        return f"{self.rate:.3g}" + (f" ({self.failures} unconverged)" if self.failures else "")


def _least_rate(seconds: np.ndarray) -> float:
    """Return the fewest steps that any second of a run has, given each step's duration."""
    ends = np.cumsum(np.r_[0, seconds])
    if ends[-1] <= 1:
        return len(seconds) / ends[-1]
    starts = np.clip(np.r_[ends, ends - 1], 0, ends[-1] - 1)
    done = [np.interp(times, ends, np.arange(len(ends))) for times in (starts, starts + 1)]
    return float((done[1] - done[0]).min())


def _measure(scenario: Scenario, solver: str, repeats: int) -> Timing:
    warm_up()
    rates = []
    for _ in range(repeats):
        rows = [(f.seconds, f.iterations, f.converged) for f in simulate(scenario, solver=solver)]
        seconds, sweeps, converged = np.array(rows[1:]).T
        rates.append(len(seconds) / seconds.sum())
    return Timing(
        np.median(rates),
        sweeps.mean(),
        peak_megabytes(),
        int((converged == 0).sum()),
        _least_rate(seconds),
    )


def peak_megabytes() -> float:
    if sys.platform == "linux":  # where ru_maxrss starts at the parent's peak
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 2**10 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_own_process(function: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(scenario: Scenario, solver: str = "accelerated", repeats: int = 3) -> Timing:
    """Return the median of whole runs."""
    return in_own_process(_measure, scenario, solver, repeats)


def _both_schemes(scenario: Scenario, repeats: int) -> tuple[Timing, Timing, float]:
    """Runs alternate, since the machine's speed drifts. The ratio is the pairs' median."""
    both = [scenario.changed({"flow.scheme": scheme}) for scheme in ("paper", "sharp")]
    pairs = [[_measure(s, "accelerated", 1) for s in both] for _ in range(repeats)]
    paper, sharp = sorted(pairs, key=lambda pair: pair[0].rate / pair[1].rate)[repeats // 2]
    return sharp, paper, paper.rate / sharp.rate


def flows() -> str:
    problems = [
        ("1-D `wf` tumor, 3000 cells, ε = 1e-8", cases.paper()),
        ("1-D two species, 3000 cells, ε = 1e-7", cases.paper("two-species-1d")),
        ("`ghk` disc, 128²", cases.disc(128)),
        *((f"`wf` disc, {n}²", cases.disc(n, "wf")) for n in (128, 256, 512)),
        *((f"`wf` disc, two species, {n}²", cases.disc(n, "wf", 2)) for n in (128, 256)),
        *((f"Crowd at a door, {n}²", cases.door(n)) for n in (128, 256)),
        ("Porous medium, 256²", cases.porous(256)),
    ]
    rows = []
    for name, scenario in problems:
        repeats = 1 if "512" in name else 3 if "256" in name else 7
        sharp, paper, ratio = in_own_process(_both_schemes, scenario, repeats)
        rows.append(
            (name, sharp, paper, f"{ratio:.1f}", f"{sharp.sweeps:.1f}", f"{sharp.megabytes:.0f}")
        )
    header = (
        "Problem",
        "Sharp, steps/s",
        "Paper, steps/s",
        "Ratio",
        "Iterations a sharp step",
        "Peak MB",
    )
    return table(header, rows)


def _ratio(plain: Scenario, richer: Scenario) -> float:
    """Return the time of `richer` over the time of `plain`. Their steps alternate."""
    warm_up()
    pairs = zip(simulate(plain), simulate(richer), strict=True)
    seconds = np.array([(a.seconds, b.seconds) for a, b in pairs][1:])
    return seconds[:, 1].sum() / seconds[:, 0].sum()


def _without_box(scenario: Scenario) -> float:
    """Return the time without a box over the time with one. Their steps alternate."""
    warm_up()
    boxed, whole, seconds = simulate(scenario), simulate(scenario), np.zeros(2)
    for frame in boxed:
        with patch.object(BoxChooser, "fitting", lambda chooser, *_: chooser._whole):
            seconds += frame.seconds, next(whole).seconds
    return seconds[1] / seconds[0]


def extras() -> str:
    porous, tumor = cases.porous(256), cases.disc(256, "wf").changed({"species.0.name": "u"})
    food = {"name": "c", "initial": 1, "diffusion": 1, "reaction": "-30 * c * u", "edge": 1}
    measures = [
        {"name": "area", "integral": "u > 0.5"},
        {"name": "radius", "value": "sqrt(area / pi)"},
        {"name": "top", "maximum": "pressure"},
        {"name": "probe", "value": "u", "at": [0.72, 0.5]},
        {"name": "out", "across": [0.65, 0.2, 0.65, 0.8]},
    ]
    typed = {"species.0.porous": None}
    pairs = [
        ("Porous medium, as `species.energy`", porous, typed | {"species.0.energy": "0.01*rho^2"}),
        ("Porous medium, as `flow.energy`", porous, typed | {"flow.energy": "0.01*rho^2"}),
        ("`wf` disc, eating a substance", tumor, {"substances": [food]}),
        ("`wf` disc, eating a steady substance", tumor, {"substances": [food | {"steady": True}]}),
        ("`wf` disc, with five measures", tumor, {"measures": measures}),
        ("`wf` disc, on a torus", tumor, {"grid.periodic": True}),
    ]
    rows = []
    for name, scenario, changes in pairs:
        ratio = in_own_process(_ratio, scenario, scenario.changed(changes))
        rows.append((name, f"{ratio:.2f}"))
    for name, scenario in (("Porous medium", porous), ("`wf` disc", tumor)):
        rows.append((f"{name}, without the box", f"{in_own_process(_without_box, scenario):.2f}"))
    return table(("At 256²", "Time, relative to the plain model"), rows)


def growth() -> str:
    lines = (cases.paper(cells=n).changed({"flow.epsilon": "auto"}) for n in (3000, 30_000))
    pairs = [
        ("`ghk` disc, 128² to 1024²", 64, cases.disc(128), cases.disc(1024)),
        ("1-D tumor, 3000 to 30,000 cells, automatic ε", 10, *lines),
    ]
    rows = []
    for name, factor, small, large in pairs:
        a, b = measure(small), measure(large, repeats=1)
        rows.append((name, b, f"{np.log(a.rate / b.rate) / np.log(factor):.2f}"))
    return table(("Problem", "Steps/s on the larger grid", "Exponent"), rows)


def plain() -> str:
    rows = []
    for name, scenario in (("`ghk` disc, 128²", cases.disc(128)),):
        fast, slow = measure(scenario), measure(scenario, "plain", repeats=1)
        sweeps = f"{fast.sweeps:.1f} and {slow.sweeps:.0f}"
        rows.append((name, fast, slow, sweeps, f"{fast.rate / slow.rate:.0f}"))
    return table(
        ("Problem", "Accelerated, steps/s", "Plain, steps/s", "Iterations a step", "Ratio"), rows
    )


def presets(shown: int = 8) -> str:
    """The flow presets that are slowest in their worst second, each by the median of three runs."""
    scenarios = {name: load_scenario(name) for name in preset_names()}
    timings = {name: measure(s, repeats=1) for name, s in scenarios.items() if s.kind == "flow"}

    def slowest() -> list[str]:
        return sorted(timings, key=lambda name: timings[name].least_rate)[:shown]

    for name in slowest():
        runs = [timings[name], *(measure(scenarios[name], repeats=1) for _ in range(2))]
        timings[name] = sorted(runs, key=lambda timing: timing.least_rate)[1]
    rows = [(f"`{name}`", timings[name], f"{timings[name].least_rate:.0f}") for name in slowest()]
    return table(("Preset", "Steps/s", "In its slowest second"), rows)
