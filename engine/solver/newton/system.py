"""The linear system of a Newton step, and the passes of conjugate gradients over it.

A saturated cell has a *hub*, whose unknown is the change in its pressure. So has a cell under a
soft pressure, whose hub is tied to the ground. A species whose energy is nonlinear has a *spoke* in
each cell, whose unknown is the change in pressure plus excess. It is tied to the hub, or else to
the ground. A linear species moves with the hub, and is held fixed where there is none.

Hubs and spokes are the *nodes*. Their values are [layer, cell], and 0 where there is no node. Layer
0 has the hubs, and under a nonlinear energy each species has a further layer. A *field* is a change
in φ, [species, cell]. An argument `sums` gets each tile's part of a sum.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...machine.jit import helper, in_place
from ...machine.lanes import (
    LANES,
    exp,
    if_at_least,
    larger,
    load,
    magnitude,
    spread,
    store,
    total_of,
)
from ...machine.team import Part, cells_of, shared_out, team
from ...machine.tiling import blank
from ..prox.base import EnergyDual

_LIMP = 1e-3  # a species whose stiffness is under this, times epsilon, counts as linear
_ANCHOR = 1e-14  # keeps the system definite where truncation has cut a zone off
# The weight of the preconditioner's part for short waves. Beside an exact part for long waves,
# 1/2 is right for the long ones and 1 for the short ones.
_SHORT_WAVES = 0.7
_SLACK = 1e-200  # the tie of a node that has none, which only marks it as a node


class System(NamedTuple):
    """The system's coefficients in each cell. The kernel adds the couplings between cells."""

    marginal: Floats  # [species, cell]
    scale: Floats  # [species, cell]: 1 / g′(φ), or 0 where the species is held fixed
    own: Floats  # [species, cell]: what the energy adds to the diagonal, in φ
    tie: Floats  # [layer, cell]: positive at a node, and else 0


@in_place
def _linearise(
    part: Part, s: System, softness: float, hard: Floats, potential: Floats, stiffness: Floats,
    padded: Floats, epsilon: float,
) -> None:  # fmt: skip
    if shared_out(part):
        return
    (species, cells), limp = padded.shape, _LIMP * epsilon
    for j in cells_of(part, cells):
        shared = load(stiffness, species * cells + j) if len(stiffness) else spread(0.0)
        give = if_at_least(0, load(hard, j), if_at_least(limp, shared, 0, epsilon / shared), 0)
        tie = if_at_least(0, load(hard, j), if_at_least(limp, shared, 0, _SLACK), _SLACK)
        has_hub = if_at_least(0, tie, 0, 1)
        for at in range(j, padded.size, cells):
            m, scale = load(padded, at), exp(load(potential, at)) if softness else spread(1.0)
            moves = has_hub
            if len(stiffness):
                stiff = load(stiffness, at)
                spoke = if_at_least(limp, stiff, 0, larger(epsilon * m * scale / stiff, _SLACK))
                store(s.tie, cells + at, spoke)
                tie, moves = tie + give * m * scale, if_at_least(0, spoke, has_hub, 1)
            store(s.scale, at, scale * moves)
            store(s.own, at, m * (epsilon if softness else _ANCHOR))
        store(s.tie, j, tie)


def linearised(
    dual: EnergyDual,
    softness: float,
    hard: Floats,
    marginal: Floats,
    padded: Floats,
    epsilon: float,
) -> System:
    """Return the system at a prox's result. `hard` is the capacity's part of the pressure."""
    layers = max(len(dual.stiffness), 1)
    scale, own = blank(2, *padded.shape)
    s = System(marginal, scale, own, blank(layers, len(hard)))
    _linearise(
        team(padded.size), s, softness, hard, dual.potential, dual.stiffness, padded, epsilon
    )
    return s


@helper
def _expand(s: System, x: Floats, j: int, field: Floats) -> None:
    """Set a tile of the field that the nodes' values x stand for."""
    cells = field.shape[1]
    for at in range(j, field.size, cells):
        value = load(x, j)
        if len(x) > 1:
            value = if_at_least(0, load(s.tie, cells + at), value, load(x, cells + at))
        store(field, at, value * load(s.scale, at))


@helper
def _gather(s: System, at: int, value: Any, out: Floats) -> Any:
    """Do the transpose of `_expand` for one species: set its spoke, and return the hub's part."""
    value, spoke = value * load(s.scale, at), at + out.shape[1]
    if len(out) == 1:
        return value
    store(out, spoke, if_at_least(0, load(s.tie, spoke), 0, value))
    return if_at_least(0, load(s.tie, spoke), value, 0)


@in_place
def begin(
    part: Part, s: System, floor: Floats, before: Floats, after: Floats, pull: Floats,
    residual: Floats,
) -> None:  # fmt: skip
    """Add the floor's echo of a sweep's move to `pull`, and gather that as the `residual`."""
    if shared_out(part):
        return
    species, cells = pull.shape
    for j in cells_of(part, cells):
        hub = spread(0.0)
        for k in range(species):
            at = k * cells + j
            value = load(pull, at) + floor[k, 0] * (load(before, at) - load(after, at))
            store(pull, at, value)
            hub += _gather(s, at, value, residual)
        store(residual, j, hub)


