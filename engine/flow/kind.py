"""Flows, as a kind of scenario."""

import re
from typing import Any

from ..frame import Frame
from ..scenario import Changes, Kind, Stepping, Timing, make_grid
from ..terms import TERMS, Substance
from .analysis.advice import advise
from .flow import Flow
from .frames import FlowFrame
from .model.naming import changes_for_name, uses_state
from .model.problem import Problem
from .model.scenario import Scenario, order_of, tables_of

# Between them, these call every compiled function of the flows.
_SAMPLES: tuple[dict[str, Any], ...] = (
    {
        "grid": {"cells": [40, 40], "walls": "disc(0.5, 0.5, 0.05)"},
        "flow": {"metric": "wf", "tau": 0.01, "capacity": 1, "epsilon": 3e-4},
        "species": [
            {"name": "u", "initial": 1, "growth": 1, "exit": "x > 0.9", "speed": "0.2 - 0.1 * u"}
        ],
    },
    {
        "grid": {"cells": [24, 24], "periodic": True},
        "flow": {"metric": "wasserstein", "tau": 0.01, "scheme": "paper"},
        "species": [{"initial": "x", "diffusion": 0.01}],
    },
    {
        "grid": {"cells": [64]},
        "flow": {"metric": "wasserstein", "tau": 0.1, "capacity": 1},
        "species": [{"initial": "3 * (x < 0.2)", "potential": "9 * x", "porous": 1e-4}],
    },
    {
        "grid": {"cells": [16]},
        "flow": {"metric": "ghk", "tau": 0.1, "capacity": 1},
        "species": [{"initial": "x < 0.5", "growth": 1}],
    },
    {
        "grid": {"cells": [16]},
        "flow": {"metric": "wasserstein", "tau": 0.1, "energy": "rho^2", "order": 2},
        "species": [{"initial": "x"}],
        "substances": [{"name": "c", "diffusion": 1, "reaction": 1}],
    },
)
NO_GRADIENT = r"\text{(not a gradient flow: the energy can rise)}"
_PAINTED = {
    "initial": "Start",
    "growth": "Growth",
    "potential": "Potential",
    "exit": "Exit",
    "entrance": "Entrance",
}


