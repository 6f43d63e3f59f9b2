"""Whether a typed energy is convex in the density, by samples."""

import numpy as np

from ..arrays import Floats, Mask
from ..program import Program

_SAMPLES, _CELLS = 600, 100  # the densities tried, and the cells if the energy varies in space
_ROUNDING = 1e-9  # of the slope: a lesser fault is put down to rounding


def fault_of(energy: Program, usual: float, is_open: Mask) -> tuple[str, Mask | None]:
    """Return in words where an energy is not finite or not convex, and the cell if that matters.

    The text is empty if there is no fault. An energy may be infinite from some density on, which
    then bounds the density.
    """
    densities = np.geomspace(1e-9 * min(usual, 1), 1e6 * max(usual, 1), _SAMPLES)
    cells = _telling_cells(energy, usual, is_open)
    is_finite, is_bad = _judge(energy, densities, cells, usual)
    is_hole = ~is_finite & np.logical_or.accumulate(is_finite[::-1])[::-1]
    is_hole[0] = ~is_finite[0]
    if not (is_hole | is_bad).any():
        return "", None
    faults = is_hole if is_hole.any() else is_bad
    column = faults.sum(axis=0).argmax()
    first = int(faults[:, column].argmax())
    last = first + int(np.append(faults[first:, column], False).argmin()) - 1
    cell, place = tuple(axis[column : column + 1] for axis in cells), np.zeros_like(is_open)
    place[cell] = True

    def end(sample: int, side: int) -> str:
        """Look closer, and give the first or the last density that fails."""
        near = np.linspace(densities[max(sample - 2, 0)], densities[: sample + 2][-1], 4001)
        finite, bad = _judge(energy, near, cell, usual)
        found = near[(~finite if is_hole.any() else bad)[:, 0]]
        return f"{found[side] if len(found) else densities[sample]:.3g}"

    low, high = end(first, 0) if first else "0", end(last, -1)
    is_last = last == _SAMPLES - 1 or not (is_hole.any() or is_finite[last + 1, column])
    span = f"from rho = {low} " + ("up" if is_last else f"to {high}")
    span = f"at rho = {low}" if low == high or (first and last - first < 2) else span
    return (
        f"is not {'finite' if is_hole.any() else 'convex'} {span}",
        place if energy.fields else None,
    )


def _telling_cells(energy: Program, usual: float, is_open: Mask) -> tuple[np.ndarray, ...]:
    """Return the cells to test: scattered ones, those at the fields' extremes, the least stiff."""
    cells = np.nonzero(is_open)
    picks = [0]
    if energy.fields:
        stiffness = energy(usual * np.array([[0.1], [1.0]]), cells)[2]
        for values in (*(field[cells] for field in energy.fields), *stiffness):
            picks += [int(values.argmin()), int(values.argmax())]
        picks += (np.arange(_CELLS) * 0.618034 % 1 * len(cells[0])).astype(int).tolist()
    return tuple(axis[picks] for axis in cells)


def _judge(
    energy: Program, densities: Floats, cells: tuple[np.ndarray, ...], usual: float
) -> tuple[Mask, Mask]:
    """Return where the energy is finite, and where it is not convex, both as [density, cell]."""
    rho = densities[:, None] * np.ones(len(cells[0]))
    value, slope, stiffness = energy(rho, cells)
    with np.errstate(all="ignore"):
        is_finite = np.abs(value) + np.abs(slope) + np.abs(stiffness) < 1e290
        scale = np.nan_to_num(energy(np.array(usual / 2), cells)[1], nan=0, posinf=0)
        slack, gap = _ROUNDING * (np.abs(slope) + np.abs(scale)), np.diff(rho, axis=0)
        is_bad = stiffness < -slack
        # A chord's slope lies between those at its ends, unless there is a jump or a corner.
        chord, slack = np.diff(value, axis=0) / gap, slack[1:] + slack[:-1]
        slack += 1e-13 * (np.abs(value[1:]) + usual * np.abs(scale)) / gap
        is_bad[1:] |= is_finite[:-1] & ((chord < slope[:-1] - slack) | (chord > slope[1:] + slack))
    return is_finite, is_bad & is_finite
