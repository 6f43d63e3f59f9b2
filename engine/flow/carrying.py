"""Carrying a flow's state over an edit: to other walls, cells or species, and under the brush."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..frame import Frame
from ..scenario import Stroke, origins, paint
from ..space import Domain, resample
from ..terms import State
from .model.problem import Problem

Dabs = Sequence[tuple[int, Stroke]]  # strokes on the present density, each with its species


def carry(frame: Frame, old: Problem, new: Problem, dabs: Dabs = ()) -> tuple[State, Floats]:
    """Return a frame's state and each species' evacuated mass, after an edit.

    A new species or substance enters with its initial values. A queue goes with its entrance.
    Raises `InputError`.
    """
    if len(new.grid.cells) != len(old.grid.cells):
        raise InputError("cannot change dimension during a run", "grid.cells")
    if new.grid.symmetry != old.grid.symmetry:
        raise InputError("cannot change during a run", "grid.symmetry")
    density, evacuated = new.start.density.copy(), np.zeros(len(new.initial))
    carried = _carried_density(frame.density, old.domain, new.domain)
    for k, origin in enumerate(before := origins(old.scenario, new.scenario)):
        if origin is not None:
            density[k], evacuated[k] = carried[origin], frame.evacuated[origin]
    for k, stroke in dabs:
        painted = paint(new.domain.local_density(density[k]), [stroke], new.grid)
        if (painted < 0).any():
            raise InputError("a density must not be negative")
        density[k] = new.domain.cell_density(painted)
    waiting = np.zeros(len(density))
    for k in (term.number for term in new.equation.entrances):
        waiting[k] = 0.0 if (origin := before[k]) is None else frame.waiting[origin]
    substances, known = dict(new.start.substances), list(frame.substances)
    places = origins(old.scenario, new.scenario, "substances")
    for name, origin in zip(substances, places, strict=True):
        if origin is not None:
            substances[name] = _carried_values(
                frame.substances[known[origin]], old.domain, new.domain
            )
    state = State(frame.time, density, substances, waiting)
    new.equation.at(state).limit.check_fits(density)
    return state, evacuated


def _carried_density(density: Floats, old: Domain, new: Domain) -> Floats:
    """Return a frame's density as a cell density of `new`.

    A new wall removes the mass that it covers. A new grid keeps all mass.
    """
    old_fraction = resample(np.where(old.is_open, old.open_fraction, 1.0), new.grid.shape)
    carried = resample(density, new.grid.shape) * np.minimum(new.open_fraction / old_fraction, 1.0)
    carried = new.from_frame(carried)
    if new.grid != old.grid:  # walls shift by parts of a cell
        whole = density * replace(new.grid, cells=old.grid.cells).ring
        total, kept = (a.mean(tuple(range(1, a.ndim)), keepdims=True) for a in (whole, carried))
        carried *= np.divide(total, kept, out=np.ones_like(kept), where=kept > 1e-100)
    return carried


def _carried_values(values: Floats, old: Domain, new: Domain) -> Floats:
    """In a cell that walls no longer cover, a substance starts as in the nearest open one."""
    if not old.is_open.all():
        from scipy.ndimage import distance_transform_edt  # slow to import

        nearest = distance_transform_edt(~old.is_open, return_distances=False, return_indices=True)
        values = values[tuple(nearest)]
    return resample(values, new.grid.shape) * new.is_open
