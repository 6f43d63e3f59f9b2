"""What a scenario hands on through edits: which species is which, and which notes were logged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar
from uuid import uuid4

from pydantic import PrivateAttr

from .schema import MAX_SPECIES
from .tables import Table

TRACED = ("species", "substances")  # the lists whose entries have an identity
Origins = Sequence[int | None]  # for each entry of a list, its index in another, if it is there


@dataclass(frozen=True, eq=False)
class _Lineage:
    """What a scenario inherits through edits. It has no part in comparing scenarios."""

    family: str = field(default_factory=lambda: uuid4().hex)
    identities: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # or else the indices
    unused: int = MAX_SPECIES  # the next identity to give out
    told: set[str] = field(default_factory=set)  # the notes that are in the log

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Lineage)


class Descendant(Table):
    """A scenario that remembers what its species and substances were before any edit."""

    _lineage: _Lineage = PrivateAttr(default_factory=_Lineage)

    @property
    def names(self) -> list[str]:
        """The names of the scenario's species, inputs or pictures."""
        raise NotImplementedError


D = TypeVar("D", bound=Descendant)


def names_in_list(scenario: Descendant, table: str) -> list[str]:
    """Return the names in one of the `TRACED` lists. Only a flow has any."""
    entries = getattr(scenario, table, [])
    return scenario.names if entries and table == "species" else [e.name for e in entries]


def identities(scenario: Descendant, table: str = "species") -> tuple[int, ...]:
    """Return a number for each entry of a list, which it keeps through all edits."""
    known = scenario._lineage.identities
    return known[table] if table in known else tuple(range(len(getattr(scenario, table, []))))


def are_related(one: Descendant, other: Descendant) -> bool:
    return one._lineage.family == other._lineage.family


def origins(old: Descendant, new: Descendant, table: str = "species") -> Origins:
    """Return where each of `new`'s species, or substances, is in `old`."""
    if not are_related(old, new):
        return _matched(old, new, table)
    before = identities(old, table)
    return [before.index(n) if n in before else None for n in identities(new, table)]


def following(old: Descendant, new: D, known: Mapping[str, Origins] | None = None) -> D:
    """Return `new` as the result of one edit of `old`, with the `known` origins of any list."""
    unused, found = old._lineage.unused, {}
    for table in TRACED:
        before = identities(old, table)
        places = known[table] if known and table in known else _matched(old, new, table)
        found[table] = tuple(unused + k if j is None else before[j] for k, j in enumerate(places))
        unused += len(places) * (None in places)
    heir = new.model_copy()
    heir._lineage = _Lineage(
        old._lineage.family, found, unused, old._lineage.told | new._lineage.told
    )
    return heir


def untold(scenario: Descendant, notes: Sequence[str]) -> list[str]:
    """Return the notes that are new for a scenario and its forebears, and remember them."""
    new = [note for note in dict.fromkeys(notes) if note not in scenario._lineage.told]
    scenario._lineage.told.update(new)
    return new


def _matched(old: Descendant, new: Descendant, table: str) -> Origins:
    """Match two lists by name. If they are equally long, a new name in an old place is a renaming.

    So is a name that has moved to another place without its start.
    """
    before, after = names_in_list(old, table), names_in_list(new, table)
    if before == after:
        return range(len(after))
    found = [
        before.index(name) if name in before and name not in after[:k] else None
        for k, name in enumerate(after)
    ]
    if len(before) != len(after):
        return found
    were, are = ([entry.initial for entry in getattr(s, table)] for s in (old, new))
    if any(j not in (None, k) and were[j or 0] != are[k] for k, j in enumerate(found)):
        return range(len(after))
    return [k if j is None and k not in found else j for k, j in enumerate(found)]
