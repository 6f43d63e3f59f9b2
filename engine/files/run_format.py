"""What the writer and the reader of run files share. docs/runs.md describes the format."""

import numpy as np

from ..runs import substances_of
from ..scenario import MAX_SPECIES, BaseScenario

NAME, VERSION = "jkolab run", 2
ENDINGS = (".h5", ".hdf5")
NUMBERS = {
    "step": "<i8",
    "time": "<f8",
    "energy": "<f8",
    "converged": "?",
    "residual": "<f8",
    "iterations": "<i8",
    "seconds": "<f8",
    "mass_correction": "<f8",
    "steady": "?",
    "peak": "<f8",
    "peak_pressure": "<f8",
}
ROW = np.dtype(
    [
        *NUMBERS.items(),
        ("mass", "<f8", 8),
        ("evacuated", "<f8", 8),
        ("time_to_empty", "<f8"),
        ("failure", "S80"),
        ("has_potential", "?"),
        ("has_pressure", "?"),
        ("residuals_end", "<i8"),
        ("has_reference", "?"),  # from version 2 on
    ]
)
assert ROW["mass"].shape[0] >= MAX_SPECIES, "more species need a new version"
FIELDS = {
    "density": "<f8",
    "substances": "<f8",
    "potential": "<f4",
    "pressure": "<f4",
    "reference": "<f4",
}


def field_shapes(
    scenario: BaseScenario, shape: tuple[int, ...], version: int = VERSION
) -> dict[str, tuple[int, ...]]:
    """Return the shapes of a frame's fields in a run file, given its density's `shape`."""
    shapes = {"density": shape, "potential": shape, "pressure": shape[1:]}
    if count := len(substances_of(scenario)):
        shapes["substances"] = count, *shape[1:]
    return shapes | ({"reference": shape} if version > 1 else {})
