"""Exporting a run's numbers."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from jkolab.engine.files import (
    write_diagnostics,
    write_npz,
    write_profiles,
    write_run,
    write_static,
)
from jkolab.engine.runs import Record, kind_of
from jkolab.engine.scenario import BaseScenario, View

from ..opening import is_run
from .options import Work


def open_writer(
    path: Path, scenarios: Sequence[BaseScenario], profiles: bool = False, view: View | None = None
) -> AbstractContextManager[Callable[[Record], object]]:
    if is_run(path):
        return write_run(path, view)
    if kind_of(scenarios[0]).shape(scenarios[0]) is None:
        return write_static(path, profiles)
    if path.suffix.lower() == ".npz":
        return write_npz(path)
    names = list(dict.fromkeys(name for scenario in scenarios for name in scenario.names))
    if not profiles:
        return write_diagnostics(path, names)
    substances = (s.name for scenario in scenarios for s in getattr(scenario, "substances", ()))
    return write_profiles(path, names, list(dict.fromkeys(substances)))


def export_data(
    records: Sequence[Record], path: Path, profiles: bool = False, view: View | None = None
) -> Work:
    """A run file needs all records. A CSV holds diagnostics, or else `profiles`."""
    with open_writer(path, [record.scenario for record in records], profiles, view) as add:
        for done, record in enumerate(records):
            yield done / len(records)
            add(record)
