"""Free evolution along a velocity field: the first half of the paper's crowd splitting."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ..arrays import Floats, Mask
from ..errors import InputError
from ..scenario import FieldValue, Setting, Table, listed
from ..space import Grid
from .base import Latex, Term


class Drift(Term):
    class Keys(Table):
        velocity: Annotated[
            Annotated[list[FieldValue], BeforeValidator(listed)] | None,
            Setting("Velocity", "w", initial=("{y:g} - y", "x - {x:g}")),
        ] = None
        """Before each step, mass drifts freely along this field."""

    def prepare(self) -> None:
        site, given, key = self.site, self.keys.velocity, self.key("velocity")
        if given is None:
            return
        if len(given) != len(site.grid.cells):
            raise InputError(f"needs one field per axis, {len(site.grid.cells)} in all", key)
        fields = [site.fields(v, f"{key}.{n}") for n, v in enumerate(given)]
        self.velocity = np.array(fields) * site.is_open
        self.speed = np.linalg.norm(self.velocity, axis=0)
        if (np.abs(self.velocity).T * site.tau > site.grid.size).any():
            raise InputError("would cross the whole domain in one step; lower it, or flow.tau", key)

    def before_step(self, rho: Floats, monitor: Callable[[], None]) -> Floats:
        return drift(rho, self.velocity, self.site.tau, self.site.grid, self.site.is_open, monitor)

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        return Latex(change=rf"- \mathrm{{div}}(\rho{i} w{i})")


def drift(
    density: Floats,
    velocity: Floats,
    time: float,
    grid: Grid,
    is_open: Mask,
    monitor: Callable[[], None],
) -> Floats:
    """Solve ∂ρ/∂t + div(ρ velocity) = 0, with no flow through walls or edges.

    Upwind finite volumes with van Leer's limiter: conservative, positive, and second order where
    the density is smooth. `velocity` is [component, ...], x first.
    """
    faces = []
    for component, h in enumerate(grid.spacing):
        axis = density.ndim - 1 - component
        along, free = np.moveaxis(velocity[component], axis, 0), np.moveaxis(is_open, axis, 0)
        joined = free[:-1] & free[1:]
        faces.append((axis, joined, joined * (along[:-1] + along[1:]) * (time / (2 * h))))
    # A cell's two face values sum to at most twice its own, so this keeps it positive.
    substeps = math.ceil(2.01 * sum(np.abs(c).max(initial=0.0) for _, _, c in faces))
    for _ in range(substeps):
        monitor()
        change = np.zeros_like(density)
        for axis, joined, courant in faces:
            rho, out = np.moveaxis(density, axis, 0), np.moveaxis(change, axis, 0)
            jump, slope = np.diff(rho, axis=0) * joined, np.zeros_like(rho)
            product = jump[:-1] * jump[1:]
            np.divide(product, jump[:-1] + jump[1:], out=slope[1:-1], where=product > 0)
            c = courant / substeps
            upwind = np.where(c > 0, rho[:-1] + (1 - c) * slope[:-1], rho[1:] - (1 + c) * slope[1:])
            out[:-1] -= c * upwind
            out[1:] += c * upwind
        density = np.maximum(density + change, 0.0)  # only rounding can go below
    return density
