"""A scenario: everything that a scenario file says, checked key by key."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import tomlkit
from pydantic import BeforeValidator, Field, ValidationError

from .errors import InputError, quote, suggest
from .schema import (
    FORMAT,
    MAX_SPECIES,
    FlowTable,
    GridTable,
    Interaction,
    Parameter,
    Species,
    Table,
    View,
)

_CAUSES = {
    "missing": "is missing",
    "greater_than": "must be above {gt}, not {value}",
    "greater_than_equal": "must be at least {ge}, not {value}",
    "less_than_equal": "must be at most {le}, not {value}",
    "too_short": "needs {min_length} or more entries",
    "too_long": "takes at most {max_length} entries",
    "model_type": "must be a table, not {value}",
    "dict_type": "must be a table, not {value}",
    "list_type": "must be a list; a table that can repeat is written as [[species]] is",
    "string_type": "must be text in quotes, not {value}",
    "bool_type": "must be true or false, not {value}",
    "literal_error": "must be {expected}, not {value}",
    "value_error": "{error}",
}


class Scenario(Table):
    """Its attributes mirror the file's keys. It never changes: `changed` returns a new one."""

    format: int = FORMAT
    kind: Annotated[Literal["flow"], BeforeValidator(lambda kind: str(kind).lower())] = "flow"
    title: str = ""
    description: str = ""
    parameters: dict[str, Parameter] = {}  # noqa: RUF012  (pydantic copies it)
    grid: GridTable
    flow: FlowTable
    species: Annotated[list[Species], Field(min_length=1, max_length=MAX_SPECIES)]
    interactions: list[Interaction] = []  # noqa: RUF012
    view: View = View()

    @property
    def names(self) -> list[str]:
        """The species' names, with one made up for each that has none."""
        return [s.name or f"species {k + 1}" for k, s in enumerate(self.species)]

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """Return a copy with dotted keys set, as in {"flow.tau": 0.01, "species.0.growth": 2}.

        A species goes by its number, from 0, or by its name. None removes a key.
        """
        data = as_data(self)
        for key, value in changes.items():
            _set(data, key, value)
        return from_data(data)

    def to_toml(self) -> str:
        """Return the text of a file that gives this scenario."""
        return tomlkit.dumps({"format": FORMAT} | as_data(self))


def as_data(table: Table) -> dict[str, Any]:
    """Return the keys that were given, as plain data. Inline arrays are shared, not copied."""

    def plain(value: Any) -> Any:
        if isinstance(value, Table):
            return as_data(value)
        if isinstance(value, dict):
            return {name: plain(entry) for name, entry in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], Table):
            return [plain(entry) for entry in value]
        return value

    given = table.model_fields_set
    return {key: plain(value) for key, value in table if key in given and value is not None}


def from_data(data: dict[str, Any]) -> Scenario:
    """Check a parsed file. Raises `InputError` for its first fault."""
    version = data.get("format", FORMAT)
    if type(version) is not int or version < 1:
        raise InputError(f"must be {FORMAT}, not {quote(version)}", "format")
    if version > FORMAT:
        raise InputError(
            f"this file has format {version}, from a newer JKO Lab; this one reads up to {FORMAT}. "
            "Upgrade JKO Lab to open it.",
            "format",
        )
    try:
        return Scenario.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        template = _CAUSES.get(fault["type"], "{message}")
        cause = template.format(
            **fault.get("ctx", {}), value=quote(fault["input"]), message=fault["msg"]
        )
        raise InputError(cause, ".".join(map(str, fault["loc"]))) from None


def _set(data: dict[str, Any], key: str, value: Any) -> None:
    parts = re.sub(r"\[(\w+)\]", r".\1", key).split(".")
    if len(parts) == 1 and key not in Scenario.model_fields:
        tables: dict[str, type[Table]] = {
            "flow": FlowTable,
            "grid": GridTable,
            "species.0": Species,
        }
        known = [
            f"{prefix}.{name}" for prefix, table in tables.items() for name in table.model_fields
        ]
        known += [f"parameters.{name}" for name in data.get("parameters", {})]
        exact = [name for name in known if name.endswith(f".{key}")]
        hint = (
            f'Did you mean "{exact[0]}"?'
            if exact
            else suggest(key, [*Scenario.model_fields, *known])
        )
        raise InputError(f"unknown key. {hint}", key)
    if parts[0] == "parameters" and len(parts) > 1:
        known = list(data.get("parameters", {}))
        if parts[1] not in known:
            hint = suggest(parts[1], known) if known else "The scenario has none."
            raise InputError(f"there is no such parameter. {hint}", key)
        if len(parts) == 2 and not isinstance(value, dict | None):
            parts.append("value")
    holder: Any = data
    for depth, part in enumerate(parts, start=1):
        if not isinstance(holder, dict | list):
            raise InputError(f"{'.'.join(parts[: depth - 1])} has no keys", key)
        index: Any = _position(holder, part, key) if isinstance(holder, list) else part
        if depth < len(parts):
            inner = holder[index] if isinstance(holder, list) else holder.get(index, {})
            holder[index] = inner.copy() if isinstance(inner, list | dict) else inner
            holder = holder[index]
        elif value is not None:
            holder[index] = value
        elif isinstance(holder, list) or index in holder:
            del holder[index]


def _position(entries: list[Any], word: str, key: str) -> int:
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in entries]
    numbers = [str(k) for k in range(len(entries))]
    if word in numbers:
        return int(word)
    if word in names:
        return names.index(word)
    known = [name for name in names if name] + numbers[:MAX_SPECIES]
    raise InputError(f"there is no entry {quote(word)}. {suggest(word, known)}", key)
