"""Transport, barycenters and color transfer, as kinds of scenario."""

from typing import Any, TypeVar

import numpy as np

from ..errors import InputError
from ..frame import Frame
from ..scenario import Changes, Kind, Stepping, Timing
from .api import GridCost, transport
from .problem import BarycenterProblem, ColorProblem, StaticProblem, TransportProblem
from .schema import (
    BarycenterScenario,
    ColorScenario,
    GridScenario,
    SideTable,
    StaticScenario,
    TransportScenario,
)
from .series import Series, StaticFrame


def _equations(
    source: SideTable, target: SideTable, k: str = "", mass: str = ""
) -> tuple[str, ...]:
    """Return a problem in LaTeX. `k` is the plans' subscript, and `mass` a limit on the total."""
    terms, limits = [rf"\langle c, P{k} \rangle"], []
    for n, side, density in ((1, source, f"p{k}"), (2, target, "q")):
        marginal, name = rf"\pi_{n} P{k}", side.divergence
        if name == "equality":
            limits.append(f"{marginal} = {density}")
        elif name == "range":
            limits.append(rf"\alpha {density} \leq {marginal} \leq \beta {density}")
        else:
            terms.append(rf"\lambda_{n} \mathrm{{{name.upper()}}}({marginal}, {density})")
    body = " + ".join([*terms, rf"\varepsilon \mathrm{{KL}}(P{k}, 1)"])
    first = rf"\min_{{P, q}} \, \Sigma_k w_k [{body}]" if k else rf"\min_P \, {body}"
    return tuple(filter(None, (first, r", \quad ".join(filter(None, [*limits, mass])))))


def _no_answer(cause: str, is_wf: bool = False) -> str:
    remedy = f"Try {'a larger cut locus, ' * is_wf}looser terms or a larger epsilon."
    return f"It did not converge {cause}, so this is no answer. {remedy}"


S = TypeVar("S", bound=StaticScenario)
G = TypeVar("G", bound=GridScenario)


class _StaticKind(Kind[S, StaticProblem]):
    def begin(
        self, problem: StaticProblem, solver: str, start: Frame | None, earlier: Stepping | None
    ) -> Series:
        if solver == "plain":
            raise InputError("the plain one is for flows only", "solver")
        assert isinstance(start, StaticFrame | None)
        return Series(problem, start, earlier)

    @staticmethod
    def exercise() -> None:
        transport(np.ones((3, 3)), np.ones((3, 3)), GridCost(cut_locus=1), 0.1, mass=(0, 2))


class _GridKind(_StaticKind[G]):
    """What transport and barycenters share."""

    def timing(self, scenario: G) -> Timing:
        return Timing(0, 1.0, scenario.problem.tolerance)

    def view_keys(self, scenario: G) -> set[str]:
        return {"levels", "log", *["colormap", "cells"] * (len(scenario.grid.cells) - 1)}

    def describe_failure(self, scenario: G, step: int, cause: str) -> str:
        return _no_answer(cause, scenario.problem.cost == "wf")


class TransportKind(_GridKind[TransportScenario]):
    build = TransportProblem

    def view_keys(self, scenario: TransportScenario) -> set[str]:
        return super().view_keys(scenario) | {*["arrows"] * (len(scenario.grid.cells) - 1)}

    def fields(self, scenario: TransportScenario) -> dict[str, str]:
        return {f"{side}.density": side for side in scenario.names}

    def equations(self, scenario: TransportScenario) -> tuple[str, ...]:
        mass = r"\int P = m" * (scenario.problem.mass is not None)
        mass = mass if scenario.problem.max_mass is None else r"m \leq \int P \leq m'"
        return _equations(scenario.source, scenario.target, mass=mass)


class BarycenterKind(_GridKind[BarycenterScenario]):
    build = BarycenterProblem
    list_key, item_noun = "inputs", "input"

    def timing(self, scenario: BarycenterScenario) -> Timing:
        table = scenario.problem
        steps = {"geodesic": table.steps, "triangle": 14}.get(table.family, 0)
        timing = Timing(steps, 1 / max(steps, 1), table.tolerance, "problem.steps")
        is_path = table.family == "geodesic"  # whose end is only an input
        return timing._replace(has_times=True, preview_time=0.5) if is_path else timing

    def fields(self, scenario: BarycenterScenario) -> dict[str, str]:
        return {f"inputs.{k}.density": name[:30] for k, name in enumerate(scenario.names)}

    def equations(self, scenario: BarycenterScenario) -> tuple[str, ...]:
        return _equations(scenario.source, scenario.target, r"_{\,k}")

    def new_item(self, scenario: BarycenterScenario, blob: str) -> dict[str, Any]:
        weight = np.mean([entry.weight for entry in scenario.inputs])
        return {"density": blob, "weight": float(f"{weight:.2g}")}

    def changes_for_name(
        self, scenario: BarycenterScenario, old: str, new: str, table: str = ""
    ) -> Changes:
        return {} if old and new else {"problem.family": None}


class ColorKind(_StaticKind[ColorScenario]):
    build = ColorProblem
    can_paint, makes_photo = False, True

    def timing(self, scenario: ColorScenario) -> Timing:
        return Timing(0, 1.0, scenario.color.tolerance)

    def view_keys(self, scenario: ColorScenario) -> set[str]:
        return set()

    def fields(self, scenario: ColorScenario) -> dict[str, str]:
        return {f"color.{name}": name for name in scenario.names}

    def equations(self, scenario: ColorScenario) -> tuple[str, ...]:
        return _equations(SideTable(), scenario.target)

    def describe_failure(self, scenario: ColorScenario, step: int, cause: str) -> str:
        return _no_answer(cause)
