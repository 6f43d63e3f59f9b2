"""The error that all bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. Its text names the file (`source`), the `key` and the `cause`, where known."""

    def __init__(self, cause: str, key: str = "", source: str = "") -> None:
        super().__init__(cause, key, source)
        self.cause, self.key, self.source = cause, key, source

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.key, self.cause) if part)


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else all of them."""
    by_lower = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.55)
    if nearest:
        return f'Did you mean "{by_lower[nearest[0]]}"?'
    return f"Choose from: {', '.join(by_lower.values())}."


def quote(value: object) -> str:
    """Show a user's value in a message, briefly."""
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 50 else f"{text[:47]}..."
