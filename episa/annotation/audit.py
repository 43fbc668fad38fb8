"""What an annotator should know about a corpus before trusting figures from it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from episa.annotation.examples import Example
from episa.text import counted

NAME_THE_TEXT = "Head its column 'Text', or name its field with --alias."

_PLACES_NAMED = 3


def places(examples: Sequence[Example]) -> str:
    """Further lines of the first one's file need only their numbers."""
    first, *others = (example.record for example in examples)
    return _listed([first.place, *(one.place.removeprefix(f"{first.source}:") for one in others)])


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _PLACES_NAMED:,} more" if len(names) > _PLACES_NAMED else ""
    return ", ".join(names[:_PLACES_NAMED]) + more


def blanks(examples: Sequence[Example], fields: Collection[str]) -> list[str]:
    blank = [example for example in examples if not example.has_text(fields)]
    return (
        [f"no text to read in {counted(len(blank), 'record')} ({places(blank)}). {NAME_THE_TEXT}"]
        if blank
        else []
    )


def distinct(examples: Iterable[Example], fields: Collection[str], warnings: list[str]) -> dict[str, Example]:
    """Each text once, by its digest, with every kind that any copy of it has."""
    copies: dict[str, list[Example]] = {}
    for example in examples:
        copies.setdefault(example.digest(fields), []).append(example)
    if repeats := [
        f"{copy.record.place} = {first.record.place}" for first, *rest in copies.values() for copy in rest
    ]:
        warnings.append(f"{counted(len(repeats), 'duplicate')} ({_listed(repeats)}). Each text counts once.")
    warnings += _conflicts(copies.values())
    return {
        digest: replace(alike[0], kinds=frozenset().union(*(one.kinds for one in alike)))
        for digest, alike in copies.items()
    }


def _conflicts(groups: Iterable[list[Example]]) -> Iterator[str]:
    for alike in groups:
        by_labels = {"; ".join(sorted(one.kinds)) or "none": one.record.place for one in alike}
        if len(by_labels) > 1:
            labels = " and ".join(f"'{labels}' at {place}" for labels, place in by_labels.items())
            yield f"one text has conflicting labels: {labels}. Until you mend one, all count."


def overlap(examples: Sequence[Example], trained_on: Collection[str], fields: Collection[str]) -> list[str]:
    seen = [example for example in examples if example.digest(fields) in trained_on]
    share = f"{len(seen):,} of {counted(len(examples), 'text')} scored"
    cure = "The scores are too high for that overlap; score texts that it has not seen."
    return [f"the model was trained on {share} ({places(seen)}). {cure}"] if seen else []
