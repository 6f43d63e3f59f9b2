"""Carrying a density across the cells' open faces, by finite volumes of second order.

The flow over a face is Godunov's: the lesser of what the cell behind would send, its *demand*, and
what the cell ahead can take, its *supply*. For a given velocity the demand is the density, and the
supply has no limit. Both have limited slopes within a cell, and time goes by Heun's method. Mass
that *coasts* takes its velocity along, and so moves in straight lines.

Fields are [y, x]. Those on faces are [component, y, x], for each cell's face toward the next.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats, Mask
from ..machine.jit import helper, in_place, jit
from ..machine.team import Part, shared_out, span, team
from .domain import Domain

COURANT = 0.5  # cells that mass may move along each axis in a substep, for limited slopes to hold
_ROUNDS = 200  # of holding back a queue; each is four sweeps, and a straight queue needs one
_SPARSE = 1e-3  # of a cell's density: a neighbour with less counts as nearly empty
_FAINT = 1e-6  # of the peak: mass that is thinner coasts no faster than the rest

Traffic = Callable[[Floats], tuple[Floats, Floats]]  # the demand and supply at a local density


@helper
def _at_face(own: float, behind: float, ahead: float) -> float:
    """Return a cell's value on its face toward `ahead`, with the monotonized central slope."""
    back, forth = own - behind, ahead - own
    if not back * forth > 0 or abs(back + forth) == np.inf:
        return own
    half = min(abs(back), abs(forth), abs(back + forth) / 4)
    return own + half if forth > 0 else own - half


@helper
def _face(around: np.ndarray, cell: int, side: int) -> tuple[int, int, float]:
    """Return the component and the cell that index a cell's face, and the sign of what leaves."""
    return (side >> 1, cell, 1.0) if side & 1 else (side >> 1, int(around[cell, side]), -1.0)


@jit
def _flows(
    density: Floats, demand: Floats, supply: Floats, courant: Floats, around: np.ndarray,
    flows: Floats, net: Floats,
) -> None:  # fmt: skip
    """Set `flows` to the cell density that crosses each face, and `net` to what each cell gains.

    Both come in zero. No cell sends more than it has. `around` is `Domain.neighbours`.
    """
    sent = np.zeros(4)
    for cell in range(len(density)):
        if density[cell] <= 0:
            continue
        total = 0.0
        for side in range(2 * len(courant)):
            (n, face, sign), ahead = _face(around, cell, side), around[cell, side]
            number, sent[side] = sign * courant[n, np.uint64(face)], 0.0
            if number > 0 and ahead != cell:
                wanted = _at_face(demand[cell], demand[around[cell, side ^ 1]], demand[ahead])
                room = _at_face(supply[ahead], supply[around[ahead, side]], supply[cell])
                sent[side] = number * min(wanted, room)
                total += sent[side]
        scale = density[cell] / total if total > density[cell] else 1.0
        net[cell] -= scale * total
        for side in range(2 * len(courant)):
            if sent[side] > 0:
                n, face, sign = _face(around, cell, side)
                flows[n, np.uint64(face)] = sign * scale * sent[side]
                net[around[cell, side]] += scale * sent[side]


@jit
def _hold_back(room: Floats, around: np.ndarray, columns: int, flows: Floats, net: Floats) -> None:
    """Cut the flows into each cell until it gains no more than `room`. So a queue backs up."""
    rows, entering = len(net) // columns, np.zeros(4)
    for turn in range(4 * _ROUNDS):
        is_settled = True
        for row in range(rows):
            first = columns * (row if turn & 1 else rows - 1 - row)
            for column in range(columns):
                cell = first + (column if turn & 2 else columns - 1 - column)
                if net[cell] <= room[cell]:
                    continue
                for side in range(2 * len(flows)):
                    n, face, sign = _face(around, cell, side)
                    entering[side] = max(-sign * flows[n, face], 0.0) * (around[cell, side] != cell)
                excess, total = net[cell] - room[cell], entering.sum()
                if excess <= 1e-12 * total or total == 0:
                    continue
                cut, is_settled = min(excess / total, 1.0), False
                for side in range(2 * len(flows)):
                    n, face, sign = _face(around, cell, side)
                    flows[n, face] += sign * cut * entering[side]
                    net[around[cell, side]] += cut * entering[side]
                net[cell] -= cut * total
        if is_settled:
            return


