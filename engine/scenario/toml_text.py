"""Plain data as TOML, written into a file's own text so that its comments and numbers stay."""

import re
import secrets
from collections.abc import MutableMapping
from typing import Any

import tomlkit

Data = dict[str, Any]


def to_text(new: Data, old: Data | None = None, text: str = "") -> str:
    """Return `new` as TOML. What it shares with `old` stays as written in `old`'s file, `text`."""
    # tomlkit is slow on long values, so they are cut out, and written apart from it.
    document = tomlkit.parse(re.sub(r'data *= *"[\w+/=]*"', 'data = ""', text))
    writer = _TomlWriter()
    writer.patch(document, old or {}, new, is_top=True)
    return re.sub(
        f'"{writer.mark}(\\d+)"', lambda m: writer.long[int(m[1])], tomlkit.dumps(document)
    )


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(k).as_string()} = {_inline(entry)}" for k, entry in value.items())
        return "{ " + ", ".join(pairs) + " }" if value else "{}"
    if isinstance(value, list):
        is_long = bool(value) and (isinstance(value[0], dict) or _is_wide(value[0]))
        if is_long:
            return "[\n" + "".join(f"    {_inline(entry)},\n" for entry in value) + "]"
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, str) and re.fullmatch(r"[\w+/=]*", value, re.ASCII):
        return f'"{value}"'
    return str(tomlkit.item(value).as_string())


def _is_wide(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 2


def _holds_data(value: Any) -> bool:
    if isinstance(value, dict):
        return "data" in value or any(map(_holds_data, value.values()))
    return isinstance(value, list) and any(_holds_data(v) for v in value if isinstance(v, dict))


def _is_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


class _TomlWriter:
    """Patches a tomlkit document. Lists and inline tables wait in `long`, behind placeholders."""

    def __init__(self) -> None:
        self.mark, self.long = secrets.token_hex(8), list[str]()

    def patch(
        self, table: MutableMapping[str, Any], old: Data, new: Data, is_top: bool = False
    ) -> None:
        spelling = {key.lower(): key for key in table} | {key: key for key in table}
        for key in old.keys() - new.keys():
            table.pop(spelling.get(key, key), None)
        for key, value in new.items():
            name, before = spelling.get(key, key) if key in old else key, old.get(key)
            item = table.get(name)
            if item is not None and value == before and not _holds_data(value):
                continue
            if is_top and isinstance(value, dict):
                if item is None:
                    table[name] = tomlkit.table()
                self.patch(table[name], before or {}, value)
            elif is_top and _is_tables(value):
                self._patch_each(table, name, before or [], value)
            elif isinstance(item, dict) and _is_parameter(before) and _is_parameter(value):
                self.patch(item, before or {}, value)
            else:
                is_bare = _is_parameter(value) and len(value) == 1
                table[name] = self._item(value["value"] if is_bare else value)

    def _patch_each(
        self, table: MutableMapping[str, Any], name: str, old: list[Data], new: list[Data]
    ) -> None:
        if not old:
            table[name] = tomlkit.aot()
        entries, old = table[name], list(old)
        names = [entry.get("name") or entry.get("between") for entry in new]
        for k in reversed(range(len(old))):  # those that went, then any surplus
            if len(old) > len(new) and (old[k].get("name") or old[k].get("between")) not in names:
                del entries[k], old[k]
        while len(old) > len(new):
            del entries[-1], old[-1]
        for k, entry in enumerate(new):
            if k < len(old):
                self.patch(entries[k], old[k], entry)
            else:
                self.patch(added := tomlkit.table(), {}, entry)
                entries.append(added)

    def _item(self, value: Any) -> Any:
        if not isinstance(value, dict | list):
            return value
        self.long.append(_inline(value))
        return f"{self.mark}{len(self.long) - 1}"


def _is_parameter(value: Any) -> bool:
    return isinstance(value, dict) and "value" in value
