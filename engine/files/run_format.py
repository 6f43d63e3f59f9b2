"""What the writer and the reader of run files share. docs/runs.md describes the format."""

from collections.abc import Collection

import numpy as np

from ..flow import order_of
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
    "first_stage": "<f4",
}


def field_shapes(
    scenario: BaseScenario, shape: tuple[int, ...], earlier: Collection[str], version: int = VERSION
) -> dict[str, tuple[int, ...]]:
    """Return the shapes of a frame's fields in a run file, given its density's `shape`.

    `earlier` names the fields of the frame before, whose scenario has led to this frame.
    """
    shapes = {"density": shape, "potential": shape, "pressure": shape[1:]}
    if count := len(substances_of(scenario)):
        shapes["substances"] = count, *shape[1:]
    if "first_stage" in earlier or order_of(scenario) == 2:
        shapes["first_stage"] = 2, *shape
    return shapes | ({"reference": shape} if version > 1 else {})
