"""Compare flows with their exact solutions, and redo the tables and plots of docs/validation.md."""

from typing import Any

import crowds
import exact
import exact_between
import exact_substances
import exact_symmetric
import exact_unfitted
import second_order
from matplotlib.figure import Figure
from pages import DOCS, replace_block, table

# The cases to which the sharp scheme's two constants were fitted.
_FITTED = {
    *(exact.still_mass, exact.beside_walls, exact.growth, exact.front_2d, exact.pressure_2d),
    *(exact.heat, exact.barenblatt, exact.still_gaussian, exact.sliding_disc),
    *(exact.front_1d, exact.pressure_1d, exact.ornstein_uhlenbeck),
}


def _percent(share: float) -> str:
    if share < 1e-5:
        return "under 0.001 %"
    return f"{100 * share:,.0f} %" if share >= 0.1 else f"{100 * share:.2g} %"


def _between_steps() -> str:
    """Return the table of the cases in which the scheme has no part."""
    rows = [
        (title, f"{100 * bound:g} %", _percent(max(run(**keys).error for keys in settings)))
        for title, run, settings, bound in exact_between.CASES
    ]
    return table(("Case", "Bound", "Error"), rows)


def _at_both_orders(cases: Any) -> str:
    """Return the table of these cases, at both orders in τ."""
    rows = []
    for title, run, settings, bound in cases:
        worst = (max(run(order=order, **keys).error for keys in settings) for order in (1, 2))
        rows.append((title, f"{100 * bound:g} %", *map(_percent, worst)))
    return table(("Case", "Bound", "Error", "At order 2"), rows)


def _symmetric() -> str:
    rows = [
        (title, f"{100 * bound:g} %", *(_percent(run(grid, order=order)) for order in (1, 2)))
        for title, run, grid, bound in exact_symmetric.CASES
    ]
    return table(("Case", "Bound", "Order 1", "Order 2"), rows)


def main() -> None:
    replace_block("validation.md", "symmetric", _symmetric())
    crowds.main()
    for name, text in zip(("second order", "terms"), second_order.tables(), strict=True):
        replace_block("validation.md", name, text)
    for name, module in (("unfitted", exact_unfitted), ("substances", exact_substances)):
        replace_block("validation.md", name, text := _at_both_orders(module.CASES))
        print(text)
    replace_block("validation.md", "between", between := _between_steps())
    print(between)
    figure, rows = Figure(figsize=(15, 9), layout="constrained"), []
    panels = [figure.add_subplot(4, 5, k + 1) for k in range(len(exact.CASES))]
    for panel, (title, run, settings, bound) in zip(panels, exact.CASES, strict=True):
        sharp, paper = ([run(scheme=s, **keys) for keys in settings] for s in ("sharp", "paper"))
        worst = [max(result.error for result in results) for results in (sharp, paper)]
        title_and_mark = title + " †" * (run in _FITTED)
        rows.append((title_and_mark, f"{100 * bound:g} %", *map(_percent, worst)))
        shown = 3 if run is exact.growth else 0  # past size 10, the paper's would dwarf the rest
        x = sharp[shown].x
        panel.plot(x, sharp[shown].exact, color="0.78", linewidth=4.5, label="exact")
        panel.plot(x, paper[shown].computed, "--", color="#D55E00", linewidth=1.2, label="paper")
        panel.plot(x, sharp[shown].computed, color="#0072B2", linewidth=1.2, label="sharp")
        panel.set_title(title, fontsize=10)
        panel.set_xlabel("mass / 8π" if len(x) == 2 else "x" if x[0] else "time")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(DOCS / "images" / "validation.png", dpi=90)
    orders = (f"{exact.order_in_tau(scheme=s)[2]:.2f}" for s in ("sharp", "paper"))
    rows.append(("Order in τ †", "0.85 to 1.15", *orders))
    text = table(("Case", "Bound", "Sharp", "Paper"), rows)
    replace_block("validation.md", "results", text)
    print(text)


if __name__ == "__main__":
    main()