class FlowKind(Kind[Scenario, Problem]):
    build, advise = Problem, staticmethod(advise)
    can_continue = True
    list_key = item_noun = "species"
    solve_noun, busy_label = "step", "Running"

    def timing(self, scenario: Scenario) -> Timing:
        flow = scenario.flow
        return Timing(flow.steps, flow.tau, flow.tolerance, "flow.steps", has_times=True)

    def view_keys(self, scenario: Scenario) -> set[str]:
        view = {"quantity", "colormap", "levels", "log", "arrows", "contour", "exact"}
        view |= {"particles", "dye", "landscape", "explain", "compare"}
        view |= {"cells"} if len(scenario.grid.cells) > 1 else set()
        is_picture = len(scenario.grid.cells) > 1 or scenario.grid.symmetry != "none"
        view |= {"shading"} if is_picture and scenario.flow.capacity is not None else set()
        view |= {"substances"} if scenario.substances else set()
        return view | {("past", "section")[len(scenario.grid.cells) - 1]}

    def fields(self, scenario: Scenario) -> dict[str, str]:
        tissues = {
            f"substances.{k}.diffusion": f"Diffusion of {substance.name[:30]}"
            for k, substance in enumerate(scenario.substances)
        }
        own = {
            f"species.{k}.{key}": f"{label} of {name[:30]}"
            for k, name in enumerate(scenario.names)
            for key, label in _PAINTED.items()
        }
        return {"grid.walls": "Walls", "flow.capacity": "Capacity"} | own | tissues

    def shape(self, scenario: Scenario) -> tuple[int, ...]:
        return len(scenario.species), *make_grid(scenario.grid).shape

    def new_item(self, scenario: Scenario, blob: str) -> dict[str, Any]:
        return {"initial": f"0.5 * {blob}"}

    def changes_for_name(self, scenario: Scenario, old: str, new: str, table: str = "") -> Changes:
        return changes_for_name(scenario, old, new, table)

    def describe_failure(self, scenario: Scenario, step: int, cause: str) -> str:
        return (
            f"Step {step} did not converge {cause}, so the flow may be wrong from there on. "
            "Try a larger epsilon or a smaller tau."
        )

    def begin(
        self, problem: Problem, solver: str, start: Frame | None, earlier: Stepping | None
    ) -> Flow:
        assert isinstance(start, FlowFrame | None)
        return Flow(problem, solver, start)

    @staticmethod
    def exercise() -> None:
        from ..machine.team import muster  # slow to import

        for sample in _SAMPLES:
            Flow(Problem(Scenario(**sample))).advance()
        muster()

    def step_formula(self, scenario: Scenario) -> str:
        name = {"wasserstein": "W_2", "wf": r"\mathrm{WF}", "ghk": r"\mathrm{GHK}"}[
            scenario.flow.metric
        ]
        share, after = ("", "1") if order_of(scenario) == 1 else (r"\gamma", r"\gamma")
        cost = rf"\frac{{1}}{{2 {share} \tau}} {name}(\rho^k, \rho)^2 + G(\rho)"
        cost += r", \quad \gamma = 0.29" * bool(share)
        return rf"\rho^{{k+{after}}} = \mathrm{{argmin}}_\rho \; {cost}"

    def equations(self, scenario: Scenario) -> tuple[str, ...]:
        """Return the energy and the limit equation, with each term that any species has."""
        i, metric = "_i" * (len(scenario.species) > 1), scenario.flow.metric
        used = ((t, list(filter(t.is_in, tables_of(scenario, t.table)))) for t in TERMS)
        parts = [term.latex(tables, i) for term, tables in used if tables]
        parts.sort(
            key=lambda p: (bool(p.bound), bool(p.energy or p.shared), p.slope.startswith("-"))
        )
        rho, total = rf"\rho{i}", r"\Sigma_i " if i else ""

        linear = [p.slope for p in parts if p.slope and not (p.energy or p.bound or p.shared)]
        linear = [f"+ ({_join(linear)})"] if len(linear) > 1 else linear
        energy = [*(f"{factor} {rho}" for factor in linear), *(p.energy for p in parts if p.energy)]
        body = _join(energy) if len(energy) < 2 else f"[{_join(energy)}]"
        first = rf"G(\rho) = {total} \int {body} \, dx" if energy else r"G(\rho) = 0"
        for shared in (p.shared for p in parts if p.shared):
            integral = rf"\int {_join([shared])} \, dx"
            first = f"{first} + {integral}" if energy else rf"G(\rho) = {integral}"

        change = [r"\ell^2 \," * (metric == "wf"), rf"\mathrm{{div}}({rho} \nabla \varphi{i})"]
        change += [*(p.change for p in parts), rf"- 4 {rho} \varphi{i}" * (metric != "wasserstein")]
        slope = _join([p.slope for p in parts])
        is_gradient = not (any(p.change or p.one_sided for p in parts) or uses_state(scenario))
        gradient = rf", \quad \varphi{i} = {slope}"
        if slope == "0":  # with no energy, only the other terms move the mass
            change, gradient = [p.change for p in parts], ""
        lines: tuple[str, ...] = (
            r", \quad ".join([first, *(p.bound for p in parts if p.bound)]),
            rf"\partial_t {rho} = {_join(change)}{gradient}",
        )
        if scenario.substances:
            lines += (r", \quad ".join(map(Substance.latex, scenario.substances)),)
        return lines if is_gradient else (*lines, NO_GRADIENT)


def _join(parts: list[str]) -> str:
    return re.sub("^-", "{-}", " ".join(filter(None, parts)).removeprefix("+ ")) or "0"
