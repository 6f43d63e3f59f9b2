"""Sentences that the window and the command line share."""

from jkolab.engine.edits import Changes
from jkolab.engine.errors import quote
from jkolab.engine.frame import Summary

COMPILING = "Compiling the solver: about half a minute, and only this once"


def describe_failure(frame: Summary) -> str:
    return (
        f"Step {frame.step} did not converge ({frame.failure}; residual {frame.residual:.1e}), "
        "so the flow may be wrong from there on. Try a larger epsilon or a smaller tau."
    )


def describe_outcome(frame: Summary) -> str:
    """Say what has left by the exits, and whether the flow is steady. Empty if neither applies."""
    parts = []
    if (gone := frame.evacuated.sum()) > 5e-4 * frame.mass.sum():
        parts.append(f"evacuated {gone:.4g} ({gone / (gone + frame.mass.sum()):.1%})")
    if frame.time_to_empty is not None:
        parts.append(f"empty at t = {frame.time_to_empty:.4g}")
    if frame.steady:
        parts.append("steady state reached")
    return ", ".join(parts).capitalize()


def describe_changes(changes: Changes) -> str:
    """Return a line for each changed key."""

    def describe(key: str, value: object) -> str:
        if value is None:
            return f"{key} removed"
        if isinstance(value, bool):
            return f"{key} = {str(value).lower()}"
        if isinstance(value, int | float):
            return f"{key} = {value:.6g}"
        return (
            f"{key} = {quote(' '.join(value.split()))}"
            if isinstance(value, str)
            else f"{key} changed"
        )

    return "\n".join(describe(*change) for change in changes.items())