@helper
def neighbours(j: int, stride: int, cells: int) -> tuple[int, int]:
    """Return the tiles before and after j. Past an end, a spare tile stands in."""
    return max(j - stride, 0), min(j + stride, cells - LANES)


@in_place
def invert_pivots(
    part: Part, s: System, padded: Floats, extra: Floats, strides: np.ndarray, out: Floats
) -> None:
    """Set `out` to the nodes' inverse pivots, in the system without its couplings between cells."""
    if shared_out(part):
        return
    species, cells = padded.shape
    for j in cells_of(part, cells):
        pivot = load(s.tie, j)
        for k in range(species):
            at = k * cells + j
            diagonal = load(padded, at) + load(s.own, at)
            for axis in range(extra.shape[1]):
                before = neighbours(j, strides[axis], cells)[0]
                diagonal += load(extra[k, axis], j) + load(extra[k, axis], before)
            diagonal *= load(s.scale, at) * load(s.scale, at)
            if len(out) > 1:
                spoke = load(s.tie, cells + at)
                inverse = if_at_least(0, spoke, 0, 1.0 / (diagonal + spoke))
                store(out, cells + at, inverse)
                diagonal *= if_at_least(0, spoke, 1, spoke * inverse)
            pivot += diagonal
        store(out, j, if_at_least(0, load(s.tie, j), 0, 1.0 / pivot))


@in_place
def precondition(
    part: Part,
    s: System,
    inverse: Floats,
    residual: Floats,
    smooth: Floats,
    out: Floats,
    sums: Floats,
) -> None:
    """Solve the system without its couplings between cells, add `smooth`, and sum residual · out.

    `smooth` may have a single layer, which then moves all nodes of a cell alike.
    """
    if shared_out(part):
        return
    cells = out.shape[1]
    for j in cells_of(part, cells):
        hub, total = load(residual, j), spread(0.0)
        for at in range(cells + j, out.size, cells):
            hub += load(s.tie, at) * load(inverse, at) * load(residual, at)
        value = hub = hub * load(inverse, j)
        for at in range(j, out.size, cells):
            if at > j:
                value = (load(residual, at) + load(s.tie, at) * hub) * load(inverse, at)
            long_waves = if_at_least(
                0, load(s.tie, at), 0, load(smooth, at if len(smooth) > 1 else j)
            )
            store(out, at, _SHORT_WAVES * value + long_waves)
            total += load(out, at) * load(residual, at)
        sums[j // LANES] = total_of(total)


@in_place
def turn(part: Part, s: System, x: Floats, factor: float, last: Floats, field: Floats) -> None:
    """Add `factor` times the `last` direction to x, and set the `field` that it stands for."""
    if shared_out(part):
        return
    for j in cells_of(part, x.shape[1]):
        for at in range(j, x.size, x.shape[1]):
            store(x, at, load(x, at) + factor * load(last, at))
        _expand(s, x, j, field)


@in_place
def product(
    part: Part, s: System, x: Floats, field: Floats, echo: Floats, extra: Floats,
    strides: np.ndarray, out: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Set `out` to the system times x, given x's field and that field's echo. Sum x · out.

    `extra` has conductances that the kernel lacks, [species, axis, cell], and may have no axes.
    """
    if shared_out(part):
        return
    species, cells = field.shape
    for j in cells_of(part, cells):
        hub, total = load(s.tie, j) * load(x, j), spread(0.0)
        for k in range(species):
            at, y = k * cells + j, load(field, k * cells + j)
            value = (load(s.marginal, at) + load(s.own, at)) * y - load(echo, at)
            for axis in range(extra.shape[1]):
                (before, after), weight = neighbours(j, strides[axis], cells), extra[k, axis]
                value += load(weight, j) * (y - load(field, k * cells + after))
                value += load(weight, before) * (y - load(field, k * cells + before))
            hub += _gather(s, at, value, out)
        for at in range(cells + j, out.size, cells):
            pull = load(s.tie, at) * (load(x, at) - load(x, j))
            store(out, at, load(out, at) + pull)
            hub, total = hub - pull, total + load(x, at) * load(out, at)
        store(out, j, if_at_least(0, load(s.tie, j), 0, hub))
        sums[j // LANES] = total_of(total + load(x, j) * hub)


@in_place
def advance(
    part: Part, length: float, image: Floats, residual: Floats, echo: Floats, floor: Floats,
    field: Floats, pull: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Go by `length` along a direction: update `residual` and `pull`, and sum the former's size."""
    if shared_out(part):
        return
    species, cells = pull.shape
    for j in cells_of(part, cells):
        total = spread(0.0)
        for at in range(j, residual.size, cells):
            left = load(residual, at) - length * load(image, at)
            store(residual, at, left)
            total += magnitude(left)
        for k in range(species):
            at = k * cells + j
            store(
                pull, at, load(pull, at) + length * (load(echo, at) + floor[k, 0] * load(field, at))
            )
        sums[j // LANES] = total_of(total)
