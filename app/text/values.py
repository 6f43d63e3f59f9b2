"""KEY=VALUE, as it is typed on a command line."""

import re
import tomllib
from typing import Any

import numpy as np

from jkolab.engine import InputError
from jkolab.engine.errors import quote
from jkolab.engine.sweep import MOST


def _split(text: str, option: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"{quote(text)} is not of the form KEY=VALUE", option)
    return key, value


def _value(text: str) -> Any:
    """Read a value as TOML, or as a number such as .5, or else as text such as a formula."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """Read the values of --set, by key. An empty value gives None, which removes the key."""
    pairs = (_split(setting, "--set") for setting in settings or [])
    return {key: _value(text) if text else None for key, text in pairs}


def parse_varied(options: list[str]) -> dict[str, list[Any]]:
    varied = {}
    for key, text in (_split(option, "--vary") for option in options):
        if key in varied:
            raise InputError("is varied twice", key)
        varied[key] = parse_values(text, key)
    return varied


def parse_values(text: str, key: str) -> list[Any]:
    """Read values between commas or semicolons, or FIRST:LAST:COUNT for even steps."""
    if span := re.fullmatch(r"([^:]+):([^:]+):\s*(\d{1,9})\s*", text):
        first, last, count = _value(span[1].strip()), _value(span[2].strip()), int(span[3])
        if not (
            {type(first), type(last)} <= {int, float}
            and max(abs(first), abs(last)) < 1e100
            and 2 <= count <= MOST
        ):
            raise InputError(
                f"FIRST:LAST:COUNT needs two numbers, and a count from 2 to {MOST:,}", key
            )
        return [float(f"{value:.12g}") for value in np.linspace(first, last, count)]
    parts, depth, separator = [""], 0, ";" if ";" in text else ","
    for token in re.findall(r'"[^"]*"|.', text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    parts = [re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", part.strip()) for part in parts]
    if not all(parts):
        raise InputError(f"needs values between commas, as in 0.01,0.02, not {quote(text)}", key)
    return list(map(_value, parts))
