"""Print the tables of docs/performance.md, and some more. All of them take about an hour."""

import argparse

import speed
from accuracy import accuracy
from keeping import films, history
from pages import DOCS, replace_block
from painting import painting
from pairs import threads
from peers import peers
from random_static import static_robustness
from recipe import recipe
from release import release
from robustness import robustness
from static import first_picture, static
from sweeps import sweeps
from window import window

SECTIONS = (
    speed.flows,
    release,
    threads,
    speed.extras,
    speed.growth,
    speed.plain,
    speed.presets,
    window,
    history,
    films,
    painting,
    peers,
    accuracy,
    recipe,
    robustness,
    static,
    first_picture,
    static_robustness,
    sweeps,
)


def main() -> None:
    known = {section.__name__: section for section in SECTIONS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(known)}; by default all")
    parser.add_argument("--write", action="store_true", help="also put the tables in the page")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(known):
        parser.error(f"unknown section {unknown.pop()}")
    for name in options.sections or known:
        text = known[name]()
        print(f"## {name}\n\n{text}\n", flush=True)
        if options.write and f"<!-- {name} -->" in (DOCS / "performance.md").read_text("utf-8"):
            replace_block("performance.md", name, text)


if __name__ == "__main__":
    main()
