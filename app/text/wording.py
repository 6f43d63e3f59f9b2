"""Sentences that the window and the command line share."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from jkolab.engine import KL, Equality
from jkolab.engine.errors import InputError, quote
from jkolab.engine.flow import NO_GRADIENT, Scenario, observed_as
from jkolab.engine.runs import Record, kind_of, quantities
from jkolab.engine.scenario import (
    OBSERVING,
    SUBSTANCE,
    BaseScenario,
    Changes,
    Units,
    differences,
    grid_of,
    value_at,
)
from jkolab.engine.static import USES, TransportScenario

COMPILING = "Compiling the solver, only this once"


def describe_failure(record: Record) -> str:
    cause = f"({record.failure}; residual {record.residual:.1e})"
    return kind_of(record.scenario).describe_failure(record.scenario, record.step, cause)


def missing_quantity(scenario: BaseScenario, quantity: str) -> str:
    """Say why a quantity cannot be shown; empty if it can."""
    if quantity == "density":
        return ""
    if not isinstance(scenario, Scenario):
        return "A static problem has densities only."
    if quantity not in quantities(scenario):
        name = quote(quantity.removeprefix(SUBSTANCE))
        return f"There is no substance {name}, so the density is shown."
    if quantity == "pressure" and scenario.flow.capacity is scenario.flow.energy is None:
        return "With no capacity there is no pressure, so the density is shown."
    is_kept = scenario.flow.metric == "wasserstein" and not any(
        s.reaction for s in scenario.species
    )
    if quantity == "growth_rate" and is_kept:
        return "The Wasserstein metric allows no growth, so the density is shown."
    return ""


def idle_keys(scenarios: Sequence[BaseScenario], keys: Iterable[str]) -> Iterator[str]:
    """Yield a note for each of these keys that no scenario reads."""
    schemes = {s.flow.scheme for s in scenarios if isinstance(s, Scenario)}
    for key in keys:
        is_blur = key.lower() == "flow.compensate_blur"
        if is_blur and schemes == {"sharp"}:
            yield f"{key} has no effect while flow.scheme is sharp"
        side, _, name = key.lower().partition(".")
        if side in ("source", "target") and name in ("weight", "low", "high"):
            kinds = {getattr(scenario, side).divergence for scenario in scenarios}
            if not any(name in USES[kind] for kind in kinds):
                yield f"{key} has no effect while {side}.divergence is {' or '.join(sorted(kinds))}"


def describe_value(record: Record) -> str:
    """Give a static problem's value without its entropy, by its name if it has one."""
    scenario, value = record.scenario, record.value
    if not record.converged:
        return "Solving…" if record.is_iterate else "Not converged"
    assert value is not None
    if not isinstance(scenario, TransportScenario):
        return f"Value {value:.5g}"
    sides, name = {scenario.source.make(), scenario.target.make()}, ""
    if scenario.problem.mass is None and scenario.problem.max_mass is None and len(sides) == 1:
        names = {("quadratic", Equality): "W₂", ("quadratic", KL): "GHK", ("wf", KL): "WF"}
        name = names.get((scenario.problem.cost, type(sides.pop())), "")
    root = math.sqrt(max(value, 0))
    return f"{name} = {root:.5g}, value {value:.5g}" if name else f"Value {value:.5g}"


def in_words(message: object, scenario: BaseScenario) -> str:
    """Put a panel's label in place of the key that a message starts with."""
    key, colon, rest = str(message).partition(": ")
    owner, _, name = key.rpartition(".")
    try:
        label = value_at(scenario, owner).setting(name).label
    except (AttributeError, LookupError, StopIteration, ValueError):
        return str(message)
    whose = getattr(value_at(scenario, owner), "name", "")
    if owner.startswith(("species.", "inputs.")):
        whose = scenario.names[int(owner.split(".")[1])]
    whose = owner if owner in scenario.names else whose
    return f"{label}{f' of {whose}' * bool(whose)}{colon}{rest}"


def describe_cause(error: InputError, scenario: BaseScenario) -> str:
    """Return what is wrong with a value. Under a symmetry, an unknown r is taken for the radius."""
    name = re.match('unknown name "(r|R|radius)" in the formula.', error.cause)
    if name and grid_of(scenario).is_symmetric:
        return f"{name[0]} Under a symmetry, the radius is x."
    return error.cause


def describe_outcome(frame: Record, units: Units | None = None) -> str:
    """Say what has left, what waits, and whether the flow is steady. Empty if none applies."""
    if frame.value is not None:
        return describe_value(frame)
    parts, amount = [], (units or frame.scenario.units).amount
    gone, waiting = frame.evacuated.sum(), frame.waiting.sum()
    if gone > 5e-4 * (left := frame.mass.sum() + waiting):
        parts.append(f"evacuated {amount(f'{gone:.4g}', 'mass')} ({gone / (gone + left):.1%})")
    if waiting:
        parts.append(f"{amount(f'{waiting:.4g}', 'mass')} waiting to enter")
    if frame.is_cut_short:
        parts.append("the steps ran out before it was empty")
    if frame.time_to_empty is not None:
        parts.append(f"empty at t = {amount(f'{frame.time_to_empty:.4g}', 'time')}")
    if frame.steady:
        parts.append("steady state reached")
    return (text := ", ".join(parts))[:1].upper() + text[1:]


