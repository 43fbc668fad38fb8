"""Codes, names and places for what has been typed so far."""

from episa.search.individuals import Link
from episa.search.units import Unit
from episa.search.words import as_code
from episa.store.atlas.texts import Texts
from episa.store.index import Phrase
from episa.store.reading import Snapshot
from episa.text import words_in

_PARTICLES = frozenset(("d", "da", "das", "de", "do", "dos", "e"))


def codes_starting(snapshot: Snapshot, text: str, limit: int) -> list[Unit]:
    code = as_code(text)
    ids = snapshot.index.starting_with(code, limit) if code else []
    return [Unit.of(stored, snapshot) for stored in snapshot.records(ids)]


def nearest_codes(snapshot: Snapshot, code: str, limit: int) -> list[Unit]:
    """Those that share the longest start with a code that no record has."""
    starts = (code[:length] for length in range(min(len(code), 200), len(code[:200]) // 3, -1))
    return next(filter(None, (codes_starting(snapshot, start, limit) for start in starts)), [])


def as_typed(text: str) -> list[Phrase]:
    """Each word, of which the last may be unfinished. One letter alone would match too much to help."""
    words = words_in(text)
    phrases = [Phrase((word,), False) for word in words[:-1]]
    return [*phrases, Phrase((words[-1],), True)] if len("".join(words)) > 1 else []


def like(name: str) -> list[Phrase]:
    """What another form of a name would share with it."""
    return [Phrase((word,), False) for word in words_in(name) if word not in _PARTICLES]


def names_and_places(snapshot: Snapshot, phrases: list[Phrase], limit: int) -> tuple[list[Link], list[Link]]:
    def found(texts: Texts, page: str) -> list[Link]:
        return [Link(text.literal.text, text.iri, page=page) for text in texts.search(phrases, 0, limit)]

    return found(snapshot.atlas.names, "name"), found(snapshot.atlas.places, "place")