def advect(
    domain: Domain,
    density: Floats,
    courant: Floats,
    traffic: Traffic,
    bound: Floats | None = None,
    flux: Floats | None = None,
) -> Floats:
    """Return a cell density after one substep. What crosses each face is added to `flux`.

    `courant` is the substep over the cells' side, times the velocity by which a demand is
    multiplied. No cell is filled past `bound`.
    """
    stage, around = density, domain.neighbours
    courant = (courant * domain.open_faces).reshape(density.ndim, -1)
    for _ in range(2):
        demand, supply = traffic(domain.local_density(stage))
        flows, net = np.zeros(courant.shape), np.zeros(density.size)
        _flows(stage.ravel(), demand.ravel(), supply.ravel(), courant, around, flows, net)
        if bound is not None:
            room = np.maximum(bound - stage, 0.0).ravel()
            _hold_back(room, around, density.shape[-1], flows, net)
        stage = np.maximum(stage + net.reshape(density.shape), 0.0)  # only rounding goes below
        if flux is not None:
            flux += 0.5 * flows.reshape(flux.shape)
    return 0.5 * (density + stage)


@helper
def _velocity_at_face(
    velocity: Floats, density: Floats, cell: Any, behind: Any, ahead: Any
) -> float:
    """Return `_at_face` of a velocity. A nearly empty neighbour's is noise, and is left out."""
    own, least = velocity[cell], _SPARSE * density[cell] + 1e-300
    back = (velocity[behind] - own) * density[behind] / (density[behind] + least)
    forth = (velocity[ahead] - own) * density[ahead] / (density[ahead] + least)
    return own + _at_face(0.0, back, forth)


@in_place
def _coasting(
    part: Part,
    density: Floats,
    velocity: Floats,
    faces: Floats,
    around: np.ndarray,
    courant: Floats,
) -> None:
    """Set `courant`, which comes in zero, to the velocity on each face times its open area."""
    if shared_out(part):
        return
    for cell in range(*span(part, len(density))):
        for n in range(len(velocity)):
            along, back, forth = velocity[n], 2 * n, 2 * n + 1
            ahead = around[cell, forth]
            total = density[cell] + density[ahead]
            if total > 0:
                own = _velocity_at_face(along, density, cell, around[cell, back], ahead)
                other = _velocity_at_face(along, density, ahead, around[ahead, forth], cell)
                share = density[cell] / total
                courant[n, cell] = faces[n, cell] * (share * own + (1 - share) * other)


@jit
def _carry(
    flows: Floats, density: Floats, velocity: Floats, around: np.ndarray, momentum: Floats
) -> None:
    """Move the momentum that `flows` take along, at the velocity of the cell that sends them."""
    for cell in range(len(around)):
        for n in range(len(flows)):
            if flows[n, cell] == 0:
                continue
            giver, taker, side = np.uint32(cell), around[cell, 2 * n + 1], 2 * n
            if flows[n, cell] < 0:
                giver, taker, side = taker, giver, side + 1
            for m in range(len(velocity)):
                sent = abs(flows[n, cell]) * _velocity_at_face(
                    velocity[m], density, giver, around[giver, side], taker
                )
                momentum[m, giver] -= sent
                momentum[m, taker] += sent


def coast(
    domain: Domain,
    density: Floats,
    move: Floats,
    is_sink: Mask,
    monitor: Callable[[], None],
    flux: Floats | None = None,
) -> Floats:
    """Return a cell density after each cell's mass has gone straight on by its `move`.

    This is the push-forward by x + move(x), with `move` as [component, y, x]. Mass stops at a wall,
    and in a cell that `is_sink`. What crosses each face is added to `flux`.
    """
    shape, around, mass = density.shape, domain.neighbours, density.ravel()
    velocity = move.reshape(len(move), -1) / np.reshape(domain.grid.spacing, (-1, 1))
    top = np.abs(velocity).max(where=mass > _FAINT * mass.max(), initial=0.0)
    if not (count := math.ceil(top / COURANT)):
        return density
    faces, top = domain.open_faces.reshape(velocity.shape), top / count
    momentum, unlimited = mass * np.clip(velocity / count, -top, top), np.full(mass.size, np.inf)
    volume, is_free = np.ravel(domain.relative_volume), ~is_sink.ravel()
    for _ in range(count):
        monitor()
        stage, carried = mass, momentum.copy()
        for _ in range(2):
            velocity = np.clip(carried / (stage + 1e-300), -top, top)
            courant, flows, net = np.zeros(faces.shape), np.zeros(faces.shape), np.zeros(mass.size)
            demand = stage / volume * is_free
            _coasting(team(mass.size), demand, velocity, faces, around, courant)
            _flows(stage, demand, unlimited, courant, around, flows, net)
            _carry(flows, demand, velocity, around, carried)
            stage = np.maximum(stage + net, 0.0)
            if flux is not None:
                flux += 0.5 * flows.reshape(flux.shape)
        mass, momentum = 0.5 * (mass + stage), 0.5 * (momentum + carried)
    return mass.reshape(shape)
