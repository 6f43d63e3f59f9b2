"""Tables for the docs."""

import re
from collections.abc import Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def replace_block(page: str, name: str, text: str) -> None:
    """Put `text` between the page's `<!-- name -->` and the next `<!-- end -->`."""
    path = DOCS / page
    pattern = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    content, count = pattern.subn(lambda _: f"{text}\n", path.read_text("utf-8"), count=1)
    if count != 1:
        raise LookupError(f"{page} has no block called {name}")
    path.write_text(content, "utf-8")
