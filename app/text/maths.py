"""Maths between dollar signs, in a title or a caption."""

import re
from functools import lru_cache

from jkolab.engine import InputError
from jkolab.engine.errors import quote

# As in Pandoc, the signs hug the maths, and no digit follows. So "$5 or $6" is plain text.
_MATHS = re.compile(r"(?<!\\)\$(?![\s$])((?:\\.|[^$\\])+)(?<!\s)\$(?!\d)")


def split_maths(text: str) -> list[str]:
    """Return words and LaTeX by turns. The first and the last are words, which may be empty."""
    parts = _MATHS.split(text)
    return [part if k % 2 else part.replace("\\$", "$") for k, part in enumerate(parts)]


@lru_cache(maxsize=64)
def fault_of(latex: str) -> str:
    """Say why some LaTeX cannot be typeset; empty if it can."""
    import ziamath  # slow to import

    bare = re.sub(r"\\.", "", latex)
    if bare.count("{") != bare.count("}"):
        return "its braces do not match"
    try:
        formula = ziamath.Latex(latex, inline=True)
        formula.svg()
    except Exception:  # its parser has errors of many kinds, with no words
        return "it is incomplete, or not LaTeX"
    unknown = re.search(r"\\[A-Za-z]+", " ".join(formula.mathml.itertext()))
    return f"{unknown[0]} is unknown" if unknown else ""


def check_maths(text: str, key: str) -> None:
    """Raise `InputError` if the text has maths that cannot be typeset."""
    for latex in split_maths(text)[1::2]:
        if fault := fault_of(latex):
            raise InputError(f"cannot typeset {quote(latex)}: {fault}", key)
