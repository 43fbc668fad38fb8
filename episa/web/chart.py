"""Units and events over time, counted into the bars of a chart."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

from episa.store.atlas.listing import UNDATED, UNITS

_YEARS_TO_A_BAR = (1, 2, 5, 10, 20, 50, 100, 200)
_MOST_BARS, _MOST_TICKS = 60, 6
# A mistyped year should not squeeze the centuries that matter into one corner.
_SHARE_OF_OUTLIERS = 0.001


@dataclass(frozen=True)
class Period:
    first: int
    last: int
    units: int
    events: int

    @property
    def name(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}–{self.last}"


@dataclass(frozen=True)
class Chart:
    """`bars` follow one another. `periods` are all that have anything, outliers too."""

    years_to_a_bar: int
    bars: list[Period]
    ticks: list[int]
    periods: list[Period]
    undated: Period
    events_by_kind: list[tuple[str, int]]


def chart_of(counts: Iterable[tuple[str, int, int]]) -> Chart:
    """From (kind, year, count)."""
    units, events, kinds = Counter[int](), Counter[int](), Counter[str]()
    for kind, year, count in counts:
        (units if kind == UNITS else events)[year] += count
        kinds[kind] += count
    del kinds[UNITS]
    undated = Period(UNDATED, UNDATED, units.pop(UNDATED, 0), events.pop(UNDATED, 0))
    if not (years := _usual_years(units + events)):
        return Chart(1, [], [], [], undated, kinds.most_common())
    step = next(one for one in _YEARS_TO_A_BAR if years[-1] // one - years[0] // one < _MOST_BARS)

    def period(first: int) -> Period:
        within = range(first, first + step)
        return Period(
            first, within[-1], sum(units[one] for one in within), sum(events[one] for one in within)
        )

    starts = range(years[0] - years[0] % step, years[-1] + 1, step)
    between_ticks = next(step * times for times in (1, 2, 5, 10) if len(starts) <= _MOST_TICKS * times)
    return Chart(
        step,
        bars=list(map(period, starts)),
        ticks=[start for start in starts if start % between_ticks == 0],
        periods=list(map(period, sorted({year - year % step for year in units + events}))),
        undated=undated,
        events_by_kind=kinds.most_common(),
    )


def _usual_years(counts: Counter[int]) -> list[int]:
    years, total = sorted(counts), counts.total()
    margin, so_far = int(total * _SHARE_OF_OUTLIERS), accumulate(counts[year] for year in years)
    return [
        year
        for year, up_to in zip(years, so_far, strict=True)
        if up_to > margin and total - up_to + counts[year] > margin
    ]
