"""Exporting a run's numbers."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from itertools import islice
from pathlib import Path

from jkolab.engine.files import (
    write_diagnostics,
    write_imagej,
    write_netcdf,
    write_npz,
    write_profiles,
    write_run,
    write_static,
)
from jkolab.engine.flow import observed_as
from jkolab.engine.runs import (
    History,
    Record,
    has_entrance,
    kind_of,
    measured_records,
    substances_of,
)
from jkolab.engine.scenario import BaseScenario, View

from ..system.opening import is_run
from .options import Work

# The formats that stack a flow's frames into arrays, whose shape must therefore stay the same.
STACKS = {".npz": write_npz, ".nc": write_netcdf, ".tif": write_imagej, ".tiff": write_imagej}


def open_writer(
    path: Path, scenarios: Sequence[BaseScenario], profiles: bool = False, view: View | None = None
) -> AbstractContextManager[Callable[[Record], object]]:
    if is_run(path):
        return write_run(path, view)
    if kind_of(scenarios[0]).shape(scenarios[0]) is None:
        return write_static(path, profiles)
    if write := STACKS.get(path.suffix.lower()):
        return write(path)
    names = list(dict.fromkeys(name for scenario in scenarios for name in scenario.names))
    if not profiles:
        return write_diagnostics(path, names, scenarios[-1], any(map(has_entrance, scenarios)))
    substances = (s.name for scenario in scenarios for s in substances_of(scenario))
    return write_profiles(path, names, list(dict.fromkeys(substances)), scenarios[-1])


def export_data(
    history: History,
    path: Path,
    profiles: bool = False,
    view: View | None = None,
    steps: Sequence[int] | None = None,
) -> Work:
    """Write a run's `steps` as data. A run file needs all; a CSV has diagnostics or `profiles`."""
    wanted = set(range(len(history)) if steps is None else steps)
    scenarios = [
        observed_as(history.renamed(history[k]).scenario, history[-1].scenario)
        for k in sorted(wanted)
    ]
    with open_writer(path, scenarios, profiles, view) as add:
        for record in islice(measured_records(history), max(wanted) + 1):
            yield record.step / len(history)
            if record.step in wanted:
                add(record if is_run(path) else history.renamed(record))
