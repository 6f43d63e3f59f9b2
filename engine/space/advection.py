"""Carrying a density across the cells' open faces, by finite volumes of second order.

The flow over a face is Godunov's: the lesser of what the cell behind would send, its *demand*, and
what the cell ahead can take, its *supply*. For a given velocity the demand is the density, and the
supply has no limit. Both have limited slopes within a cell, and time goes by Heun's method.

Fields are [y, x]. Those on faces are [component, y, x], for each cell's face toward the next.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..machine.jit import helper, jit
from .domain import Domain

COURANT = 0.5  # cells that mass may move along each axis in a substep, for limited slopes to hold
_ROUNDS = 200  # of holding back a queue; each is four sweeps, and a straight queue needs one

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
def _beyond(open_faces: Floats, n: int, y: int, x: int, way: int) -> tuple[int, int]:
    """Return the next cell along axis n, forth or back; or the cell itself if that face is shut."""
    _, rows, columns = open_faces.shape
    j, i = y + way * n, x + way * (1 - n)
    j, i = (
        (0 if j == rows else rows - 1 if j < 0 else j),
        (0 if i == columns else columns - 1 if i < 0 else i),
    )
    return (j, i) if (open_faces[n, y, x] if way > 0 else open_faces[n, j, i]) > 0 else (y, x)


@jit
def _flows(
    density: Floats, demand: Floats, supply: Floats, courant: Floats, open_faces: Floats,
    flows: Floats, net: Floats,
) -> None:  # fmt: skip
    """Set `flows` to the cell density that crosses each face, and `net` to what each cell gains.

    Both come in zero. No cell sends more than it has.
    """
    axes, rows, columns = courant.shape
    own = np.empty(4)
    for y in range(rows):
        for x in range(columns):
            if density[y, x] <= 0:
                continue
            total = 0.0
            for side in range(2 * axes):
                n, way, own[side] = side >> 1, 2 * (side & 1) - 1, 0.0
                j, i = _beyond(open_faces, n, y, x, way)
                number = courant[n, y, x] if way > 0 else -courant[n, j, i]
                if number > 0 and (j != y or i != x):
                    behind, further = (
                        _beyond(open_faces, n, y, x, -way),
                        _beyond(open_faces, n, j, i, way),
                    )
                    sent = _at_face(demand[y, x], demand[behind], demand[j, i])
                    own[side] = number * min(
                        sent, _at_face(supply[j, i], supply[further], supply[y, x])
                    )
                    total += own[side]
            scale = min(density[y, x] / total, 1.0) if total > 0 else 0.0
            net[y, x] -= scale * total
            for side in range(2 * axes):
                if own[side] > 0:
                    n, way = side >> 1, 2 * (side & 1) - 1
                    j, i = _beyond(open_faces, n, y, x, way)
                    flows[(n, y, x) if way > 0 else (n, j, i)] = way * scale * own[side]
                    net[j, i] += scale * own[side]


@jit
def _hold_back(room: Floats, open_faces: Floats, flows: Floats, net: Floats) -> None:
    """Cut the flows into each cell until it gains no more than `room`. So a queue backs up."""
    axes, rows, columns = flows.shape
    for turn in range(4 * _ROUNDS):
        is_settled = True
        for row in range(rows):
            y = row if turn & 1 else rows - 1 - row
            for column in range(columns):
                x = column if turn & 2 else columns - 1 - column
                if net[y, x] <= room[y, x]:
                    continue
                excess, entering = net[y, x] - room[y, x], 0.0
                for n in range(axes):
                    j, i = _beyond(open_faces, n, y, x, -1)
                    entering += max(-flows[n, y, x], 0.0) + max(flows[n, j, i], 0.0) * (
                        j != y or i != x
                    )
                if excess <= 1e-12 * entering or entering == 0:
                    continue
                cut, is_settled = min(excess / entering, 1.0), False
                for side in range(2 * axes):
                    n, way = side >> 1, 2 * (side & 1) - 1
                    j, i = _beyond(open_faces, n, y, x, way)
                    face = (n, y, x) if way > 0 else (n, j, i)
                    if way * flows[face] < 0 and (j != y or i != x):
                        net[j, i] += cut * abs(flows[face])
                        net[y, x] -= cut * abs(flows[face])
                        flows[face] *= 1 - cut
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
    shape, stage = np.atleast_2d(density).shape, density
    open_faces = domain.open_faces.reshape(-1, *shape)
    courant = courant.reshape(open_faces.shape) * open_faces
    for _ in range(2):
        fields = (field.reshape(shape) for field in (stage, *traffic(domain.local_density(stage))))
        flows, net = np.zeros(courant.shape), np.zeros(shape)
        _flows(*fields, courant, open_faces, flows, net)  # type: ignore[call-arg]
        if bound is not None:
            _hold_back(np.maximum(bound - stage, 0.0).reshape(shape), open_faces, flows, net)
        stage = np.maximum(stage + net.reshape(density.shape), 0.0)  # only rounding goes below
        if flux is not None:
            flux += 0.5 * flows.reshape(flux.shape)
    return 0.5 * (density + stage)
