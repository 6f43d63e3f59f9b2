"""An accuracy check's findings, as the window words them."""

from jkolab.engine.runs import Accuracy, Offer, percent

_NAMES = {
    "time_to_empty": "evacuation time",
    "evacuated": "evacuated mass",
    "waiting": "longest queue",
}
_MOST = 6  # errors that are listed in the window itself; its tooltip has them all
_SPANS = ((86400, "days"), (3600, "hours"), (60, "minutes"))


def list_errors(accuracy: Accuracy, most: int | None = _MOST) -> str:
    """List the errors at the end. Beyond `most` of them, the smallest measures are left out."""
    errors = [(_NAMES.get(name, name), error) for name, error in accuracy.measure_errors.items()]
    density = "density", accuracy.density_error
    largest = [density, *sorted(errors, key=lambda pair: pair[1], reverse=True)][:most]
    errors.insert(0, density)
    parts = [f"{pair[0]} {percent(pair[1])}" for pair in errors if pair in largest]
    parts += [f"and {len(errors) - len(parts)} more"] * (len(errors) > len(parts))
    return f"At the end{', at least' * (not accuracy.converges)}: {', '.join(parts)}."


def describe_findings(accuracy: Accuracy) -> str:
    """Return all that follows the verdict, but for the offer."""
    place = [f"Most of the error is {accuracy.place}."] * (accuracy.density_error >= 1e-4)
    return " ".join([list_errors(accuracy), *place, *accuracy.details])


def describe_offer(offer: Offer) -> str:
    factor = f"{offer.factor:.2g}" if offer.factor < 10 else f"{float(f'{offer.factor:.2g}'):,.0f}"
    ratio = "as long as now" if factor == "1" else f"{factor} times as long"
    return f"For 1 %, use {offer.text}. A run would take {_duration(offer.seconds)}, or {ratio}."


def _duration(seconds: float) -> str:
    for length, name in (*_SPANS, (1, "seconds")):
        if seconds >= 1.5 * length:
            return f"about {float(f'{seconds / length:.2g}'):,.0f} {name}"
    return "about a second" if seconds > 0.5 else "under a second"
