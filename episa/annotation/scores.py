"""Counts of right and wrong answers, and tables of them."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Self


@dataclass(frozen=True, slots=True)
class Tally:
    correct: int = 0
    spurious: int = 0
    missed: int = 0

    @classmethod
    def of(cls, answers: Iterable[tuple[bool, bool]]) -> Self:
        """Each answer is whether the thing is labelled, and whether it was found."""
        count = list(answers).count
        return cls(count((True, True)), count((False, True)), count((True, False)))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.correct + other.correct, self.spurious + other.spurious, self.missed + other.missed)

    @property
    def labelled(self) -> int:
        return self.correct + self.missed

    @property
    def precision(self) -> float:
        return _share(self.correct, self.spurious)

    @property
    def recall(self) -> float:
        return _share(self.correct, self.missed)

    @property
    def f1(self) -> float:
        return _share(2 * self.correct, self.spurious + self.missed)

    def to_json(self) -> dict[str, float]:
        return {"precision": self.precision, "recall": self.recall, "f1": self.f1, **asdict(self)}


def _share(right: int, wrong: int) -> float:
    return right / (right + wrong) if right else float(not wrong)


def total(tallies: Mapping[str, Tally]) -> Tally:
    return sum(tallies.values(), Tally())


@dataclass(frozen=True)
class Table:
    """The first row holds the headings. The first column is of names, and the others of figures."""

    title: str
    rows: list[list[str]]

    @classmethod
    def of(cls, title: str, heading: str, tallies: Mapping[str, Tally], wrong: str = "Wrong") -> Self:
        rows = [[name, *_cells(tally)] for name, tally in [*tallies.items(), ("all", total(tallies))]]
        return cls(title, [[heading, "Labelled", wrong, "Missed", "Precision", "Recall", "F1"], *rows])

    def lines(self, separator: str = "  ") -> list[str]:
        first, *widths = (max(map(len, column)) for column in zip(*self.rows, strict=True))
        return [
            separator.join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in self.rows
        ]

    def markdown(self) -> str:
        headings, *rows = (f"| {line} |" for line in self.lines(" | "))
        return "\n".join([headings, "|---" + "|--:" * (len(self.rows[0]) - 1) + "|", *rows])


def _cells(tally: Tally) -> list[str]:
    """A share of nothing is left as a dash."""
    found = tally.correct + tally.spurious
    shares = (tally.precision, found), (tally.recall, tally.labelled), (tally.f1, found + tally.missed)
    counts = [f"{count:,}" for count in (tally.labelled, tally.spurious, tally.missed)]
    return [*counts, *(f"{share:.3f}" if among else "-" for share, among in shares)]
