"""An entrance: a region, and the mass that arrives there. `flow/stepping/entering.py` admits it."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote
from ..scenario import (
    Amount,
    FieldValue,
    Interval,
    Setting,
    Table,
    evaluate,
    names_of,
    open_fractions,
)
from .base import Latex, Term

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_AHEAD = np.append(0, np.geomspace(1e-9, 1e12, 1000))  # in steps: the future, cut into pieces


class Entrance(Term):
    """One species' entrance. `cover` is [y, x]: the part of each open cell that it takes up."""

    class Keys(Table):
        entrance: Annotated[FieldValue, Setting("Entrance", initial="x < {near:.3g}")] = None
        """Mass enters where this is above 0.5. What finds no room there waits outside."""
        inflow: Annotated[
            Amount, Setting("Inflow", "q", (0, 0.5), needs="entrance", live="t", unit="flow")
        ] = 1.0
        """The mass that arrives at the whole entrance in a unit of time."""

    def prepare(self) -> None:
        site, key, fields = self.site, self.key("entrance"), self.site.fields
        if self.keys.entrance is None:
            if "inflow" in self.keys.model_fields_set:
                raise InputError("there is no entrance for it", self.key("inflow"))
            return
        fields(self.keys.entrance, key)
        outside = open_fractions(self.keys.entrance, fields.with_means(None).but({}), site.grid)
        self.cover: Floats = (1 - outside) * site.domain.is_open
        if not self.cover.any():
            raise InputError("is above 0.5 nowhere outside the walls", key)
        self._rate(np.zeros(1))

    def _rate(self, times: Floats) -> Floats:
        """Return the inflow at these times. Raises `InputError`."""
        inflow, parameters, key = self.keys.inflow, self.site.fields.parameters, self.key("inflow")
        try:
            fields = {*"xy", *self.site.names, *self.site.state.substances} - {"t", *parameters}
            if used := names_of(inflow) & fields:
                raise InputError(f"is a total that may depend on t, but not on {quote(min(used))}")
            rate = evaluate(inflow, {"t": times, **parameters}) if type(inflow) is str else inflow
        except InputError as error:
            raise InputError(error.cause, key) from None
        rate = np.broadcast_to(rate, times.shape)
        if (is_bad := ~((rate >= 0) & (rate < 1e100))).any():
            value, time = f"{rate[is_bad][0]:.4g}".replace("nan", "NaN"), times[is_bad][0]
            when = f" at t = {time:.6g}" * self.varies
            raise InputError(f"must be finite and not negative, but is {value}{when}", key)
        return np.asarray(rate, float)

    @property
    def varies(self) -> bool:
        """Whether the inflow depends on the time."""
        return "t" in names_of(self.keys.inflow) - self.site.fields.parameters.keys()

    def arrivals(self, times: Floats) -> Floats:
        """Return the mass that arrives from each of these rising times to the next.

        A pulse counts fully, however short it is. Raises `InputError`.
        """
        breaks = self.site.fields.time_breaks([self.keys.inflow], times[0], times[-1])
        edges = np.union1d(times, breaks)
        halves = np.diff(edges) / 2
        rates = self._rate(edges[:-1, None] + halves[:, None] * (1 + _NODES))
        so_far = np.append(0, np.cumsum(rates @ _WEIGHTS * halves))
        return np.diff(np.interp(times, edges, so_far))

    def outlook(self, time: float) -> tuple[float, float]:
        """Return bounds on the mass that is still to arrive, and on how much the inflow changes."""
        times = time + self.site.tau * _AHEAD
        if self.varies:
            names: dict[str, Any] = {"t": Interval(times[:-1], times[1:])}
            bounds: Any = evaluate(self.keys.inflow, names | self.site.fields.parameters)
            low, high = np.fmax(bounds.low, 0.0), np.clip(np.fmax(bounds.high, 0.0), 0, 1e100)
        else:
            low = high = self._rate(times[1:])
        return float(high @ np.diff(times)), float(high[1:].max() - low[1:].min())

    @staticmethod
    def latex(tables: Sequence[Any], i: str) -> Latex:
        return Latex(change=rf"+ q{i} \, 1_{{E{i}}} / |E{i}|")
