"""Free evolution along a velocity field: the first half of the paper's crowd splitting."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ..arrays import Floats
from ..errors import InputError
from ..scenario import FieldValue, Setting, Table, listed
from ..space import advect, ahead, substeps
from .base import STATE, Latex, Term


class Drift(Term):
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
        self, rho: Floats, monitor: Callable[[], None], flux: Floats | None = None
    ) -> Floats:
        site, faces, joined = self.site, [], self.site.grid.joined(self.site.domain.is_open)
        for component, h in enumerate(site.grid.spacing):
            along = np.moveaxis(self.velocity[component], -1 - component, 0)
            faces.append((along + ahead(along)) * (site.tau / (2 * h)))
        count = substeps(faces, joined)
        for _ in range(count):
            monitor()
            rho = advect(
                rho, [face / count for face in faces], joined, site.domain.relative_volume, flux
            )
        return rho

    def drift(self, component: int) -> Floats:
        return np.asarray(self.velocity[component])

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        return Latex(change=rf"- \mathrm{{div}}(\rho{i} w{i})")
