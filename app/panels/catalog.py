"""Which presets the gallery shows, in what order, and what a search finds. No Qt here."""

from collections.abc import Iterable
from dataclasses import dataclass

from jkolab.engine import InputError
from jkolab.engine.files import Preset, all_presets, blank, blurb

START, _OWN, _BLANK = "Start here", "Your presets", "Blank"
_GROUPS = _OWN, "Growth", "Crowds", "Potentials", "Exact solutions", "Transport", "Barycenters"
FIRST = "tumor-2d", "crowd-2d", "two-species-2d", "jko-step", "wasserstein-wf"
# Each group's presets, the most striking first. The others follow, by their titles.
BY_INTEREST = (
    *("nutrient", "tumor-obstacles", "three-species", "prey-predator", "spheroid", "tumor-2d"),
    *("two-species-2d", "tumor-nutrient", "dish", "soft-pressure", "fisher-kpp"),
    *("maze", "crossing", "hall", "hughes", "evacuation-pillar", "evacuation", "crowd-2d"),
    *("corridor", "crowd-splitting"),
    *("aggregation", "cell-sorting", "muskat", "swarm", "keller-segel", "ring", "fokker-planck"),
    *("heat", "barenblatt", "front-2d", "ornstein-uhlenbeck"),
    *("color-transfer", "transport-2d", "transport-1d", "partial-transport", "transport-1d-wf"),
    *("barycenter-2d", "geodesic-2d", "barycenter-triangle", "barycenter-triangle-ghk"),
)


@dataclass(frozen=True)
class Card:
    """What the gallery shows of a preset."""

    preset: Preset
    group: str
    title: str
    description: str


def _card(preset: Preset) -> Card:
    try:
        title, group, description = blurb(preset)
    except InputError as error:
        title, group, description = preset.name, "", f"It cannot be opened. {error}"
    return Card(preset, _OWN if preset.is_own else group, title or preset.name, description)


def _rank(name: str, ranked: tuple[str, ...]) -> int:
    return ranked.index(name) if name in ranked else len(ranked)


def _order(card: Card) -> tuple[int, str, int, str]:
    interest = _rank(card.preset.name, BY_INTEREST)
    return _rank(card.group, _GROUPS), card.group, interest, card.title.lower()


def all_cards() -> list[Card]:
    """Return a card for each preset, group by group, and then the blank domains."""
    blanks = [
        Card(blank(n), _BLANK, f"Blank, {n}-D", "An empty domain to paint in.") for n in (2, 1)
    ]
    return sorted(map(_card, all_presets()), key=_order) + blanks


def grouped(cards: Iterable[Card]) -> dict[str, list[Card]]:
    """Return the cards by their headings. Those to start with are in their own groups too."""
    named = {card.preset.name: card for card in cards}
    groups = {START: [named[name] for name in FIRST if name in named]}
    for card in named.values():
        groups.setdefault(card.group, []).append(card)
    return groups


def found(cards: Iterable[Card], text: str) -> dict[str, list[Card]]:
    """Return the cards that have all the words, under headings. Titles count first."""
    words = text.casefold().split()
    titled, others = list[Card](), list[Card]()
    for card in cards:
        about = f"{card.title} {card.preset.name} {card.group} {card.description}".casefold()
        if all(word in about for word in words):
            (titled if all(word in card.title.casefold() for word in words) else others).append(
                card
            )
    titled.sort(key=lambda card: card.title.casefold().split() != words)
    groups = {"In the title": titled, "In the description": others}
    return {heading: own for heading, own in groups.items() if own} or {"No preset matches.": []}
