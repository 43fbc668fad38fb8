"""Any number of records, made from the real catalogues: each copy is another archive, with other people."""

import json
import random
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from measuring import run_episa, write_records

_WORD = re.compile(r"[^\W\d_]{3,}")
_NAME_OR_YEAR = re.compile(r"\b(?:[A-ZÀ-Ý][^\W\d_]{2,}|1[5-9][0-9]{2})\b")
_NAMES_THAT_CHANGE_PLACES = 12
_NOT_TEXT = {"ID", "Parent", "RootParent", "Reference code", "Source URL", "Description level", "Language"}


class Multiplier:
    def __init__(self, data: Path) -> None:
        self._catalogues = {
            path.stem: list(map(json.loads, run_episa("read", path)[1].split("\n")[:-1]))
            for path in sorted((data / "catalogues").glob("*"))
        }
        self._size = sum(map(len, self._catalogues.values()))
        texts = (str(one.values()) for records in self._catalogues.values() for one in records)
        self._name_groups = list(
            _names_alike(Counter(word for text in texts for word in _WORD.findall(text)))
        )

    def write(self, count: int, folder: Path) -> list[Path]:
        """One file for each copy of each catalogue. The last copy has the same share of all of them."""
        folder.mkdir(parents=True)
        files, (whole, rest) = [], divmod(count, self._size)
        for copy in range(whole + bool(rest)):
            wanted, left = (self._size if copy < whole else rest), self._size
            others = self._substitutes(copy)
            for name, records in self._catalogues.items():
                share = len(records) * wanted // left
                wanted, left = wanted - share, left - len(records)
                varied = (_varied(record, copy, others) for record in records[:share])
                files.append(write_records(folder / f"{name}-{copy}.jsonl", varied))
        return files

    def _substitutes(self, copy: int) -> dict[str, str]:
        # Years move in steps of four, so that a leap day stays one.
        others = {str(year): str(year - 4 * copy) for year in range(1500, 2000)}
        chance = random.Random(copy)
        for names in self._name_groups if copy else ():
            others.update(zip(names, chance.sample(names, len(names)), strict=True))
        return others


def _names_alike(words: Counter[str]) -> Iterator[list[str]]:
    """Words that are never in lower case, in groups that are about as common and end in the same letter."""
    by_ending = defaultdict(list)
    for word, count in words.most_common():
        if word.istitle() and 1000 * words[word.lower()] < count:
            by_ending[word[-1]].append(word)
    for names in by_ending.values():
        for start in range(0, len(names), _NAMES_THAT_CHANGE_PLACES):
            yield names[start : start + _NAMES_THAT_CHANGE_PLACES]


def _varied(record: dict[str, str | list[str]], copy: int, others: dict[str, str]) -> dict[str, list[str]]:
    def varied(field: str, value: str) -> str:
        if field == "Reference code":
            return re.sub("^PT/[^/]+", rf"\g<0>{copy or ''}", value)
        if field == "Source URL":
            return value.replace("://", f"://{copy}.", 1)
        return (
            value if field in _NOT_TEXT else _NAME_OR_YEAR.sub(lambda one: others.get(one[0], one[0]), value)
        )

    return {
        field: [varied(field, value) for value in ([values] if isinstance(values, str) else values)]
        for field, values in record.items()
    }
