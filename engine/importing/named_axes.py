"""Arrays whose axes have names and coordinates, as in NetCDF files and py-pde's."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, quote
from .guards import Request, check_size
from .placing import place

_ROLES = {
    "x": r"x[a-z]?|n[xi]|x_\w+|\w+_x|r|radius|r?lon|longitude|east(ing)?|west_east|col(umn)?s?",
    "y": r"y[a-z]?|n[yj]|y_\w+|\w+_y|r?lat|latitude|north(ing)?|south_north|rows?",
    "page": r"t|\w*times?|step|frame",
    "channel": r"species|channel|band|component",
}


def role_of(axis: str) -> str:
    """Return "x", "y", "page", "channel" or "", for an axis's name."""
    return next((role for role, words in _ROLES.items() if re.fullmatch(words, axis, re.I)), "")


@dataclass
class Variable:
    """An array in a file, which is read only when it is indexed. An axis's name may be ""."""

    values: Any
    axes: list[str]
    attributes: Mapping[str, Any]
    coordinates: dict[str, Any] = field(default_factory=dict)  # variables, by their axes' names

    def unpacked(self, index: Any = ...) -> np.ma.MaskedArray:
        """Return values as the CF conventions define them: scaled, and masked where missing."""
        stored, given = np.asarray(self.values[index]), self.attributes
        gaps = np.zeros(stored.shape, bool)
        for key in {"_FillValue", "missing_value"} & set(given):
            marks = np.asarray(given[key]).astype(stored.dtype)
            gaps |= np.isin(stored, marks) | (np.isnan(stored) & np.isnan(marks).any())
        if "true" in str(given.get("_Unsigned")).lower() and stored.dtype.kind == "i":
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        if {"scale_factor", "add_offset"} & set(given):
            scale, offset = (
                float(np.ravel(given.get(key, default))[0])
                for key, default in (("scale_factor", 1), ("add_offset", 0))
            )
            stored = stored.astype(float) * scale + offset
        return np.ma.MaskedArray(stored, gaps)

    def as_field(self, request: Request) -> np.ndarray:
        """Return [y, x] or [x], in the order of the coordinates. Raises `InputError`."""
        shape, roles = self.values.shape, self._roles()
        index: list[Any] = [slice(None) if role in ("x", "y") else 0 for role in roles]
        for what in ("page", "channel"):
            if what in roles:
                index[roles.index(what)] = request.number_of(what, shape[roles.index(what)])
            elif getattr(request, what):
                raise InputError(f"has no {what}s to choose from")
        kept = [k for k, role in enumerate(roles) if role in ("x", "y")]
        check_size(tuple(shape[k] for k in kept))
        masked = self.unpacked(tuple(index))
        if gaps := np.ma.count_masked(masked):
            request.notes.append(f"has no data in {gaps:,} cells, which were read as 0")
        values = masked.filled(0)
        values = values.T if [roles[k] for k in kept] == ["x", "y"] else values
        for k in kept:
            if (own := self.coordinates.get(self.axes[k])) and own.values.shape == (shape[k],):
                positions = own.unpacked().astype(float).filled(np.nan)
                if not np.isfinite(positions).all():
                    raise InputError(f"has a gap in its coordinate {quote(self.axes[k])}")
                values = place(values, positions, roles[k], request.notes)
        return np.asarray(values)

    def _roles(self) -> list[str]:
        """Return each axis's role. Axes with no telling name are x and y, from the last."""
        shape, roles = self.values.shape, [role_of(axis) for axis in self.axes]
        if not any(self.axes) and sum(n > 1 for n in shape) > 2:
            raise InputError(f"must hold a vector or a matrix, but its shape is {shape}")
        roles = [role * (role not in roles[k + 1 :]) for k, role in enumerate(roles)]
        free = [role for role in ("x", "y", "page", "channel") if role not in roles]
        for k in reversed(range(len(roles))):
            if not roles[k] and (shape[k] > 1 or len(shape) <= 2):
                if not free:
                    raise InputError(f"has too many axes: {', '.join(self.axes)}")
                roles[k] = free.pop(0)
        return roles if "x" in roles else ["x" if role == "y" else role for role in roles]


def pde_axes(dataset: Any) -> list[str] | None:
    """Return the axes of an HDF5 dataset that py-pde wrote, with x first; else None."""
    is_series = dataset.name == "/data" and "field_attributes" in dataset.file.attrs
    try:
        own = json.loads(dataset.file.attrs["field_attributes"]) if is_series else dataset.attrs
        own = json.loads(own["fields"])[0] if "fields" in own else own
        count = len(json.loads(own["grid"])["shape"])
    except (KeyError, TypeError, ValueError):
        return None
    if count > 2:
        raise InputError("holds a field in three dimensions. Save one plane of it.")
    return (
        ["time"] * is_series + ["component"] * (dataset.ndim - count - is_series) + [*"xy"[:count]]
    )
