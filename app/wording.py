"""Sentences that the window and the command line share."""

from jkolab.engine import Frame

COMPILING = "Compiling the solver: about half a minute, and only this once"


def describe_failure(frame: Frame) -> str:
    return (
        f"Step {frame.step} did not converge ({frame.failure}; residual {frame.residual:.1e}), "
        "so the flow may be wrong from there on. Try a larger epsilon or a smaller tau."
    )


def describe_outcome(frame: Frame) -> str:
    """Say what has left by the exits, and whether the flow is steady. Empty if neither applies."""
    parts = []
    if (gone := frame.evacuated.sum()) > 5e-4 * frame.mass.sum():
        parts.append(f"evacuated {gone:.4g} ({gone / (gone + frame.mass.sum()):.1%})")
    if frame.time_to_empty is not None:
        parts.append(f"empty at t = {frame.time_to_empty:.4g}")
    if frame.steady:
        parts.append("steady state reached")
    return ", ".join(parts).capitalize()
