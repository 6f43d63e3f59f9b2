"""The names that a flow's formulas use, and what follows when one changes or goes."""

from typing import Any

from ...errors import InputError, quote
from ...scenario import Changes, FieldTable, as_data, is_free_name, names_of, renamed_in, spelt
from .scenario import Scenario

_NAMED = ("species", "substances", "measures")


def state_names(scenario: Scenario) -> list[str]:
    """Return the names of the species, and then of the substances."""
    return [*scenario.names, *(substance.name for substance in scenario.substances)]


def formulas(scenario: Scenario) -> dict[str, Any]:
    """Return the values of the keys whose formulas may use the state, by dotted key."""
    tables: dict[str, Any] = {"flow": scenario.flow}
    for name in _NAMED:
        tables |= {f"{name}.{k}": table for k, table in enumerate(getattr(scenario, name))}
    return {
        f"{prefix}.{key}": value
        for prefix, table in tables.items()
        for key, value in table
        if key not in ("name", "color") and table.setting(key).live
    }


def uses_state(scenario: Scenario) -> bool:
    """Whether what moves the species depends on the time or the state."""
    own = (v for key, v in formulas(scenario).items() if key.startswith(("flow", "species")))
    used = {name for value in own for name in names_of(value)}
    return bool(used & {"t", *map(spelt, state_names(scenario))} - _taken(scenario))


def changes_for_name(scenario: Scenario, old: str, new: str, table: str = "") -> Changes:
    """Return the changes to formulas, interactions and measures that follow from a renaming.

    `old` is empty for a table that is added, and `new` for a table that is removed. `table` is
    "substances", "measures", or empty for the species. Raises `InputError` if a formula would lose
    its meaning.
    """
    kept = [
        as_data(pair) | {"between": [new if name == old else name for name in pair.between]}
        for pair in scenario.interactions
        if new or old not in pair.between
    ]
    fields, taken, names = formulas(scenario), _taken(scenario), state_names(scenario)
    names += [measure.name for measure in scenario.measures]
    counting = [
        f"measures.{k}.species" for k, m in enumerate(scenario.measures) if old and m.species == old
    ]
    if table == "measures":  # only other measures know it, and to them it hides a parameter
        fields, counting = {k: v for k, v in fields.items() if k.startswith(table)}, []
        taken = {"x", "y", "pi", *map(spelt, state_names(scenario))}
    observed = "measure" if table == "measures" else "species"
    observations = enumerate(scenario.observations if old and table != "substances" else ())
    counting += [
        f"observations.{k}.{observed}" for k, o in observations if getattr(o, observed) == old
    ]
    used = {key: names_of(value) for key, value in fields.items()}
    using = [key for key in used if spelt(old) in used[key] - taken]
    if not new:  # its own formulas go with it
        prefixes = [f"{n}.{k}." for n in _NAMED for k in range(len(getattr(scenario, n)))]
        own = prefixes[names.index(old, len(state_names(scenario)) * (table == "measures"))]
        if users := [key for key in (*using, *counting) if not key.startswith(own)]:
            raise InputError(f"uses {quote(old)}, which so cannot be removed yet", users[0])
        using = []
    # The check of the whole scenario refuses a name that is there twice.
    twins = [m.name for m in scenario.measures] if table == "measures" else state_names(scenario)
    is_other = old and new not in twins and spelt(new) not in (spelt(old), *taken)
    if is_other and any(spelt(new) in words for words in used.values()):
        raise InputError(f"formulas already use {quote(new)} for something else")
    if using and new != old and (spelt(new) in (*taken, "t") or not is_free_name(new)):
        raise InputError(
            "formulas use this name, so it must be one word, and neither t nor a parameter's"
        )
    changes: Changes = {} if table else {"interactions": kept or None}
    return (
        changes
        | dict.fromkeys(counting, new)
        | {key: _renamed(fields[key], old, new) for key in using}
    )


def _taken(scenario: Scenario) -> set[str]:
    return {"x", "y", "pi", *map(spelt, scenario.parameters)}


def _renamed(value: Any, old: str, new: str) -> Any:
    if isinstance(value, list):
        return [_renamed(entry, old, new) for entry in value]
    if isinstance(value, FieldTable):
        return as_data(value) | {"base": _renamed(value.base, old, new)}
    return renamed_in(value, old, new) if isinstance(value, str) else value
