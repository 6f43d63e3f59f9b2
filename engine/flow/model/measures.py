"""Numbers that a user defines, and that every frame gets."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ...arrays import Floats
from ...errors import InputError, quote, suggest
from ...scenario import (
    Amount,
    Setting,
    Table,
    Units,
    evaluate,
    listed,
    names_in,
    number_of,
    one_of,
    spelt,
    with_unit,
)
from ...space import Domain, Grid
from ...terms import Exit, Site

FORMULAS = ("integral", "maximum", "value")
_CURVES = {"value": "Its value", "rate": "Its rate", "none": "None"}
_FIELDS = "x, y, t, pressure, the species, the substances, and the measures above it"
_Numbers = Annotated[Annotated[list[Amount], BeforeValidator(listed)] | None, Field(max_length=4)]


class Measure(Table):
    """One table of `measures`: an integral, a maximum, a value, or the mass across a line."""

    name: Annotated[str, Field(min_length=1, max_length=60)]
    integral: Annotated[str | None, Setting("Integral of", live=_FIELDS)] = None
    """A formula, which is integrated over the open cells."""
    maximum: Annotated[str | None, Setting("Maximum of", live=_FIELDS)] = None
    """A formula, whose largest value is taken."""
    value: Annotated[str | None, Setting("Value", live="t, and the measures above it")] = None
    """A formula. At a point, it may use the fields as well."""
    at: Annotated[_Numbers, Setting("At", slider=(0, 1), unit="length")] = None
    """The probe's place. Drag it on the picture."""
    across: Annotated[_Numbers, Setting("Across", slider=(0, 1), unit="length")] = None
    """The net mass that has crossed this line, along its arrow. Drag it on the picture."""
    species: Annotated[str | None, Setting("Species")] = None
    """The one that is counted."""
    curve: Annotated[str, one_of("curve", _CURVES), Setting("Curve", choices=_CURVES)] = "value"
    """What is plotted against time."""
    unit: Annotated[str, Field(max_length=20), Setting("Unit")] = ""
    """For labels. It may use {length}, {time} and {mass}."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if sum(getattr(self, key) is not None for key in (*FORMULAS, "across")) != 1:
            raise ValueError("needs exactly one of integral, maximum, value and across")
        if self.at is not None and self.value is None:
            raise ValueError("at goes with value")
        if self.species is not None and self.across is None:
            raise ValueError("species goes with across; a formula names its species itself")
        if not self.name.isprintable() or "/" in self.name or self.name != self.name.strip():
            raise ValueError(f"{quote(self.name)} will not do for a name")
        return self

    def unit_in(self, units: Units, is_rate: bool = False) -> str:
        """Return the unit of the measure or its rate; empty if it needs a unit with no name."""
        unit = self.unit or "{mass}" * (self.across is not None)
        unit += "/{time}" * (is_rate and bool(unit))
        for key, name in units:
            unit = unit.replace(f"{{{key}}}", name) if name or f"{{{key}}}" not in unit else ""
        return unit

    def label(self, units: Units, is_rate: bool = False) -> str:
        return with_unit("rate of " * is_rate + self.name, self.unit_in(units, is_rate))

    @property
    def kind(self) -> str:
        return next(key for key in (*FORMULAS, "across") if getattr(self, key) is not None)


def place_of(measure: Measure, parameters: Mapping[str, float], grid: Grid) -> list[float]:
    """Return a probe's point, or a line's ends. Raises `InputError`."""
    key, axes = "at" if measure.across is None else "across", len(grid.cells)
    place = [number_of(value, parameters) for value in getattr(measure, key) or ()]
    needs = ("x", "x, y", "x0, y0, x1, y1")[axes - 1 + (key == "across" and axes > 1)]
    if len(place) != needs.count(",") + 1:
        raise InputError(f"needs [{needs}] on this grid")
    if key == "at" and not all(0 <= p <= side for p, side in zip(place, grid.size, strict=True)):
        raise InputError("lies outside the domain")
    if len(place) == 4 and place[:2] == place[2:]:
        raise InputError("needs two different ends")
    return place


def check_measures(measures: Sequence[Measure], site: Site) -> None:
    """Raise `InputError` if a measure's name, place, species or formula is faulty."""
    names, parameters = list[str](), site.fields.parameters
    fields = {"pressure": 0.0} | dict.fromkeys(
        map(spelt, [*site.names, *site.state.substances]), 0.0
    )
    fields |= dict.fromkeys("xy"[: len(site.grid.cells)], 0.0)
    for k, measure in enumerate(measures):
        key = "name"
        try:
            if measure.name in names:
                raise InputError(f"two measures are called {quote(measure.name)}")
            if measure.at is not None or measure.across is not None:
                key = "at" if measure.across is None else "across"
                place_of(measure, parameters, site.grid)
            key = "species"
            if measure.species not in (None, *site.names):
                hint = suggest(str(measure.species), site.names)
                raise InputError(f"no species is called {quote(measure.species)}. {hint}")
            if (key := measure.kind) != "across":
                known = {"t": 0.0, **parameters, **dict.fromkeys(map(spelt, names), 0.0)}
                _check_formula(
                    measure, known, fields, [spelt(m.name) for m in measures[k:]], site.grid
                )
        except InputError as error:
            raise InputError(error.cause, f"measures.{k}.{key}") from None
        names.append(measure.name)


