"""Pictures of one field, and thumbnails of a frame."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from jkolab.engine import InputError
from jkolab.engine.arrays import Floats
from jkolab.engine.flow import Scenario, state_names
from jkolab.engine.runs import History
from jkolab.engine.scenario import (
    BaseScenario,
    Fields,
    FieldTable,
    Units,
    edge_fractions,
    grid_of,
    is_free_name,
    names_of,
)
from jkolab.engine.space import Grid, resample

from ..look import colors
from . import line, plane
from .figure import Curve, Figure, Style
from .picture import Picture
from .scales import ColorScale, round_up


def evaluate(
    scenario: BaseScenario, key: str, value: Any, most: int | None = None
) -> tuple[Grid, Floats]:
    """Return a field's values at the start, on at most `most` cells a side, with their grid.

    Walls, exits, entrances and an edge's fed part are 0 or 1. Raises `InputError`.
    """
    grid = grid_of(scenario)
    if most is not None:
        grid = replace(grid, cells=tuple(min(cells, most) for cells in grid.cells))
        value = FieldTable.of(value)
    fields, state = Fields(grid, scenario.parameters), dict[str, Any](t=0.0)
    for name, initial in _initial_fields(scenario).items():
        is_used = Fields.is_used(name, names_of(value)) and not key.endswith(".initial")
        state[name] = fields(FieldTable.of(initial), key) if is_used else 0.0
    field = fields.but(state)(value, key, live=True)  # as it is at the start
    if key.endswith(".edge_at"):
        return grid, _fed_cells(value, fields)
    return grid, (field > 0.5).astype(float) if key.endswith(
        (".walls", ".exit", ".entrance")
    ) else field


def _fed_cells(value: Any, fields: Fields) -> Floats:
    """Return 1 in a band along the part of the edge that `edge_at` names, and 0 elsewhere."""
    grid, band = fields.grid, np.zeros(fields.grid.shape)
    for n, end, _ in grid.sides():
        lines, depth = np.moveaxis(band, -1 - n, 0), max(grid.cells[n] // 12, 1)
        rows = lines[-depth:] if end else lines[:depth]
        rows[:] = np.maximum(rows, edge_fractions(value, fields, n, end) > 0)
    return band


def _initial_fields(scenario: BaseScenario) -> dict[str, object]:
    """Return the start of each species and substance, by the name that formulas know it by."""
    if not isinstance(scenario, Scenario):
        return {}
    starts = [s.initial for s in scenario.species] + [s.initial for s in scenario.substances]
    return dict(zip(state_names(scenario), starts, strict=True))


def missing_parameter(scenario: BaseScenario, error: InputError) -> str:
    """Return the unknown name that a formula was refused for, if a parameter could have it."""
    match = re.search(r'unknown name "(\w+)"|"(\w+)" is no parameter', error.cause)
    name = (match[1] or match[2]) if match else ""
    taken = {"t", *scenario.parameters, *_initial_fields(scenario)}
    return name if is_free_name(name) and name not in taken else ""


def _scale(field: Floats) -> ColorScale:
    return ColorScale("signed" if field.min() < 0 else "viridis", round_up(np.abs(field).max()))


def field_figure(grid: Grid, field: Floats, units: Units | None = None) -> Figure:
    if field.ndim == 2:
        return Figure([plane.plane(grid, field[None], _scale(field), units)])
    curve = Curve(Style(color=colors.SPECIES[6], filled=True), *plane.thinned(grid, field))
    return Figure([line.profile(grid.size[0], ("x", ""), [curve], _scale(field))])


def field_swatch(field: Floats) -> np.ndarray:
    """Return RGB bytes, top row first."""
    return _scale(field).paint(np.atleast_2d(field)[None])[::-1]


def thumbnail(history: History, step: int, width: int, height: int) -> np.ndarray:
    """Return a frame's density as RGB bytes, top row first."""
    picture = Picture()
    picture.view = picture.view.model_copy(
        update={"levels": "frame", "past": "none", "exact": False, "cells": True}
        | {"shading": history[step].scenario.view.shading}
    )
    plot = picture.compose(history, step).result
    rgb = np.full((height, width, 3), colors.EMPTY, float)
    if plot.square and plot.image is not None:
        across, up = (high - low for low, high in (plot.x, plot.y))
        zoom = min(width / across, height / up)
        rows, columns = (max(round(zoom * side), 1) for side in (up, across))
        layers = np.moveaxis(plot.image, 2, 0).astype(float)
        if len(layers) == 4:
            layers = (
                np.reshape(colors.EMPTY, (3, 1, 1)) * (1 - layers[3] / 255)
                + layers[:3] * layers[3] / 255
            )
        fitted = np.moveaxis(resample(layers, (rows, columns)), 0, 2)
        rgb[(height - rows) // 2 :, (width - columns) // 2 :][:rows, :columns] = fitted
    else:
        base, profiles = np.zeros(width), resample(history[step].density(), (width,))
        peak = profiles.sum(axis=0).max() or 1.0
        for profile, color in zip(
            profiles, map(colors.parse, history[step].scenario.colors), strict=False
        ):
            top, rows_at = base + 0.8 * height * profile / peak, np.arange(height)[:, None]
            cover = (np.clip(top - rows_at, 0, 1) - np.clip(base - rows_at, 0, 1))[..., None]
            rgb, base = rgb + cover * np.subtract(color, colors.EMPTY), top
    return rgb[::-1].round().clip(0, 255).astype(np.uint8)
