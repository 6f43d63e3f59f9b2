"""Rooms: the parts of the domain that walls cut off from each other."""

from functools import cached_property
from itertools import permutations

import numpy as np

from ..arrays import Floats, Mask


def _label(is_open: Mask, periodic: tuple[int, ...]) -> np.ndarray:
    """Number the rooms from 1, and give walls 0."""
    if is_open.all():  # spares most flows the slow imports
        return np.ones(is_open.shape, np.intp)
    from scipy.ndimage import label

    labels, count = label(is_open, output=np.intp)
    if not periodic:
        return np.asarray(labels)
    from scipy.sparse import coo_array, csgraph

    seams = np.hstack([np.moveaxis(labels, -1 - n, 0)[[0, -1]].reshape(2, -1) for n in periodic])
    seams = seams[:, seams.all(axis=0)]
    links = coo_array((np.ones(seams.shape[1]), tuple(seams)), shape=(count + 1, count + 1))
    return np.asarray(csgraph.connected_components(links, directed=False)[1][labels], np.intp)


class Rooms:
    """The connected parts of a domain. `labels` is [y, x]: 0 in walls, and from 1 to `count`.

    Cells are neighbours across their sides, and not across their corners.
    """

    def __init__(self, is_open: Mask, periodic: tuple[int, ...] = ()) -> None:
        self.labels = _label(is_open, periodic)  # 0 on walls
        self.count = int(self.labels.max())

    @classmethod
    def linked(cls, is_open: Mask, links: np.ndarray) -> "Rooms":
        """Return the rooms in which only these pairs of cells, [end, pair], are neighbours."""
        from scipy.sparse import coo_array, csgraph  # slow to import

        graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(is_open.size,) * 2)
        parts = csgraph.connected_components(graph, directed=False)[1].reshape(is_open.shape)
        rooms = cls.__new__(cls)
        rooms.labels = np.asarray(parts + 1, np.intp) * is_open
        rooms.count = int(rooms.labels.max())
        return rooms

    def totals(self, field: Floats) -> Floats:
        """Return the sum of `field` in each room, [count + 1]. The first entry is the walls'."""
        starts, labels, _ = self._runs
        sums = np.add.reduceat(field.ravel(), starts, dtype=float)
        return np.bincount(labels, sums, self.count + 1).astype(float)

    @cached_property
    def _runs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The start, label and length of each run of cells with one label. Runs sum quickly."""
        labels = self.labels.ravel()
        starts = np.flatnonzero(np.diff(labels, prepend=-1))
        return starts, labels[starts], np.diff(starts, append=len(labels))

    def restore_mass(self, density: Floats, before: Floats, capacity: Floats) -> Floats:
        """Return `density`, with each species' mass in each room put back to what it was `before`.

        A converged step leaves these masses off by up to its tolerance, which would add up over
        a run. A surplus is scaled away; a shortfall goes where the species has room left.
        """
        if capacity.min() == np.inf:
            old, new = ([self.totals(rho) for rho in fields] for fields in (before, density))
            ratios = np.divide(old, new, out=np.ones_like(new), where=np.greater(new, 0))
            return density * self._in_cells(ratios)
        density = density / np.maximum(density.sum(axis=0) / capacity, 1.0)
        missing = np.array(
            [self.totals(old - new) for old, new in zip(before, density, strict=True)]
        )
        for rho, lack in zip(density, missing, strict=True):
            rho *= 1 - self._share(np.maximum(-lack, 0.0), rho)
        room = np.maximum(1 - density.sum(axis=0) / capacity, 0.0)
        for rho, lack in zip(density, missing, strict=True):
            rho *= 1 + room * self._share(np.maximum(lack, 0.0), rho * room)
        if len(density) > 1:
            self._make_way(density, before, capacity)
        return density

    def _make_way(self, density: Floats, before: Floats, capacity: Floats) -> None:
        """Restore in place the mass of a species that lies only in saturated cells.

        The other species fill the free space, and then give way where they overlap with it.
        """
        total = density.sum(axis=0)
        lack = np.maximum(self.totals(before.sum(axis=0) - total), 0.0)
        if lack.sum() <= 1e-12 * total.sum():
            return
        room = np.maximum(1 - total / capacity, 0.0)
        density *= 1 + room * self._share(lack, total * room)
        for taker, giver in permutations(range(len(density)), 2):
            short, spare = (self.totals(before[k] - density[k]) for k in (taker, giver))
            shared = np.minimum(density[taker], density[giver])
            shared *= self._share(np.maximum(np.minimum(short, -spare), 0.0), shared)
            density[taker] += shared
            density[giver] -= shared

    def _share(self, wanted: Floats, weights: Floats) -> Floats:
        """Return, for each cell, its room's `wanted` over the room's sum of `weights`, up to 1."""
        return self._in_cells(wanted / np.maximum(self.totals(weights), np.maximum(wanted, 1e-300)))

    def _in_cells(self, by_room: Floats) -> Floats:
        """Return each room's value in each of its cells, from [..., room] to [..., y, x]."""
        _, labels, lengths = self._runs
        cells = np.repeat(by_room[..., labels], lengths, axis=-1)
        return cells.reshape(*by_room.shape[:-1], *self.labels.shape)