def notes_on_lines(measures: Sequence[Measure], site: Site, exits: Sequence[Exit]) -> list[str]:
    """Flag the lines that lie within an absorbing exit, which takes mass before it gets there."""
    notes, grid = [], site.grid
    for k, line in enumerate(measures):
        own = [
            e.cells
            for e in exits
            if e.keys.exit_absorbs and line.species in (None, site.names[e.number])
        ]
        if line.across and own:
            cells = np.any(own, axis=0)
            within = np.array([cells & np.roll(cells, -1, -1 - n) for n in range(cells.ndim)])
            faces, weights = _faces(tuple(place_of(line, site.fields.parameters, grid)), grid)
            if (np.abs(weights) * within.ravel()[faces]).sum() > 1e-6 * np.abs(weights).sum():
                notes.append(
                    f"measures.{k}.across: it lies in an exit, which takes mass before it can "
                    "cross. Move the line in front of the exit."
                )
    return notes


def _check_formula(
    measure: Measure,
    known: dict[str, float],
    fields: dict[str, float],
    later: list[str],
    grid: Grid,
) -> None:
    """Raise `InputError` if a formula uses a `later` measure, or a field where it may not."""
    formula, is_plain = getattr(measure, measure.kind), measure.kind == "value" and not measure.at
    unknown = names_in(formula) - known.keys()
    if is_plain and (used := unknown & fields.keys()):
        raise InputError(
            f"{quote(min(used))} is a field; take its integral, or its value at a point"
        )
    if used := unknown - fields.keys() & {*later}:
        raise InputError(f"can use only the measures above it, and {quote(min(used))} is not one")
    evaluate(formula, known if is_plain else known | fields, grid)


def measured(
    measures: Sequence[Measure],
    domain: Domain,
    state: Mapping[str, Any],
    crossed: Mapping[str, float],
    parameters: Mapping[str, float],
) -> dict[str, float]:
    """Return each measure's value by name, or NaN if it has none.

    `state` has the fields and t, and `crossed` has the totals of the lines.
    """
    values, grid = dict[str, float](), domain.grid
    state = {spelt(name): field for name, field in state.items()}
    for measure in measures:
        if measure.across is not None:
            values[measure.name] = crossed[measure.name]
            continue
        formula, known = getattr(measure, measure.kind), {"t": state["t"], **parameters}
        known |= {spelt(name): value for name, value in values.items()}
        try:
            used = names_in(formula) - parameters.keys() - {"t"}
            fields = {name: state[name] for name in used if name in state}
            if measure.at is not None:
                point = place_of(measure, parameters, grid)
                floor = grid.interpolate(1.0 * domain.is_open, *point)
                known |= {
                    n: grid.interpolate(f * domain.is_open, *point) / (floor or math.nan)
                    for n, f in fields.items()
                }
                known |= dict(zip("xy", point, strict=False))
            elif measure.kind != "value":
                known |= fields | dict(
                    zip("xy", np.meshgrid(*grid.axes(), sparse=True), strict=False)
                )
            result = evaluate(formula, known, grid)
        except InputError:  # it was made for a later scenario
            result = np.array(math.nan)
        with np.errstate(all="ignore"):
            if measure.kind == "integral":
                result = np.array(domain.integral(result))
            elif measure.kind == "maximum":
                result = np.broadcast_to(result, grid.shape).max(
                    where=domain.is_open, initial=-np.inf
                )
        values[measure.name] = float(result) if np.isfinite(result) else math.nan
    return values


def crossing(measure: Measure, flux: Floats, grid: Grid, parameters: Mapping[str, float]) -> Floats:
    """Return the mass of each species that a step's `flux` took across the line."""
    try:
        faces, weights = _faces(tuple(place_of(measure, parameters, grid)), grid)
    except InputError:
        return np.full(len(flux), math.nan)
    return np.asarray(flux.reshape(len(flux), -1)[:, faces] @ weights * grid.cell_volume)


@lru_cache(maxsize=32)
def _faces(place: tuple[float, ...], grid: Grid) -> tuple[np.ndarray, Floats]:
    """Return the faces that a line's crossing sums, as indices in a flat flux, and their weights.

    Within a cell, the flux counts as linear.
    """
    axes = len(grid.cells)
    start, end = np.resize(place, (2, axes)) / grid.spacing
    way, cuts = end - start, [np.array([0.0, 1.0])]
    for a, length, n in zip(start, way, grid.cells, strict=True):
        cuts += [np.clip((np.arange(n + 1) - a) / length, 0, 1)] if length else []
    shares = np.unique(np.concatenate(cuts))
    middles, lengths = start + np.outer((shares[1:] + shares[:-1]) / 2, way), np.diff(shares)
    lengths *= ((middles >= 0) & (middles <= grid.cells)).all(axis=1)
    cells = np.clip(middles.astype(int), 0, np.subtract(grid.cells, 1))
    normal, indices, weights = (way[-1], -way[0]) if axes > 1 else (1.0,), [], []
    for n, part in enumerate(normal):
        onward = middles[:, n] - cells[:, n]
        for back, weight in ((0, onward), (1, 1 - onward)):  # the face before the first is the last
            indices.append(
                [0 * cells[:, 0] + n, *(cells - back * np.eye(axes, dtype=int)[n]).T[::-1]]
            )
            weights.append(part * lengths * weight)
    faces = np.ravel_multi_index(tuple(np.hstack(indices)), (axes, *grid.shape), "wrap")
    return np.asarray(faces), np.concatenate(weights)
