"""Tables as plain data, whose values go by dotted keys such as "species.0.growth"."""

import re
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

from ..errors import InputError, quote, suggest
from .schema import MAX_SPECIES
from .tables import FieldTable, Stroke, Table


def as_data(table: Table, deep: bool = False) -> dict[str, Any]:
    """Return the keys that were given, as plain data. Inline arrays are shared, not copied.

    So are layered fields and strokes, which stay tables unless `deep` is set.
    """
    given = table.model_fields_set
    return {key: _plain(v, deep) for key, v in table if key in given and v is not None}


def _plain(value: Any, deep: bool) -> Any:
    if isinstance(value, FieldTable | Stroke) and not deep:
        return value
    if isinstance(value, Table):
        return as_data(value, deep)
    if isinstance(value, dict):
        return {name: _plain(entry, deep) for name, entry in value.items()}
    is_list = isinstance(value, list) and any(isinstance(v, Table | dict) for v in value[:2])
    return (
        [_plain(entry, deep) for entry in value] if is_list or isinstance(value, tuple) else value
    )


def differences(old: Any, new: Any, key: str = "") -> dict[str, Any]:
    """Return the changes, as plain data, that turn one scenario, or part of one, into another."""
    if old is new:
        return {}
    if isinstance(old, Table) and type(old) is type(new) and not isinstance(old, Stroke):
        old, new = as_data(old), as_data(new)
    if (
        isinstance(old, dict)
        and isinstance(new, dict)
        and (key != "parameters" or [*old] == [*new])
    ):
        pairs = {name: (old.get(name), new.get(name)) for name in old | new}
    elif _are_entries(old) and _are_entries(new) and len(old) <= len(new):
        pairs = {str(k): pair for k, pair in enumerate(zip_longest(old, new))}
    else:
        return {} if old == new else {key: _plain(new, deep=True)}
    return {
        changed: value
        for name, pair in pairs.items()
        for changed, value in differences(*pair, f"{key}.{name}".lstrip(".")).items()
    }


def _are_entries(value: Any) -> bool:
    return (
        isinstance(value, list) and bool(value) and all(isinstance(v, Table | dict) for v in value)
    )


def assign(data: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key in a scenario's plain data, or remove the key if `value` is None.

    Lists and tables on the way are copied first, since `data` shares them with a scenario.
    """
    parts = _parts(key)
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
        is_next = isinstance(holder, list) and part == str(len(holder)) and depth == len(parts)
        if is_next and isinstance(holder, list) and isinstance(value, dict):
            holder.append(value)
            return
        index: Any = _position(holder, part, key) if isinstance(holder, list) else part
        if depth < len(parts):
            inner = holder[index] if isinstance(holder, list) else holder.get(index, {})
            inner = as_data(inner) if isinstance(inner, Table) else inner
            holder[index] = inner.copy() if isinstance(inner, list | dict) else inner
            holder = holder[index]
        elif value is not None:
            holder[index] = value
        elif isinstance(holder, list) or index in holder:
            del holder[index]


def _parts(key: str) -> list[str]:
    """Split a key at its dots and brackets. A part in quotes stays whole, and keeps them."""
    return re.findall(r'(?:^|\.)("[^"]*"(?=\.|$)|[^.]*)', re.sub(r"\[(\w+)\]", r".\1", key))


def by_number(scenario: Table, key: str) -> str:
    """Return a user's key with the number of its species or other entry. Raises `InputError`."""
    check_clear(scenario, [key])
    table, *rest = _parts(key)
    if rest and isinstance(entries := as_data(scenario).get(table), list):
        rest[0] = str(_position(entries, rest[0], key))
    return ".".join([table, *rest])


def clear_key(scenario: Table, key: str) -> str:
    """Return a key with its entry's number in brackets, if another entry is called so."""
    table, number, *rest = (*key.split("."), "")
    entries = getattr(scenario, table, None)
    names = [getattr(e, "name", None) for e in entries] if isinstance(entries, list) else []
    is_unclear = number in names and number in map(str, range(len(names)))
    if not is_unclear or names[int(number)] == number:
        return key
    return ".".join([f"{table}[{number}]", *rest[:-1]])


def check_clear(scenario: Table, keys: Iterable[str]) -> None:
    """Raise `InputError` if a word of a key is one entry's name, and another's number."""
    for key in (key for key in keys if clear_key(scenario, key) != key):
        table, word = key.split(".")[:2]
        raise InputError(
            f'could mean two entries. Write {table}."{word}" for the one with this name, '
            f"or {table}[{word}] for the one with this number, counted from 0.",
            key,
        )


def _position(entries: list[Any], word: str, key: str) -> int:
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in entries]
    numbers = [str(k) for k in range(len(entries))]
    if word in numbers:
        return int(word)
    if (bare := word[1:-1] if re.fullmatch('".*"', word) else word) in names:
        return names.index(bare)
    known = [name for name in names if name] + numbers[:MAX_SPECIES]
    raise InputError(f"there is no entry {quote(word)}. {suggest(word, known)}", key)


def hint_for(scenario: Table, parameters: Iterable[str], key: str) -> str:
    """Return a sentence that offers the dotted key which a bare `key` may stand for."""
    known = [f"parameters.{name}" for name in parameters]
    for prefix, table in scenario:
        if isinstance(table, list) and table:
            prefix, table = f"{prefix}.0", table[0]
        if isinstance(table, Table):
            known += [f"{prefix}.{name}" for name in type(table).model_fields]
    exact = [name for name in known if name.endswith(f".{key}")]
    return (
        f'Did you mean "{exact[0]}"?'
        if exact
        else suggest(key, [*type(scenario).model_fields, *known])
    )
