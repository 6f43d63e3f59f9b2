"""Free evolution along a velocity field: the first half of the paper's crowd splitting."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ..arrays import Floats
from ..errors import InputError
from ..scenario import FieldValue, Setting, Table, listed
from .base import STATE, Latex, Term


class Drift(Term):
    """The motion ∂ρ/∂t = -div(ρ w), taken before the JKO problem. w is [component, y, x]."""

    drifts = True

    class Keys(Table):
        velocity: Annotated[
            Annotated[list[FieldValue], BeforeValidator(listed)] | None,
            Setting(
                "Velocity",
                "w",
                initial=("{rate}({y:g} - y)", "{rate}(x - {x:g})"),
                live=STATE,
                unit="speed",
            ),
        ] = None
        """Before each step, mass drifts freely along this field."""

    def prepare(self) -> None:
        site, given, key = self.site, self.keys.velocity, self.key("velocity")
        if given is None:
            return
        if len(given) != len(site.grid.cells):
            raise InputError(f"needs one field per axis, {len(site.grid.cells)} in all", key)
        fields = [self.read(f"velocity.{n}", v, live=True) for n, v in enumerate(given)]
        self.velocity = np.array(fields) * site.domain.is_open
        self.speed = np.linalg.norm(self.velocity, axis=0)
        if (np.abs(self.velocity).T * site.tau > site.grid.size).any():
            raise InputError("would cross the whole domain in one step; lower it, or flow.tau", key)

    def before_step(
        self, density: Floats, duration: float, monitor: Callable[[], None], flux: Floats | None
    ) -> Floats:
        from ..space.advection import COURANT, advect  # imports numba, which is slow

        site, own = self.site, density[self.number]
        courant = np.array(
            [
                (along + np.roll(along, -1, -1 - n)) * (duration / (2 * site.grid.spacing[n]))
                for n, along in enumerate(self.velocity)
            ]
        )
        count = math.ceil(
            np.abs(courant).max(where=site.passable.open_faces > 0, initial=0) / COURANT
        )
        unlimited = np.full(own.shape, np.inf)
        for _ in range(count):
            monitor()
            own = advect(
                site.passable, own, courant / count, lambda rho: (rho, unlimited), None, flux
            )
        return own

    def drift(self) -> Floats:
        return np.asarray(self.velocity)

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        return Latex(change=rf"- \mathrm{{div}}(\rho{i} w{i})")
