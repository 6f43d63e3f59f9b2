"""`check_accuracy`, which puts the parts of an accuracy check together."""

from ...errors import InputError, quote
from ...flow import Problem, Scenario
from ...scenario import BaseScenario
from ..notes import log_notes
from . import verdict
from .offer import JUDGED, offer_for
from .result import GOAL, Accuracy
from .richardson import DENSITY, combined, relative
from .study import Study
from .trial import Progress


def check_accuracy(scenario: BaseScenario, *, progress: Progress | None = None) -> Accuracy:
    """Estimate how far a flow is from the exact solution of its equation.

    It runs the scenario, and again with other time steps and on other grids, to the same time.
    That takes up to ten times as long as the run alone. `progress` is called often with the share
    that is done, and may raise to cancel. Raises `InputError` if the scenario is no flow, or cannot
    run.
    """
    if not isinstance(scenario, BaseScenario):
        raise InputError(f"must come from load_scenario, but is {quote(scenario)}", "scenario")
    if not isinstance(scenario, Scenario):
        raise InputError(f"only a flow can be checked, and this is {quote(scenario.kind)}", "kind")
    log_notes(Problem(scenario))
    report = progress or (lambda _: None)
    study = Study(scenario, report)
    own = study.own
    absolute = combined(own, [*study.causes.values()])
    errors, where = relative(own, absolute), absolute[DENSITY][-1].sum(axis=0)
    converges = study.is_whole and not verdict.unsettled(study)
    details, offer = verdict.details(study, absolute[DENSITY]), None
    if converges and any(errors.get(key, 0.0) > GOAL for key in JUDGED):
        offer = offer_for(study)
        details += ["No settings within the limits would reach 1 %."] * (offer is None)
    report(1.0)
    return Accuracy(
        density_error=errors[DENSITY],
        measure_errors={k.removeprefix("measures."): e for k, e in errors.items() if k != DENSITY},
        converges=converges,
        summary=verdict.summary(study, errors, converges),
        details=details,
        where=where,
        place=verdict.place_of(where, own.problem.grid),
        times=own.times,
        bands={key: absolute[key] for key in own.curves},
        offer=offer,
        seconds=own.seconds,
        failed_steps=study.failures,
    )
