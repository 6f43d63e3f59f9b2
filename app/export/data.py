"""Exporting a run's numbers."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from jkolab.engine.files.npz import write_npz
from jkolab.engine.files.spreadsheets import write_diagnostics, write_profiles
from jkolab.engine.files.static_data import write_static
from jkolab.engine.history import Record
from jkolab.engine.scenario import AnyScenario
from jkolab.engine.schema import View

from ..opening import is_run
from .options import Work


def open_writer(
    path: Path, scenarios: Sequence[AnyScenario], profiles: bool = False, view: View | None = None
) -> AbstractContextManager[Callable[[Record], object]]:
    if is_run(path):
        from jkolab.engine.files.run_writer import write_run  # imports h5py

        return write_run(path, view)
    if scenarios[0].kind != "flow":
        return write_static(path, profiles)
    if path.suffix.lower() == ".npz":
        return write_npz(path)
    names = list(dict.fromkeys(name for scenario in scenarios for name in scenario.names))
    return (write_profiles if profiles else write_diagnostics)(path, names)


def export_data(
    records: Sequence[Record], path: Path, profiles: bool = False, view: View | None = None
) -> Work:
    """A run file needs all records. A CSV holds diagnostics, or else `profiles`."""
    with open_writer(path, [record.scenario for record in records], profiles, view) as add:
        for done, record in enumerate(records):
            yield done / len(records)
            add(record)
