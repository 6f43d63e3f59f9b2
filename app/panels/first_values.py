"""What a term or a measure starts as when a panel adds it. It suits the domain."""

import itertools
from collections.abc import Collection
from typing import Any

from jkolab.engine import InputError
from jkolab.engine.errors import quote
from jkolab.engine.flow import Problem, state_names
from jkolab.engine.scenario import Setting, is_free_name

from ..text.magnitudes import Magnitudes, rounded

MEASURES = {
    "area": ("Area", "Where the density is over half of the usual one; in 3-D, a volume"),
    "radius": ("Radius", "That of a disc or a ball of this size"),
    "centre": ("Centre", "The centre of mass"),
    "spread": ("Spread", "The root of the mean squared distance from the centre of mass"),
    "line": ("Line", "The mass that crosses a line, which you drag on the picture"),
    "probe": ("Probe", "The value at a point, which you drag on the picture"),
    "integral": ("Integral", "Of any formula"),
    "maximum": ("Maximum", "Of any formula"),
    "value": ("Formula", "In the measures above it"),
}
_EXTENTS = {  # by dimension: a region's name, its unit's power, and the radius of such a ball
    1: ("area", "", "{} / 2"),
    2: ("area", "²", "sqrt({} / pi)"),
    3: ("volume", "³", "cbrt(3 * {} / (4 * pi))"),
}


def unused(name: str, taken: Collection[str]) -> str:
    return next(n for k in itertools.count(1) if (n := name + str(k) * (k > 1)) not in taken)


def times(factor: float) -> str:
    """Return a rounded factor as it starts a product in a formula; empty if it is 1."""
    return "" if rounded(factor) == 1 else f"{rounded(factor):g} * "


def first_value(setting: Setting, problem: Problem, name: str = "") -> Any:
    """Return a key's `Setting.initial`, scaled to the problem. `name` is the key's owner."""
    size, scale = problem.grid.size, Magnitudes.of(problem)
    x, y, slope, small = size[0] / 2, size[-1] / 2, scale("slope"), min(size) / 15
    distance = f"abs(x - {x:g})" if len(size) == 1 else f"hypot(x - {x:g}, y - {y:g})"
    crowding = name if scale.density == 1 else f"{name} / {scale.density:g}"
    lower = [f"{'xy'[n]} == 0" for n, end, _ in problem.grid.sides() if not end]
    words = {
        "name": name,
        "distance": distance,
        "x": x,
        "y": y,
        "edge": 0.95 * size[0],
        "near": 0.05 * size[0],
        "small": small,
        "side": lower[0] if lower else "x > 0",
        "narrow": 20 / scale.length**2,
        "rate": times(1 / scale.time),
        "well": times(slope / scale.length**2),
        "pull": times(slope / scale.length**2 / scale("mass")),
        "stiffness": 0.01 * slope / scale.density,
        "logistic": f"{times(1 / scale.time)}{name} * (1 - {crowding})"
        if is_free_name(name)
        else f"{times(scale('source'))}({distance} < {small:.2g})",
    }
    if isinstance(setting.initial, tuple):
        parts = [part.format(**words) for part in setting.initial]
        return [0.5 * scale("speed")] if len(size) == 1 else parts
    if isinstance(setting.initial, str):
        return setting.initial.format(**words)
    return rounded(setting.initial * scale(setting.unit))


def with_measure(problem: Problem, kind: str, species: str | None) -> list[dict[str, Any]]:
    """Return the tables of a new measure, after any others that it needs.

    `kind` is one of `MEASURES`. With no `species`, all are measured together.
    """
    scenario, size, is_flat = problem.scenario, problem.grid.size, len(problem.grid.size) > 1
    names = [species] if species else scenario.names
    if kind != "line" and (bad := [name for name in names if not is_free_name(name)]):
        raise InputError(f"To measure {quote(bad[0])}, first give it a name of one word.")
    rho = names[0] if len(names) == 1 else f"({' + '.join(names)})"
    added: list[dict[str, Any]] = []

    def add(name: str, unit: str = "", curve: str = "value", **keys: Any) -> str:
        """Add a measure and return its name, or return the name of an equal measure."""
        for known in scenario.measures if name != kind else ():
            if is_free_name(known.name) and all(getattr(known, k) == v for k, v in keys.items()):
                return known.name
        taken = {*state_names(scenario), *(m.name for m in scenario.measures)}
        name = unused(
            name + f"_{species}" * bool(species and is_free_name(species) and scenario.names[1:]),
            taken,
        )
        added.append(
            {"name": name, **keys}
            | ({"unit": unit} if unit else {})
            | ({"curve": curve} if curve != "value" else {})
        )
        return name

    if kind in ("area", "radius"):
        level = f"{rho} > {(problem.usual_density or 1) / 2:.3g}"
        name, power, radius = _EXTENTS[problem.grid.dimension]
        area = add(name, "{length}" + power, "value" if kind == "area" else "none", integral=level)
        if kind == "radius":
            add(kind, "{length}", value=radius.format(area))
    elif kind in ("centre", "spread"):
        total, shown = (
            add("total", "{mass}", "none", integral=rho),
            "value" if kind == "centre" else "none",
        )
        axes = "xy"[problem.grid.is_symmetric : len(size)]  # a symmetry fixes the centre's x
        if kind == "centre" and not axes:
            raise InputError("By the symmetry, the centre is at 0.")
        centre = [
            add(f"centre_{a}", "{length}", shown, integral=f"{a} * {rho} / {total}") for a in axes
        ]
        if kind == "spread":
            parts = [f"({a} - {c})^2" for a, c in zip(axes, centre, strict=True)]
            square = " + ".join(["x^2"] * problem.grid.is_symmetric + parts)
            variance = add(
                "variance", "{length}²", "none", integral=f"({square}) * {rho} / {total}"
            )
            add(kind, "{length}", value=f"sqrt({variance})")
    elif kind == "line":
        ends = (
            [size[0] / 2, size[-1] / 4, size[0] / 2, 0.75 * size[-1]] if is_flat else [size[0] / 2]
        )
        add(kind, across=ends, **({"species": species} if species and scenario.names[1:] else {}))
    elif kind == "probe":
        add(kind, value=rho, at=[side / 2 for side in size])
    else:
        earlier = [m.name for m in scenario.measures if is_free_name(m.name)]
        add(kind, **{kind: (earlier or ["t"])[-1] if kind == "value" else rho})
    if not added:
        raise InputError("It is measured already.")
    return added
