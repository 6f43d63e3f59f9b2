"""`jkolab export`: a history into any kind of file."""

from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from jkolab.engine import InputError
from jkolab.engine.disk import explained, scratch_folder
from jkolab.engine.files import PHOTOS, write_recolored
from jkolab.engine.flow import Scenario
from jkolab.engine.runs import History, Store, begin, kind_of, load, make_problem
from jkolab.engine.scenario import AnyProblem, BaseScenario, Changes, View, pinned_scenario

from ..export.data import export_data
from ..export.options import DATA, FOR_FLOWS, Options, Work, is_film, short_of
from ..system.display import start_without_window
from ..system.opening import is_run, open_run
from ..text.wording import describe_failure, missing_quantity
from .terminal import DONE, NOT_CONVERGED, progress_bar, say

FILM_BUDGET = 20 * 10**6  # a film's frames wait on disk until the run's levels are known


@dataclass(frozen=True)
class Output:
    """The file that a command is to write, with the options for it."""

    path: Path
    options: Options
    view: Changes = field(default_factory=dict)
    profiles: bool = False
    compare: Path | None = None

    @property
    def is_data(self) -> bool:
        return self.path.suffix.lower() in DATA

    @property
    def is_part(self) -> bool:
        return (self.options.start, self.options.end, self.options.every) != (None, None, 1)

    def is_photo(self, problem: AnyProblem) -> bool:
        """Whether the file is the recolored picture itself, and not a figure with a given size."""
        is_plain = not (self.options.size or self.options.is_for_paper or is_film(self.path))
        return (
            kind_of(problem.scenario).makes_photo
            and self.path.suffix.lower() in PHOTOS
            and is_plain
        )

    def check(self, problem: AnyProblem) -> tuple[View, History | None]:
        """Refuse what would fail after a run. Return the view, and a run to compare with."""
        view = problem.scenario.changed(self.view).view
        if self.is_photo(problem) and not (self.compare or self.profiles):
            return view, None
        self.options.check(self.path)
        if self.path.suffix.lower() in FOR_FLOWS and not isinstance(problem.scenario, Scenario):
            cause = "this format is for a flow's frames. Use .npz for a static problem's arrays, "
            raise InputError(cause + "or .png for its figure.", "--output", str(self.path))
        if self.profiles and self.path.suffix.lower() != ".csv":
            raise InputError("needs an output that ends in .csv", "--profiles")
        if is_run(self.path) and self.is_part:
            raise InputError("a run file holds all frames, so it takes no time range", "--output")
        if not self.is_data:
            start_without_window()
            from ..figures.series import check_curves  # imports Qt

            check_curves(problem.scenario, self.options.curves)
        if self.compare is None:
            if not self.is_data and (other := pinned_scenario(problem.scenario, view)):
                make_problem(other)
            return view, None
        pinned = open_run(self.compare).history
        are_flows = all(isinstance(s, Scenario) for s in (problem.scenario, pinned[0].scenario))
        if self.is_data or not are_flows:
            raise InputError("needs two flows, and a picture or a film as the output", "--compare")
        if pinned.problem(0).grid.size != problem.grid.size:
            raise InputError("the two runs have different domains", "--compare")
        has_own_names = view.pinned is None or "view.names" in self.view
        return view if has_own_names else view.model_copy(update={"names": None}), pinned

    def write(self, history: History) -> None:
        problem, options, path = history.problem(-1), self.options, self.path
        view, pinned = self.check(problem)
        work: Work
        notes = [short_of(history, options.end)]
        if self.is_photo(problem):
            work = write_recolored(history[-1], path)
        elif self.is_data:
            work = export_data(history, path, self.profiles, view, options.steps(history))
        else:
            from ..export.camera import Subject  # these import Qt
            from ..export.films import export_film
            from ..export.stills import export_still

            if note := missing_quantity(problem.scenario, view.quantity):
                say(f"Note: {note}")
            if pinned is None and (other := pinned_scenario(problem.scenario, view)):
                pinned = _run_until(other, history[-1].time)
            subject = Subject(history, view, pinned)
            if is_film(path):
                work = export_film(subject, options, path)
            else:
                work = export_still(subject, options, path, notes.append)
        with progress_bar() as bar, closing(work):
            task = bar.add_task("Writing", total=1)
            for share in work:
                bar.update(task, completed=share)
            bar.update(task, completed=1)
        for note in filter(None, notes):
            say(f"Note: {note}")


def _run_until(scenario: BaseScenario, time: float) -> History:
    """Run a pinned run's scenario as far as this time, whatever its steps."""
    flow, history = begin(make_problem(scenario)), History(Store(FILM_BUDGET))
    assert flow.frame is not None
    history.add(flow.frame, flow.problem)
    with progress_bar() as bar, explained(scratch_folder()):
        task = bar.add_task("Solving the pinned run", total=time)
        load(kind_of(scenario))
        while history[-1].time < time * (1 - 1e-9) and not history[-1].has_stopped:
            history.add(flow.advance(lambda: None), flow.problem)
            bar.update(task, completed=history[-1].time)
    if (failed := history[-1].first_failure) is not None:
        say(f"Note: in the pinned run: {describe_failure(history[failed])}")
    return history


def export_to_file(run: Path, output: Output) -> int:
    if not is_run(run):
        raise InputError(
            "is not a run file (.h5). For a scenario, use jkolab run.", source=str(run)
        )
    output.write(history := open_run(run).history)
    print(f"Wrote {output.path.resolve()}")
    if (failed := history[-1].first_failure) is None:
        return DONE
    say(describe_failure(history[failed]))
    return NOT_CONVERGED
