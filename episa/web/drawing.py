"""Which of an individual's neighbours its drawing shows. The template places them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from episa.search.groups import Group
from episa.web.language import counted
from episa.web.parameters import address
from episa.web.trail import Trail

_MOST_TO_A_SIDE = 9
_MOST_OF_MANY = 5
_WIDTHS = dict.fromkeys(" .,:;/-()fijlrtíI", 0.35) | dict.fromkeys("mwMW", 0.95)


@dataclass(frozen=True)
class Neighbour:
    """`style` is the kind of its page in the catalogue, or `more` if it stands for those left out."""

    edge: str
    name: str
    kind: str
    url: str
    style: str


@dataclass(frozen=True)
class Neighbourhood:
    incoming: list[Neighbour]
    outgoing: list[Neighbour]


def neighbourhood(groups: list[Group], trail: Trail) -> Neighbourhood:
    def side(inverse: bool) -> list[Neighbour]:
        own = [group for group in groups if group.inverse == inverse and not group.is_data]
        for most in range(_MOST_TO_A_SIDE, 0, -1):
            found = [one for group in own for one in _neighbours(group, most, trail)]
            if len(found) <= _MOST_TO_A_SIDE:
                return found
        left_out = sum(group.total for group in own[_MOST_TO_A_SIDE - 1 :])
        return [*found[: _MOST_TO_A_SIDE - 1], _more("", left_out, "#inverse" if inverse else "#objects")]

    return Neighbourhood(side(True), side(False))


def fitted(text: str, room: float) -> str:
    """Cut to so many times the font's size, since SVG's text does not wrap. The widths are a wide font's."""
    text = " ".join(text[:200].split())
    widths = (_WIDTHS.get(one) or (0.62 if one.islower() else 0.72) for one in text)
    fit = sum(width <= room for width in accumulate(widths))
    return text if fit == len(text) else text[: fit - 2].rstrip() + "…"


def group_url(group: Group) -> str:
    ends = {"from": None, "to": None, "to" if group.inverse else "from": group.property_iri}
    return address("", **ends, page=None, view=None)


def _neighbours(group: Group, most: int, trail: Trail) -> Iterator[Neighbour]:
    shown = [
        one
        for one in group.targets[: most if group.total <= most else min(most, _MOST_OF_MANY) - 1]
        if one.link.iri
    ]
    for target in shown:
        link, roles = target.link, ", ".join(role.name for role in target.roles)
        yield Neighbour(roles or group.arrow, link.name, link.kind, trail.onward(link.iri or ""), link.page)
    if group.total > len(shown):
        yield _more(group.arrow, group.total - len(shown), group_url(group) if group.is_paged else "#objects")


def _more(edge: str, count: int, url: str) -> Neighbour:
    return Neighbour(edge, "+ " + counted(count, "%(count)s link", "%(count)s links"), "", url, "more")