def formulas_of(scenario: BaseScenario, is_step: bool) -> tuple[str, ...]:
    """Return the equations, or the step's formula and the energy."""
    kind = kind_of(scenario)
    lines, step = kind.equations(scenario), kind.step_formula(scenario) * is_step
    if step:
        return step, lines[0]
    energy, _, bounds = lines[0].partition(r", \quad ")
    if energy == r"G(\rho) = 0":  # there is then nothing to say about it
        return tuple(line for line in (*lines[1:], bounds) if line and line != NO_GRADIENT)
    return lines


def counted(count: int, word: str) -> str:
    return f"{count} {word}{'s' * (count != 1)}"


def describe_dropped(old: Scenario, new: Scenario) -> str:
    """Say what going on from a past frame has left behind; empty if nothing."""
    kept = {measure.name for measure in new.measures}
    gone = [quote(measure.name) for measure in old.measures if measure.name not in kept]
    lost = len(old.observations) - len(new.observations)
    gone += [counted(lost, "observation")] * (lost > 0)
    text = (
        f"Removed {', '.join(gone)}, for lack of what came after this frame. Undo brings it back."
    )
    return text * bool(gone)


def what_differs(own: BaseScenario, other: BaseScenario) -> str:
    """Say in a few words what sets a scenario apart from another."""
    changes = differences(observed_as(other, own), own)
    if changes.get("title"):
        return own.title[:40]
    phrases: dict[str, str] = {}
    for key in changes:
        if not (
            key.startswith((*OBSERVING, "view", "description", "group", "format"))
            or key.endswith(("steps", ".color"))
        ):
            name, phrase = _difference(own, other, key)
            phrases.setdefault(name, phrase)
    text = ", ".join(list(phrases.values())[:2]) + ", …" * (len(phrases) > 2)
    return text if len(text) < 50 else text[:48] + "…"


def _difference(own: BaseScenario, other: BaseScenario, key: str) -> tuple[str, str]:
    """Return the label of a key in which two scenarios differ, and a phrase on `own`'s value."""
    parts = key.split(".")
    if parts[0] == "parameters" and parts[1:] and parts[1] in own.parameters:
        return parts[1], f"{parts[1]} {own.parameters[parts[1]].value:.4g}"
    depth = 2 + (len(parts) > 1 and parts[1].isdigit())
    if len(parts) < depth:  # one of a list has come or gone
        word = parts[0].removesuffix("s" * (parts[0] != "species"))
        count = len(getattr(own, parts[0]))
        return word, counted(count, word).replace("speciess", "species")
    label = in_words(".".join(parts[:depth]) + ": ", own).removesuffix(": ")
    label = label[0].lower() + label[1:].removesuffix(f" of {own.names[0]}" * (len(own.names) == 1))
    with suppress(AttributeError, LookupError, TypeError):
        if "strokes" in parts and isinstance(number := value_at(own, key), float):
            return key, f"{value_at(own, key.rpartition('.')[0]).shape} {parts[-1]} {number:.4g}"
    value, theirs = (_at(scenario, parts[:depth]) for scenario in (own, other))
    strokes, others = (len(getattr(v, "strokes", ())) for v in (value, theirs))
    if strokes != others:
        return label, f"{label} {'with' if strokes > others else 'without'} the paint"
    if parts[1] == "cells":
        return label, " × ".join(map(str, value)) + " cells"
    if value is None or isinstance(value, bool):
        return label, label if value else f"no {label}"
    if isinstance(value, int | float):
        return label, f"{label} {value:.4g}"
    text = getattr(value, "name", "") or getattr(value, "base", value)
    return label, f"{label} {text}" if isinstance(text, str) and len(
        text
    ) < 22 else f"its own {label}"


def _at(scenario: BaseScenario, parts: list[str]) -> Any:
    with suppress(AttributeError, LookupError):
        return value_at(scenario, ".".join(parts))
    return None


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


def edit_in_words(edit: str, scenario: BaseScenario) -> str:
    """Put the panel's labels in place of the keys in an edit's description."""

    def reworded(word: str) -> str:
        if word.startswith("parameters."):
            return word.removeprefix("parameters.")
        return in_words(f"{word}: ", scenario).removesuffix(": ")

    return re.sub(r"(?m)(?:^|(?<=^add ))[a-z]+\.[\w.]+", lambda key: reworded(key[0]), edit)


def slider_offer(name: str) -> str:
    return f"Make {name[:24]} a slider"


def compiling(share: float) -> str:
    return f"{COMPILING}: {100 * share:.0f} %"
