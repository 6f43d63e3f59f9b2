"""Compare flows with their exact solutions, and redo the table and plots of docs/validation.md."""

import exact
import numpy as np
from matplotlib.figure import Figure
from pages import DOCS, replace_block, table

CASES = (
    ("Front, 1-D", exact.front_1d, "time", "mass", "of the final mass"),
    ("Pressure, 1-D", exact.pressure_1d, "x", "pressure", "of the peak, at worst"),
    ("Front, 2-D", exact.front_2d, "time", "mass", "of the mass gained"),
    ("Pressure, 2-D", exact.pressure_2d, "x", "pressure", "of the peak, at worst"),
    (
        "Ornstein-Uhlenbeck",
        exact.ornstein_uhlenbeck,
        "time",
        "variance",
        "of the variance, at worst",
    ),
    ("Barenblatt", exact.barenblatt, "x", "density", "in L¹"),
)


def main() -> None:
    figure, rows = Figure(figsize=(12, 5.6), layout="constrained"), []
    *panels, last, spare = figure.subplots(2, 4).flat
    for panel, (title, run, x, y, measure) in zip(panels, CASES, strict=True):
        result = run()
        panel.plot(result.x, result.exact, color="0.75", linewidth=4, label="exact")
        panel.plot(result.x, result.computed, linewidth=1.2, label="computed")
        panel.set(title=title, xlabel=x, ylabel=y)
        rows.append((title, f"{100 * result.error:.2f} % {measure}"))
    taus, errors, order = exact.order_in_tau()
    last.loglog(taus, errors[0] * taus / taus[0], color="0.75", linewidth=4)
    last.loglog(taus, errors, "o")
    last.set(title=f"Order in τ: {order:.2f}", xlabel="τ", ylabel="error of the 1-D front")
    last.minorticks_off()
    last.set_xticks(taus[[0, 2, 4]], labels=map(str, taus[[0, 2, 4]]))
    last.set_yticks(errors[[0, 2, 4]], labels=np.char.mod("%.2g", errors[[0, 2, 4]]))
    rows.append(("Order in τ", f"{order:.2f}, fitted to {len(taus)} step sizes"))
    spare.axis("off")
    spare.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.savefig(DOCS / "images" / "validation.png", dpi=90)
    text = table(("Case", "Error"), rows)
    replace_block("validation.md", "results", text)
    print(text)


if __name__ == "__main__":
    main()
