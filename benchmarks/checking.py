"""Redo the tables of docs/accuracy.md: `estimates` against the truth, and the `presets`' errors.

Name presets instead to redo only their rows. All of them take about half an hour.
"""

import re
import sys
import time

import checking_cases as cases
from pages import DOCS, replace_block, table

from jkolab.engine import Scenario, check_accuracy, load_scenario, preset_names
from jkolab.engine.runs import Accuracy, percent, warm_up

LAWS = {
    "Heat": cases.heat,
    "Barenblatt": cases.barenblatt,
    "A saturated front": cases.front,
    "A Gaussian in a well": cases.well,
    "A sliding saturated ball": cases.sliding,
    "Fisher's wave, 1-D": cases.wave,
    "A jam that is let go, 1-D": cases.jam,
}
LINES = [((40,), 5), ((40,), 80), ((200,), 10), ((200,), 160), ((800,), 80)]  # cells and steps
SQUARES = [((24, 24), 6), ((32, 32), 60), ((64, 64), 8), ((64, 64), 40)]
SCHEMES = {"sharp": {}, "order 2": {"order": 2}, "paper": {"scheme": "paper"}}
SMALLEST = 0.003  # a true error under this is left out of the ratios, and reported apart
LONGEST = 1.0  # seconds; an offer that would take longer is not run


def timed_check(scenario: Scenario) -> tuple[Accuracy, float]:
    """Return a check's result, and its time over that of the scenario's own run."""
    began = time.thread_time()
    accuracy = check_accuracy(scenario)
    return accuracy, (time.thread_time() - began) / accuracy.seconds


def _span(values: list[float], factor: float = 1.0) -> str:
    ends = (f"{float(f'{factor * pick(values):.2g}'):g}" for pick in (min, max) if values)
    return " to ".join(dict.fromkeys(ends))


def estimates() -> str:
    rows, small, costs = [], [], []
    for title, law in LAWS.items():
        for scheme, flow in SCHEMES.items():
            truths, ratios, offered = [], [], []
            for cells, steps in LINES + SQUARES * ("1-D" not in title):
                case = law(cells, steps, **flow)
                accuracy, truth = check_accuracy(case.scenario), case.true_errors()[0]
                if truth < SMALLEST:
                    small.append(accuracy.density_error)
                    continue
                truths.append(truth)
                ratios.append(accuracy.density_error / truth)
                if (offer := accuracy.offer) and offer.seconds < LONGEST:
                    finer = case.changed(offer.changes)
                    offered.append(finer.true_errors()[0])
                    costs.append(offer.seconds / finer.seconds())
            rows.append((title, scheme, _span(truths, 100), _span(ratios), _span(offered, 100)))
    header = "Flow", "Scheme", "True error, %", "Estimate / truth", "With the offer, %"
    return (
        f"{table(header, rows)}\n\n"
        f"The table leaves out {len(small)} runs whose true error is under {percent(SMALLEST)}. "
        f"Their estimates are at most {percent(max(small))}.\n"
        f"The time that an offer foretold was {_span(costs)} times the true one."
    )


def headline(scenario: Scenario, accuracy: Accuracy) -> str:
    """Return the name of the number by which a preset is judged, besides its density."""
    if "time_to_empty" in accuracy.measure_errors:
        return "time_to_empty"
    return scenario.measures[-1].name if scenario.measures else "mass"


def _preset_row(name: str) -> list[str]:
    accuracy, factor = timed_check(scenario := load_scenario(name))
    number = headline(scenario, accuracy)
    return [
        f"`{name}`",
        percent(accuracy.density_error) + " or more" * (not accuracy.converges),
        f"`{number}`",
        percent(accuracy.measure_errors[number]),
        f"{factor:.1f}",
    ]


def presets(names: list[str]) -> None:
    """Write each preset's row as soon as it is known, and keep the others."""
    header = "Preset", "Density", "Headline number", "Its error", "Check / run"
    for name in names:
        print(*(row := _preset_row(name)), sep=" | ", flush=True)
        block = (DOCS / "accuracy.md").read_text("utf-8").partition("<!-- presets -->")[2]
        old = (line.split(" | ") for line in re.findall(r"(?m)^\| (`.*) \|$", block))
        rows = {cells[0]: cells for cells in (*old, row)}
        replace_block("accuracy.md", "presets", table(header, sorted(rows.values())))


def main() -> None:
    flows = [name for name in preset_names() if load_scenario(name).kind == "flow"]
    wanted = sys.argv[1:] or ["estimates", "presets"]
    if unknown := set(wanted) - {"estimates", "presets", *flows}:
        sys.exit(f"{unknown.pop()} is neither a section nor a flow's preset")
    warm_up()
    check_accuracy(cases.heat((8,), 2).scenario)  # which imports what a check needs
    if "estimates" in wanted:
        replace_block("accuracy.md", "estimates", text := estimates())
        print(text, flush=True)
    presets(flows if "presets" in wanted else [name for name in wanted if name in flows])


if __name__ == "__main__":
    main()
