"""Letting in what has arrived at the entrances, as far as there is room."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...terms import Entrance, State
from ..model.equation import Equation

_VAST = 1e100  # stands for infinity, which cannot be multiplied by 0


def substeps(equation: Equation, duration: float) -> int:
    """Return into how many parts a drift is cut, so that it clears the entrances as they fill."""
    entering = {term.number for term in equation.entrances}
    speeds = [np.max(term.speed) for term in equation.drifts if term.number in entering]
    if not speeds:
        return 1
    from ...space.advection import COURANT  # imports numba, which is slow

    grid = equation.site.grid
    cells = min(max(speeds) * duration / min(grid.spacing), 2 * max(grid.cells))
    return max(math.ceil(cells / COURANT), 1)


def admitted(equation: Equation, state: State, arrivals: Floats) -> State:
    """Return the state after all who wait, and each entrance's `arrivals`, have tried to enter.

    They spread evenly over the entrance. Where it is full, they go to its other parts, or wait.
    Species that come for the same cell share its room by their numbers.
    """
    domain, terms = equation.site.domain, equation.entrances
    waiting = state.waiting + np.zeros(len(state.density))
    waiting[[term.number for term in terms]] += arrivals
    if not (terms := [term for term in terms if waiting[term.number] > 0]):
        return replace(state, waiting=waiting)
    volumes = np.array([domain.cell_density(term.cover) for term in terms])
    evenly = (volumes.T * (waiting[[term.number for term in terms]] / domain.masses(volumes))).T
    added, everyone = np.zeros_like(state.density), evenly.sum(axis=0)
    for term, own in zip(terms, evenly, strict=True):
        cells = own > 0
        room = _room(equation, term, state.density)[cells] * (own[cells] / everyone[cells])
        added[term.number][cells] = _filled(own[cells], room)
    added *= equation.limit.share_that_fits(state.density, added)
    left = waiting - domain.masses(added)
    return replace(state, density=state.density + added, waiting=left * (left > 1e-12 * waiting))


def _room(equation: Equation, entrance: Entrance, density: Floats) -> Floats:
    """Return the cell density that an entrance may add: up to the capacity, and up to a jam."""
    site, k = equation.site, entrance.number
    local = site.domain.local_density(density)
    # A cell on the entrance's rim fills only in part, so that a full entrance has its true area.
    share = entrance.cover / entrance.cover.max()
    room = share * np.minimum(site.capacity, _VAST) - local.sum(axis=0)
    for term in (term for term in equation.drifts if term.number == k):
        room = np.minimum(room, share * np.minimum(term.jam(density), _VAST) - local[k])
    return site.domain.cell_density(np.maximum(room, 0.0))


def _filled(wanted: Floats, room: Floats) -> Floats:
    """Return min(c · wanted, room), with the c that keeps the sum of `wanted`, if any does."""
    if (wanted <= room).all():
        return wanted
    if room.sum() <= wanted.sum():
        return room
    order = np.argsort(room / wanted)  # in which the cells fill up
    full = np.append(0, np.cumsum(room[order])[:-1])
    others = np.cumsum(wanted[order][::-1])[::-1]
    return np.asarray(np.minimum(((wanted.sum() - full) / others).max() * wanted, room))
